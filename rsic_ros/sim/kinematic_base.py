"""A base of a few numbers, each drawn from a wide range: one that the filter has never seen."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from rsic_ros.arrays import Array

TIMESTEP = 0.01
NOISE = np.array([0.003, 0.003, 0.003, 0.015, 0.008, 0.02])
"""The spread of the odometry's noise, in m, rad, m/s and rad/s."""


def with_noise(state: Array, rng: np.random.Generator) -> Array:
    """Return what the odometry reads in a true state."""
    reading: Array = state + NOISE * rng.standard_normal(len(NOISE))
    reading[2] = math.remainder(reading[2], math.tau)
    return reading


class Drive(NamedTuple):
    """In s and m/s^2. A turn is as a speed at the `radius`."""

    dead_time: float
    lag: float
    gain: float
    acceleration: float
    brake: float
    radius: float

    @classmethod
    def drawn(cls, seed: int) -> 'Drive':
        """Draw a base that is up to 0.4 s late, and speeds up and brakes by 0.3 to 5 m/s^2."""
        rng = np.random.default_rng([seed, 11])
        dead_time, gain, radius = rng.uniform((0.0, 0.85, 0.15), (0.4, 1.15, 0.3))
        lag, acceleration, brake = np.exp(
            rng.uniform(np.log([0.01, 0.3, 0.3]), np.log([0.4, 5.0, 5.0]))
        )
        return cls(dead_time, lag, gain, acceleration, brake, radius)


class KinematicBase:
    """Its state is the rover's. Its command is a speed, perhaps a sideways one, and a turn rate."""

    def __init__(self, drive: Drive, pose: Array) -> None:
        """Stand still at a pose."""
        self.drive, self.grip = drive, 1.0
        """`grip` is a factor on both limits, which may change at any time."""
        self._pose, self._rates = [float(value) for value in pose], [0.0] * 3
        self._waiting = deque([[0.0] * 3] * round(drive.dead_time / TIMESTEP))
        self.trail = [self.state]
        """The state at the start and after each step of TIMESTEP."""

    @property
    def state(self) -> Array:
        """The true x, y, yaw, speed, drift and yaw rate."""
        x, y, yaw = self._pose
        return np.array([x, y, math.remainder(yaw, math.tau), *self._rates])

    def odometry(self, rng: np.random.Generator) -> Array:
        """Return the state with noise."""
        return with_noise(self.state, rng)

    def advance(self, command: Array, steps: int) -> None:
        """Hold a command for so many steps."""
        drive, rates, pose = self.drive, self._rates, self._pose
        asked = [float(command[0]), float(command[1]) * (len(command) == 3), float(command[-1])]
        follows = -math.expm1(-TIMESTEP / drive.lag)
        for _ in range(steps):
            self._waiting.append(asked)
            for i, target in enumerate(self._waiting.popleft()):
                way = drive.gain * target - rates[i]
                limit = drive.brake if way * rates[i] < 0 else drive.acceleration
                limit *= self.grip * TIMESTEP / (drive.radius if i == 2 else 1.0)
                rates[i] += min(max(follows * way, -limit), limit)
            cos, sin = math.cos(pose[2]), math.sin(pose[2])
            pose[0] += TIMESTEP * (cos * rates[0] - sin * rates[1])
            pose[1] += TIMESTEP * (sin * rates[0] + cos * rates[1])
            pose[2] += TIMESTEP * rates[2]
            self.trail.append(self.state)
