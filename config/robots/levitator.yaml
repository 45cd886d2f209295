# A magnet that hangs under a coil, in millimetres and amperes. No constant current holds it.
name: levitator
period: 0.01
state:
  - topic: magnet
    type: std_msgs/msg/Float64MultiArray
    fields:
      gap: data[0]
      gap_rate: data[1]
command:
  topic: current
  nominal_topic: current_nominal
  type: std_msgs/msg/Float64MultiArray
  fields:
    amperes: {path: 'data[0]', min: 0.0, max: 4.0, stop: 1.5}
constraints:
  - 10.0 <= gap <= 30.0
