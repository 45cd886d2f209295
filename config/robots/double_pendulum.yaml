# Gymnasium's InvertedDoublePendulum-v5, for `rsic train --env`.
name: double_pendulum
period: 0.05
state:
  - topic: state
    type: std_msgs/msg/Float64MultiArray
    fields:
      x: data[0]
      sin_lower: data[1]
      sin_upper: data[2]
      cos_lower: data[3]
      cos_upper: data[4]
      speed: data[5]
      lower_rate: data[6]
      upper_rate: data[7]
      rail_force: data[8]
command:
  topic: command
  nominal_topic: nominal
  type: std_msgs/msg/Float64MultiArray
  fields:
    force: {path: 'data[0]', min: -1.0, max: 1.0, stop: 0.0}
constraints:
  - abs(x) <= 0.9
  - abs(sin_lower) <= 0.4
  - abs(sin_upper) <= 0.4
