"""Writes the networks as ONNX, with standardisation folded into the weights, and checks them."""

from functools import partial, reduce

import numpy as np
import torch
from torch import Tensor

from rsic_ros.arrays import Array
from rsic_ros.core.model import BACKUP, DYNAMICS, VALUE
from rsic_ros.core.network import Network
from rsic_ros.errors import RsicError
from rsic_ros.robot.expression import NUMPY, Limit
from rsic_ros.training.features import Features, tensor
from rsic_ros.training.graph import Graph, Layer
from rsic_ros.training.networks import (
    LEAST_SPREAD,
    SPREAD_OFFSET,
    Backup,
    Ensemble,
    Perceptron,
    Value,
)

TOLERANCE = 2e-3
"""The most that an export may differ from torch, in standard deviations of the output."""


def export(
    ensemble: Ensemble, value: Value, backup: Backup, states: Array, actions: Array
) -> dict[str, bytes]:
    """Return the three files, once they agree with torch on these states and actions."""
    x, u = tensor(states), tensor(actions)
    files = {DYNAMICS: dynamics_graph(ensemble), VALUE: value_graph(value)}
    files[BACKUP] = backup_graph(backup)
    with torch.no_grad():
        stacked = (part.expand(ensemble.members, -1, -1) for part in (x, u))
        check_export(DYNAMICS, files[DYNAMICS], [x, u], list(ensemble(*stacked)))
        check_export(VALUE, files[VALUE], [x], [value(x)])
        check_export(BACKUP, files[BACKUP], [x], [backup(x)])
    return files


def check_export(name: str, content: bytes, inputs: list[Tensor], expected: list[Tensor]) -> None:
    """Raise RsicError unless ONNX Runtime gives what torch gave."""
    outputs = Network(content, name)(*(part.numpy() for part in inputs))
    for found, wanted in zip(outputs, map(_array, expected), strict=True):
        columns = wanted.reshape(-1, wanted.shape[-1] if wanted.ndim > 1 else 1)
        allowed = TOLERANCE * columns.std(axis=0) + 1e-3 * np.abs(columns).mean(axis=0) + 1e-6
        if not (np.abs(found - wanted) <= allowed).all():
            raise RsicError(
                f'{name} differs from the trained network by up to '
                f'{np.abs(found - wanted).max():.3g}. A state field whose size is huge beside '
                'its range loses its digits in float32: record it from a nearer origin.'
            )


def dynamics_graph(ensemble: Ensemble) -> bytes:
    """Return (state, action) -> (mean, spread), each of shape (members, n, state)."""
    size = len(ensemble.scale)
    graph = Graph({'state': ['n', size], 'action': ['n', len(ensemble.centre)]})
    inputs = graph.op('Concat', *_raw(graph, ensemble.features, 'state', 1), 'action', axis=1)
    centre = _array(torch.cat([ensemble.features.centre, ensemble.centre]))
    gain = _array(torch.cat([ensemble.features.gain, 1 / ensemble.radius]))
    scale, inflation = _array(ensemble.scale), _array(ensemble.inflation)
    layers = _layers(ensemble.net, centre, gain)
    stretch = np.concatenate([scale, np.ones(size)])
    shift = np.repeat([0.0, SPREAD_OFFSET + LEAST_SPREAD], size)
    layers[-1] = (layers[-1][0] * stretch, layers[-1][1] * stretch + shift)
    # A chain for each member: ONNX Runtime packs a plain matrix once, a stack on every call.
    members = [
        graph.mlp(inputs, [(weight[i], bias[i, 0]) for weight, bias in layers], 'silu')
        for i in range(ensemble.members)
    ]
    stacked = graph.op('Concat', *members, axis=0)
    stacked = graph.op('Reshape', stacked, graph.integers([ensemble.members, -1, 2 * size]))
    remainder, raw = (
        graph.op('Slice', stacked, *(graph.integers([i]) for i in (start, start + size, 2)))
        for start in (0, size)
    )

    linear, offset = _fold((_array(ensemble.linear), _array(ensemble.offset)[None]), centre, gain)
    base = graph.op('Add', graph.linear(inputs, (linear, offset[0])), 'state')
    # softplus(x) + a = log(exp(x + a) + exp(a)), and ONNX Runtime's own Softplus is slow.
    spread = graph.op('Add', graph.op('Exp', raw), graph.constant(np.exp(LEAST_SPREAD)))
    spread = graph.op('Mul', graph.op('Log', spread), graph.constant(scale * inflation))
    shape: list[int | str] = [ensemble.members, 'n', size]
    mean = graph.op('Add', remainder, base)
    return graph.serialise({'mean': (mean, shape), 'spread': (spread, shape)})


