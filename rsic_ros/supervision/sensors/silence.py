"""A wall does not vanish. Beams that say so have failed, and are not believed until they return.

A scanner that dies, or whose window is smeared, reports that nothing is in range. One scan cannot
tell that from an open field, but the scan before it can.
"""

import math
from dataclasses import replace

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.decision import Reason
from rsic_ros.core.obstacles.scene import BEARINGS
from rsic_ros.model import geometry
from rsic_ros.supervision.sensors.memory import SAME, STRIDE
from rsic_ros.supervision.sensors.rays import filled
from rsic_ros.supervision.sensors.reading import BRIDGED, Reading, UnreadableError, bridged

SURE, LIKELY = 0.5, 0.9
"""Within the first share of its range a scanner loses nothing, and within the second no wall."""
WALL, PIECE = 1.0, 0.1
"""What is so many metres long is a wall. It is measured in pieces of the second length."""
REMEDY = 'check the scanner, or if they are truly gone, switch the source off and on'


class Silence:
    """Follows one scanner's beams that meet nothing."""

    def __init__(self) -> None:
        """Start by believing them all."""
        self._dead = False
        self._muted, self._silent = np.zeros((2, BEARINGS), bool)

    def check(self, reading: Reading, before: Array, heights: Array) -> Reading:
        """Return a reading less its failed beams, or raise UnreadableError if all have failed.

        `before` are the returns of the last reading, in the base's present frame.
        """
        rays, reach = reading.rays, reading.reach
        assert rays is not None
        assert reach is not None
        silent, returns = rays.silent[0], np.isfinite(rays.depths[0])
        self._muted &= ~returns
        self._dead &= not returns.any()
        if len(before) and (silent.sum() > BRIDGED or not returns.any()):
            self._compare(reading, before, heights)
        self._silent = silent
        if self._dead:
            text = f'is blind: all the things that it saw vanished at once: {REMEDY}'
            raise UnreadableError(Reason.BLIND_SOURCE, text)
        if not self._muted.any():
            return reading
        reach = np.where(self._muted, 0.0, reach)
        rays = replace(rays, depths=np.where(self._muted, math.nan, rays.depths))
        view, advice = bridged(reach > 0), reading.advice
        if lost := (reading.view & ~view).sum():
            advice = f'saw things vanish at once over {lost} degrees, which are unseen: {REMEDY}'
        return replace(reading, view=view, reach=reach, rays=rays, advice=advice)

    def _compare(self, reading: Reading, before: Array, heights: Array) -> None:
        """Disbelieve the beams along which a wall, or a piece out of one, has vanished."""
        rays, points = reading.rays, reading.points
        assert rays is not None
        assert reading.reach is not None
        traced, around = rays.trace(before, heights), before - rays.origin[:2]
        columns = rays.columns(before)
        shares = geometry.lengths(around) / np.maximum(reading.reach[columns], 1e-9)
        gone = np.isinf(traced.past) & traced.inner & ~traced.near & (shares < LIKELY)
        if not np.isfinite(rays.depths).any():
            self._dead |= bool((shares[gone] < SURE).any()) or _is_wall(before[gone])
            return
        gone &= shares < SURE
        gone[gone] = geometry.nearest_distances(before[gone], points) > SAME / 2
        if not gone.any():
            return
        # What has only moved is seen nearby, where nothing was.
        new = points[~reading.lone]
        new = new[geometry.nearest_distances(new, before) > SAME]
        gone[gone] = geometry.nearest_distances(before[gone], new) > STRIDE
        failed = np.zeros(BEARINGS, bool)
        failed[columns[gone]] = True
        known = failed | ~rays.silent[0]
        runs = filled(failed, known, BEARINGS) | filled(failed[::-1], known[::-1], BEARINGS)[::-1]
        if _is_wall(before[gone]) or (runs.sum() > BRIDGED and not self._silent[runs].any()):
            self._muted |= runs


def _is_wall(points: Array) -> bool:
    return len(np.unique(np.floor(points / PIECE) @ np.array([1, 1j]))) * PIECE >= WALL
