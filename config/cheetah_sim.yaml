# cheetah_sim. The faults are those of a healthy robot, and can be changed while it runs.
/**:
  ros__parameters:
    episode_ticks: 1000  # A cheetah that has fallen over does not get up.
    faults:
      delay: 0
      drop_commands: 0.0
      drop_states: 0.0
      noise: 0.0
      mass: 1.0
      friction: 1.0
      push: 0.0
      push_period: 100
