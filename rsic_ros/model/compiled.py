"""Compiles a model for the kernel, and holds the result to ONNX Runtime before it is trusted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.kernel.library import open_library
from rsic_ros.kernel.networks import Networks
from rsic_ros.kernel.symbols import UnsupportedError
from rsic_ros.model.manifest import Manifest
from rsic_ros.model.network import Network
from rsic_ros.robot.expression import excesses

SAMPLES = 50
"""A full block of the kernel and a few rows more, so that both its ways to multiply are tried."""
TOLERANCE = 1e-3
"""As a share of an output's usual size. Rounding gives a hundredth of this, a mistake far more."""


@dataclass(frozen=True)
class _Limits:
    manifest: Manifest

    @property
    def count(self) -> int:
        return len(self.manifest.description.limits)

    def cost(self, states: Array) -> Array:
        return self.manifest.cost.evaluate(self.manifest.description.limits, states)

    def nearness(self, states: Array) -> list[Array]:
        columns = excesses(self.manifest.description.limits, lambda i: states[..., i])
        pairs = zip(self.manifest.cost.shifted(columns), self.manifest.cost.scales, strict=True)
        return [1 + excess / scale for excess, scale in pairs]


def compile_checked(
    graphs: Mapping[str, bytes],
    plain: Sequence[Network],
    manifest: Manifest,
    members: int,
    states: Array,
    actions: Array,
) -> Networks:
    """Return the compiled dynamics, value and backup, or raise UnsupportedError with the reason."""
    limits = _Limits(manifest)
    kernel = Networks(open_library(), graphs, limits, (states.shape[1], actions.shape[1], members))
    dynamics, value, backup = plain
    with np.errstate(all='ignore'):
        costs, near = limits.cost(states), np.stack(limits.nearness(states), axis=1)
        pairs = {
            'dynamics': zip(
                kernel.predict(states, actions), dynamics(states, actions), strict=True
            ),
            'value': [(kernel.value(states), np.maximum(value(states)[0], costs))],
            'backup': [(kernel.backup(states), backup(states)[0])],
            'cost': [(kernel.cost(states), costs), (kernel.nearness(states), near)],
        }
        # Where a limit is undefined, ONNX Runtime may drop the NaN that the kernel keeps.
        defined = np.isfinite(costs)
        for name, outputs in pairs.items():
            if not defined.any() or not all(_agree(*pair, defined) for pair in outputs):
                raise UnsupportedError(f"the kernel's {name} failed its check against ONNX Runtime")
    return kernel


def _agree(found: Array, wanted: Array, rows: Array) -> bool:
    if found.shape != wanted.shape:
        return False
    axis = 1 if wanted.ndim == 3 else 0
    found, wanted = (np.compress(rows, each, axis) for each in (found, wanted))
    sizes = np.where(np.isfinite(wanted), np.abs(wanted), 0)
    floor = TOLERANCE * sizes.mean(axis, keepdims=True) + 1e-6
    return bool(np.isclose(found, wanted, TOLERANCE, floor, equal_nan=True).all())
