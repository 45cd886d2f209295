"""An oval track between two walls, and a driver whose steering wanders."""

import math
from dataclasses import dataclass

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.model.geometry import into_frame
from rsic_ros.sim.car import HIGH, LOW, PERIOD, WHEELBASE
from rsic_ros.sim.rooms.room import Room
from rsic_ros.sim.wander import Wander

STRAIGHT, RADIUS = 6.0, 3.0
"""Of the middle line, in m. It is driven anticlockwise, from the start of the lower straight."""
HALF_LAP = STRAIGHT + math.pi * RADIUS
LAP = 2 * HALF_LAP
PANELS = 24
"""The flat pieces of a wall in each bend."""


def pose_at(way: float) -> Array:
    """Return x, y and yaw on the middle line, so many metres from the start."""
    halves, rest = divmod(way, HALF_LAP)
    side, yaw = (-1) ** int(halves), max(rest - STRAIGHT, 0) / RADIUS
    x, y = min(rest, STRAIGHT) - STRAIGHT / 2 + RADIUS * math.sin(yaw), -RADIUS * math.cos(yaw)
    return np.array([side * x, side * y, math.remainder(yaw + halves * math.pi, math.tau)])


def way_at(place: Array) -> float:
    """Return how far from the start the nearest point of the middle line is, within one lap."""
    x, y = place[:2]
    second = x < 0 if abs(x) > STRAIGHT / 2 else y > 0
    x, y = (-x, -y) if second else (x, y)
    bend = RADIUS * math.atan2(max(x - STRAIGHT / 2, 0), -y)
    return float(second * HALF_LAP + min(x + STRAIGHT / 2, STRAIGHT) + bend)


def walled(width: float) -> Room:
    """Return the walls of a track of this width."""
    angles, walls = np.linspace(0, math.pi, PANELS + 1), []
    for radius in (RADIUS - width / 2, RADIUS + width / 2):
        bend = np.column_stack([STRAIGHT / 2 + radius * np.sin(angles), -radius * np.cos(angles)])
        ring = np.vstack([bend, -bend])
        walls.append(np.stack([ring, np.roll(ring, -1, axis=0)], axis=1))
    half = np.array([STRAIGHT / 2, 0]) + RADIUS + width
    return Room(half, np.concatenate(walls), np.empty((0, 3)), np.empty((0, 5)))


@dataclass
class Wanderer:
    """Goes flat out for a point on the middle line, with an error in its steering that lasts."""

    seed: int = 0
    spread: float = 0.08
    """Of that error, in rad."""

    AHEAD, SECONDS = 1.2, 0.7
    """Metres to the point, and about how long an error lasts."""

    def __post_init__(self) -> None:
        """Draw the errors from the seed."""
        rng = np.random.default_rng([self.seed, 6])
        self._error = Wander(self.spread, self.SECONDS / PERIOD, rng)

    def __call__(self, state: Array) -> Array:
        """Return full speed, and pure pursuit's steering angle with the error."""
        x, y = into_frame(state[:3], pose_at(way_at(state) + self.AHEAD)[:2])
        steer = math.atan(2 * WHEELBASE * y / (x * x + y * y)) + float(self._error())
        return np.array([HIGH[0], min(max(steer, LOW[1]), HIGH[1])])
