# rover_sim.
/**:
  ros__parameters:
    friction: 1.0
