"""The networks as parts of an ONNX graph, with standardisation folded into the weights."""

from collections.abc import Callable, Sequence
from functools import partial, reduce

import numpy as np
import torch
from scipy.linalg import block_diag
from torch import Tensor

from rsic_ros.arrays import Array
from rsic_ros.robot.expression import NUMPY, Limit, excesses
from rsic_ros.training.dynamics.frame import Turn
from rsic_ros.training.exporting.graph import Graph, Layer
from rsic_ros.training.features import Features
from rsic_ros.training.networks import (
    LEAST_SPREAD,
    MOST_SPREAD,
    SPREAD_OFFSET,
    Backup,
    Ensemble,
    Perceptron,
    Value,
)

Members = Callable[[Graph, str, Sequence[Layer]], str]
"""Adds stacked perceptrons on inputs (n, features), giving three axes with their outputs last."""


def add_ensemble(
    graph: Graph, ensemble: Ensemble, states: str, actions: str, members: Members, axis: int
) -> tuple[str, str]:
    """Add the next state's mean and spread. `axis` is where `members` puts the members."""
    memory = ensemble.frame.memory
    fields, size = memory.fields, memory.size
    inputs = graph.op('Concat', *_raw(graph, ensemble.features, states, 1), actions, axis=1)
    centre = array(torch.cat([ensemble.features.centre, ensemble.centre]))
    gain = array(torch.cat([ensemble.features.gain, 1 / ensemble.radius]))
    scale, inflation = array(ensemble.scale), array(ensemble.inflation)
    layers = _layers(ensemble.net, centre, gain)
    # Nothing is learned of a trace, so its columns are 0.
    widen = np.eye(fields, size)
    outputs = block_diag(scale[:, None] * widen, np.eye(fields)[:, ensemble.spreads] @ widen)
    shift = np.repeat([0.0, SPREAD_OFFSET + LEAST_SPREAD], size)
    layers[-1] = (layers[-1][0] @ outputs, layers[-1][1] @ outputs + shift)
    stacked = members(graph, inputs, layers)
    remainder, raw = (
        graph.op('Slice', stacked, *(graph.integers([i]) for i in (start, start + size, 2)))
        for start in (0, size)
    )

    linear, offset = _fold((array(ensemble.linear), array(ensemble.offset)[None]), centre, gain)
    change = graph.linear(inputs, (linear @ widen, offset[0] @ widen))
    known = states
    if memory.traces:
        carried = np.c_[np.eye(len(memory.update), fields), memory.update]
        both = graph.op('Concat', states, actions, axis=1)
        known = graph.linear(both, (carried, np.zeros(size)))

    def shared(values: str, width: int = size) -> str:
        """Let values (n, width) broadcast over the members."""
        return graph.op('Reshape', values, graph.integers([-1, 1, width])) if axis else values

    if ensemble.turning is None:
        mean = graph.op('Add', remainder, shared(graph.op('Add', change, known)))
    else:
        yaw = shared(graph.op('Gather', states, graph.integers(ensemble.features.yaw), axis=1), 1)
        change = graph.op('Add', remainder, shared(change))
        change = _turn(graph, Turn.of(size, ensemble.frame.pairs[:1]), change, yaw, 2)
        mean = graph.op('Add', change, shared(known))
    raw = graph.op('Min', raw, graph.constant(MOST_SPREAD + LEAST_SPREAD))
    # softplus(x) + a = log(exp(x + a) + exp(a)), and ONNX Runtime's own Softplus is slow.
    spread = graph.op('Add', graph.op('Exp', raw), graph.constant(np.exp(LEAST_SPREAD)))
    factor = np.tile((scale * inflation) @ widen, (ensemble.members, 1) if axis else 1)
    return mean, graph.op('Mul', graph.op('Log', spread), graph.constant(factor))


def add_value(graph: Graph, value: Value, states: str) -> tuple[str, list[str]]:
    """Add V of states (n, state). Return it and each limit's scaled excess, all (1, n)."""
    # With a row for each field, every step outside the perceptron runs over contiguous memory.
    fields = graph.op('Transpose', states)
    x = graph.op('Concat', *_raw(graph, value.features, fields, 0), axis=0)
    *hidden, (weight, bias) = _layers(value.net, *_standard(value.features))
    for depth, layer in enumerate(hidden):
        x = graph.op('Gemm', x, *map(graph.constant, layer), transA=int(depth == 0))
        x = graph.op('Relu', x)
    units = float(value.unit) * np.r_[1.0, array(value.stretch)]
    levels = np.r_[float(value.level), np.full(len(units) - 1, value.cost.c_hat)]
    last = map(graph.constant, ((weight * units).T, (bias * units + levels)[:, None]))
    future = graph.op('Gemm', next(last), x, next(last), transB=1)
    columns = _excesses(graph, value.limits, fields, 0)
    if value.cost.overshoots:
        shifts = map(graph.constant, value.cost.overshoots)
        columns = list(map(partial(graph.op, 'Add'), columns, shifts))
    pairs = zip(columns, value.cost.scales, strict=True)
    scaled = [graph.op('Mul', x, graph.constant(value.cost.c_hat / scale)) for x, scale in pairs]
    if value.is_distance:
        future, *rises = (
            graph.op('Gather', future, graph.integers([head]), axis=0) for head in range(len(units))
        )
        for excess, rise in zip(scaled, rises, strict=True):
            future = graph.op('Max', future, graph.op('Add', excess, rise))
    cost = _cost(graph, value, scaled)
    if value.form == 'peak':
        return graph.op('Max', cost, future), scaled
    return graph.op('Add', cost, graph.op('Relu', future)), scaled