def value_graph(value: Value) -> bytes:
    """Return state -> V, of shape (n,)."""
    graph = Graph({'state': ['n', value.features.fields]})
    # With a row for each field, every step outside the perceptron runs over contiguous memory.
    fields = graph.op('Transpose', 'state')
    x = graph.op('Concat', *_raw(graph, value.features, fields, 0), axis=0)
    *hidden, (weight, bias) = _layers(value.net, *_standard(value.features))
    for depth, layer in enumerate(hidden):
        x = graph.op('Gemm', x, *map(graph.constant, layer), transA=int(depth == 0))
        x = graph.op('Relu', x)
    last = (weight.T * float(value.unit), bias * float(value.unit) + float(value.level))
    future = graph.op('Gemm', graph.constant(last[0]), x, graph.constant(last[1]), transB=1)
    cost = _cost(graph, value, fields)
    if value.form == 'peak':
        total = graph.op('Max', cost, future)
    else:
        total = graph.op('Add', cost, graph.op('Relu', future))
    return graph.serialise({'value': (graph.op('Reshape', total, graph.integers([-1])), ['n'])})


def backup_graph(backup: Backup) -> bytes:
    """Return state -> action."""
    graph = Graph({'state': ['n', backup.features.fields]})
    layers = _layers(backup.net, *_standard(backup.features))
    inputs = graph.op('Concat', *_raw(graph, backup.features, 'state', 1), axis=1)
    unit = graph.op('Tanh', graph.mlp(inputs, layers, 'relu'))
    action = graph.op('Mul', unit, graph.constant(_array(backup.radius)))
    action = graph.op('Add', action, graph.constant(_array(backup.centre)))
    return graph.serialise({'action': (action, ['n', len(backup.centre)])})


def _array(values: Tensor) -> Array:
    return values.detach().double().numpy()


def _standard(features: Features) -> tuple[Array, Array]:
    return _array(features.centre), _array(features.gain)


def _fold(layer: Layer, centre: Array, gain: Array) -> Layer:
    weight = layer[0] * gain[:, None]
    return weight, layer[1] - centre[None] @ weight


def _layers(net: Perceptron, centre: Array, gain: Array) -> list[Layer]:
    layers = [(_array(w), _array(b)) for w, b in zip(net.weights, net.biases, strict=True)]
    layers[0] = _fold(layers[0], centre, gain)
    return [(weight, bias[0] if weight.ndim == 2 else bias) for weight, bias in layers]


def _excess(graph: Graph, limit: Limit, states: str, axis: int) -> str:
    operations = {name: partial(graph.op, name.capitalize()) for name in NUMPY}
    excess: str = limit.excess.evaluate(
        lambda i: graph.op('Gather', states, graph.integers([i]), axis=axis),
        {**operations, 'number': graph.constant},
    )
    return excess


def _raw(graph: Graph, features: Features, states: str, axis: int) -> list[str]:
    """Return the parts of the features, for states whose fields run along `axis`."""
    parts = [states]
    if features.angles:
        angles = graph.op('Gather', states, graph.integers(features.angles), axis=axis)
        parts += [graph.op('Sin', angles), graph.op('Cos', angles)]
    return parts + [_excess(graph, limit, states, axis) for limit in features.limits]


def _cost(graph: Graph, value: Value, fields: str) -> str:
    cost = value.cost
    excesses = [
        graph.op('Mul', _excess(graph, limit, fields, 0), graph.constant(cost.c_hat / scale))
        for limit, scale in zip(value.limits, cost.scales, strict=True)
    ]
    worst, c_hat = reduce(partial(graph.op, 'Max'), excesses), graph.constant(cost.c_hat)
    if cost.shape == 'indicator':
        return graph.op('Mul', graph.op('Relu', graph.op('Sign', worst)), c_hat)
    linear = graph.op('Add', worst, c_hat)
    return graph.op('Relu', linear) if cost.shape == 'rectified' else linear
