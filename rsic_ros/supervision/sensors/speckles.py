"""Tells a thin post, which a beam hits now and then, from a return out of thin air."""

import math
from collections import deque

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.model import geometry

AGAIN, AGAIN_NEAR = 0.08, 0.01
"""A lone return is real if one of the last READINGS had one within so many metres of it: the first
from a metre off, and the second at the sensor, where beams and so speckles lie densest."""
READINGS = 5


class Speckles:
    """Keeps the lone returns of one source's last readings, in the track's frame."""

    def __init__(self) -> None:
        """Start with none."""
        self._edges = geometry.NO_POINTS
        self._lone: deque[Array] = deque(maxlen=READINGS)
        self._thin: deque[Array] = deque(maxlen=READINGS)

    def sift(
        self, points: Array, lone: Array, edges: Array | None, ranges: Array, moved: float
    ) -> tuple[Array, Array]:
        """Return which lone returns were seen before, and which twice before.

        `ranges` are those of the lone ones, and things may have `moved` so far since last time.
        """
        thin, lasting = np.zeros((2, len(points)), bool)
        if len(ranges) and math.isfinite(moved):
            reach = np.interp(ranges, (0.0, 1.0), (AGAIN_NEAR, AGAIN)) + moved
            earlier = np.concatenate([self._edges, *self._lone])
            thin[lone] = geometry.nearest_distances(points[lone], earlier) <= reach
        if thin.any():  # Two speckles may meet by chance, but not three.
            earlier = np.concatenate([geometry.NO_POINTS, *self._thin])
            lasting[thin] = geometry.nearest_distances(points[thin], earlier) <= AGAIN
        self._thin.append(points[thin])
        self._lone.append(points[lone])
        # The middle of a wall bears out no speckle in front of it.
        self._edges = points if edges is None else points[edges]
        return thin, lasting
