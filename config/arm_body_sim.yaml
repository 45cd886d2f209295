# arm_sim, counting contact with the scene of robots/arm_body.yaml.
/**:
  ros__parameters:
    body: true
