"""Tells which points stand still, so that a robot may back away from a wall among people."""

from collections import deque

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.model.geometry import nearest_distances

WATCH = 0.6
"""Seconds. It is longer than a reading stays fresh, so that two readings are compared."""
SHIFT = 0.05
"""A point stands still if there was one within so many metres of it throughout."""
SNAPSHOTS = 3


class Stillness:
    """Keeps a few recent scenes, in the frame of the state's pose."""

    def __init__(self) -> None:
        """Start with none, so that nothing is known to stand still."""
        self._seen: deque[tuple[float, Array]] = deque(maxlen=SNAPSHOTS + 1)

    def see(self, time: float, points: Array) -> None:
        """Take in a tick's points."""
        if not self._seen or time - self._seen[-1][0] >= WATCH / SNAPSHOTS - 1e-6:
            self._seen.append((time, points))

    def still(self, points: Array) -> Array:
        """Return whether each of these points has been where it is."""
        still = np.full(len(points), len(self._seen) > SNAPSHOTS)
        for _, earlier in self._seen:
            if still.any():
                still &= nearest_distances(points, earlier) <= SHIFT
        return still
