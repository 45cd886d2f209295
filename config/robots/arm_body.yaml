# The SO-101 of arm.yaml, with its whole body guarded in place of one point.
name: arm_body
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
  collisions:
    margin: 0.01
    scene:
      table: {plane: 0.0}
      bin: {box: [0.25, 0.2, 0.05], size: [0.1, 0.1, 0.1]}
      post: {cylinder: [0.2, -0.22, 0.15], radius: 0.015, length: 0.3}
