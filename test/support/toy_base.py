"""A hand-built base that slides in any direction and never turns, and an exact model of it.

v+ = v + FOLLOWS (u - v),  place+ = place + PERIOD v+,  and the fence, if it has one, is x <= 1
"""

import numpy as np
from toy import linear_graph, toy_description

from rsic_ros.model.cost import Cost
from rsic_ros.model.manifest import Manifest
from rsic_ros.model.model import Model
from rsic_ros.robot.description import Description
from rsic_ros.robot.schema import validate
from rsic_ros.training.exporting.graph import Graph

PERIOD, FOLLOWS, RADIUS, FENCE = 0.1, 0.5, 0.2, 'x <= 1'
BOX = [(0.2, 0.15), (-0.2, 0.15), (-0.2, -0.15), (0.2, -0.15)]


def slide(state, command):
    """Return the next (x, y, yaw, vx, vy)."""
    velocity = state[3:] + FOLLOWS * (command - state[3:])
    return np.array([*(state[:2] + PERIOD * velocity), state[2], *velocity])


def base_model(fenced=False, footprint=None, **keys):
    given = toy_description(actions=2).model_dump(exclude_none=True)
    names = ['x', 'y', 'yaw', 'vx', 'vy']
    given['state'][0]['fields'] = {name: f'data[{i}]' for i, name in enumerate(names)}
    outline = {'footprint': footprint} if footprint else {'radius': RADIUS}
    given |= {
        'period': PERIOD,
        'constraints': [FENCE] * fenced,
        'obstacles': {'pose': {name: name for name in names[:3]}, **outline, **keys},
    }
    weight = np.array([[slide(row[:5], row[5:]) for row in np.eye(7)]])
    graph = Graph({'state': ['n', 5], 'action': ['n', 2]})
    inputs = graph.op('Concat', 'state', 'action', axis=1)
    mean = graph.linear(inputs, (weight, np.zeros((1, 1, 5))))
    noise = graph.linear(inputs, (0 * weight, np.array([[[3e-4, 3e-4, 1e-4, 1e-3, 1e-3]]])))
    shape, value = [1, 'n', 5], fenced * np.array([[1.0], [0.0], [0.0], [PERIOD], [0.0]])
    files = {
        'dynamics.onnx': graph.serialise({'mean': (mean, shape), 'spread': (noise, shape)}),
        'value.onnx': linear_graph(value, [0.0], flat=True),
        'backup.onnx': linear_graph(np.zeros((5, 2)), [-1.0 * fenced, 0.0]),
    }
    manifest = Manifest(
        description=validate(Description, given, 'base'),
        gamma=0.99,
        value='peak',
        cost=Cost(shape='linear', scales=(1.0,)),
        xi_bar=1.0,
        beta=100.0,
        xi=0.9,
    )
    return Model(manifest, files)
