"""A hand-built model with known answers.

    x+ = x + STEP u + w,  w ~ N(bias of the member, spread^2),  x <= 1,  V = c = x,  xi_bar = 1

So the risk of one Gaussian member is x + STEP u + beta spread^2 / 2. With more command fields,
they act through their sum.
"""

import numpy as np

from rsic_ros.model.cost import Cost
from rsic_ros.model.manifest import Manifest
from rsic_ros.model.model import Model
from rsic_ros.robot.description import Description
from rsic_ros.robot.schema import validate
from rsic_ros.training.exporting.graph import Graph

STEP = 0.5


def toy_description(actions=1, low=-1.0, high=1.0):
    array = 'std_msgs/msg/Float64MultiArray'
    bounds = {'min': low, 'max': high, 'stop': max(low, 0.0)}
    fields = {f'u{i}': {'path': f'data[{i}]', **bounds} for i in range(actions)}
    given = {
        'name': 'toy',
        'period': 0.05,
        'state': [{'topic': 'state', 'type': array, 'fields': {'x': 'data[0]'}}],
        'command': {'topic': 'safe', 'nominal_topic': 'nominal', 'type': array, 'fields': fields},
        'constraints': ['x <= 1'],
    }
    return validate(Description, given, 'toy')


def linear_graph(weight, bias, flat=False):
    weight = np.array(weight, float)
    graph = Graph({'state': ['n', len(weight)]})
    out = graph.linear('state', (weight, np.array(bias, float)))
    if flat:
        return graph.serialise({'value': (graph.op('Reshape', out, graph.integers([-1])), ['n'])})
    return graph.serialise({'action': (out, ['n', weight.shape[1]])})


def toy_model(spread=0.02, biases=(0.0,), actions=1, low=-1.0, high=1.0, beta=50.0, xi=0.8):
    members = len(biases)
    graph = Graph({'state': ['n', 1], 'action': ['n', actions]})
    inputs = graph.op('Concat', 'state', 'action', axis=1)
    weight = np.tile([[1.0]] + [[STEP]] * actions, (members, 1, 1))
    mean = graph.linear(inputs, (weight, np.reshape(biases, (members, 1, 1))))
    noise = graph.linear(inputs, (0 * weight, np.full((members, 1, 1), spread)))
    shape = [members, 'n', 1]
    files = {
        'dynamics.onnx': graph.serialise({'mean': (mean, shape), 'spread': (noise, shape)}),
        'value.onnx': linear_graph([[1.0]], [0.0], flat=True),
        'backup.onnx': linear_graph([[0.0] * actions], [low] * actions),
    }
    manifest = Manifest(
        description=toy_description(actions, low, high),
        gamma=0.9,
        cost=Cost(shape='linear', scales=(1.0,)),
        xi_bar=1.0,
        beta=beta,
        xi=xi,
    )
    return Model(manifest, files)


def live_toy():
    """The toy with the limit x <= top. A whole state is (x, top), and V = c = 1 + x - top."""
    given = toy_description().model_dump(exclude_none=True) | {
        'constraints': ['x <= top'],
        'parameters': {'top': {'default': 1, 'min': -1, 'max': 2}},
    }
    graph = Graph({'state': ['n', 2], 'action': ['n', 1]})
    inputs = graph.op('Concat', 'state', 'action', axis=1)
    weight = np.array([[[1.0, 0.0], [0.0, 1.0], [STEP, 0.0]]])
    mean = graph.linear(inputs, (weight, np.zeros((1, 1, 2))))
    noise = graph.linear(inputs, (0 * weight, np.array([[[1e-3, 0.0]]])))
    shape = [1, 'n', 2]
    files = {
        'dynamics.onnx': graph.serialise({'mean': (mean, shape), 'spread': (noise, shape)}),
        'value.onnx': linear_graph([[1.0], [-1.0]], [1.0], flat=True),
        'backup.onnx': linear_graph([[0.0], [0.0]], [-1.0]),
    }
    return Model(toy_model().manifest.changed(description=validate(Description, given, '')), files)
