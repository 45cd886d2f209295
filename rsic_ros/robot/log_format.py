"""The description's optional `log` section: what a recording does not say about itself."""

import math
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainSerializer, model_validator

from rsic_ros.robot.recipe import Positive
from rsic_ros.robot.schema import Schema

TimeUnit = Literal['s', 'ms', 'us', 'ns', 'min', 'h']
Column = Annotated[str, Field(min_length=1, max_length=500)]


class LogTime(Schema):
    """Where a table keeps its time. A bare name is short for `column`."""

    column: Column | None = None
    unit: TimeUnit | None = None
    interval: Positive | None = None
    """Seconds from one row to the next, for a table that has no time."""

    @model_validator(mode='after')
    def _one_clock(self) -> 'LogTime':
        if self.interval is not None and (self.column or self.unit):
            raise ValueError('interval is for a table with no time; leave out column and unit')
        return self


def _from_column(given: Any) -> Any:
    return {'column': given} if isinstance(given, str) else given


def _from_yaml_infinity(given: Any) -> Any:
    return math.inf if isinstance(given, str) and given.lower() in ('.inf', '+.inf') else given


def _to_json(seconds: float) -> float | str:
    """JSON has no infinity, and a manifest holds the description."""
    return '.inf' if seconds == math.inf else seconds


Hold = Annotated[
    float,
    Field(gt=0, allow_inf_nan=True),
    BeforeValidator(_from_yaml_infinity),
    PlainSerializer(_to_json, when_used='json'),
]


class LogFormat(Schema):
    """A key left out is found from the log."""

    time: Annotated[LogTime, BeforeValidator(_from_column)] | None = None
    episode: Column | None = None
    """The column whose label changes where a new run starts."""
    columns: dict[str, Column] | None = None
    """The column of each field whose name and path do not find it."""
    command_hold: Hold | None = None
    """Seconds that the robot obeys a command when no other follows."""
    joint_unit: Literal['radians', 'degrees', 'percent'] | None = None
    """Of a LeRobot data set, which does not say. Left out, a doubtful one gets a warning."""
