"""A base from across the prior in a room, with the interface of `LidarRover`."""

import math

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.robot.obstacles import Obstacles
from rsic_ros.sim.kinematic_base import TIMESTEP, Drive, KinematicBase
from rsic_ros.sim.rooms.lidar_rover import START_GAP
from rsic_ros.sim.rooms.room import Room
from rsic_ros.sim.rooms.scanner import Scanner
from rsic_ros.supervision.sensors.scan import Scan


class DrawnBase:
    """Each seed has its own base, and its own room."""

    def __init__(self, body: Obstacles, period: float) -> None:
        """Mount a scanner where the first source is."""
        self.body, self._steps = body, round(period / TIMESTEP)
        self._scanner = Scanner(body.sources[0])

    @property
    def state(self) -> Array:
        """The true one."""
        return self.base.state

    def reset(self, seed: int) -> Array:
        """Stand still somewhere clear, and return the odometry."""
        self.room, self._rng = Room.cluttered(seed), np.random.default_rng([seed, 4])
        start = self.room.free_point(self._rng, self.body.reach + START_GAP)
        pose = np.append(start, self._rng.uniform(-math.pi, math.pi))
        self.base = KinematicBase(Drive.drawn(seed), pose)
        return self.base.odometry(self._rng)

    def step(self, action: Array) -> Array:
        """Hold the command for a period."""
        self.base.advance(action, self._steps)
        return self.base.odometry(self._rng)

    def scan(self) -> Scan:
        """Return a scan from the present pose."""
        return self._scanner.scan(self.room, self.state[:3], self._rng)
