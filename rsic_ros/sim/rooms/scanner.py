"""A scanner in a room, as imperfect as a real one."""

import math

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.model.geometry import from_frame
from rsic_ros.robot.sources import Source
from rsic_ros.sim.rooms.room import Room
from rsic_ros.supervision.sensors.scan import Scan

RANGES = (0.05, 8.0)
NOISE = 0.01
"""The standard deviation of a range, in m."""
DROPOUTS, SPECKLES = 0.01, 0.002
"""The shares of beams that give NaN, and that return from thin air."""


class Scanner:
    """It is level, and sits where its source is mounted."""

    def __init__(self, source: Source, beams: int = 360, field_of_view: float = math.tau) -> None:
        """Spread the beams evenly around the source's own x axis."""
        self._source, self._step = source, field_of_view / beams
        self._yaw = math.atan2(source.rotation[1, 0], source.rotation[0, 0])
        self._angles = self._step * (np.arange(beams) - (beams - 1) / 2)

    def scan(self, room: Room, pose: Array, rng: np.random.Generator) -> Scan:
        """Return a scan from a base at this pose."""
        origin = from_frame(pose, self._source.position[None, :2])[0]
        ranges = room.cast(origin, pose[2] + self._yaw + self._angles)
        ranges += NOISE * rng.standard_normal(len(ranges))
        luck = rng.random(len(ranges))
        speckled = luck < SPECKLES
        ranges[speckled] = np.minimum(ranges[speckled], RANGES[1]) * luck[speckled] / SPECKLES
        ranges[ranges > RANGES[1]] = math.inf
        ranges[ranges < RANGES[0]] = -math.inf
        ranges[luck > 1 - DROPOUTS] = math.nan
        return Scan(ranges, float(self._angles[0]), self._step, *RANGES)
