# safety_filter for the whole arm. docs/nodes.md lists the other parameters.
/**:
  ros__parameters:
    model: arm_body
