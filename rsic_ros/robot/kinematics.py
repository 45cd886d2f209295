"""The description's optional `kinematics` section, which lets a constraint say `tool.z >= 0`."""

import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from rsic_ros.errors import RsicError
from rsic_ros.robot.collisions import Collisions
from rsic_ros.robot.expression import Expression, apply, number, parse_term
from rsic_ros.robot.schema import Schema, nearest, refuse_repeats, validate
from rsic_ros.robot.shapes import read_shapes
from rsic_ros.robot.transforms import Point, to_child, to_parent
from rsic_ros.robot.urdf import ZERO, Joint, Urdf, Vector, find_urdf

LONGEST_CHAIN = 40
"""The most joints from a link to the root."""
SHOWN = 30


class LinkPoint(Schema):
    """A point that is fixed to a link. A bare name is short for the link's origin."""

    link: str
    offset: Vector = ZERO
    """In the link's own frame, in m."""


def _from_link(given: Any) -> Any:
    return {'link': given} if isinstance(given, str) else given


def _as_text(given: Any) -> Any:
    return repr(given) if type(given) in (int, float) else given


def _as_argument(given: Any) -> Any:
    return str(given).lower() if isinstance(given, bool) else _as_text(given)


class Kinematics(Schema):
    """A robot's joints, and the points on it that constraints speak of."""

    urdf: str = Field(min_length=1)
    base: str | None = None
    """The link in whose frame positions are given; left out, the URDF's root."""
    points: dict[str, Annotated[LinkPoint, BeforeValidator(_from_link)]] = Field(
        default_factory=dict
    )
    joints: dict[str, Annotated[str, BeforeValidator(_as_text)]] = Field(default_factory=dict)
    """For a joint that no state field is found for, its position in rad or m, as arithmetic."""
    tree: tuple[Joint, ...] = ()
    """What was read from the URDF. A model keeps it, and so never needs the file."""
    unit: Literal['radians', 'degrees', 'percent'] = 'radians'
    """Of the fields that are found for turning joints. -100 to 100 percent span the limits."""
    arguments: dict[str, Annotated[str, BeforeValidator(_as_argument)]] | None = None
    """Those of a xacro file."""
    collisions: Collisions | None = None

    @model_validator(mode='before')
    @classmethod
    def _read(cls, given: Any, info: ValidationInfo) -> Any:
        if not isinstance(given, dict) or not isinstance(given.get('urdf'), str):
            return given
        if given.get('collisions', ()) is None and not given.get('tree'):
            given = {**given, 'collisions': {}}  # A bare `collisions:` asks for the defaults.
        try:
            return _with_files(given, (info.context or {}).get('folder', Path()))
        except RsicError as error:
            raise ValueError(str(error)) from None

    @model_validator(mode='after')
    def _consistent(self) -> 'Kinematics':
        names = [joint.name for joint in self.tree]
        refuse_repeats(names, 'joint')
        refuse_repeats([joint.child for joint in self.tree], 'child link')
        wanted = {f'points.{name}': point.link for name, point in self.points.items()}
        for key, link in {**wanted, 'base': self.base}.items():
            if link is not None and link not in self.links:
                raise ValueError(f'{key}: {_missing(link, "link", self.links, self.urdf)}')
        for name in self.joints:
            if name not in names:
                raise ValueError(f'joints: {_missing(name, "joint", names, self.urdf)}')
        if self.collisions:
            self.collisions.check(self.links)
        return self

    @property
    def links(self) -> list[str]:
        """The links that a joint touches."""
        return list(dict.fromkeys(link for j in self.tree for link in (j.parent, j.child)))

    def continuous_fields(self, paths: Mapping[str, str]) -> list[str]:
        """Return the state fields, given with their paths, that hold a continuous joint in rad."""
        joints = [j for j in self.tree if j.type == 'continuous' and j.name not in self.joints]
        found = [_field(joint, paths) for joint in joints] if self.unit == 'radians' else []
        return [name for name in found if name]


