"""Where a model's knowledge ends: the range of each field in the states that it learned on."""

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.model.model import STATES, Model

MARGIN = 0.5
"""A field is far outside its range once it is past it by this share of the range's width."""
LEAST_MARGIN = 10.0
"""In predicted spreads, for a field that hardly varied."""


class Envelope:
    """A box over the described fields. Angles have no bounds, nor has a model without states."""

    def __init__(self, model: Model) -> None:
        """Take the ranges from the model's sample of training states."""
        robot = model.description
        self._model, self._names = model, robot.state_names
        self._free = np.isin(self._names, model.manifest.free_fields)
        self._any_free, size = bool(self._free.any()), len(self._names)
        self._low, self._high = np.full(size, -np.inf), np.full(size, np.inf)
        margin = np.zeros(size)
        if STATES in model.files:
            states = model.states()
            bounded = [name not in model.manifest.angles for name in self._names]
            self._low[bounded] = states[:, :size].min(axis=0)[bounded]
            self._high[bounded] = states[:, :size].max(axis=0)[bounded]
            spread = model.predict(states[:1], robot.stop_at(states[:1]))[1].mean(axis=0)[0, :size]
            margin = np.fmax(MARGIN * (self._high - self._low), LEAST_MARGIN * spread)
        self._far_low, self._far_high = self._low - margin, self._high + margin
        self._edged = np.flatnonzero(np.isfinite(self._low) & ~self._free & (margin > 0))
        low, high, self._margin = np.array([self._low, self._high, margin], 'f4')[:, self._edged]
        self._middle, self._half = (low + high) / 2, (high - low) / 2

    def nearness(self, states: Array) -> Array:
        """Return, for states (..., state), 0 within the data and 1 where they are far outside."""
        beyond = (np.abs(states[..., self._edged] - self._middle) - self._half) / self._margin
        nearness: Array = beyond.max(axis=-1, initial=0.0)
        return nearness

    def far_outside(self, state: Array) -> list[str]:
        """Return the names of the fields about which the model knows nothing."""
        fields = self._as_learned(state)
        far = (fields < self._far_low) | (fields > self._far_high)
        return [self._names[i] for i in far.nonzero()[0]]

    def outside(self, state: Array) -> set[int]:
        """Return the indices of the fields in which the model extrapolates, however little."""
        fields = self._as_learned(state)
        return set(((fields < self._low) | (fields > self._high)).nonzero()[0].tolist())

    def _as_learned(self, state: Array) -> Array:
        """Return the described fields. Out in the open, free ones count as at their range's end."""
        fields = state[: len(self._names)]
        if not self._any_free:
            return fields
        if not (self._free & ((fields < self._low) | (fields > self._high))).any():
            return fields
        held = np.where(self._free, np.clip(fields, self._low, self._high), fields)
        there, here = self._model.nearness(np.array([held, fields])).max(axis=1)
        return held if here <= there else fields
