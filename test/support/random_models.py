"""Models of any size with random weights, laid out as `rsic train` lays its graphs out."""

from itertools import pairwise

import numpy as np

from rsic_ros.bench.arithmetic import array_robot
from rsic_ros.model.cost import Cost
from rsic_ros.model.manifest import Manifest
from rsic_ros.model.model import BACKUP, DYNAMICS, VALUE, Model
from rsic_ros.training.exporting.graph import Graph


def random_model(
    seed=0, size=3, actions=2, members=2, hidden=(8,), limit='x0 <= 2', shape='linear', form='peak'
):
    rng = np.random.default_rng(seed)

    def network(graph, parts, inputs, outputs, activation):
        angle = graph.op('Gather', 'state', graph.integers([size - 1]), axis=1)
        features = graph.op('Concat', *parts, graph.op('Sin', angle), axis=1)
        sizes = pairwise([inputs + 1, *hidden, outputs])
        layers = [(rng.normal(0, a**-0.5, (a, b)), rng.normal(0, 0.2, b)) for a, b in sizes]
        return graph.mlp(features, layers, activation)

    graph = Graph({'state': ['n', size], 'action': ['n', actions]})
    chains = [
        network(graph, ['state', 'action'], size + actions, 2 * size, 'silu')
        for _ in range(members)
    ]
    stacked = graph.op('Concat', *chains, axis=0)
    stacked = graph.op('Reshape', stacked, graph.integers([members, -1, 2 * size]))
    change, raw = (
        graph.op('Slice', stacked, *(graph.integers([i]) for i in (start, start + size, 2)))
        for start in (0, size)
    )
    mean = graph.op('Add', graph.op('Mul', change, graph.constant(0.3)), 'state')
    spread = graph.op('Log', graph.op('Add', graph.op('Exp', raw), graph.constant(1.0)))
    spread, both = graph.op('Mul', spread, graph.constant(0.1)), [members, 'n', size]
    files = {DYNAMICS: graph.serialise({'mean': (mean, both), 'spread': (spread, both)})}

    graph = Graph({'state': ['n', size]})
    value = graph.op('Reshape', network(graph, ['state'], size, 1, 'relu'), graph.integers([-1]))
    files[VALUE] = graph.serialise({'value': (value, ['n'])})

    graph = Graph({'state': ['n', size]})
    action = graph.op('Tanh', network(graph, ['state'], size, actions, 'relu'))
    files[BACKUP] = graph.serialise({'action': (action, ['n', actions])})

    robot = array_robot(size, actions, limit)
    cost = Cost(shape=shape, scales=(0.7,) * len(robot.limits))
    manifest = Manifest(
        description=robot, gamma=0.9, cost=cost, value=form, xi_bar=1.0, beta=5.0, xi=0.5
    )
    return Model(manifest, files)


def without_kernel(model):
    plain = Model(model.manifest, model.files)
    plain.kernel = None
    return plain
