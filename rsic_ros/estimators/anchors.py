"""Remembers how near a robot was when it first moved while too close to a hazard.

No model tells a turn on the spot from a very slow drive, and a real turn wanders. So what such a
robot may do is held against where it is measured to be, and not against the tick before.
"""

import math

import numpy as np

from rsic_ros.arrays import Array

AVERAGE = 10
"""Periods over which the nearness is averaged, so that no lucky reading opens the way."""


class Anchors:
    """One for each hazard. It is dropped by the first move, and then only moves away."""

    def __init__(self) -> None:
        """Start with none."""
        self._anchors: Array = np.array(math.inf)
        self._mean = self._weight = np.array(0.0)
        self._clear = np.array(math.inf)
        self._periods = 0.0
        self.level: Array = np.array(math.inf)
        """The newest nearness, or its average if that is nearer."""

    def advance(self, periods: float, *, moved: bool) -> None:
        """Let time pass, in which the robot was sent more than the stop command or was not."""
        self._periods += periods
        if moved and self._weight.any():
            self._anchors = np.where(self._weight, np.minimum(self._anchors, self._mean), math.inf)

    def rearrange(self, sources: Array) -> None:
        """Take other hazards: for each the place that it had, or -1 if it is new."""
        for name, new in {
            '_anchors': math.inf,
            '_mean': 0,
            '_weight': 0,
            '_clear': math.inf,
        }.items():
            if (old := getattr(self, name)).ndim:
                setattr(self, name, np.append(old, new)[sources])

    def room(self, nearness: Array, too_close: Array) -> Array:
        """Take in where stopping would leave the robot, and return how much nearer it may come."""
        periods, self._periods = min(self._periods, AVERAGE) or 1e-9, 0.0
        # One lucky reading must not lift an anchor either.
        self._clear = np.where(too_close, 0.0, self._clear + periods)
        too_close = (self._clear < AVERAGE) & np.isfinite(nearness)
        self._weight = np.where(too_close, np.minimum(self._weight + periods, AVERAGE), 0.0)
        mean = self._mean + (nearness - self._mean) * periods / np.maximum(self._weight, periods)
        self._mean = np.where(too_close, mean, 0.0)
        self._anchors = np.where(too_close, self._anchors, math.inf)
        self.level = np.maximum(self._mean, nearness)
        room = self._anchors - self.level
        return np.where(np.isinf(self._anchors), 0.0, room)
