"""A hand-built car in a bend, and an exact model of it. `wide` is its distance from mid-lane.

speed+ = speed + BRAKES (drive - speed),  wide+ = wide + speed (BEND - steer) / 4,  wide <= 1
"""

import numpy as np
from toy import linear_graph, toy_description, toy_model

from rsic_ros.model.model import Model
from rsic_ros.robot.description import Description
from rsic_ros.robot.schema import validate
from rsic_ros.training.exporting.graph import Graph

BEND, BRAKES = 0.3, 0.1
ACKERMANN = 'ackermann_msgs/msg/AckermannDriveStamped'


def roll(state, command):
    (wide, speed), (drive, steer) = state, command
    return np.array([wide + speed * (BEND - steer) / 4, speed + BRAKES * (drive - speed)])


def car(stop='last', **command):
    given = toy_description().model_dump(exclude_none=True) | {'constraints': ['wide <= 1']}
    given['state'][0]['fields'] = {'wide': 'data[0]', 'speed': 'data[1]'}
    fields = {
        'drive': {'path': 'drive.speed', 'min': -1, 'max': 2, 'stop': 0},
        'steer': {'path': 'drive.steering_angle', 'min': -0.4, 'max': 0.4, 'stop': stop},
    }
    given['command'] |= {'type': ACKERMANN, 'fields': fields, **command}
    return validate(Description, given, 'car')


def car_model(description):
    graph = Graph({'state': ['n', 2], 'action': ['n', 2]})
    inputs = graph.op('Concat', 'state', 'action', axis=1)

    def affine(rows, bias=(0, 0)):
        return graph.linear(inputs, (np.array([rows], float), np.array([[bias]], float)))

    speed = affine([[0, 0], [0.25, 0], [0, 0], [0, 0]])
    slip = affine([[0, 0], [0, 0], [0, 0], [-1, 0]], (BEND, 0))
    steady = affine([[1, 0], [0, 1 - BRAKES], [0, BRAKES], [0, 0]])
    mean = graph.op('Add', steady, graph.op('Mul', speed, slip))
    noise, shape = affine(np.zeros((4, 2)), (1e-3, 1e-3)), [1, 'n', 2]
    files = {
        'dynamics.onnx': graph.serialise({'mean': (mean, shape), 'spread': (noise, shape)}),
        'value.onnx': linear_graph([[1.0], [0.0]], [0.0], flat=True),
        'backup.onnx': linear_graph(np.zeros((2, 2)), [0.0, BEND]),
    }
    return Model(toy_model().manifest.changed(description=description, horizon=60), files)
