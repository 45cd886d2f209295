"""Noise that has a memory, for gusts and for a driver's unsteady hand."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rsic_ros.arrays import Array


class Wander:
    """An Ornstein-Uhlenbeck process that starts at 0."""

    def __init__(self, spread: ArrayLike, ticks: float, rng: np.random.Generator) -> None:
        """Settle at this standard deviation, and forget a value in about so many calls."""
        self._kept, self._rng = math.exp(-1 / ticks), rng
        self._kick = np.asarray(spread, dtype=float) * math.sqrt(1 - self._kept**2)
        self._value: Array = np.zeros_like(self._kick)

    def __call__(self) -> Array:
        """Return the next value."""
        value: Array = self._kept * self._value + self._rng.normal(0.0, self._kick)
        self._value = value
        return value