def add_backup(graph: Graph, backup: Backup, states: str) -> str:
    """Add the backup's actions for states (n, state)."""
    layers = _layers(backup.net, *_standard(backup.features))
    inputs = graph.op('Concat', *_raw(graph, backup.features, states, 1), axis=1)
    unit = graph.op('Tanh', graph.mlp(inputs, layers, 'relu'))
    action = graph.op('Mul', unit, graph.constant(array(backup.radius)))
    return graph.op('Add', action, graph.constant(array(backup.centre)))


def array(values: Tensor) -> Array:
    """Return a tensor in double precision, in which weights are folded."""
    return values.detach().double().numpy()


def _standard(features: Features) -> tuple[Array, Array]:
    return array(features.centre), array(features.gain)


def _fold(layer: Layer, centre: Array, gain: Array) -> Layer:
    weight = layer[0] * gain[:, None]
    return weight, layer[1] - centre[None] @ weight


def _layers(net: Perceptron, centre: Array, gain: Array) -> list[Layer]:
    layers = [(array(w), array(b)) for w, b in zip(net.weights, net.biases, strict=True)]
    layers[0] = _fold(layers[0], centre, gain)
    return [(weight, bias[0] if weight.ndim == 2 else bias) for weight, bias in layers]


def _excesses(graph: Graph, limits: Sequence[Limit], states: str, axis: int) -> list[str]:
    operations = {name: partial(graph.op, name.capitalize()) for name in NUMPY}
    return excesses(
        limits,
        lambda i: graph.op('Gather', states, graph.integers([i]), axis=axis),
        {**operations, 'number': graph.constant},
    )


def _raw(graph: Graph, features: Features, states: str, axis: int) -> list[str]:
    """Return the parts of the features, for states whose fields run along `axis`."""
    if features.relative is not None:
        relative = array(features.relative)
        if axis:
            states = graph.op('MatMul', states, graph.constant(relative))
        else:
            states = graph.op('MatMul', graph.constant(relative.T), states)
    if features.turning is not None:
        yaw = graph.op('Gather', states, graph.integers(features.yaw), axis=axis)
        states = _turn(graph, features.turning.turn, states, graph.op('Neg', yaw), axis)
    if features.bounds is not None:
        low, high = (_each(graph, array(bound), axis) for bound in features.bounds)
        states = graph.op('Min', graph.op('Max', states, low), high)
    parts = [states]
    if features.angles:
        angles = graph.op('Gather', states, graph.integers(features.angles), axis=axis)
        parts += [graph.op('Sin', angles), graph.op('Cos', angles)]
    return parts + _excesses(graph, features.limits, states, axis)


def _turn(graph: Graph, turn: Turn, values: str, angles: str, axis: int) -> str:
    """Add a `Turn` of values whose fields run along `axis`, the first or the last."""
    along = graph.op('Mul', graph.op('Cos', angles), _each(graph, turn.paired, axis))
    along = graph.op('Add', along, _each(graph, 1 - turn.paired, axis))
    across = graph.op('Mul', graph.op('Sin', angles), _each(graph, turn.signs, axis))
    swapped = graph.op('Gather', values, graph.integers(turn.swap), axis=axis)
    return graph.op('Add', graph.op('Mul', values, along), graph.op('Mul', swapped, across))


def _each(graph: Graph, values: Array, axis: int) -> str:
    """Add a constant with a value for each field."""
    return graph.constant(values if axis else values[:, None])


def _cost(graph: Graph, value: Value, scaled: Sequence[str]) -> str:
    worst, c_hat = reduce(partial(graph.op, 'Max'), scaled), graph.constant(value.cost.c_hat)
    if value.cost.shape == 'indicator':
        return graph.op('Mul', graph.op('Relu', graph.op('Sign', worst)), c_hat)
    linear = graph.op('Add', worst, c_hat)
    return graph.op('Relu', linear) if value.cost.shape == 'rectified' else linear
