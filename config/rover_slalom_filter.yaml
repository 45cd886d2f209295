# safety_filter for the rover with a scanner, which it may also steer.
/**:
  ros__parameters:
    model: rover_lidar
    correction: assist
