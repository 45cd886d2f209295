"""Writes the three networks as ONNX files, and checks them against torch."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import torch
from torch import Tensor

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError
from rsic_ros.model.model import BACKUP, DYNAMICS, VALUE
from rsic_ros.model.network import Network
from rsic_ros.training.exporting.graph import Graph, Layer
from rsic_ros.training.exporting.subgraphs import add_backup, add_ensemble, add_value, array
from rsic_ros.training.features import tensor
from rsic_ros.training.networks import Backup, Ensemble, Value

TOLERANCE = 2e-3
"""The most that an export may differ from torch, in standard deviations of the output."""
ROUNDING = 1e-6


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
        # A command at a bound of 0 is the difference of two large numbers, and has their rounding.
        size = array(backup.centre.abs() + backup.radius)
        check_export(BACKUP, files[BACKUP], [x], [backup(x)], ROUNDING * np.maximum(size, 1))
    return files


def check_export(
    name: str,
    content: bytes,
    inputs: list[Tensor],
    expected: list[Tensor],
    rounding: Array | float = ROUNDING,
) -> None:
    """Raise RsicError unless ONNX Runtime gives what torch gave."""
    outputs = Network(content, name)(*(part.numpy() for part in inputs))
    for found, wanted in zip(outputs, map(array, expected), strict=True):
        columns = wanted.reshape(-1, wanted.shape[-1] if wanted.ndim > 1 else 1)
        allowed = TOLERANCE * columns.std(axis=0) + 1e-3 * np.abs(columns).mean(axis=0) + rounding
        if not (np.abs(found - wanted) <= allowed).all():
            raise RsicError(
                f'{name} differs from the trained network by up to '
                f'{np.abs(found - wanted).max():.3g}. A state field whose size is huge beside '
                'its range loses its digits in float32: record it from a nearer origin.'
            )


def dynamics_graph(ensemble: Ensemble) -> bytes:
    """Return (state, action) -> (mean, spread), each of shape (members, n, state)."""
    size = ensemble.features.fields
    graph = Graph({'state': ['n', size], 'action': ['n', len(ensemble.centre)]})
    chains = partial(_chains, activation=ensemble.net.activation)
    mean, spread = add_ensemble(graph, ensemble, 'state', 'action', chains, axis=0)
    shape: list[int | str] = [ensemble.members, 'n', size]
    return graph.serialise({'mean': (mean, shape), 'spread': (spread, shape)})


def value_graph(value: Value) -> bytes:
    """Return state -> V, of shape (n,)."""
    graph = Graph({'state': ['n', value.features.fields]})
    total = graph.op('Reshape', add_value(graph, value, 'state')[0], graph.integers([-1]))
    return graph.serialise({'value': (total, ['n'])})


def backup_graph(backup: Backup) -> bytes:
    """Return state -> action."""
    graph = Graph({'state': ['n', backup.features.fields]})
    action = add_backup(graph, backup, 'state')
    return graph.serialise({'action': (action, ['n', len(backup.centre)])})


def _chains(graph: Graph, inputs: str, layers: Sequence[Layer], activation: str) -> str:
    """Add a chain for each member: ONNX Runtime packs a plain matrix once, a stack every call."""
    members, _, outputs = layers[-1][0].shape
    chains = [
        graph.mlp(inputs, [(weight[i], bias[i, 0]) for weight, bias in layers], activation)
        for i in range(members)
    ]
    stacked = graph.op('Concat', *chains, axis=0)
    return graph.op('Reshape', stacked, graph.integers([members, -1, outputs]))
