"""What the adversary asks of a plant, and plants that can only step by whole periods."""

import math
from typing import Protocol

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.evaluation.adversary.timing import SOON
from rsic_ros.evaluation.driving.plants import plant_name
from rsic_ros.robot.description import Description
from rsic_ros.sim.ensemble_plant import EnsemblePlant
from rsic_ros.sim.plant import Plant


class World(Protocol):
    """A plant that can be read and commanded at any time. Times are seconds since `reset`."""

    name: str
    substeps: int
    """The physics steps in a period."""
    movable: list[int]
    """The fields of the state that `place` can set."""
    pose: list[int]
    """The fields that are a base's x, y and yaw; empty if there are none."""
    distance: float
    """The way that the robot has made, in m; NaN for a plant that has no speed."""
    ended: bool
    """Whether the plant has ended the run."""

    def reset(self, seed: int) -> None:
        """Start a run, which the seed determines."""

    def place(self, state: Array) -> None:
        """Before the first `advance`: stand still with the movable fields of this state."""

    def advance(self, command: Array, time: float) -> None:
        """Hold the command until this time. A position that is NaN was never sent."""

    def truth(self) -> Array:
        """Return the newest true state."""

    def read(self, time: float) -> tuple[float, Array]:
        """Return the stamp and the state that the sensors report, after `advance` to that time."""

    def path(self) -> Array:
        """Return the true states (steps + 1, state) at the start and after each physics step."""


class SteppedWorld:
    """An ensemble or an environment. Each period it takes the mean over time of the command.

    Within a period it reports the state of the period's start, with that stamp.
    """

    substeps = 1

    def __init__(self, plant: Plant, robot: Description) -> None:
        """Only an ensemble can be placed."""
        self._plant, self._robot, self.name = plant, robot, plant_name(plant)
        pose = robot.obstacles.pose if robot.obstacles else robot.invariant and robot.invariant.pose
        self.pose = [robot.state_names.index(name) for name in pose.names] if pose else []
        watched = sorted(robot.watched | set(self.pose))
        self.movable = watched if isinstance(plant, EnsemblePlant) else []

    def reset(self, seed: int) -> None:
        """Start an episode."""
        self._states = [self._plant.reset(seed)]
        self._time, self._sum = 0.0, np.zeros(len(self._robot.action_names))
        self.distance, self.ended = 0.0, False

    def place(self, state: Array) -> None:
        """Jump to a state, as if it had been steady."""
        if isinstance(plant := self._plant, EnsemblePlant):
            self._states = [np.array(state)]
            plant.state = plant.model.whole(state).astype(float)

    def advance(self, command: Array, time: float) -> None:
        """Step the plant over each period that is complete by then."""
        period = self._robot.period
        if np.isnan(command).any():
            command = self._robot.known(command, self._states[0])
        while not self.ended and (end := len(self._states) * period) <= time + SOON:
            mean = (self._sum + command * (end - self._time)) / period
            # Rounding must not turn a stop command that was held throughout into a small push.
            state = self._plant.step(np.where(np.abs(mean - command) < 1e-9, command, mean))
            self._states.append(state)
            self._time, self._sum = end, np.zeros_like(self._sum)
            self.distance += self._plant.speed * period
            self.ended = getattr(self._plant, 'ended', False) or not math.isfinite(state.sum())
        self._sum += command * (time - self._time)
        self._time = time

    def truth(self) -> Array:
        """Return the state at the last whole period."""
        return self._states[-1]

    def read(self, time: float) -> tuple[float, Array]:
        """Return that state and its time."""
        return min((len(self._states) - 1) * self._robot.period, time), self._states[-1]

    def path(self) -> Array:
        """Return the state at each whole period."""
        return np.array(self._states)
