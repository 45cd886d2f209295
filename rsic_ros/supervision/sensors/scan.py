"""A LaserScan, read as REP 117 defines it and as older drivers write it.

range_min to range_max    a return
+inf, or past range_max   nothing in range; the end of the range counts as a wall
-inf, or below range_min  a return too close to measure; it counts as touching
NaN, 0 or negative        nothing is known along this beam
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.decision import Reason
from rsic_ros.core.obstacles.scene import BEARINGS, degrees
from rsic_ros.model import geometry
from rsic_ros.robot.obstacles import Obstacles
from rsic_ros.robot.sources import Source
from rsic_ros.supervision.sensors import reading
from rsic_ros.supervision.sensors.reading import Reading, UnreadableError

LONE, APART = 0.03, 0.1
"""A return is lone if the beams on both sides go the first so many metres further, and the end of
a surface if one goes the second."""
LEAST_TELLING = 0.1
"""With a smaller share of its beams telling anything, a scanner is blind."""
LONGEST_SWEEP = 1.0
"""Seconds. A time_increment that adds up to more is in the wrong unit."""
STEP = 0.005
"""Metres between the places along a beam at which it is tried for leaving the outline."""


@dataclass(frozen=True, eq=False)
class Scan:
    """The fields of a LaserScan that matter, for a caller without ROS."""

    ranges: Array
    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    time_increment: float = 0.0


class Scanner:
    """Works out where the beams point once, and again whenever the scan's layout changes."""

    def __init__(self, source: Source, body: Obstacles) -> None:
        """Read for this source on this base."""
        self._source, self._body = source, body
        self._origin = source.position
        self._layout: tuple[float, ...] = ()

    def read(self, message: Any) -> Reading:
        """Return what a scan shows, or raise UnreadableError."""
        reading.check_size(len(message.ranges))
        ranges = np.array(message.ranges, dtype=float)
        low, high = max(message.range_min, 0.0), message.range_max
        self._aim(len(ranges), message.angle_min, message.angle_increment, low, high)
        clear = (ranges >= high) | ((ranges == 0) & self._source.zero_is_clear)
        too_close = (ranges == -math.inf) | ((ranges > 0) & (ranges < low))
        telling = (clear | too_close | (ranges > 0)) & self._looking
        ranges[clear], ranges[too_close] = min(high, 1e3), self._closest[too_close]
        ranges[~telling] = math.inf
        ends = self._origin + np.where(telling, ranges, 0.0)[:, None] * self._beams
        if self._source.sees_body:
            telling &= ~self._own(ends, telling)
        if (seeing := (telling & ~too_close).sum()) < max(LEAST_TELLING * self._looking.sum(), 1):
            raise UnreadableError(
                Reason.BLIND_SOURCE,
                f'is blind: only {seeing} of its {len(ranges)} beams reach past the base and '
                'tell a range. Uncover it; if it writes 0 for no return, set zero_is_clear',
            )
        view = np.zeros(BEARINGS, bool)
        view[self._degrees[telling]] = True
        beside = np.concatenate([[math.inf], np.where(telling, ranges, math.inf), [math.inf]])
        lone = (np.minimum(beside[:-2], beside[2:]) > ranges + LONE) & ~clear
        beside[np.isinf(beside)] = 0.0
        edges = (np.maximum(beside[:-2], beside[2:]) > ranges + APART) & ~lone
        counts = telling & self._source.in_band(ends[:, 2])
        delays = None
        if 0 < abs(message.time_increment) * len(ranges) <= LONGEST_SWEEP:
            delays = np.flatnonzero(counts) * message.time_increment
        view = reading.bridged(view)
        return Reading(ends[counts, :2], reading.few(lone[counts]), view, delays, edges[counts])

    def _own(self, ends: Array, telling: Array) -> Array:
        """Return which returns are of the base itself.

        Noise puts some returns of a thing that stands close inside the outline. Without them, that
        thing would seem to come no nearer.
        """
        gaps = np.full(len(ends), math.inf)
        near = telling & (geometry.lengths(ends) <= self._body.reach + LONE)
        gaps[near] = geometry.gaps(self._body, ends[near, :2])
        outside = np.convolve((gaps >= 0) & (gaps < LONE), np.ones(5))[2:-2] > 0
        own: Array = (gaps < 0) & ~(outside & (gaps > -LONE))
        return own

    def _aim(self, count: int, first: float, step: float, low: float, high: float) -> None:
        layout = (count, first, step, low, high)
        if layout == self._layout:
            return
        turns = abs(step) * (count - 1) <= 2 * math.tau and (step != 0 or count < 2)
        if not (math.isfinite(first) and turns and low < high):
            raise UnreadableError(
                Reason.INVALID_SOURCE,
                f'makes no sense as a scan: {count} beams from angle_min {first:g} by '
                f'{step:g} rad, from range_min {low:g} to range_max {high:g} m. Check its driver',
            )
        angles = first + step * np.arange(count)
        self._beams = np.stack([np.cos(angles), np.sin(angles)], 1) @ self._source.rotation.T[:2]
        self._degrees = degrees(np.arctan2(self._beams[:, 1], self._beams[:, 0]))
        self._looking = np.ones(count, bool)
        for sector in self._source.ignore:
            self._looking &= ~reading.within(angles, sector)
        # What is too close may be anywhere up to range_min, so it is put at the nearest such place
        # outside the base. Where there is none, it is the base itself.
        self._closest = np.full(count, low)
        for distance in np.arange(min(low, 2 * self._body.reach), 0, -STEP):
            outside = geometry.gaps(self._body, (self._origin + distance * self._beams)[:, :2]) > 0
            if not outside.any():
                break
            self._closest[outside] = distance
        self._layout = layout
