"""The robot description: what the state, the command and the constraints are."""

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, ValidationInfo, field_validator, model_validator

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError, RsicWarning
from rsic_ros.robot.collisions import Collisions
from rsic_ros.robot.command import LAST, MAX_FIELDS, Command, CommandField
from rsic_ros.robot.expression import NO_LIMIT, Limit, excesses, parse_constraint
from rsic_ros.robot.invariant import Invariant
from rsic_ros.robot.kinematics import Kinematics, Points
from rsic_ros.robot.log_format import LogFormat
from rsic_ros.robot.names import FieldName
from rsic_ros.robot.obstacles import Obstacles
from rsic_ros.robot.parameters import Parameter
from rsic_ros.robot.recipe import Recipe
from rsic_ros.robot.schema import Schema, nearest, refuse_repeats, validate
from rsic_ros.robot.skeleton import Skeleton
from rsic_ros.robot.state import StateField as StateField
from rsic_ros.robot.state import StateSource as StateSource
from rsic_ros.robot.yaml_file import read_yaml

MAX_CONSTRAINTS = 256
MAX_PARAMETERS = 16


class Description(Schema):
    """One robot. Training reads it, the model keeps it, and the node wires itself from it."""

    name: str = Field(min_length=1, max_length=200)
    period: float = Field(gt=0)
    state: tuple[StateSource, ...] = Field(min_length=1)
    command: Command
    constraints: tuple[str, ...] = Field(default=(), max_length=MAX_CONSTRAINTS)
    training: Recipe = Recipe()
    log: LogFormat | None = None
    invariant: Invariant | None = None
    kinematics: Kinematics | None = None
    parameters: dict[FieldName, Parameter] = Field(default_factory=dict, max_length=MAX_PARAMETERS)
    obstacles: Obstacles | None = None

    @field_validator('parameters')
    @classmethod
    def _sorted(cls, parameters: dict[str, Parameter]) -> dict[str, Parameter]:
        """Order them by name: they are inputs of the networks, whatever tool rewrote the file."""
        return dict(sorted(parameters.items()))

    @field_validator('command')
    @classmethod
    def _stops(cls, command: Command, info: ValidationInfo) -> Command:
        if any(LAST in source.fields for source in info.data.get('state', ())):
            return command.with_last_as_a_name()
        fields = command.fields.values()
        if any(f.keeps_last and (f.max_step or f.sag or f.coast or f.continuous) for f in fields):
            raise ValueError('max_step, sag, coast and continuous are for a position, not for last')
        if any(f.keeps_last for f in fields) and any(f.is_position for f in fields):
            raise ValueError(f'a command with positions cannot have `stop: {LAST}` too')
        return command

    @model_validator(mode='after')
    def _consistent(self) -> 'Description':
        if len(self.state_names) > MAX_FIELDS:
            raise ValueError(f'state: {len(self.state_names)} fields; the most is {MAX_FIELDS}')
        refuse_repeats([*self.field_names, *self.parameters], 'field name')
        if self.obstacles is not None:
            self._check_obstacles(self.obstacles)
        elif not self.constraints and not self.collisions:
            raise ValueError(
                'constraints: give at least 1, or obstacles or collisions; else nothing is filtered'
            )
        if self.collisions:
            self._check_body(self.collisions)
        try:
            count = len(self.limits)
        except RsicError as error:
            raise ValueError(f'constraints: {error}') from None
        used = set().union(*(limit.excess.parameters() for limit in self.limits))
        for index, name in enumerate(self.parameters, -len(self.parameters)):
            if index not in used:
                raise ValueError(f'parameters: no constraint uses {name!r}, so it would do nothing')
        if self.parameters and self.training.simulator:
            raise ValueError('parameters cannot be learned on training.simulator: train from logs')
        scales = self.training.cost_scales
        if scales is not None and len(scales) != count:
            raise ValueError(f'training.cost_scales: give one for each of the {count} limits')
        _require_known(self.training.state_scales, self.state_names, 'training.state_scales')
        for name, field in self.command.fields.items():
            if field.is_position:
                _require_known([str(field.stop)], self.state_names, f'command.fields.{name}.stop')
        if self.invariant is not None:
            _require_known(self.invariant.fields or (), self.state_names, 'invariant.fields')
        if self.invariant is not None and self.invariant.pose is not None:
            _require_known(self.invariant.pose.names, self.state_names, 'invariant.pose')
        if self.log is not None:
            _require_known(self.log.columns or (), self.field_names, 'log.columns', 'field')
        return self

    def _check_body(self, body: Collisions) -> None:
        if self.obstacles:
            raise ValueError('obstacles are for a base and collisions for an arm: give one of them')
        try:
            self.skeleton().check(body.links)
        except RsicError as error:
            raise ValueError(f'kinematics.collisions: {error}') from None

    def _check_obstacles(self, body: Obstacles) -> None:
        _require_known(body.pose.names, self.state_names, 'obstacles.pose')
        if self.invariant is not None and self.invariant.pose not in (None, body.pose):
            raise ValueError('invariant.pose and obstacles.pose must be the same fields')
        if self.takes_positions:
            raise ValueError(
                'obstacles are for a base whose every command has a number as stop, or last'
            )
        if self.training.simulator:
            raise ValueError('obstacles cannot be learned on training.simulator: train from logs')
        ours = [self.command.topic, self.command.nominal_topic, *{s.topic for s in self.state}]
        if shared := [source.topic for source in body.sources if source.topic in ours]:
            raise ValueError(f'obstacles.sources: {shared[0]} is a state or a command already')

    @classmethod
    def load(cls, path: str | Path) -> 'Description':
        """Read a description from a YAML file."""
        robot = validate(cls, read_yaml(Path(path)), str(path), Path(path).parent)
        command = robot.command
        for warning in filter(None, [command.fixed_pose_warning, command.kept_rate_warning]):
            warnings.warn(f'{path}: {warning}', RsicWarning, stacklevel=2)
        return robot

    def with_fields(self, fields: Mapping[str, CommandField]) -> 'Description':
        """Return a copy with some fields of the command replaced."""
        command = self.command.model_copy(update={'fields': {**self.command.fields, **fields}})
        return self.model_copy(update={'command': command})

    @cached_property
    def state_names(self) -> tuple[str, ...]:
        """The state's fields, in order."""
        return tuple(name for source in self.state for name in source.fields)

    @property
    def action_names(self) -> tuple[str, ...]:
        """The command's fields, in order."""
        return tuple(self.command.fields)

    @property
    def field_names(self) -> tuple[str, ...]:
        """The state's fields and then the command's."""
        return (*self.state_names, *self.action_names)

    @property
    def log_columns(self) -> dict[str, str]:
        """The columns that `log.columns` gives to fields."""
        return (self.log.columns or {}) if self.log else {}

    @property
    def low(self) -> Array:
        """The least action."""
        return np.array([field.min for field in self.command.fields.values()])

    @property
    def high(self) -> Array:
        """The greatest action."""
        return np.array([field.max for field in self.command.fields.values()])

    @property
    def stop(self) -> Array:
        """The stop command before any other: see `stop_after`. A position is NaN: see `stop_at`."""
        return np.array([field.first_stop for field in self.command.fields.values()])

    @property
    def kept(self) -> Array:
        """Whether stopping leaves each field of the command as it was last sent."""
        return np.array([field.keeps_last for field in self.command.fields.values()])

    def stop_after(self, actions: Array) -> Array:
        """Return the stop command that follows each of these (..., action)."""
        return np.where(self.kept, actions, self.stop)

    @property
    def max_step(self) -> Array:
        """How far each field of the command may lie from its joint; infinite for any distance."""
        return np.array([field.max_step or math.inf for field in self.command.fields.values()])

    @property
    def spread(self) -> Array:
        """Half the range within which each field of the command can lie in one tick."""
        spread: Array = np.minimum((self.high - self.low) / 2, self.max_step)
        return spread

    @property
    def takes_positions(self) -> bool:
        """Whether any field of the command stops where a state field says."""
        return any(field.is_position for field in self.command.fields.values())

    def pose_index(self, field: CommandField) -> int | None:
        """Return the place in the state of the joint that a position commands."""
        return self.state_names.index(str(field.stop)) if field.is_position else None

    def stop_at(self, states: Array) -> Array:
        """Return the stop command (..., action) in states (..., state), with no regard to sag."""
        return self.known(self.stop, states)

    def known(self, actions: Array, states: Array) -> Array:
        """Return actions in which a position that is NaN, as none was sent, is the joint's own."""
        fields = self.command.fields.values()
        unknown = np.isnan(actions) & [field.is_position for field in fields]
        return np.where(unknown, states[..., [self.pose_index(f) or 0 for f in fields]], actions)

    def origin(self, states: Array) -> Array:
        """Return what each field of a command is a step from: its joint's position, or else 0."""
        return self.known(0 * self.stop, states)

    def bounds_at(self, states: Array) -> tuple[Array, Array]:
        """Return the least and the greatest command in states: within a step of the pose."""
        stop, step = self.stop_at(states), self.max_step
        return np.clip(self.low, stop - step, stop), np.clip(self.high, stop, stop + step)

    @cached_property
    def limits(self) -> tuple[Limit, ...]:
        """Every inequality of the constraints; with none, NO_LIMIT."""
        names, points, parameters = self.state_names, self._points, tuple(self.parameters)
        parsed = (parse_constraint(text, names, points, parameters) for text in self.constraints)
        return tuple(limit for limits in parsed for limit in limits) or (NO_LIMIT,)

    @property
    def watched(self) -> set[int]:
        """The places in the state of the fields that the limits or the obstacles depend on."""
        pose = map(self.state_names.index, self.obstacles.pose.names if self.obstacles else ())
        joints = self.skeleton().fields if self.collisions else ()
        return set(pose).union(joints, *(limit.excess.fields() for limit in self.limits))

    @property
    def collisions(self) -> Collisions | None:
        """That part of `kinematics`."""
        return self.kinematics.collisions if self.kinematics else None

    def skeleton(self) -> Skeleton:
        """Return the bodies of `kinematics`, as the state places them."""
        if self.kinematics is None:
            raise RsicError(f'{self.name} has no kinematics')
        paths = {name: field.path for s in self.state for name, field in s.fields.items()}
        return Skeleton(self.kinematics, paths)

    @property
    def _points(self) -> Points | None:
        paths = {name: field.path for s in self.state for name, field in s.fields.items()}
        return Points(self.kinematics, paths) if self.kinematics else None

    def locate(self, point: str, states: ArrayLike) -> Array:
        """Return x, y and z (..., 3) of a point or link of `kinematics`, in states (..., state)."""
        if (points := self._points) is None:
            raise RsicError(f'{self.name} has no kinematics, so {point!r} is nowhere')
        given = np.asarray(states, dtype=float)
        axes = [axis.evaluate(lambda i: given[..., i]) for axis in points(point)]
        return np.stack([np.broadcast_to(axis, given.shape[:-1]) for axis in axes], axis=-1)

    @property
    def defaults(self) -> Array:
        """Each parameter's default."""
        return np.array([parameter.default for parameter in self.parameters.values()])

    def at(self, values: Mapping[str, float]) -> 'Description':
        """Return a copy in which these values of parameters are the defaults."""
        changed = {k: self.parameters[k].model_copy(update={'default': values[k]}) for k in values}
        return self.model_copy(update={'parameters': self.parameters | changed})

    def excess(self, states: ArrayLike) -> Array:
        """Return how far states (..., state) are past each limit (..., limits); above 0 violates.

        Where a limit is undefined, as for the root of a negative number, the excess is infinite.
        A whole state ends with its parameters, and a bare one has the defaults.
        """
        values = np.asarray(states, dtype=float)
        if self.parameters and values.shape[-1] == len(self.state_names):
            defaults = np.tile(self.defaults, (*values.shape[:-1], 1))
            values = np.concatenate([values, defaults], axis=-1)
        with np.errstate(all='ignore'):
            columns = excesses(self.limits, lambda i: values[..., i])
        excess = np.stack(columns, axis=-1)
        return np.where(np.isnan(excess), np.inf, excess)


def _require_known(
    names: Iterable[str], valid: Sequence[str], key: str, kind: str = 'state field'
) -> None:
    unknown = [name for name in names if name not in valid]
    if unknown:
        raise ValueError(
            f'{key}: {unknown[0]!r} is no {kind}{nearest(unknown[0], valid)}; '
            f'the {kind}s are {", ".join(valid)}'
        )
