# Give this to the simulator, the controller and the filter, after their own files: the
# simulator then steps on each command, as fast as the three can go. Never for a real robot.
/**:
  ros__parameters:
    use_sim_time: true
    lockstep: true
