"""Hand-built models of robots with several fields, whose risk shows every value that was read.

x+ = x + STEP sum(u), the other fields stay;  V = x + y / 10 + z / 100 + ...;  xi = 0.8
"""

import numpy as np
from toy import STEP, linear_graph, toy_model

from rsic_ros.model.model import Model
from rsic_ros.robot.description import Description
from rsic_ros.robot.schema import validate
from rsic_ros.training.exporting.graph import Graph

ARRAY = 'std_msgs/msg/Float64MultiArray'
JOINTS = {
    'topic': 'joint_states',
    'type': 'sensor_msgs/msg/JointState',
    'fields': {'x': 'position[hip]', 'y': 'velocity[hip]', 'z': 'position[knee]'},
}


def robot(state=(JOINTS,), kind=ARRAY, paths=('data[0]', 'data[1]')):
    # The stop command is not 0, so that no test can mistake an empty message for it.
    bounds = {'min': -1.0, 'max': 1.0, 'stop': -0.125}
    fields = {f'u{i}': {'path': path, **bounds} for i, path in enumerate(paths)}
    command = {'topic': 'safe', 'nominal_topic': 'nominal', 'type': kind, 'fields': fields}
    given = {'name': 'arm', 'period': 0.05, 'state': state, 'command': command}
    return validate(Description, {**given, 'constraints': ['x <= 1']}, 'arm')


def model_of(description, spread=1e-3):
    size, actions = len(description.state_names), len(description.action_names)
    weight = np.eye(size + actions, size)[None]
    weight[0, size:, 0] = STEP
    graph = Graph({'state': ['n', size], 'action': ['n', actions]})
    inputs = graph.op('Concat', 'state', 'action', axis=1)
    mean = graph.linear(inputs, (weight, np.zeros((1, 1, size))))
    noise = graph.linear(inputs, (0 * weight, np.full((1, 1, size), spread)))
    shape = [1, 'n', size]
    files = {
        'dynamics.onnx': graph.serialise({'mean': (mean, shape), 'spread': (noise, shape)}),
        'value.onnx': linear_graph(0.1 ** np.arange(size)[:, None], [0.0], flat=True),
        'backup.onnx': linear_graph(np.zeros((size, actions)), [-1.0] * actions),
    }
    return Model(toy_model().manifest.changed(description=description), files)


def risk_of(state, action):
    return float(np.dot(state, 0.1 ** np.arange(len(state))) + STEP * np.sum(action))
