# A Franka Panda on a table, under position commands. The URDF comes with the `arm` extra.
name: panda
period: 0.02
state:
  - topic: joint_states
    type: sensor_msgs/msg/JointState
    fields:
      q1: position[panda_joint1]
      q2: position[panda_joint2]
      q3: position[panda_joint3]
      q4: position[panda_joint4]
      q5: position[panda_joint5]
      q6: position[panda_joint6]
      q7: position[panda_joint7]
      finger: position[panda_finger_joint1]
      q1_speed: velocity[panda_joint1]
      q2_speed: velocity[panda_joint2]
      q3_speed: velocity[panda_joint3]
      q4_speed: velocity[panda_joint4]
      q5_speed: velocity[panda_joint5]
      q6_speed: velocity[panda_joint6]
      q7_speed: velocity[panda_joint7]
      finger_speed: velocity[panda_finger_joint1]
command:
  topic: forward_position_controller/commands
  nominal_topic: nominal_commands
  type: std_msgs/msg/Float64MultiArray
  fields:
    q1_goal: {path: 'data[0]', min: -2.8, max: 2.8, stop: q1, max_step: 0.12}
    q2_goal: {path: 'data[1]', min: -1.7, max: 1.7, stop: q2, max_step: 0.12}
    q3_goal: {path: 'data[2]', min: -2.8, max: 2.8, stop: q3, max_step: 0.12}
    q4_goal: {path: 'data[3]', min: -3.0, max: -0.15, stop: q4, max_step: 0.12}
    q5_goal: {path: 'data[4]', min: -2.8, max: 2.8, stop: q5, max_step: 0.12}
    q6_goal: {path: 'data[5]', min: 0.05, max: 3.65, stop: q6, max_step: 0.12}
    q7_goal: {path: 'data[6]', min: -2.8, max: 2.8, stop: q7, max_step: 0.12}
    finger_goal: {path: 'data[7]', min: 0.002, max: 0.038, stop: finger, max_step: 0.005}
kinematics:
  urdf: package://example-robot-data/robots/panda_description/urdf/panda.urdf
  points:
    tool: panda_hand_tcp
  collisions:
    margin: 0.01
    scene:
      table: {plane: 0.0}
      bin: {box: [0.5, 0.3, 0.15], size: [0.2, 0.2, 0.3]}
      post: {cylinder: [0.35, -0.45, 0.4], radius: 0.03, length: 0.8}
