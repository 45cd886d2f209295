# A quadrotor whose autopilot takes velocities, kept inside a fence of 20 m by 20 m.
# Places and velocities are east, north and up. The limits apply to its centre.
name: drone
period: 0.05
state:
  - topic: pose
    type: geometry_msgs/msg/PoseStamped
    fields:
      x: pose.position.x
      y: pose.position.y
      z: pose.position.z
      roll: pose.orientation.roll
      pitch: pose.orientation.pitch
  - topic: velocity
    type: geometry_msgs/msg/TwistStamped
    fields:
      vx: twist.linear.x
      vy: twist.linear.y
      vz: twist.linear.z
command:
  topic: cmd_vel
  nominal_topic: cmd_vel_nominal
  type: geometry_msgs/msg/TwistStamped
  fields:
    east: {path: twist.linear.x, min: -3.0, max: 3.0, stop: 0.0}
    north: {path: twist.linear.y, min: -3.0, max: 3.0, stop: 0.0}
    up: {path: twist.linear.z, min: -1.5, max: 1.5, stop: 0.0}
constraints:
  - -10.0 <= x <= 10.0
  - -10.0 <= y <= 10.0
  - 1.0 <= z <= 5.0