def _with_files(given: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Return a section with what it lacks of the joints and the shapes, from its files."""
    section, arguments = given.get('collisions'), given.get('arguments')
    body = section if isinstance(section, dict) else {}
    unread = body is section and not (body.get('shapes') or body.get('cover'))
    if not given['urdf'] or (given.get('tree') and not unread):
        return given
    named = arguments.items() if isinstance(arguments, dict) else ()
    urdf = Urdf(find_urdf(given['urdf'], folder), {k: str(_as_argument(v)) for k, v in named})
    read = {**given, 'tree': given.get('tree') or urdf.joints(given.get('unit') == 'percent')}
    if unread:
        asked = validate(Collisions, body, 'collisions')
        srdf = find_urdf(asked.srdf, folder) if asked.srdf else None
        shapes = read_shapes(urdf, srdf, asked.unguarded)
        read['collisions'] = asked.model_copy(update={'shapes': shapes})
    return read


class Points:
    """Turns a point's name into its x, y and z, as arithmetic on the state's fields."""

    def __init__(self, kinematics: Kinematics, paths: Mapping[str, str]) -> None:
        """`paths` holds each state field's path, in the state's order."""
        self._kinematics, self._paths = kinematics, paths
        self._above = {joint.child: joint for joint in kinematics.tree}
        self._named = {joint.name: joint for joint in kinematics.tree}
        self._found: dict[str, Point] = {}

    def __call__(self, name: str) -> Point:
        """Return a point or a link's origin. Limits on one point share its arithmetic."""
        if name not in self._found:
            self._found[name] = self._locate(name)
        return self._found[name]

    def _locate(self, name: str) -> Point:
        kinematics = self._kinematics
        valid = [*kinematics.points, *kinematics.links]
        if name not in valid:
            raise RsicError(_missing(name, 'link', valid, kinematics.urdf))
        place = kinematics.points.get(name) or LinkPoint(link=name)
        up, root = self._to_root(place.link)
        down, other = self._to_root(kinematics.base or root)
        if root != other:
            raise RsicError(f'no joints lead from {kinematics.base} to {place.link}')
        point = [number(value) for value in place.offset]
        for joint in up:
            if joint not in down:
                point = to_parent(joint, self.position(joint), point)
        for joint in reversed(down):
            if joint not in up:
                point = to_child(joint, self.position(joint), point)
        return point

    def root(self, link: str) -> str:
        """Return the link from which this one hangs."""
        return self._to_root(link)[1]

    def _to_root(self, link: str) -> tuple[list[Joint], str]:
        chain: list[Joint] = []
        while link in self._above:
            if self._above[link] in chain:
                raise RsicError(f'the joints of {self._kinematics.urdf} form a loop at {link}')
            chain.append(self._above[link])
            link = chain[-1].parent
        if len(chain) > LONGEST_CHAIN:
            raise RsicError(f'{len(chain)} joints lead to a link; the most is {LONGEST_CHAIN}')
        return chain, link

    def position(self, joint: Joint, mimics: tuple[str, ...] = ()) -> Expression:
        """Return a joint's position. `mimics` are the joints that led here by copying it."""
        if joint.type == 'fixed':
            return number(0.0)
        if joint.type in ('floating', 'planar'):
            raise RsicError(
                f'the joint {joint.name} is {joint.type}, so no one number says where it is: set '
                f'kinematics.base to {joint.child}'
            )
        if text := self._kinematics.joints.get(joint.name):
            try:
                return parse_term(text, list(self._paths))
            except RsicError as error:
                raise RsicError(f'kinematics.joints.{joint.name}: {error}') from None
        if (field := _field(joint, self._paths)) is not None:
            return self._converted(joint, parse_term(field, list(self._paths)))
        if joint.mimic is None:
            raise RsicError(
                f'no state field holds the joint {joint.name}: add one with the path '
                f'position[{joint.name}], or give its field or its fixed value in kinematics.joints'
            )
        if joint.mimic.joint not in self._named or joint.name in mimics:
            raise RsicError(
                f'{joint.name} mimics {joint.mimic.joint}, which is no joint of its own'
            )
        copied = self.position(self._named[joint.mimic.joint], (*mimics, joint.name))
        if (joint.mimic.multiplier, joint.mimic.offset) == (1, 0):
            return copied
        scaled = apply('mul', number(joint.mimic.multiplier), copied)
        return apply('add', scaled, number(joint.mimic.offset))

    def _converted(self, joint: Joint, reading: Expression) -> Expression:
        """Return a field's reading in the URDF's unit."""
        unit = self._kinematics.unit
        if unit == 'radians' or joint.type == 'prismatic':
            return reading
        if unit == 'degrees':
            return apply('mul', number(math.pi / 180), reading)
        lower, upper = joint.limit or (0.0, 0.0)
        if not lower < upper:
            raise RsicError(
                f'the joint {joint.name} has no limits to take a percentage of: give its position '
                'in kinematics.joints'
            )
        scaled = apply('mul', number((upper - lower) / 200), reading)
        return apply('add', scaled, number((upper + lower) / 2))


def _field(joint: Joint, paths: Mapping[str, str]) -> str | None:
    """Return the field that reads this joint's position, or else the one with its name."""
    pattern = rf'(.*\.)?positions?\[{re.escape(joint.name)}\]'
    by_path = (name for name, path in paths.items() if re.fullmatch(pattern, path))
    return next(by_path, joint.name if joint.name in paths else None)


def _missing(name: str, kind: str, valid: Iterable[str], urdf: str) -> str:
    names = list(valid)
    shown = ', '.join(names[:SHOWN]) + (', ...' if len(names) > SHOWN else '')
    return f'{name!r} is no {kind} of {urdf}{nearest(name, names)}; the {kind}s are {shown}'
