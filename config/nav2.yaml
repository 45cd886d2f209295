# safety_filter in the place of Nav2's collision monitor. See docs/nav2.md.
#
#   ros2 launch rsic_ros filter.launch.py model:=FOLDER params_file:=THIS_FILE
#
# For a description like rover_lidar's: its state from `odom`, its obstacles from `scan`.
#
# To dock: Nav2's docking server publishes on `cmd_vel` itself. Either remap that to the smoother's
# input, give the description an obstacles.docking zone and set docking to true for the approach. Or
# set silent_after, so that we fall silent at rest as the collision monitor does, and it docks
# unchecked.
/**:
  ros__parameters:
    command_timeout: 0.25
    # silent_after: 1.0  # Seconds.
    nominal:
      topic: cmd_vel_smoothed  # The velocity smoother's output.
      type: geometry_msgs/msg/Twist  # Both are TwistStamped from Kilted on.
    command:
      topic: cmd_vel
      type: geometry_msgs/msg/Twist
