"""PyBullet's Husky in a room: a skid-steered base of 50 kg that we did not model."""

import math

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.robot.obstacles import Obstacles
from rsic_ros.robot.schema import validate
from rsic_ros.robot.sources import SCAN
from rsic_ros.sim import bullet
from rsic_ros.sim.kinematic_base import TIMESTEP
from rsic_ros.sim.rooms.room import Room
from rsic_ros.sim.rooms.scanner import Scanner
from rsic_ros.supervision.sensors.scan import Scan

PERIOD, START_GAP = 0.1, 0.25
FOOTPRINT = ((0.505, 0.345), (-0.505, 0.345), (-0.505, -0.345), (0.505, -0.345))
SOURCES = ({'topic': 'scan', 'type': SCAN},)
"""With the footprint, what `SafetyFilter.for_base` needs to know of it."""
WHEELS = [f'{end}_{side}_wheel' for end in ('front', 'rear') for side in ('left', 'right')]
WHEEL_RADIUS, TORQUE, GRIP = 0.17775, 15.0, 0.6
TRACK = 0.75
"""As its controller takes it, in m. The wheels are 0.57 m apart, and skid in a turn."""


class Husky:
    """On an open floor, with the interface of `KinematicBase`."""

    def __init__(self, pose: Array) -> None:
        """Stand still at this x, y and yaw."""
        self._vehicle = bullet.Vehicle('husky/husky.urdf', TIMESTEP, GRIP, skids=True)
        self._vehicle.place(pose)
        self.trail = [self._vehicle.run(0)]
        """The true state at the start, and after each physics step."""

    @property
    def state(self) -> Array:
        """The true x, y, yaw, speed, drift and yaw rate."""
        return self.trail[-1]

    def advance(self, command: Array, steps: int) -> None:
        """Hold a speed and a turn rate for so many steps of TIMESTEP."""
        rims = command[0] + command[1] * TRACK * np.array([-0.5, 0.5, -0.5, 0.5])
        self._vehicle.spin(WHEELS, rims / WHEEL_RADIUS, TORQUE)
        self.trail += [self._vehicle.run(1) for _ in range(steps)]

    def odometry(self, rng: np.random.Generator) -> Array:
        """Return the state with noise."""
        return bullet.odometry(self.state, rng)


class HuskyBase:
    """With the interface of `IrsimBase`. The room stops rays, and contact is counted."""

    def __init__(self, seed: int) -> None:
        """Stand somewhere clear in the seed's room."""
        pose = {name: name for name in ('x', 'y', 'yaw')}
        given = {'pose': pose, 'footprint': FOOTPRINT, 'sources': SOURCES}
        self.body = validate(Obstacles, given, 'husky')
        self.room, self._rng = Room.cluttered(seed), np.random.default_rng([seed, 4])
        self._scanner = Scanner(self.body.sources[0])
        start = self.room.free_point(self._rng, self.body.reach + START_GAP)
        self.base = Husky(np.append(start, self._rng.uniform(-math.pi, math.pi)))

    @property
    def state(self) -> Array:
        """The true one."""
        return self.base.state

    @property
    def gap(self) -> float:
        """The outline's least distance to anything during the last period; 0 or less is contact."""
        poses = np.array(self.base.trail[-round(PERIOD / TIMESTEP) :])[:, :3]
        return float(self.room.clearances(self.body, poses).min())

    def step(self, action: Array) -> Array:
        """Hold the command for one period, and return the odometry."""
        self.base.advance(action, round(PERIOD / TIMESTEP))
        return self.base.odometry(self._rng)

    def scan(self) -> Scan:
        """Return a scan from the present pose."""
        return self._scanner.scan(self.room, self.state[:3], self._rng)
