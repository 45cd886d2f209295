"""A Range, as from a sonar or an infrared ranger. The thing may be anywhere on the cone's arc."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rsic_ros.core.decision import Reason
from rsic_ros.core.obstacles.scene import BEARINGS
from rsic_ros.model import geometry
from rsic_ros.robot.obstacles import Obstacles
from rsic_ros.robot.sources import Source
from rsic_ros.supervision.sensors.rays import ASIDE_DEGREES
from rsic_ros.supervision.sensors.reading import Reading, UnreadableError
from rsic_ros.supervision.sensors.scan import Scan, Scanner, hint, meanings

VAGUE = 0.3
"""An arc that is longer than so many metres is not remembered: most of it is empty."""


@dataclass(frozen=True)
class Range:
    """The fields of a Range that matter, for a caller without ROS."""

    range: float
    field_of_view: float
    min_range: float
    max_range: float


class Ranger:
    """Reads a range as a scan across the cone, all of whose beams say the same."""

    def __init__(self, source: Source, body: Obstacles) -> None:
        """Read for this source on this base."""
        self._source, self._scanner = source, Scanner(source, body)

    def reshape(self, body: Obstacles) -> None:
        """Take another outline."""
        self._scanner.reshape(body)

    def read(self, message: Any) -> Reading:
        """Return what a range shows, or raise UnreadableError."""
        cone, low, high = message.field_of_view, message.min_range, message.max_range
        if not (0 <= cone <= math.pi + 1e-6 and 0 <= low <= high and high > 0):
            raise UnreadableError(
                Reason.INVALID_SOURCE,
                f'makes no sense as a range: a field_of_view of {cone:g} rad, from min_range '
                f'{low:g} to max_range {high:g} m. Check its driver',
            )
        # A ranger that only tells whether a thing is within one distance has both limits there.
        low, count = min(low, 0.999 * high), math.ceil(math.degrees(cone)) + 1
        ranges = np.full(count, float(message.range))
        try:
            read = self._scanner.read(Scan(ranges, -cone / 2, cone / max(count - 1, 1), low, high))
        except UnreadableError:
            told = meanings(ranges, low, high, self._source)[2][0]
            why = 'is of the base itself' if told else 'tells nothing'
            raise UnreadableError(
                Reason.BLIND_SOURCE,
                f'is blind: its range of {message.range:g} m {why}. Uncover it'
                f'{hint(ranges, high, self._source)}',
            ) from None
        assert read.rays is not None
        # The ends of its own arcs must lie within its view, or they would never be cleared.
        wider = np.arange(BEARINGS) + np.arange(-ASIDE_DEGREES, ASIDE_DEGREES + 1)[:, None]
        wider %= BEARINGS
        rays = read.rays
        source = wider[np.isnan(rays.depths[0, wider]).argmin(axis=0), np.arange(BEARINGS)]
        depths, slopes = rays.depths[:, source], rays.slopes[:, source]
        rays = replace(rays, depths=depths, slopes=slopes, near=rays.near[source], cone=True)
        arc = cone * geometry.lengths(read.points - rays.origin[:2]).max(initial=0.0)
        heights = read.heights if arc <= VAGUE else None
        return replace(read, lone=read.lone & False, edges=None, heights=heights, rays=rays)
