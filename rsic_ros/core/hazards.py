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
    """How near n rollouts come to k hazards. Of their paths, the last is the mean of the others."""

    peaks: Array
    """The greatest nearness on each path, (n, paths, k)."""
    ends: Array
    """The nearness at which each ends, (n, paths, k)."""
    length: Array
    """The way that the robot goes, in scales, (n, k); 0 where a hazard has no use for it."""
    line: Array | float = -np.inf
    """A fixed nearness up to which each command may graze slowly, whatever the anchor, (n, 1)."""

    def rows(self, part: slice) -> 'Exposure':
        """Return that of some of the rollouts."""
        line = self.line[part] if isinstance(self.line, np.ndarray) else self.line
        return Exposure(self.peaks[part], self.ends[part], self.length[part], line)

    @classmethod
    def joined(cls, parts: Sequence['Exposure']) -> 'Exposure':
        """Put hazards side by side."""
        if len(parts) == 1:
            return parts[0]
        whole = [(*p[:3], np.full(p.length.shape, p.line)) for p in parts]
        return cls(*(np.concatenate(columns, axis=-1) for columns in zip(*whole, strict=True)))


class Hazards(Protocol):
    """Some hazards, as one tick finds them."""

    names: Sequence[str]
    cushions: Array
    """How far below xi a robot that presses on each comes to rest, so that noise stays below xi."""

    def exposures(self, actions: Array, states: Array) -> Exposure:
        """Judge the states (ticks, n, paths, state) that follow actions (n, action)."""

    def allowances(self, action: Array) -> list[float]:
        """Return shares of an action that are worth a try, since they just keep a set speed."""


def kept_by_xi(manifest: Manifest) -> float:
    """Return the nearness that the model's own xi keeps from a hazard."""
    return max(1 - manifest.xi / manifest.cost.c_hat, 0.01)


def least_cushion(manifest: Manifest) -> float:
    """Return an eighth of that."""
    return kept_by_xi(manifest) / 8


class Limits:
    """Each of the description's limits, and then the edge of the data."""

    def __init__(self, model: Model, envelope: Envelope) -> None:
        """Take the cushion that training chose."""
        self._model, self._envelope, manifest = model, envelope, model.manifest
        self.names: Sequence[str] = [*(limit.text for limit in model.description.limits), EDGE]
        cushion = max(manifest.cushion / manifest.cost.c_hat, least_cushion(manifest))
        self.cushions = np.full(len(self.names), cushion)

    def exposures(self, actions: Array, states: Array) -> Exposure:
        """Judge rollouts; see `Hazards`."""
        parts = self._model.nearness(states), self._envelope.nearness(states)[..., None]
        nearness = np.concatenate(parts, axis=-1, dtype=float)
        lengths = np.zeros((len(actions), len(self.names)))
        return Exposure(nearness.max(axis=0), nearness[-1], lengths)

    def allowances(self, action: Array) -> list[float]:
        """Return none."""
        return []
