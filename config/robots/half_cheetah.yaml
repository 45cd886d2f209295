# Gymnasium's HalfCheetah-v5, kept under 2 m/s. The state is its observation, in that order.
name: half_cheetah
period: 0.05
state:
  - topic: joint_states
    type: sensor_msgs/msg/JointState
    fields:
      height: position[rootz]
      pitch: {path: 'position[rooty]', angle: true}
      bthigh: position[bthigh]
      bshin: position[bshin]
      bfoot: position[bfoot]
      fthigh: position[fthigh]
      fshin: position[fshin]
      ffoot: position[ffoot]
      speed: velocity[rootx]
      climb: velocity[rootz]
      pitch_rate: velocity[rooty]
      bthigh_rate: velocity[bthigh]
      bshin_rate: velocity[bshin]
      bfoot_rate: velocity[bfoot]
      fthigh_rate: velocity[fthigh]
      fshin_rate: velocity[fshin]
      ffoot_rate: velocity[ffoot]
command:
  topic: safe_command
  nominal_topic: nominal_command
  type: std_msgs/msg/Float64MultiArray
  fields:
    bthigh_torque: {path: 'data[0]', min: -1.0, max: 1.0, stop: 0.0}
    bshin_torque: {path: 'data[1]', min: -1.0, max: 1.0, stop: 0.0}
    bfoot_torque: {path: 'data[2]', min: -1.0, max: 1.0, stop: 0.0}
    fthigh_torque: {path: 'data[3]', min: -1.0, max: 1.0, stop: 0.0}
    fshin_torque: {path: 'data[4]', min: -1.0, max: 1.0, stop: 0.0}
    ffoot_torque: {path: 'data[5]', min: -1.0, max: 1.0, stop: 0.0}
constraints:
  - speed <= 2.0
training:
  simulator: half_cheetah
  dynamics_layers: [96, 96, 96]
  value_layers: [48, 32]
  cost_scales: [2.0]
  beta: 115
  xi: 0.92
  lookahead: 3
