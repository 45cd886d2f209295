"""A hand-built model with memory: a cart with an encoder alone, whose commands act a tick late.

x+ = x + KEPT (x - x one tick ago) + PUSH (u one tick ago),  x <= 1

V is where it would come to rest under the stop command, which is also the backup.
"""

import io

import numpy as np
from toy import linear_graph, toy_description

from rsic_ros.model.cost import Cost
from rsic_ros.model.manifest import Manifest
from rsic_ros.model.memory import Trace
from rsic_ros.model.model import Model
from rsic_ros.training.exporting.graph import Graph

KEPT, PUSH, PERIOD = 0.8, 0.01, 0.05
TRACES = (
    Trace(name='x-1', of='x', ticks=1),
    Trace(name='u0-1', of='u0', ticks=1),
    Trace(name='x~4', of='x', ticks=4),
)
UPDATE = np.array(
    [[1 + KEPT, 1, 0, 0.25], [-KEPT, 0, 0, 0], [PUSH, 0, 0, 0], [0, 0, 0, 0.75], [0, 0, 1, 0]]
)
"""The next whole state is (whole state, action) @ UPDATE."""


def advance(whole, action):
    return np.r_[whole, action] @ UPDATE


def resting(x):
    return np.array([x, x, 0.0, x])


def late_cart():
    graph = Graph({'state': ['n', 4], 'action': ['n', 1]})
    inputs = graph.op('Concat', 'state', 'action', axis=1)
    mean = graph.linear(inputs, (UPDATE[None], np.zeros((1, 1, 4))))
    noise = graph.linear(inputs, (0 * UPDATE[None], np.array([[[1e-4, 0, 0, 0]]])))
    coast = np.array([[1], [-KEPT], [PUSH], [0]]) / (1 - KEPT)
    rng, states = np.random.default_rng(0), io.BytesIO()
    x, step = rng.uniform(-1, 1, 500), rng.uniform(-0.05, 0.05, 500)
    np.save(states, np.float32(np.c_[x, x - step, rng.uniform(-1, 1, 500), x - 4 * step]))
    files = {
        'dynamics.onnx': graph.serialise(
            {'mean': (mean, [1, 'n', 4]), 'spread': (noise, [1, 'n', 4])}
        ),
        'value.onnx': linear_graph(coast, [0.0], flat=True),
        'backup.onnx': linear_graph(np.zeros((4, 1)), [0.0]),
        'states.npy': states.getvalue(),
    }
    manifest = Manifest(
        description=toy_description(),
        gamma=0.999,
        horizon=30,
        value='peak',
        cost=Cost(shape='linear', scales=(1.0,)),
        xi_bar=1.0,
        beta=100.0,
        xi=0.95,
        memory=TRACES,
    )
    return Model(manifest, files)
