"""What a robot must keep off: its limits, the edge of its data, and in obstacles/ what it sees.

All are measured in *nearness*, which is 1 at the hazard and 0 one scale away from it.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.estimators.envelope import Envelope
from rsic_ros.model.manifest import Manifest
from rsic_ros.model.model import Model

EDGE = 'the edge of the data'


class Exposure(NamedTuple):
    """How near one rollout comes to k hazards. Of its paths, the last is the mean of the others."""

    peaks: Array
    """The greatest nearness on each path, (paths, k)."""
    ends: Array
    """The nearness at which each ends, (paths, k)."""
    length: Array
    """The way that the robot goes, in scales, (k,); 0 where a hazard has no use for it."""
    line: Array | float = -np.inf
    """A fixed nearness up to which the command may graze slowly, whatever the anchor."""

    @classmethod
    def joined(cls, parts: Sequence['Exposure']) -> 'Exposure':
        """Put hazards side by side."""
        whole = [(*p[:3], np.full(len(p.length), p.line)) for p in parts]
        return cls(*(np.concatenate(columns, axis=-1) for columns in zip(*whole, strict=True)))


class Hazards(Protocol):
    """Some hazards, as one tick finds them."""

    names: Sequence[str]
    cushions: Array
    """How far below xi a robot that presses on each comes to rest, so that noise stays below xi."""

    def exposure(self, action: Array, states: Array) -> Exposure:
        """Judge the states (ticks, paths, state) that follow an action."""

    def allowances(self, action: Array) -> list[float]:
        """Return shares of an action that are worth a try, since they just keep a set speed."""


def least_cushion(manifest: Manifest) -> float:
    """Return an eighth of the nearness that the model's own xi keeps from a limit."""
    return max(1 - manifest.xi / manifest.cost.c_hat, 0.0) / 8


class Limits:
    """Each of the description's limits, and then the edge of the data."""

    def __init__(self, model: Model, envelope: Envelope) -> None:
        """Take the cushion that training chose."""
        self._model, self._envelope, manifest = model, envelope, model.manifest
        self.names: Sequence[str] = [*(limit.text for limit in model.description.limits), EDGE]
        cushion = max(manifest.cushion / manifest.cost.c_hat, least_cushion(manifest))
        self.cushions = np.full(len(self.names), cushion)

    def exposure(self, action: Array, states: Array) -> Exposure:
        """Judge a rollout; see `Hazards`."""
        parts = self._model.nearness(states), self._envelope.nearness(states)[..., None]
        nearness = np.concatenate(parts, axis=-1, dtype=float)
        return Exposure(nearness.max(axis=0), nearness[-1], np.zeros_like(self.cushions))

    def allowances(self, action: Array) -> list[float]:
        """Return none."""
        return []
