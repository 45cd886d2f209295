"""A hand-built drone that tilts to fly, and an exact model of it. Its pitch has no measured rate.

pitch+ = pitch + FOLLOWS (u - pitch),  vx+ = vx + PERIOD (G pitch - DRAG vx),  x+ = x + PERIOD vx+
"""

import io

import numpy as np
from toy import linear_graph

from rsic_ros.model.cost import Cost
from rsic_ros.model.manifest import Manifest
from rsic_ros.model.model import STATES, Model
from rsic_ros.robot.description import Description
from rsic_ros.robot.schema import validate
from rsic_ros.training.exporting.graph import Graph

PERIOD, FOLLOWS, G, DRAG, TILT = 0.05, 0.2, 9.81, 0.5, 0.3


def fly(state, tilt, gust=0.0):
    """Return the next (x, vx, pitch). A gust of 1 pushes by 4 m/s^2, and tips by 0.1 rad a tick."""
    x, vx, pitch = state
    vx = vx + PERIOD * (G * pitch - DRAG * vx + 4.0 * gust)
    return np.array([x + PERIOD * vx, vx, pitch + FOLLOWS * (tilt - pitch) + 0.1 * gust])


def drone_model():
    fields = {
        'x': 'pose.pose.position.x',
        'vx': 'twist.twist.linear.x',
        'pitch': 'pose.pose.orientation.pitch',
    }
    tilt = {'path': 'data[0]', 'min': -TILT, 'max': TILT, 'stop': 0.0}
    given = {
        'name': 'drone',
        'period': PERIOD,
        'state': [{'topic': 'odom', 'type': 'nav_msgs/msg/Odometry', 'fields': fields}],
        'command': {
            'topic': 'safe',
            'nominal_topic': 'nominal',
            'type': 'std_msgs/msg/Float64MultiArray',
            'fields': {'tilt': tilt},
        },
        'constraints': ['x <= 10'],
    }
    weight = np.array([[fly(row[:3], row[3]) for row in np.eye(4)]])
    graph = Graph({'state': ['n', 3], 'action': ['n', 1]})
    inputs = graph.op('Concat', 'state', 'action', axis=1)
    mean = graph.linear(inputs, (weight, np.zeros((1, 1, 3))))
    noise = graph.linear(inputs, (0 * weight, np.array([[[1e-3, 1e-2, 1e-3]]])))
    ends, states = np.array([12.0, 4.0, 0.5]), io.BytesIO()
    np.save(states, np.random.default_rng(0).uniform(-ends, ends, (1000, 3)).astype(np.float32))
    shape = [1, 'n', 3]
    files = {
        'dynamics.onnx': graph.serialise({'mean': (mean, shape), 'spread': (noise, shape)}),
        'value.onnx': linear_graph([[0.1], [0.05], [0.1]], [0.0], flat=True),
        'backup.onnx': linear_graph(np.zeros((3, 1)), [-TILT]),
        STATES: states.getvalue(),
    }
    manifest = Manifest(
        description=validate(Description, given, 'drone'),
        gamma=0.99,
        value='peak',
        cost=Cost(shape='linear', scales=(10.0,)),
        xi_bar=1.0,
        beta=50.0,
        xi=0.95,
        angles=('pitch',),
    )
    return Model(manifest, files)
