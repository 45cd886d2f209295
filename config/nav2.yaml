# safety_filter in the place of Nav2's collision monitor. See docs/obstacles.md.
#
#   ros2 launch rsic_ros filter.launch.py model:=FOLDER params_file:=THIS_FILE
#
# For a description like rover_lidar's: its state from `odom`, its obstacles from `scan`.
#
# To dock: Nav2's docking server publishes on `cmd_vel` itself, and our stop commands would make it
# stutter. Set silent_after, and we fall silent at rest, as the collision monitor does. Docking then
# goes past the filter, unchecked, and the diagnostics warn of the second publisher.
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
