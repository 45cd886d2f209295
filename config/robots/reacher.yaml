# Gymnasium's Reacher-v5, for `rsic train --env`.
name: reacher
period: 0.02
state:
  - topic: state
    type: std_msgs/msg/Float64MultiArray
    fields:
      cos_shoulder: data[0]
      cos_elbow: data[1]
      sin_shoulder: data[2]
      sin_elbow: data[3]
      goal_x: data[4]
      goal_y: data[5]
      shoulder_rate: data[6]
      elbow_rate: data[7]
      miss_x: data[8]
      miss_y: data[9]
command:
  topic: command
  nominal_topic: nominal
  type: std_msgs/msg/Float64MultiArray
  fields:
    shoulder_torque: {path: 'data[0]', min: -1.0, max: 1.0, stop: 0.0}
    elbow_torque: {path: 'data[1]', min: -1.0, max: 1.0, stop: 0.0}
constraints:
  - abs(goal_y + miss_y) <= 0.12
  - abs(shoulder_rate) <= 10
  - abs(elbow_rate) <= 10
