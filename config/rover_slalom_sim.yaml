# rover_sim, in a hall whose posts stand in the driver's way.
/**:
  ros__parameters:
    room: true
    slalom: true
