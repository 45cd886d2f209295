"""Where a sensor's rays went, and so which places it has seen through."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.obstacles.scene import BEARINGS, degrees

ROWS = 60
"""A sensor that sees many heights has so many rows of rays, from straight down to straight up."""
SLAB = 0.05
"""Metres above and below its plane at which a flat sensor is taken to see."""
ASIDE, ASIDE_DEGREES = 0.05, 3
"""The odometry may misplace a point sideways by so many metres, and so many degrees more."""
NEAR = 0.15
"""Metres beyond its least range within which a sensor's silence may mean 'too close'."""
CENTRES = np.radians(np.arange(BEARINGS) + 0.5)
DIRECTIONS = np.stack([np.cos(CENTRES), np.sin(CENTRES)], axis=1)
"""Of each of the BEARINGS."""


class Traced(NamedTuple):
    """What the rays tell of each of some places."""

    past: Array
    """Metres that the ray went on beyond it; inf if it met nothing, and NaN if there is none."""
    near: Array
    """Whether a thing there could be too close to measure."""
    doubtful: Array
    """Whether it is near, and a ray beside it met nothing."""
    inner: Array
    """Whether the sensor looks to both sides of it too."""


@dataclass(frozen=True, eq=False)
class Rays:
    """A column for each of the BEARINGS, around the sensor's origin and along the base's axes."""

    origin: Array
    """Of shape (3,), on the base."""
    depths: Array
    """Of shape (1 or ROWS, BEARINGS): how far each ray went, as seen from above; inf if it met
    nothing, and NaN where there is none."""
    slopes: Array
    """Of shape (2, BEARINGS): the least and the greatest rise per metre at which it looks."""
    near: Array
    """For each bearing, the distance within which a thing could be too close to measure."""
    silent: Array
    """Like `depths`: whether a ray there, or just above or below, met nothing."""
    cone: bool = False
    """Whether it is one wide ray, which misses much and says nothing of where its return lies."""
    skipped: Array | None = None
    """The bearings at which it may just have missed a thin thing."""

    def columns(self, places: Array) -> Array:
        """Return the bearing of each of places (n, 2) in the base's frame."""
        x, y = (places - self.origin[:2]).T
        return degrees(np.arctan2(y, x))

    def skips(self, places: Array) -> Array:
        """Return whether it may just have missed a thin thing at each of places (n, 2)."""
        return np.isin(self.columns(places), () if self.skipped is None else self.skipped)

    def trace(self, places: Array, heights: Array) -> Traced:
        """Look up places (n, 2) in the base's frame."""
        x, y, z = places[:, 0] - self.origin[0], places[:, 1] - self.origin[1], heights
        z, ranges = z - self.origin[2], np.hypot(x, y) + 1e-9
        columns = self.columns(places)
        rows = rows_of(np.arctan2(z, ranges)) if len(self.depths) > 1 else 0 * columns
        low, high = self.slopes[:, columns] * ranges
        slab = SLAB * (low == high)
        looks = (z >= low - slab) & (z <= high + slab)
        past = np.where(looks, self.depths[rows, columns] - ranges, np.nan)
        beside = np.degrees(np.arctan(ASIDE / ranges)).astype(int) + ASIDE_DEGREES
        near = ranges < self.near[columns]
        doubtful = near & _any_beside(self.silent, rows, columns, beside) if near.any() else near
        unseen = np.isnan(self.depths[:1])
        if self.cone or not unseen.any():
            return Traced(past, near, doubtful, looks)
        return Traced(past, near, doubtful, looks & ~_any_beside(unseen, 0, columns, beside))


def rows_of(elevations: Array) -> Array:
    """Return the rows of angles above the level, in radians."""
    rows: Array = (elevations * (0.9999 * ROWS / np.pi) + ROWS / 2).astype(int)
    return rows


def filled(values: Array, known: Array, widest: int) -> Array:
    """Return a value for each of the BEARINGS, with narrow holes filled from the bearing before."""
    seen = np.flatnonzero(known)
    if len(seen) in (0, BEARINGS):
        return values
    holes = np.append(seen[1:], seen[0] + BEARINGS) - seen - 1
    last = known.cumsum() - 1
    return np.where(holes[last] <= widest, values[seen[last]], values)


def _any_beside(flags: Array, rows: Array | int, columns: Array, beside: Array) -> Array:
    """Return whether any flag is set within so many columns, around the circle."""
    sums = np.tile(flags, 3).cumsum(axis=1, dtype=np.int16)
    middle = columns + BEARINGS
    found: Array = sums[rows, middle + beside] > sums[rows, middle - beside - 1]
    return found
