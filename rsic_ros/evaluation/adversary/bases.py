"""Worlds of a base that the filter has never seen: one of each seed's own, or a simulator's."""

import math
from typing import Any

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError
from rsic_ros.evaluation.adversary.timing import SOON
from rsic_ros.robot.description import Description
from rsic_ros.sim.kinematic_base import TIMESTEP, Drive, KinematicBase

DRAWN = 'bases'
BASES = {
    DRAWN: 'bases drawn from across the prior',
    'irsim': "ir-sim's base",
    'husky': "PyBullet's Husky",
}
"""In place of an environment's id."""


class Bases:
    """See `World`."""

    ended = False

    def __init__(self, robot: Description, kind: str = DRAWN) -> None:
        """Each takes the commands of this description. The kind is one of BASES."""
        if kind != DRAWN and len(robot.action_names) != 2:
            raise RsicError(f'{BASES[kind]} takes a speed and a turn rate, and nothing else')
        self._kind, self.name = kind, BASES[kind]
        self.substeps = max(round(robot.period / TIMESTEP), 1)
        self.movable = self.pose = [0, 1, 2]

    def reset(self, seed: int) -> None:
        """Draw the base, or only its noise."""
        self._seed, self._rng = seed, np.random.default_rng([seed, 3])
        self.place(np.zeros(3))

    def place(self, state: Array) -> None:
        """Stand at this pose."""
        self.base, self.distance = self._built(state[:3]), 0.0

    def advance(self, command: Array, time: float) -> None:
        """Hold the command until the first step that is not before this time."""
        start = self.truth()
        self.base.advance(command, math.ceil((time - SOON) / TIMESTEP) + 1 - len(self.base.trail))
        self.distance += math.dist(start[:2], self.truth()[:2])

    def truth(self) -> Array:
        """Return the newest true state."""
        return np.asarray(self.base.trail[-1])

    def read(self, time: float) -> tuple[float, Array]:
        """Return the odometry."""
        return time, self.base.odometry(self._rng)

    def path(self) -> Array:
        """Return the state after each step."""
        return np.array(self.base.trail)

    def _built(self, pose: Array) -> Any:
        if self._kind == 'husky':
            from rsic_ros.sim.rooms.husky_base import Husky

            return Husky(pose)
        if self._kind == 'irsim':
            from rsic_ros.sim.irsim_drive import IrsimDrive

            return IrsimDrive(pose)
        return KinematicBase(Drive.drawn(self._seed), pose)
