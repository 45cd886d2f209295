# The rover, kept off whatever its scanner sees. It has no constraints, so any room will do.
name: rover_lidar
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
obstacles:
  pose: {x: x, y: y, yaw: yaw}
  radius: 0.325
  sources:
    - {topic: scan, type: sensor_msgs/msg/LaserScan, mount: [0.2, 0.0, 0.0]}
