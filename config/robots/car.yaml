# A race car of a tenth of full size, kept off whatever its scanner sees.
# The pose is that of the middle of its rear axle.
name: car
period: 0.05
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
  topic: drive
  nominal_topic: drive_nominal
  type: ackermann_msgs/msg/AckermannDriveStamped
  fields:
    drive: {path: drive.speed, min: -1.0, max: 3.0, stop: 0.0}
    # A car that straightened its wheels to stop would leave a bend.
    steer: {path: drive.steering_angle, min: -0.4, max: 0.4, stop: last}
obstacles:
  pose: {x: x, y: y, yaw: yaw}
  footprint: [[0.41, 0.15], [-0.06, 0.15], [-0.06, -0.15], [0.41, -0.15]]
  sources:
    - {topic: scan, type: sensor_msgs/msg/LaserScan, mount: [0.265, 0.0, 0.0]}
