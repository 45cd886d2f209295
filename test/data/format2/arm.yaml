# An SO-101 on a table, under position commands. The URDF comes with the `arm` extra.
name: arm
period: 0.02
state:
  - topic: joint_states
    type: sensor_msgs/msg/JointState
    fields:
      pan: position[shoulder_pan]
      lift: position[shoulder_lift]
      elbow: position[elbow_flex]
      flex: position[wrist_flex]
      roll: position[wrist_roll]
      jaw: position[gripper]
      pan_speed: velocity[shoulder_pan]
      lift_speed: velocity[shoulder_lift]
      elbow_speed: velocity[elbow_flex]
      flex_speed: velocity[wrist_flex]
      roll_speed: velocity[wrist_roll]
      jaw_speed: velocity[gripper]
command:
  topic: forward_position_controller/commands
  nominal_topic: nominal_commands
  type: std_msgs/msg/Float64MultiArray
  fields:
    pan_goal: {path: 'data[0]', min: -1.9, max: 1.9, stop: pan, max_step: 0.15}
    lift_goal: {path: 'data[1]', min: -1.7, max: 1.7, stop: lift, max_step: 0.15}
    elbow_goal: {path: 'data[2]', min: -1.65, max: 1.65, stop: elbow, max_step: 0.15}
    flex_goal: {path: 'data[3]', min: -1.65, max: 1.65, stop: flex, max_step: 0.15}
    roll_goal: {path: 'data[4]', min: -2.7, max: 2.7, stop: roll, max_step: 0.15}
    jaw_goal: {path: 'data[5]', min: -0.1, max: 1.7, stop: jaw, max_step: 0.15}
kinematics:
  urdf: package://example-robot-data/robots/so_arm_description/urdf/so101.urdf
  points:
    tool: gripper_frame_link
constraints:
  - 0 <= tool.z <= 0.4          # Above the table,
  - 0.05 <= tool.x <= 0.42      # inside a box,
  - abs(tool.y) <= 0.3
  - hypot(tool.x - 0.25, tool.y - 0.15, tool.z - 0.05) >= 0.07  # and out of a sphere.
  - abs(pan) <= 1.3
  - abs(lift) <= 1.4
  - abs(elbow) <= 1.4
  - abs(flex) <= 1.4
  - abs(roll) <= 2.4
  - abs(pan_speed) <= 2.5
  - abs(lift_speed) <= 2.5
  - abs(elbow_speed) <= 2.5
  - abs(flex_speed) <= 2.5
  - abs(roll_speed) <= 2.5
