"""TF without ROS: the tree of frames, and what is read from it."""
