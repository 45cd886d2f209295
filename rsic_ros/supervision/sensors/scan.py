"""A LaserScan, read as REP 117 defines it and as older drivers write it.

range_min to range_max    a return
+inf, or range_max        nothing in range
-inf, or below range_min  a return too close to measure; it counts as touching
anything else             nothing is known along this beam: NaN, 0, an error code or a mask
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
from rsic_ros.robot.sources import RANGE, Source
from rsic_ros.supervision.sensors import reading
from rsic_ros.supervision.sensors.rays import NEAR, Rays, filled
from rsic_ros.supervision.sensors.reading import Reading, UnreadableError

LONE, APART = 0.03, 0.1
"""A return is lone if the beams on both sides go the first so many metres further, and the end of
a surface if one goes the second."""
LEAST_TELLING = 0.1
"""With a smaller share of its beams telling anything, a scanner is blind."""
LONGEST_SWEEP = 1.0
"""Seconds. A time_increment that adds up to more is in the wrong unit."""
DEEP = 0.25
"""A surface runs away from the sensor if its ranges differ by so many metres. Legs do not."""
ERROR_CODES = 0.02
"""Metres. No scanner measures less, and a Hokuyo writes its error codes as such ranges."""
MOST_BEAMS = 20_000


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

    def reshape(self, body: Obstacles) -> None:
        """Take another outline."""
        self._body, self._layout = body, ()

    def read(self, message: Any) -> Reading:
        """Return what a scan shows, or raise UnreadableError."""
        reading.check_size(len(message.ranges), MOST_BEAMS, 'beams')
        source, given = self._source, np.asarray(message.ranges, dtype=float)
        low, high = max(message.range_min, 0.0), message.range_max
        self._aim(len(given), message.angle_min, message.angle_increment, low, high)
        clear, too_close, telling = meanings(given, low, high, source)
        telling &= self._looking
        ranges = np.where(too_close, self._closest, np.where(clear, min(high, 1e3), given))
        ranges[~telling] = 0.0
        ends = self._origin + ranges[:, None] * self._beams
        if source.sees_body:
            telling &= ~self._own(ends, telling & ~clear)
        seeing = telling & ~too_close
        # A ranger has one beam, so what is too close for it is all that it has to tell.
        count = (telling if source.type == RANGE else seeing).sum()
        if count < max(LEAST_TELLING * self._looking.sum(), 1):
            raise UnreadableError(
                Reason.BLIND_SOURCE,
                f'is blind: only {count} of its {len(given)} beams reach past the base and tell '
                f'a range. Uncover it{hint(given[self._looking], high, source)}',
            )
        hits = telling & ~clear
        counts = hits & source.in_band(ends[:, 2])
        lone, edges, tips = (part[counts[telling]] for part in _shapes(ranges[telling]))
        delays = None
        if 0 < abs(message.time_increment) * len(given) <= LONGEST_SWEEP:
            delays = np.flatnonzero(counts) * message.time_increment
        flat = ranges * self._level
        reach = self._by_bearing(np.where(counts, math.inf, flat), telling, 0.0)
        depths = self._by_bearing(np.where(clear, math.inf, flat), seeing, math.nan)[None]
        rays = Rays(self._origin, depths, self._slopes, self._near, np.isinf(depths))
        view, advice = reading.bridged(reach > 0), ''
        if (lost := self._bearings & ~view).any():
            why = hint(given[self._looking & lost[self._degrees]], high, source)
            advice = why and f'tells nothing over {lost.sum()} degrees, which are unseen{why}'
        points, heights = ends[counts, :2], ends[counts, 2]
        dropouts = self._bearings.copy()
        dropouts[self._degrees[telling]] = False
        shown = points, lone, view, delays, edges, tips, heights, reach, rays
        return Reading(*shown, advice, dropouts)

    def _by_bearing(self, values: Array, chosen: Array, otherwise: float) -> Array:
        """Return a chosen beam's value for each of the BEARINGS. A dropout leaves no hole."""
        places, known = self._degrees[chosen], np.zeros(BEARINGS, bool)
        spread = np.full(BEARINGS, otherwise)
        spread[places], known[places] = values[chosen], True
        return filled(spread, known, self._between)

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
        self._bearings = np.zeros(BEARINGS, bool)
        self._bearings[self._degrees[self._looking]] = True
        self._between = min(max(2, round(3 * math.degrees(abs(step))) - 1), reading.BRIDGED)
        self._level = np.maximum(geometry.lengths(self._beams), 1e-9)
        slopes = self._by_bearing(self._beams[:, 2] / self._level, self._looking, 0.0)
        self._slopes = np.array([slopes, slopes])
        # What is too close may be anywhere up to range_min, so it is put at the nearest such place
        # outside the base. Where there is none, it is the base itself.
        self._closest = reading.exits(self._body, self._origin[:2], self._beams[:, :2], low)
        self._near = self._by_bearing((self._closest < low) * (low + NEAR), self._looking, 0.0)
        self._layout = layout


def meanings(ranges: Array, low: float, high: float, source: Source) -> tuple[Array, Array, Array]:
    """Return which ranges say that nothing is there, that a thing is too close, or anything."""
    beyond = ranges > high * (1 + 1e-6)
    clear = (ranges >= high * (1 - 1e-6)) & (~beyond | np.isinf(ranges) | source.beyond_is_clear)
    clear |= (ranges == 0) & source.zero_is_clear
    measured = (ranges >= ERROR_CODES) & ~beyond
    too_close = (ranges == -math.inf) | (measured & (ranges < low * (1 - 1e-6)))
    return clear, too_close, clear | too_close | measured


def hint(ranges: Array, high: float, source: Source) -> str:
    """Name the setting by which many of these ranges would be clear; empty if there is none."""
    if not source.zero_is_clear and 4 * np.sum(ranges == 0) > len(ranges):
        return '; if its driver writes 0 for no return, set zero_is_clear'
    if not source.beyond_is_clear and 4 * np.sum(np.isfinite(ranges[ranges > high])) > len(ranges):
        return (
            '; if its driver writes more than its greatest range for no return, set '
            'beyond_is_clear, and if that is a mask, list it under ignore'
        )
    return ''


def _shapes(ranges: Array) -> tuple[Array, Array, Array]:
    """Return which of these neighbouring ranges are lone, end a surface, and are tips."""
    steps = np.diff(ranges)
    before, after = np.append(math.inf, -steps), np.append(steps, math.inf)
    alone = np.minimum(before, after)
    lone = reading.few(alone > LONE)
    before[0] = after[-1] = 0.0
    ends = np.maximum(before, after) > APART
    first = np.append(True, np.abs(steps) > APART)
    starts = np.flatnonzero(first)
    deep = np.maximum.reduceat(ranges, starts) - np.minimum.reduceat(ranges, starts) > DEEP
    return lone, ends & ~lone, ends & ((lone & (alone > 2 * LONE)) | deep[first.cumsum() - 1])
