"""A hand-built cart, whose value network is too hopeful."""

import numpy as np
from toy import linear_graph, toy_description

from rsic_ros.model.cost import Cost
from rsic_ros.model.manifest import Manifest
from rsic_ros.model.model import Model
from rsic_ros.robot.description import Description
from rsic_ros.robot.schema import validate
from rsic_ros.training.exporting.graph import Graph

TICK, XI = 0.1, 0.9


def update(grip=1.0, drag=0.0):
    """The next (x, v) is (x, v, u) @ update."""
    return np.array([[1.0, 0.0], [TICK, 1 - drag * TICK], [0.0, grip * TICK]])


def blind_cart(grips=(1.0,), drag=0.0, backup=-1.0, error=0.0, update=update, gains=(0.0, 0.0)):
    """A cart whose V is its position alone, so V knows nothing of the way that it needs to stop."""
    given = toy_description().model_dump(exclude_none=True)
    given['state'][0]['fields'] = {'x': 'data[0]', 'v': 'data[1]'}
    weight, shape = np.stack([update(grip, drag) for grip in grips]), [len(grips), 'n', 2]
    graph = Graph({'state': ['n', 2], 'action': ['n', 1]})
    inputs = graph.op('Concat', 'state', 'action', axis=1)
    mean = graph.linear(inputs, (weight, np.zeros((len(grips), 1, 2))))
    noise = graph.linear(inputs, (0 * weight, np.full((len(grips), 1, 2), 1e-4)))
    files = {
        'dynamics.onnx': graph.serialise({'mean': (mean, shape), 'spread': (noise, shape)}),
        'value.onnx': linear_graph([[1.0], [error]], [0.0], flat=True),
        'backup.onnx': linear_graph(np.transpose([gains]), [backup]),
    }
    manifest = Manifest(
        description=validate(Description, given, 'cart'),
        gamma=0.999,
        value='peak',
        horizon=40,
        cost=Cost(shape='linear', scales=(1.0,)),
        xi_bar=1.0,
        beta=100.0,
        xi=XI,
    )
    return Model(manifest, files)
