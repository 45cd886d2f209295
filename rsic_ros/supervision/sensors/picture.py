"""A cloud as its sensor saw it: the depth in each direction, and how far it sees each bearing."""

import math

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.obstacles.scene import BEARINGS, degrees
from rsic_ros.model import geometry
from rsic_ros.robot.sources import Source
from rsic_ros.supervision.sensors import reading
from rsic_ros.supervision.sensors.rays import CENTRES, NEAR, ROWS, Rays, filled, rows_of

WIDE = 2
"""Bearings in a pixel."""
RIM = math.radians(3)
"""A place that lies less far within the top or the bottom of the view may be outside it."""
DOWN = math.radians(10)
"""A ray so far below the level meets the floor within most sensors' range."""
LEVEL = ROWS // 2 + 1
"""The rows below this one look level or down, and so show the way that the base would go."""
FOOT = 0.15
"""Metres within which the floor ends at the foot of a thing."""
FAR = 3.0
"""Metres of floor beyond which a hole in the picture is taken for the end of its range."""
WIDEST = 60
"""Degrees to either side at which a camera that has shown nothing yet may look."""


class Picture:
    """Learns the sensor's field of view: every direction in which it has had a point."""

    def __init__(self, source: Source) -> None:
        """Start with what the description says."""
        self._source, shape = source, (ROWS, BEARINGS // WIDE)
        self._declared = reading.within(CENTRES, source.view) if source.view else None
        self._field, self._now = np.zeros(shape, bool), np.zeros(shape, bool)
        self._limits = np.full((2, shape[1]), math.nan)
        self._middle = self.aim = 0.0
        """The elevation at which a thing is best remembered: central, and with floor behind it."""

    @property
    def bearings(self) -> Array:
        """Whether it is meant to look along each of the BEARINGS."""
        if self._declared is not None:
            return self._declared
        if self._field.any():
            return reading.bridged(self._field.any(axis=0).repeat(WIDE))
        x, y, z = self._source.rotation[:, 2]
        if abs(z) > 0.95:  # It is no optical frame, which looks along its z.
            return np.ones(BEARINGS, bool)
        axis, half = math.atan2(y, x), math.radians(WIDEST)
        return reading.within(CENTRES, (axis - half, axis + half))

    def holes(self) -> Array:
        """Return the bearings at which the last picture lacks a part of its view."""
        around = self._now.any(axis=0)
        between = filled(around.repeat(WIDE), around.repeat(WIDE), BEARINGS // 4)
        lacking = (_between(self._field) & ~_grown(self._now)).any(axis=0) | ~around
        holes: Array = lacking.repeat(WIDE) & (self.bearings | between)
        return holes if holes.any() else self.bearings

    def develop(self, rays: Array, whole: bool) -> tuple[Rays, Array]:
        """Return the rays, and the reach of each bearing, from returns (n, 3) around the sensor.

        The cloud is `whole` if it has no point that was not measured.
        """
        source, ranges = self._source, geometry.lengths(rays)
        order = np.argsort((50 * ranges).clip(0, 3e4).astype(np.int16), kind='stable')
        (x, y, z), ranges = rays.take(order, axis=0).T, ranges[order]
        elevations = np.arctan2(z, ranges)
        rows, columns = rows_of(elevations), degrees(np.arctan2(y, x)) // WIDE
        # Of the returns in one pixel, the furthest is written last.
        depths, counted = np.zeros((2, *self._field.shape))
        depths[rows, columns] = ranges
        counts = source.in_band(z + source.position[2])
        counted[rows[counts], columns[counts]] = ranges[counts]
        self._now = depths > 0
        self._field |= self._now
        slopes = self._learn(elevations, columns)
        reach = self._reach(depths, counted).repeat(WIDE)
        if self._declared is not None:
            # A cloud that was filtered has dropped the rays that met nothing of interest.
            reach = np.where(self._declared, math.inf if whole else reach, 0.0)
        # The rows between a lidar's rings take after those beside them.
        depths = np.where(self._field, depths, _grown(depths))
        silent = _grown((depths == 0) & _between(self._field))
        depths[depths == 0] = math.inf
        depths = np.where(self.bearings, depths.repeat(WIDE, axis=1), math.nan)
        near = np.full(BEARINGS, source.min_range and source.min_range + NEAR)
        return Rays(source.position, depths, slopes, near, silent.repeat(WIDE, axis=1)), reach

    def _learn(self, elevations: Array, columns: Array) -> Array:
        """Widen the view by these returns, and return its slopes, less the rim."""
        limits = self._limits
        for side, (widest, sign) in enumerate(((np.fmin, -1), (np.fmax, 1))):
            beyond = ~(sign * (elevations - limits[side, columns]) <= 0)
            widest.at(limits[side], columns[beyond], elevations[beyond])
        if len(elevations):
            lowest = float(np.nanmin(limits))
            self._middle = (lowest + float(np.nanmax(limits))) / 2
            self.aim = min(self._middle, max(-DOWN, lowest + 2 * RIM))
        middle, half = limits.mean(axis=0), np.maximum((limits[1] - limits[0]) / 2 - RIM, 0.0)
        return np.tan([middle - half, middle + half]).repeat(WIDE, axis=1)

    def _reach(self, depths: Array, counted: Array) -> Array:
        """Return how far each column is seen: to its furthest low return, if that is no thing."""
        low = LEVEL if self._field[:LEVEL].any() else ROWS
        furthest = depths[:low].max(axis=0)
        ends = (counted.max(axis=0) > np.maximum(furthest - FOOT, 0.0)) & (furthest > 0)
        # Something may hide in a hole in the middle, though all around it is measured.
        row = int(rows_of(np.array(self._middle)).clip(1, ROWS - 2))
        now = self._now
        dense = now.sum() > 0.5 * _between(self._field).sum()
        holed = ~now[row - 1 : row + 2].any(axis=0) & now[row:].any(axis=0) & dense
        holed &= ends | (furthest < FAR)
        return np.where(holed, 0.0, np.where(ends, math.inf, furthest))


def _grown(pixels: Array) -> Array:
    """Return the greatest of each pixel and those above and below it."""
    grown = pixels.copy()
    np.maximum(grown[1:], pixels[:-1], out=grown[1:])
    np.maximum(grown[:-1], pixels[1:], out=grown[:-1])
    return grown


def _between(pixels: Array) -> Array:
    """Return the pixels from the lowest of each column that is set to the highest."""
    rising = np.logical_or.accumulate
    between: Array = rising(pixels) & rising(pixels[::-1])[::-1]
    return between
