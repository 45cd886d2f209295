"""The work in a model's graphs, this core's speed at it, and stand-in models of other sizes."""

import math
import time
from itertools import pairwise, takewhile

import numpy as np
import onnx

from rsic_ros.arrays import Array
from rsic_ros.core.settings import Budget
from rsic_ros.model.cost import Cost
from rsic_ros.model.manifest import Manifest
from rsic_ros.model.model import BACKUP, DYNAMICS, NETWORKS, VALUE, Model
from rsic_ros.model.network import Network
from rsic_ros.robot.description import Description
from rsic_ros.training.exporting.graph import Graph, Layer

ROWS, WIDTH = 480, 256
"""A product that stays in the second-level cache and fills the vector units."""
PRODUCTS = 100


def weights(content: bytes) -> list[tuple[int, ...]]:
    """Return the shape of each constant matrix, or stack of them, that a graph multiplies by."""
    graph = onnx.load_from_string(content).graph
    shapes = {entry.name: tuple(entry.dims) for entry in graph.initializer}
    products = [node for node in graph.node if node.op_type in ('MatMul', 'Gemm')]
    return [shapes[name] for node in products for name in node.input[:2] if name in shapes]


def hidden_layers(model: Model, name: str) -> list[int]:
    """Return the hidden widths of a network, or of the ensemble's first member."""
    shapes = [shape for shape in weights(model.files[name]) if len(shape) > 1]
    if name == DYNAMICS and all(len(shape) == 2 for shape in shapes):
        shapes = shapes[: len(shapes) // model.members]
    # The last matrix may be stored transposed.
    chain = takewhile(lambda pair: pair[0][-1] in pair[1][-2:], pairwise(shapes))
    return [shape[-1] for shape, _ in chain]


def multiply_adds(model: Model, budget: Budget) -> dict[str, int]:
    """Return the multiply-adds of the matrix products in each kind of tick, at the full budget.

    With lookahead, either kind has one rollout.
    """
    each = {name: sum(map(math.prod, weights(model.files[name]))) for name in NETWORKS}
    samples = model.members * -(-budget.samples // model.members)
    candidate = each[DYNAMICS] + samples * each[VALUE]
    search = budget.iterations * budget.particles * candidate + each[BACKUP]
    ticks, paths = model.manifest.lookahead, -(-budget.paths // model.members)
    steering = model.members * (ticks * each[BACKUP] + each[VALUE])
    rollout = paths * ((ticks + 1) * each[DYNAMICS] + steering) if ticks else 0
    return {'passing': candidate + rollout, 'intervening': candidate + search + rollout}


def throughput() -> float:
    """Return the most float32 multiply-adds a second that ONNX Runtime reaches on one thread."""
    rng = np.random.default_rng(0)
    graph = Graph({'x': ['n', WIDTH]})
    product = graph.op('MatMul', 'x', graph.constant(rng.standard_normal((WIDTH, WIDTH))))
    network = Network(graph.serialise({'y': (product, ['n', WIDTH])}), 'the throughput probe')
    x, best = rng.standard_normal((ROWS, WIDTH), np.float32), math.inf
    for _ in range(PRODUCTS):
        began = time.perf_counter()
        network(x)
        best = min(best, time.perf_counter() - began)
    return ROWS * WIDTH * WIDTH / best


def stand_in(model: Model, members: int, size: int) -> tuple[Model, Array]:
    """Return a model with these hidden layers, random weights and other sizes, and states for it.

    Its xi is the median V of those states, so that it has ticks of both kinds.
    """
    rng, actions = np.random.default_rng(0), len(model.description.stop)

    def layers(name: str, inputs: int, outputs: int) -> list[Layer]:
        sizes = pairwise([inputs, *hidden_layers(model, name), outputs])
        return [(rng.normal(0, a**-0.5, (a, b)), np.zeros(b)) for a, b in sizes]

    graph = Graph({'state': ['n', size], 'action': ['n', actions]})
    both = graph.op('Concat', 'state', 'action', axis=1)
    chains = [
        graph.mlp(both, layers(DYNAMICS, size + actions, 2 * size), 'silu') for _ in range(members)
    ]
    stacked = graph.op('Concat', *chains, axis=0)
    stacked = graph.op('Reshape', stacked, graph.integers([members, -1, 2 * size]))
    change, raw = (
        graph.op('Slice', stacked, *(graph.integers([i]) for i in (start, start + size, 2)))
        for start in (0, size)
    )
    mean = graph.op('Add', change, 'state')
    spread = graph.op('Exp', graph.op('Sub', raw, graph.constant(4.0)))
    shape: list[int | str] = [members, 'n', size]
    files = {DYNAMICS: graph.serialise({'mean': (mean, shape), 'spread': (spread, shape)})}

    graph = Graph({'state': ['n', size]})
    value = graph.op('Abs', graph.mlp('state', layers(VALUE, size, 1), 'relu'))
    value = graph.op('Reshape', value, graph.integers([-1]))
    files[VALUE] = graph.serialise({'value': (value, ['n'])})

    graph = Graph({'state': ['n', size]})
    action = graph.op('Tanh', graph.mlp('state', layers(BACKUP, size, actions), 'relu'))
    files[BACKUP] = graph.serialise({'action': (action, ['n', actions])})

    states = rng.standard_normal((1000, size), np.float32)
    xi = float(np.median(Network(files[VALUE], VALUE)(states)[0]))
    robot, cost = array_robot(size, actions, 'x0 <= 100'), Cost(c_hat=100.0, scales=(1.0,))
    horizon = model.manifest.settling_ticks
    manifest = Manifest(
        description=robot, gamma=1, cost=cost, xi_bar=cost.c_hat, beta=1, xi=xi, horizon=horizon
    )
    return Model(manifest, files), states


def array_robot(size: int, actions: int, constraint: str) -> Description:
    """Return a robot with state fields x0, x1... and commands from -1 to 1."""
    array = 'std_msgs/msg/Float64MultiArray'
    state = {f'x{i}': f'data[{i}]' for i in range(size)}
    drive = {
        f'u{i}': {'path': f'data[{i}]', 'min': -1, 'max': 1, 'stop': 0} for i in range(actions)
    }
    return Description.model_validate(
        {
            'name': 'stand-in',
            'period': 0.05,
            'state': [{'topic': 'state', 'type': array, 'fields': state}],
            'command': {'topic': 'u', 'nominal_topic': 'nominal', 'type': array, 'fields': drive},
            'constraints': [constraint],
        }
    )
