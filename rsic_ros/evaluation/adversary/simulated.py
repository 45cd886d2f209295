"""The MuJoCo robots as worlds. This file needs the `sim` extra.

A command acts from the next physics step on. So the physics may run up to one step ahead of the
clock, and a state between two steps is interpolated, however fast states are asked for.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.evaluation.adversary.timing import SOON
from rsic_ros.robot.description import Description
from rsic_ros.sim import arm, cheetah, rover


class _Simulated(ABC):
    """Keeps MuJoCo's positions and velocities of every physics step, as the rows of a trail."""

    ended = False

    def __init__(
        self, plant: rover.Rover | arm.Arm | cheetah.Cheetah, period: float, timestep: float
    ) -> None:
        self._plant, self._timestep = plant, timestep
        self.substeps = round(period / timestep)
        self.movable: list[int] = []
        self.pose: list[int] = []

    def reset(self, seed: int) -> None:
        """Start a run."""
        self._plant.reset(seed)
        self._rng = np.random.default_rng([seed, 3])
        self._begin()

    def advance(self, command: Array, time: float) -> None:
        """Hold the command until the first physics step that is not before this time."""
        steps = math.ceil((time - SOON) / self._timestep) + 1 - len(self._trail)
        if steps > 0:
            self._plant.advance(command, steps * self._timestep)
            self.distance += self._plant.speed * steps * self._timestep

    def truth(self) -> Array:
        """Return the state after the last physics step."""
        return self._states(self._trail[-1])

    def path(self) -> Array:
        """Return the state after each physics step."""
        return self._states(np.array(self._trail))

    def _begin(self) -> None:
        data = self._plant.data
        self._trail = self._plant.trail = [np.concatenate([data.qpos, data.qvel])]
        self.distance = 0.0

    def _row(self, time: float) -> Array:
        """Return the trail at any time; before the start, its first row."""
        step, share = divmod(max(time, 0.0) / self._timestep + 1e-9, 1)
        before = self._trail[int(step)]
        if share < 1e-6 or step + 1 >= len(self._trail):
            return before
        between: Array = before + share * (self._trail[int(step) + 1] - before)
        return between

    @abstractmethod
    def _states(self, rows: Array) -> Array:
        """Return the described states (..., state) of rows of the trail."""


class RoverWorld(_Simulated):
    """The rover, with the late and noisy odometry of `SensedRover`."""

    name = 'the MuJoCo rover'

    def __init__(self, friction: float = 1.0) -> None:
        """Scale the floor's grip by `friction`."""
        self._rover = rover.Rover(friction)
        super().__init__(self._rover, rover.PERIOD, rover.TIMESTEP)
        self.movable = self.pose = [0, 1, 2]

    def place(self, state: Array) -> None:
        """Stand at this pose."""
        self._rover.place(state[:3])
        self._begin()

    def read(self, time: float) -> tuple[float, Array]:
        """Return the odometry, whose stamp does not tell how late it is."""
        noise = rover.ODOMETRY_NOISE * self._rng.standard_normal(6)
        reading = self._states(self._row(time - rover.LATENCY)) + noise
        reading[2] = math.remainder(reading[2], math.tau)
        return time, reading

    def _states(self, rows: Array) -> Array:
        x, y, _, yaw, _, _, vx, vy, _, rate, _, _ = rows.T
        cos, sin = np.cos(yaw), np.sin(yaw)
        ahead, aside = cos * vx + sin * vy, cos * vy - sin * vx
        return np.array([x, y, np.arctan2(sin, cos), ahead, aside, rate]).T


class ArmWorld(_Simulated):
    """The arm, as its encoders read it."""

    name = 'the MuJoCo arm'

    def __init__(self, plant: arm.Arm | None = None) -> None:
        """Load the SO-101, unless another arm is given."""
        self._arm = plant or arm.Arm()
        super().__init__(self._arm, self._arm.build.period, arm.TIMESTEP)
        self.movable = list(range(len(self._arm.build.home)))

    def place(self, state: Array) -> None:
        """Stand at this pose, on a goal that makes up for most of the sag."""
        pose = state[self.movable]
        self._arm.place(2 * pose - self._arm.place(pose)[self.movable])
        self._begin()

    def read(self, time: float) -> tuple[float, Array]:
        """Return what the encoders read."""
        return time, self._arm.reading(self._row(time))

    def _states(self, rows: Array) -> Array:
        return rows


class CheetahWorld(_Simulated):
    """The cheetah. If the description has one more field, that is the last period's mean speed."""

    name = 'the MuJoCo cheetah'

    def __init__(self, robot: Description) -> None:
        """Load the cheetah."""
        super().__init__(cheetah.Cheetah(), cheetah.PERIOD, cheetah.TIMESTEP)
        self._size = len(robot.state_names)

    def place(self, state: Array) -> None:
        """Do nothing: no field is movable, since a speed has no place to stand."""

    def truth(self) -> Array:
        """Return the state after the last physics step."""
        return self.read((len(self._trail) - 1) * self._timestep)[1]

    def read(self, time: float) -> tuple[float, Array]:
        """Return the true state."""
        row = self._row(time)
        speed = (row[0] - self._row(time - cheetah.PERIOD)[0]) / cheetah.PERIOD
        return time, np.append(row[1:], speed)[: self._size]

    def _states(self, rows: Array) -> Array:
        before = rows[np.maximum(np.arange(len(rows)) - self.substeps, 0), 0]
        speeds = (rows[:, 0] - before) / cheetah.PERIOD
        return np.column_stack([rows[:, 1:], speeds])[:, : self._size]
