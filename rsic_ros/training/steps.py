"""Lets training see a robot that takes positions as one whose commands are steps from its pose.

A step means about the same wherever the arm stands, and its bounds are fixed. `positions.py` turns
the model that is learned so into one of positions.
"""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError, RsicWarning
from rsic_ros.logs.transitions import Transitions
from rsic_ros.robot.command import CommandField
from rsic_ros.robot.description import Description
from rsic_ros.robot.invariant import Invariant
from rsic_ros.sim.plant import Driver, EpisodicPlant
from rsic_ros.training.plan import find_angles

USUAL = 0.999
"""The share of the recorded steps that lie within the greatest one, if none is described."""
BEYOND = 2.0
"""A described step may be so many times the recorded ones before a warning."""


class Steps:
    """Converts between positions and steps. For any other robot it changes nothing."""

    def __init__(self, robot: Description, data: Transitions | None) -> None:
        """Take each greatest step that the description leaves out from the data."""
        self.robot = self.described = robot
        """The robot with its greatest steps, and as training sees it."""
        if data is not None and robot.takes_positions:
            self.robot = robot.with_fields(self._bounded(data))
            self.described = _in_steps(self.robot)

    @property
    def joints(self) -> list[int | None]:
        """For each field of the command, the state field that it is a step of, if any."""
        return [self.robot.pose_index(field) for field in self.robot.command.fields.values()]

    def to_steps(self, data: Transitions) -> Transitions:
        """Return transitions whose commands are steps."""
        return replace(data, actions=data.actions - self.robot.origin(data.states))

    def to_positions(self, data: Transitions) -> Transitions:
        """Turn them back."""
        return replace(data, actions=data.actions + self.robot.origin(data.states))

    def plant(self, plant: EpisodicPlant | None) -> EpisodicPlant | None:
        """Return a plant that takes steps."""
        return _SteppedPlant(plant, self) if plant and self.robot.takes_positions else plant

    def policies(self, policies: Sequence[Driver]) -> list[Driver]:
        """Return policies that give steps."""

        def stepping(policy: Driver) -> Driver:
            return lambda state: policy(state) - self.robot.origin(state)

        return [stepping(policy) for policy in policies]

    def _bounded(self, data: Transitions) -> dict[str, CommandField]:
        robot = self.robot
        angles, fields = find_angles(robot, data), dict(robot.command.fields)
        usual = np.quantile(np.abs(self.to_steps(data).actions), USUAL, axis=0)
        for (name, field), step in zip(robot.command.fields.items(), usual.tolist(), strict=True):
            if not field.is_position:
                continue
            if robot.pose_index(field) in angles:
                raise RsicError(
                    f'{name} stops at {field.stop}, which wraps at 2 pi, so a step would jump by a '
                    'turn: record the joint unwrapped, as ros2_control reports it'
                )
            if step <= 1e-6 * (field.max - field.min):
                raise RsicError(
                    f'{name} always equals {field.stop}, so the log holds no command: record the '
                    'goal that was sent, and not the position that was reached'
                )
            if field.max_step is None:
                fields[name] = field.model_copy(update={'max_step': float(f'{step:.3g}')})
            elif field.max_step > BEYOND * step:
                warnings.warn(
                    f'{name} stays within {step:.3g} of {field.stop}, but its max_step is '
                    f'{field.max_step:g}. Record larger steps, or lower max_step.',
                    RsicWarning,
                    stacklevel=2,
                )
        return fields


def _in_steps(robot: Description) -> Description:
    stepped = robot.with_fields(
        {
            name: CommandField(path=field.path, min=-field.max_step, max=field.max_step, stop=0.0)
            for name, field in robot.command.fields.items()
            if field.max_step is not None
        }
    )
    # Without its latch the arm sags under a step of 0, so the rounds must not count on stopping.
    command = stepped.command.model_copy(update={'correction': 'closest'})
    # A link's limits repeat with every turn of a joint, so they mark out no room to spread over.
    invariant = robot.invariant or (Invariant(fields=()) if robot.kinematics else None)
    return stepped.model_copy(update={'command': command, 'invariant': invariant})


class _SteppedPlant:
    def __init__(self, plant: EpisodicPlant, steps: Steps) -> None:
        self._plant, self._steps = plant, steps
        self.speed, self.reward = plant.speed, plant.reward
        self.ended = self.terminated = False

    def reset(self, seed: int) -> Array:
        self._state = self._plant.reset(seed)
        self.ended = self.terminated = False
        return self._state

    def step(self, action: Array) -> Array:
        plant, robot = self._plant, self._steps.robot
        goal = action + robot.origin(self._state)
        self._state = plant.step(np.clip(goal, robot.low, robot.high))
        self.speed, self.reward = plant.speed, plant.reward
        self.ended, self.terminated = plant.ended, plant.terminated
        if ((goal < robot.low) | (goal > robot.high)).any():
            # The step was not taken as asked, so it must teach nothing.
            self.ended = True
            return np.full_like(self._state, np.nan)
        return self._state
