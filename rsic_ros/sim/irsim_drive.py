"""The base of config/irsim_world.yaml, alone on an open floor. It needs the `irsim` extra."""

import contextlib
import math
import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from rsic_ros.arrays import Array
from rsic_ros.resources import share
from rsic_ros.sim.kinematic_base import TIMESTEP, with_noise

with contextlib.redirect_stdout(sys.stderr):  # It names each backend of Matplotlib that it tried.
    import irsim


@cache
def _robot() -> Any:
    (robot,) = yaml.safe_load((share() / 'config' / 'irsim_world.yaml').read_text())['robot']
    del robot['sensors']
    with tempfile.TemporaryDirectory() as folder:
        world = Path(folder, 'world.yaml')
        world.write_text(yaml.safe_dump({'world': {'step_time': TIMESTEP}, 'robot': [robot]}))
        return irsim.make(str(world), headless=True, log_level='ERROR').robot


class IrsimDrive:
    """With the interface of `KinematicBase`. Only the newest one in a process can be driven."""

    def __init__(self, pose: Array) -> None:
        """Stand still at this x, y and yaw."""
        self._robot = _robot()
        self._robot.set_state(pose.tolist())
        self._robot.set_velocity([0.0, 0.0])
        self.trail = [self._state()]

    def advance(self, command: Array, steps: int) -> None:
        """Hold a speed and a turn rate for so many steps of TIMESTEP."""
        for _ in range(steps):
            self._robot.step(np.array(command, dtype=float)[:, None])
            self.trail.append(self._state())

    def odometry(self, rng: np.random.Generator) -> Array:
        """Return the state with noise."""
        return with_noise(self.trail[-1], rng)

    def _state(self) -> Array:
        (x, y, yaw), (speed, turn) = self._robot.state[:3, 0], self._robot.velocity[:, 0]
        return np.array([x, y, math.remainder(yaw, math.tau), speed, 0.0, turn])
