"""The description's optional `obstacles` section: a base's outline, and the sensors that see."""

import math
from itertools import combinations
from numbers import Real
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError
from rsic_ros.robot.invariant import Pose
from rsic_ros.robot.names import Topic
from rsic_ros.robot.schema import Schema, refuse_repeats, validate
from rsic_ros.robot.sources import LARGEST, Source
from rsic_ros.robot.yaml_file import read_yaml

Length = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
Speed = Annotated[float, Field(ge=0)]


def _simple(corners: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    # A ring may be closed by repeating its first corner.
    corners = tuple(c for i, c in enumerate(corners) if c != corners[i - 1])
    edges = [(complex(*corners[i - 1]), complex(*c)) for i, c in enumerate(corners)]
    if any(_cross(*first, *second) for first, second in combinations(edges, 2)):
        raise ValueError('two edges cross: list the corners in order around the base')
    if abs(sum(_turn(0, *edge) for edge in edges)) < 1e-6:
        raise ValueError('give three corners or more that enclose an area')
    return corners


Polygon = Annotated[
    tuple[tuple[Length, Length], ...], Field(max_length=64), AfterValidator(_simple)
]
"""The corners in order, either way round."""


class Docking(Schema):
    """While the setting `docking` is on, the base may slowly touch what lies in this zone."""

    zone: Polygon
    speed: float = Field(gt=0, le=0.5)
    """The greatest speed of the outline at contact, in m/s."""
    frame: str | None = Field(default=None, min_length=1)
    """The TF frame in which the zone is given; left out, it moves with the base."""


class Obstacles(Schema):
    """What must not be hit is whatever the sources see."""

    pose: Pose
    radius: Annotated[float, Field(gt=0, le=LARGEST)] | None = None
    footprint: Polygon | None = None
    sources: tuple[Source, ...] = Field(default=(), max_length=16)
    """The node needs one at least; a caller in Python brings its own points."""
    margin: float = Field(default=0.05, ge=0.01, le=LARGEST)
    """The gap at which the robot comes to rest, under the model's own xi."""
    obstacle_speed: Speed = 0.0
    unseen_speed: Speed = 0.0
    """Both are defaults of the settings of those names."""
    footprint_topic: Topic | None = None
    """Of a polygon that replaces the outline while the node runs."""
    docking: Docking | None = None

    @model_validator(mode='after')
    def _consistent(self) -> 'Obstacles':
        if (self.radius is None) == (self.footprint is None):
            raise ValueError('give either radius or footprint')
        refuse_repeats([source.topic for source in self.sources], 'topic')
        return self

    @classmethod
    def load(cls, path: str | Path) -> 'Obstacles':
        """Read the `obstacles` section of a YAML file, such as a description."""
        given = read_yaml(Path(path))
        if not isinstance(given, dict) or 'obstacles' not in given:
            raise RsicError(f'{path} has no section obstacles')
        return validate(cls, given['obstacles'], f'{path}: obstacles')

    def reshaped(self, outline: Any) -> 'Obstacles':
        """Return the same with other corners, or with a radius if `outline` is one number."""
        outline = outline.tolist() if isinstance(outline, np.ndarray) else outline
        key = 'radius' if isinstance(outline, Real) else 'footprint'
        given = dict(self) | {'radius': None, 'footprint': None, key: outline}
        return validate(Obstacles, given, 'The new outline')

    @property
    def corners(self) -> Array:
        """The outline is this polygon (k, 2), grown by the radius; a disc has one corner."""
        return np.array(self.footprint or [(0.0, 0.0)])

    @property
    def reach(self) -> float:
        """The outline's greatest distance from the base's origin."""
        return self.radius or float(np.hypot(*self.corners.T).max())

    @property
    def summary(self) -> str:
        """The outline and the sources, in a line."""
        shape = f'radius {self.radius:g} m' if self.radius else f'{len(self.corners)} corners'
        topics = ', '.join(source.topic for source in self.sources) or 'no source'
        return f'{shape}, margin {self.margin:g} m, seen by {topics}'

    def outline(self) -> Array:
        """Return the outline as a closed ring of points, to draw."""
        if self.radius is None:
            return np.vstack([self.corners, self.corners[:1]])
        angles = np.linspace(0, math.tau, 37)
        return np.stack([self.radius * np.cos(angles), self.radius * np.sin(angles)], axis=1)


def _turn(a: complex, b: complex, c: complex) -> float:
    return ((b - a).conjugate() * (c - a)).imag


def _cross(a: complex, b: complex, c: complex, d: complex) -> bool:
    return _turn(a, b, c) * _turn(a, b, d) < 0 and _turn(c, d, a) * _turn(c, d, b) < 0
