"""What every kind of sensor makes of a message."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.decision import Reason
from rsic_ros.core.obstacles.scene import MOST_POINTS
from rsic_ros.model import geometry
from rsic_ros.robot.obstacles import Obstacles
from rsic_ros.supervision.sensors.rays import Rays, filled

BRIDGED = 15
"""A hole in a view of up to so many degrees counts as seen, like the shadow of a strut."""
MOST_LONE = 32
"""More lone returns than this, and than a tenth of all, are a sparse sensor's way to see."""
STEP = 0.005
"""Metres between the places along a ray at which it is tried for leaving the outline."""


class UnreadableError(Exception):
    """A message tells nothing. The text follows its topic's name."""

    def __init__(self, reason: Reason, text: str) -> None:
        """Give the reason for the stop that this causes."""
        super().__init__(text)
        self.reason = reason


@dataclass(frozen=True, eq=False)
class Reading:
    """One message, in the base's frame."""

    points: Array
    """Of shape (n, 2)."""
    lone: Array
    """Whether each has no neighbour, and so may be a speckle."""
    view: Array
    """Whether the sensor looked along each of the BEARINGS."""
    delays: Array | None = None
    """Seconds after the stamp at which each was measured; None if all at once."""
    edges: Array | None = None
    """Whether each is where a surface ends, as seen from the sensor; None if it cannot tell."""
    tips: Array | None = None
    """Whether each ends a thing that may slip between beams: thin, or about to turn edge-on."""
    heights: Array | None = None
    """Of each, above the base's origin. NaN, or None for all, if too vague to be remembered."""
    reach: Array | None = None
    """How far from the sensor each of the BEARINGS is seen; inf if up to a thing that counts."""
    rays: Rays | None = None
    advice: str = ''
    """What in the message may hold the base, and the setting for it. It follows the topic."""
    dropouts: Array | None = None
    """Whether each of the BEARINGS had beams and none that told anything."""


class Sensor(Protocol):
    """One kind of sensor. A message is anything with the fields of its ROS type."""

    def read(self, message: Any) -> Reading:
        """Return what a message shows, or raise UnreadableError."""

    def reshape(self, body: Obstacles) -> None:
        """Take another outline."""


def check_size(count: int, most: int = MOST_POINTS, what: str = 'points') -> None:
    """Refuse a reading that would hold up the tick."""
    if count > most:
        raise UnreadableError(
            Reason.INVALID_SOURCE,
            f'has {count:,} {what}, and the most is {most:,}: thin it before the filter',
        )


def within(angles: Array, sector: tuple[float, float]) -> Array:
    """Return whether angles lie in a sector, which runs anticlockwise."""
    start, end = sector
    width = end - start if end >= start else (end - start) % math.tau
    inside: Array = (angles - start) % math.tau <= width
    return inside


def bridged(view: Array) -> Array:
    """Return a view with its narrow holes filled."""
    return filled(view, view, BRIDGED)


def exits(body: Obstacles, origin: Array, directions: Array, furthest: float) -> Array:
    """Return how far along rays (n, 2) the outline ends; `furthest` if not before that."""
    inner, outer = np.zeros(len(directions)), np.full(len(directions), min(furthest, 1e3))
    while (outer - inner).max(initial=0) > STEP:
        middle = (inner + outer) / 2
        outside = geometry.gaps(body, origin + middle[:, None] * directions) > 0
        inner, outer = np.where(outside, inner, middle), np.where(outside, middle, outer)
    return outer


def few(lone: Array) -> Array:
    """Return the flags of lone returns, or none if there are too many to be speckles."""
    return lone if lone.sum() <= max(MOST_LONE, len(lone) // 10) else np.zeros_like(lone)
