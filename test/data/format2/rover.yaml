# A differential-drive base, kept inside a fence of 6 m by 4 m and out of a round zone.
# The limits apply to the base's centre: leave room in them for its body.
name: rover
period: 0.1
state:
  - topic: odom
    type: nav_msgs/msg/Odometry
    fields:
      x: pose.pose.position.x
      y: pose.pose.position.y
      yaw: pose.pose.orientation.yaw
      speed: twist.twist.linear.x
      drift: twist.twist.linear.y
      yaw_rate: twist.twist.angular.z
command:
  topic: cmd_vel
  nominal_topic: cmd_vel_nominal
  type: geometry_msgs/msg/Twist
  fields:
    drive: {path: linear.x, min: -0.75, max: 1.5, stop: 0.0}
    turn: {path: angular.z, min: -2.0, max: 2.0, stop: 0.0}
constraints:
  - -3.0 <= x <= 3.0
  - -2.0 <= y <= 2.0
  - hypot(x - 1.0, y - 0.5) >= 0.6
