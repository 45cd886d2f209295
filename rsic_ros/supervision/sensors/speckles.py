"""Tells a thin post, which a beam hits now and then, from a return out of thin air."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.obstacles.scene import BEARINGS
from rsic_ros.model import geometry
from rsic_ros.supervision.sensors.reading import Reading

AGAIN, AGAIN_NEAR = 0.08, 0.01
"""A lone return is real if one of the last READINGS had one within so many metres of it: the first
from a metre off, and the second at the sensor, where beams and so speckles lie densest."""
READINGS = 5
BESIDE = np.arange(-2, 3)
"""The bearings to which the odometry may misplace a thing from one reading to the next."""


class Speckles:
    """Keeps the lone returns of one source's last readings, in the track's frame."""

    def __init__(self) -> None:
        """Start with none."""
        self._edges = geometry.NO_POINTS
        self._lone: deque[Array] = deque(maxlen=READINGS)
        self._thin: deque[Array] = deque(maxlen=READINGS)
        self._skipped = np.zeros(BEARINGS, bool)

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

    def trusted(self, reading: Reading, speckles: Array) -> Reading:
        """Return a reading that doubts the rays around its new dropouts and supposed speckles.

        Either may hide a thin thing for one reading. If such a ray ended the memory of that thing,
        a patient driver would gain a step each time.
        """
        if (rays := reading.rays) is None:
            return reading
        skipped = np.zeros(BEARINGS, bool) if reading.dropouts is None else reading.dropouts.copy()
        skipped[rays.columns(reading.points[speckles])] = True
        new, self._skipped = np.flatnonzero(skipped & ~self._skipped), skipped
        return replace(reading, rays=replace(rays, skipped=(new[:, None] + BESIDE) % BEARINGS))
