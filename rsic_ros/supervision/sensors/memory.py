"""What any source has seen around the base, and none has since seen to be gone.

A mark is one return of an earlier reading, with its height. It ends when

    a ray of any source passes through it, at that height, and returns from behind it;
    its own source sees the same thing again, so that a newer return stands for it; or
    its own source's ray meets nothing, and the thing has moved a little or the mark is old.

Silence ends no mark that may be too close to measure. A mark that is old and cannot be looked at
never turns into free space: it is a place that is unseen.
"""

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.model import geometry
from rsic_ros.robot.obstacles import Obstacles
from rsic_ros.supervision.sensors.rays import Rays

AROUND = 3.0
"""Metres beyond the outline's reach within which marks are kept."""
GRAIN, LAYER = 0.02, 0.2
"""One mark is kept in each cell that is so many metres wide, and so many high."""
MOST_MARKS = 10_000
"""The nearest are kept, so that neither a tick's time nor the memory grows."""
SAME, STRIDE = 0.1, 0.4
"""A return is of the same thing if it lies up to the first so many metres behind a mark, or the
second before it. A thing moves no further than the second between two readings."""
UNDER = 0.03
"""Metres within the outline from which a place is the base's own."""
HEIGHT, HELD, OLD, SOURCE = range(2, 6)
"""A mark's columns after x and y. HELD is the time until which nothing ends it, as beams may miss
it, and OLD that from which it is unseen."""
NO_MARKS: Array = np.empty((0, 6))


class Memory:
    """Holds the marks, in the track's frame."""

    def __init__(self, body: Obstacles) -> None:
        """Start with none."""
        self.marks, self._body = NO_MARKS, body

    def reshape(self, body: Obstacles, pose: Array) -> None:
        """Take another outline. What it now encloses is the base's load."""
        places = geometry.into_frame(pose, self.marks[:, :2])
        enclosed = geometry.gaps(body, places) < -UNDER
        enclosed &= geometry.gaps(self._body, places) >= -UNDER
        self.marks, self._body = self.marks[~enclosed], body

    def drop(self, source: int) -> None:
        """Forget what this source has seen."""
        self.marks = self.marks[self.marks[:, SOURCE] != source]

    def add(self, marks: Array) -> None:
        """Take in the returns of a reading that is no longer its source's newest."""
        self.marks = np.concatenate([self.marks, marks])

    def look(self, source: int, rays: Rays, points: Array, pose: Array, time: float) -> None:
        """End the marks that a reading, with these returns and from this pose, shows are gone."""
        marks = self.marks
        if not len(marks):
            return
        places = geometry.into_frame(pose, marks[:, :2])
        past, near, doubtful, inner = rays.trace(places, marks[:, HEIGHT])
        own, old = marks[:, SOURCE] == source, marks[:, OLD] <= time
        through = (past > SAME) & (past < np.inf) & inner & (own | (not rays.cone))
        # What has long been hidden lies behind a thing that counts, and is seen once that is not.
        again = own & (past <= SAME) & ((past >= -STRIDE) | (old & ~near))
        silent = own & (past == np.inf) & inner & ~near
        if (fresh := silent & ~old).any():
            silent[fresh] = within_a_stride(marks[fresh, :2], points)
        gone = (through | again | silent) & ~doubtful & (marks[:, HELD] <= time)
        # Only a close thing can be crept into. Further off, a walker would leave a trail.
        if (close := gone & (geometry.lengths(places) <= self._body.reach + STRIDE)).any():
            gone[close] = ~rays.skips(places[close])
        self.marks = marks[~gone]

    def tidy(self, pose: Array, time: float) -> None:
        """Keep the newest mark of each cell around the base."""
        marks = self.marks[::-1]
        distances = geometry.lengths(marks[:, :2] - pose[:2]) - self._body.reach
        kept = distances <= AROUND
        if (under := (distances < 0) & (marks[:, OLD] <= time)).any():
            places = geometry.into_frame(pose, marks[under, :2])
            kept[under] = geometry.gaps(self._body, places) >= -UNDER
        marks, distances = marks[kept], distances[kept]
        cells = np.floor(marks[:, :3] / (GRAIN, GRAIN, LAYER)).astype(np.int64) % 4096
        keys = cells @ (2**28, 2**16, 2**4) + marks[:, SOURCE].astype(np.int64)
        newest = np.unique(keys, return_index=True)[1]
        if len(newest) > MOST_MARKS:
            newest = newest[np.argpartition(distances[newest], MOST_MARKS)[:MOST_MARKS]]
        self.marks = marks[np.sort(newest)[::-1]]


def within_a_stride(places: Array, points: Array) -> Array:
    """Return whether any of the points lies within about a STRIDE of each place."""
    if len(places) * len(points) <= geometry.FEW_PAIRS:
        return geometry.nearest_distances(places, points) <= STRIDE
    steps = round(STRIDE / SAME)
    corner = places.min(axis=0) - STRIDE - SAME
    own, cells = (np.floor((each - corner) / SAME).astype(int) for each in (places, points))
    shape = own.max(axis=0) + steps + 1
    occupied = np.zeros(shape, bool)
    occupied[tuple(cells[((cells >= 0) & (cells < shape)).all(axis=1)].T)] = True
    offsets = np.mgrid[-steps : steps + 1, -steps : steps + 1].reshape(2, -1)
    east, north = offsets[:, np.hypot(*offsets) <= steps]
    found: Array = occupied[own[:, :1] + east, own[:, 1:] + north].any(axis=1)
    return found
