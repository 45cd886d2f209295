"""Writes risk.onnx: the ensemble, the sampling, the value and the risk as one graph.

Release 0.1.0 ran that graph in each tick. The compiled kernel needs none.
"""

import math
from collections.abc import Sequence

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.engine import Engine
from rsic_ros.core.settings import Budget
from rsic_ros.errors import RsicError
from rsic_ros.model.model import RISK, SOURCES, Model
from rsic_ros.model.network import Network
from rsic_ros.training.exporting.graph import Graph, Layer
from rsic_ros.training.exporting.subgraphs import add_ensemble, add_value
from rsic_ros.training.networks import Ensemble, Value

BLOCK = 16
"""ONNX Runtime's blocked convolutions need channels in multiples of this."""
TOLERANCE = 2e-3
CHECKS = 50


def fuse(model: Model, ensemble: Ensemble, value: Value, states: Array, actions: Array) -> Model:
    """Return the model with its risk.onnx, once that agrees with the separate networks."""
    graph = risk_graph(ensemble, value, model.sources_digest())
    fused = Model(model.manifest, {**model.files, RISK: graph})
    network, plain = Network(graph, RISK), Engine(model, Budget(), np.random.SeedSequence(0))
    beta, xi_bar, rng = model.manifest.beta, model.manifest.xi_bar, np.random.default_rng(0)
    for state, action in zip(states[:CHECKS], actions[:CHECKS, None], strict=True):
        plain.begin(state, actions[:0], plain.widening, beta, rng)
        noise = plain.ensemble.noise.swapaxes(0, 1)[:, None]
        inputs = (state[None], action, noise, np.zeros((model.members, model.size)), [beta])
        found = network(*(np.array(each, np.float32) for each in inputs))[0][0]
        wanted = plain.risks(action)[0]
        if not math.isclose(found, wanted, rel_tol=TOLERANCE, abs_tol=TOLERANCE * xi_bar):
            raise RsicError(f'{RISK} gives a risk of {found}, the networks themselves {wanted}')
    return fused


def risk_graph(ensemble: Ensemble, value: Value, sources: str) -> bytes:
    """Return (state, actions, noise, carried, beta) -> risks."""
    size, members = len(ensemble.scale), ensemble.members
    graph = Graph(
        {
            'state': ['n', size],
            'action': ['n', len(ensemble.centre)],
            'noise': ['draws', 1, members, size],
            'carried': [members, size],
            'beta': [1],
        }
    )
    op = graph.op
    mean, spread = add_ensemble(graph, ensemble, 'state', 'action', _convolutions, axis=1)
    spread = op('Sqrt', op('Add', op('Mul', spread, spread), 'carried'))
    after = op('Add', op('Mul', spread, 'noise'), mean)
    values, excesses = add_value(graph, value, op('Reshape', after, graph.integers([-1, size])))
    # Max and Relu may drop a NaN, and an undefined constraint must not pass as a safe one.
    for excess in excesses:
        values = op('Add', values, op('Sub', excess, excess))
    draws = op('Shape', 'noise', end=1)
    values = op('Reshape', values, op('Concat', draws, graph.integers([-1]), axis=0))
    each = _tail_risk(graph, op('Mul', values, 'beta'))
    total = op(
        'ReduceLogSumExp', op('Reshape', each, graph.integers([-1, members])), axes=[1], keepdims=0
    )
    risk = op('Div', op('Sub', total, graph.constant(math.log(members))), 'beta')
    return graph.serialise({'risk': (risk, ['n'])}, **{SOURCES: sources})


def _tail_risk(graph: Graph, scaled: str) -> str:
    """Add beta times each member's risk, as in core/risk.py, from beta V with draws on axis 0."""
    op = graph.op
    mean = op('ReduceMean', scaled, axes=[0])
    centred = op('Sub', scaled, mean)
    variance = op('ReduceMean', op('Mul', centred, centred), axes=[0])
    top = op('ReduceMax', centred, axes=[0])
    sampled = op('ReduceMean', op('Exp', op('Sub', centred, top)), axes=[0])
    sampled = op('Add', op('Log', sampled), top)
    return op('Add', mean, op('Max', op('Mul', variance, graph.constant(0.5)), sampled))


def _convolutions(graph: Graph, inputs: str, layers: Sequence[Layer]) -> str:
    """Add the members as the groups of 1 x 1 convolutions, which take one operator a layer."""
    members, features, _ = layers[0][0].shape
    x = graph.op('Reshape', inputs, graph.integers([1, 1, -1, features]))
    x, width = graph.op('Transpose', x, perm=[0, 3, 1, 2]), features
    for depth, (weight, bias) in enumerate(layers):
        rows, columns = width - weight.shape[1], -weight.shape[2] % BLOCK
        kernel = np.pad(weight, ((0, 0), (0, rows), (0, columns))).swapaxes(1, 2)
        offsets = np.pad(bias, ((0, 0), (0, 0), (0, columns))).reshape(-1)
        parts = map(graph.constant, (kernel.reshape(-1, width, 1, 1), offsets))
        x = graph.op('Conv', graph.silu(x) if depth else x, *parts, group=members if depth else 1)
        width = kernel.shape[1]
    x = graph.op('Transpose', x, perm=[0, 2, 3, 1])
    return graph.op('Reshape', x, graph.integers([-1, members, width]))
