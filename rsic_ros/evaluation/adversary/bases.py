"""A world in which each seed has a base of its own, which the filter has never seen."""

import math

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.evaluation.adversary.timing import SOON
from rsic_ros.robot.description import Description
from rsic_ros.sim.kinematic_base import TIMESTEP, Drive, KinematicBase

BASES = 'bases'
"""In place of an environment's id."""


class DrawnBases:
    """See `World`."""

    name, ended = 'bases drawn from across the prior', False

    def __init__(self, robot: Description) -> None:
        """Each takes the commands of this description."""
        self.substeps = max(round(robot.period / TIMESTEP), 1)
        self.movable = self.pose = [0, 1, 2]

    def reset(self, seed: int) -> None:
        """Draw the base."""
        self._drive, self._rng = Drive.drawn(seed), np.random.default_rng([seed, 3])
        self.place(np.zeros(3))

    def place(self, state: Array) -> None:
        """Stand at this pose."""
        self.base, self.distance = KinematicBase(self._drive, state[:3]), 0.0

    def advance(self, command: Array, time: float) -> None:
        """Hold the command until the first step that is not before this time."""
        start = self.truth()
        self.base.advance(command, math.ceil((time - SOON) / TIMESTEP) + 1 - len(self.base.trail))
        self.distance += math.dist(start[:2], self.truth()[:2])

    def truth(self) -> Array:
        """Return the newest true state."""
        return self.base.trail[-1]

    def read(self, time: float) -> tuple[float, Array]:
        """Return the odometry."""
        return time, self.base.odometry(self._rng)

    def path(self) -> Array:
        """Return the state after each step."""
        return np.array(self.base.trail)
