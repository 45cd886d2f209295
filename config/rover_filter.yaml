# safety_filter for the rover. `/**` lets this apply under any node name and namespace.
/**:
  ros__parameters:
    model: rover
    # beta and xi are the model's unless they are given here. docs/nodes.md lists the rest.
