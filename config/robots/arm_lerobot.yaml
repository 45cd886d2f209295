# An SO-101 as a LeRobot data set holds it: 30 frames a second, positions alone, in degrees, and the
# gripper from 0 to 100. The URDF comes with the `arm` extra. See docs/arms.md.
name: arm_lerobot
period: 0.033333333
state:
  - topic: joint_states_in_degrees
    type: sensor_msgs/msg/JointState
    fields:
      pan: position[shoulder_pan]
      lift: position[shoulder_lift]
      elbow: position[elbow_flex]
      flex: position[wrist_flex]
      roll: position[wrist_roll]
      jaw: position[gripper]
command:
  topic: goals_in_degrees
  nominal_topic: nominal_goals_in_degrees
  type: std_msgs/msg/Float64MultiArray
  fields:
    pan_goal: {path: 'data[0]', min: -110, max: 110, stop: pan}
    lift_goal: {path: 'data[1]', min: -100, max: 100, stop: lift}
    elbow_goal: {path: 'data[2]', min: -97, max: 97, stop: elbow}
    flex_goal: {path: 'data[3]', min: -95, max: 95, stop: flex}
    roll_goal: {path: 'data[4]', min: -157, max: 157, stop: roll}
    jaw_goal: {path: 'data[5]', min: 0, max: 100, stop: jaw}
kinematics:
  urdf: package://example-robot-data/robots/so_arm_description/urdf/so101.urdf
  points:
    tool: gripper_frame_link
  unit: degrees  # Or percent, for -100 to 100: then give each goal that min and max too.
  # joints: {elbow_flex: (elbow + 4) * pi / 180}  # Where your calibration's zero is not the URDF's.
constraints:
  - tool.z >= 0
  - abs(tool.y) <= 0.3
