"""The sensors in a description's `obstacles` section."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import (
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from rsic_ros.arrays import Array
from rsic_ros.robot.names import MessageType, Topic
from rsic_ros.robot.recipe import Positive
from rsic_ros.robot.schema import Schema

SCAN, CLOUD = 'sensor_msgs/msg/LaserScan', 'sensor_msgs/msg/PointCloud2'
RANGE = 'sensor_msgs/msg/Range'
TF: Literal['tf'] = 'tf'
LARGEST = 5.0
"""Metres from the base's origin that its outline or a sensor may lie: more is a wrong unit."""
Angle = Annotated[float, Field(ge=-math.tau - 0.01, le=math.tau + 0.01)]
Sector = tuple[Angle, Angle]
"""Runs anticlockwise from its first angle to its second."""


class Source(Schema):
    """One sensor."""

    topic: Topic
    type: MessageType
    mount: tuple[float, ...] | Literal['tf'] = (0.0, 0.0, 0.0)
    """Its frame on the base: x, y, yaw; or x, y, z, roll, pitch, yaw; or tf, to look it up."""
    heights: tuple[float, float] | None = None
    """The band above the base's origin in which a return counts; left out, all do."""
    timeout: Positive = 0.5
    """Seconds until a reading is stale."""
    latency: float = Field(default=0.0, ge=0)
    """Seconds by which a reading is older than its stamp says."""
    sees_body: bool = True
    """Whether a return from inside the outline is the robot itself."""
    despeckle: bool = True
    """Whether a lone return counts only once a second reading has shown it."""
    ignore: tuple[Sector, ...] = ()
    """Of a scan: the angles, in its own frame, at which it is taken not to look."""
    zero_is_clear: bool = False
    """Of a scan or a range: whether its driver writes 0 where nothing is in range."""
    view: Sector | None = None
    """Of a cloud: the bearings on the base at which it looks; left out, wherever it has points."""
    beyond_is_clear: bool = False
    """Of a scan or a range: whether its driver writes more than its greatest range for that."""
    min_range: float = Field(default=0.6, ge=0, le=LARGEST)
    """Of a cloud: the distance within which it may fail to measure a thing."""
    memory: Positive = 5.0
    """Seconds after which a thing that it has not seen again is a place that is unseen."""

    @field_validator('mount', mode='wrap')
    @classmethod
    def _placed(cls, given: Any, parse: ValidatorFunctionWrapHandler) -> Any:
        try:
            mount = parse(given)
        except ValidationError:  # It would say what is wrong once for each form.
            mount = ()
        if mount == TF:
            return mount
        if len(mount) not in (3, 6):
            raise ValueError('give [x, y, yaw] or [x, y, z, roll, pitch, yaw] as numbers, or tf')
        lengths = 2 if len(mount) == 3 else 3
        if max(map(abs, mount[:lengths])) > LARGEST or max(map(abs, mount[lengths:])) > 6.3:
            raise ValueError(f'{list(mount)} is not in metres and radians')
        return mount

    @model_validator(mode='after')
    def _consistent(self) -> 'Source':
        if self.type not in (SCAN, CLOUD, RANGE):
            raise ValueError(f'type must be {SCAN}, {CLOUD} or {RANGE}, not {self.type}')
        if self.heights and not self.heights[0] < self.heights[1]:
            raise ValueError('heights must be [lowest, highest]')
        if self.latency >= self.timeout:
            raise ValueError(f'latency must be below timeout ({self.timeout:g} s)')
        if self.type != CLOUD and self.view:
            raise ValueError('view is for a cloud: a scan or a range says where it looks')
        if self.type != SCAN and self.ignore:
            raise ValueError('ignore is for a scan')
        if self.type == CLOUD and (self.zero_is_clear or self.beyond_is_clear):
            raise ValueError('zero_is_clear and beyond_is_clear are for a scan or a range')
        if self.type != CLOUD and self.min_range != Source.model_fields['min_range'].default:
            raise ValueError('min_range is for a cloud: a scan or a range states its own')
        level = self.mount != TF and np.allclose(self.rotation[2, :2], 0, atol=1e-3)
        if self.type == SCAN and level and not self.in_band(self.position[2]):
            raise ValueError('the scan lies outside heights, so it would see nothing')
        return self

    @property
    def position(self) -> Array:
        """The sensor's origin on the base, (3,). Until TF tells, that is the base's own."""
        return np.array(self._placement[:3])

    @property
    def rotation(self) -> Array:
        """The matrix that turns the sensor's axes into the base's, as a URDF's rpy does."""
        angles = self._placement[3:]
        (cr, cp, cy), (sr, sp, sy) = np.cos(angles), np.sin(angles)
        roll = np.array([[1, 0, 0], [0, cr, -sr], [0, sr, cr]])
        pitch = np.array([[cp, 0, sp], [0, 1, 0], [-sp, 0, cp]])
        rotation: Array = np.array([[cy, -sy, 0], [sy, cy, 0], [0, 0, 1]]) @ pitch @ roll
        return rotation

    @property
    def _placement(self) -> tuple[float, ...]:
        mount = (0.0, 0.0, 0.0) if isinstance(self.mount, str) else self.mount
        return mount if len(mount) == 6 else (*mount[:2], 0.0, 0.0, 0.0, mount[2])

    def in_band(self, heights: Array) -> Array:
        """Return whether returns at these heights count. NaN never does."""
        low, high = self.heights or (-math.inf, math.inf)
        inside: Array = (heights >= low) & (heights <= high)
        return inside
