# safety_filter for the rover with a scanner. docs/nodes.md lists its parameters.
/**:
  ros__parameters:
    model: rover_lidar
