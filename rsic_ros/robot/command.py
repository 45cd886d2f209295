"""The description's `command` section."""

import math
import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from rsic_ros.robot.names import FieldName, MessagePath, MessageType, Topic
from rsic_ros.robot.recipe import Positive
from rsic_ros.robot.schema import Schema, refuse_repeats

MAX_FIELDS = 512
Correction = Literal['closest', 'along', 'assist']
LAST = 'last'
_POSITION = r'(^|\.)positions?\b'
_RATE = r'(^|\.)(linear|angular|speed|velocity|velocities|acceleration|effort)\b'


def _number_or_name(given: Any) -> float | str:
    try:
        if math.isfinite(value := float(given)):
            return value
    except (TypeError, ValueError, OverflowError):
        if isinstance(given, str) and given.isidentifier():
            return given
    raise ValueError(
        f'expected a finite number, or the name of a state field, or {LAST} (got {given!r:.60})'
    )


class CommandField(Schema):
    """One command value: its place in the message, its bounds, and its value for stopping."""

    path: MessagePath
    min: float
    max: float
    stop: Annotated[float | str, BeforeValidator(_number_or_name)]
    """A fixed value; or `last`, to keep the last one that was sent; or, for a position, the state
    field that measures it: hold where that is."""
    max_step: Positive | None = None
    """How far from that field a position may lie. This and the rest are learned if left out."""
    sag: tuple[float, float] | None = None
    """The least and the most by which the position exceeds that field at rest."""
    coast: float | None = Field(default=None, ge=0)
    """How far the joint moves on once it is held, as a multiple of its first period's motion."""
    continuous: bool | None = None
    """Whether goals 2 pi apart are one goal. Left out, the joint's type in the URDF says."""

    @property
    def keeps_last(self) -> bool:
        """Whether stopping leaves it as it was last sent."""
        return self.stop == LAST

    @property
    def is_position(self) -> bool:
        """Whether it stops where a state field says."""
        return isinstance(self.stop, str) and not self.keeps_last

    @property
    def first_stop(self) -> float:
        """Its value for stopping before any was sent; NaN for a position."""
        if self.keeps_last:
            return min(max(0.0, self.min), self.max)
        return math.nan if isinstance(self.stop, str) else self.stop

    @model_validator(mode='after')
    def _ordered(self) -> 'CommandField':
        if not self.min < self.max:
            raise ValueError(f'min ({self.min}) must be below max ({self.max})')
        if self.sag is not None and not self.sag[0] <= 0 <= self.sag[1]:
            raise ValueError('sag must be [least, most], with 0 between them')
        if isinstance(self.stop, str):
            return self
        for key in ('max_step', 'sag', 'coast', 'continuous'):
            if getattr(self, key) is not None:
                raise ValueError(f'{key} is for a position: let stop name its state field')
        if not self.min <= self.stop <= self.max:
            raise ValueError(f'stop ({self.stop}) must lie from {self.min} to {self.max}')
        return self


class _StopsAtFieldLast(CommandField):
    """A position whose joint is the state field named `last`, which is then no keyword."""

    @property
    def keeps_last(self) -> bool:
        return False


class Command(Schema):
    """The topic that the robot listens to, and the one that the policy is moved to."""

    topic: Topic
    nominal_topic: Topic
    type: MessageType
    fields: dict[FieldName, CommandField] = Field(min_length=1, max_length=MAX_FIELDS)
    correction: Correction | None = None
    """How an unsafe command is changed. Left out, training chooses by the message type."""

    @model_validator(mode='after')
    def _distinct(self) -> 'Command':
        if self.topic == self.nominal_topic:
            raise ValueError('topic and nominal_topic must differ, or the filter is bypassed')
        fields = self.fields.values()
        refuse_repeats([field.path for field in fields], 'path')
        refuse_repeats([str(field.stop) for field in fields if field.is_position], 'stop')
        return self

    def with_last_as_a_name(self) -> 'Command':
        """Return the command of a robot that has a state field named `last`."""
        fields = {
            name: _StopsAtFieldLast(**dict(field)) if field.keeps_last else field
            for name, field in self.fields.items()
        }
        return self.model_copy(update={'fields': fields})

    @property
    def fixed_poses(self) -> list[str]:
        """The fields that stop at a fixed value, though their path or topic says position."""
        forward = 'MultiArray' in self.type and 'position_controller' in self.topic
        return [
            name
            for name, field in self.fields.items()
            if isinstance(field.stop, float) and (forward or re.search(_POSITION, field.path))
        ]

    @property
    def fixed_pose_warning(self) -> str:
        """What to say of those; empty if there are none."""
        if not (names := ', '.join(self.fixed_poses)):
            return ''
        return (
            f'the stop of {names} is a fixed position, so the robot will move there at full speed '
            'whenever an input fails. To hold it where it is, let stop name the state field of '
            'the joint, and train again.'
        )

    @property
    def kept_rate_warning(self) -> str:
        """What to say of fields that keep their last value, though their path says speed."""
        kept = [n for n, f in self.fields.items() if f.keeps_last and re.search(_RATE, f.path)]
        if not kept:
            return ''
        return (
            f'{", ".join(kept)} keeps its last value, so the robot will drive on whenever an input '
            f'fails. `stop: {LAST}` is for a steering angle or the like: give a speed a number.'
        )
