"""The things around an arm: planes, boxes, spheres and cylinders, by name."""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, StringConstraints, model_validator

from rsic_ros.errors import RsicError
from rsic_ros.robot.schema import Schema, validate
from rsic_ros.robot.urdf import Vector
from rsic_ros.robot.yaml_file import MAX_BYTES, parse_yaml

MOST_THINGS, MOST_ATTACHED = 64, 4
FURTHEST = 100.0
"""In m. Within it, single precision still tells a hundredth of a millimetre."""
KEYS = {
    'plane': ((), ('normal',)),
    'box': (('size',), ('rpy', 'link')),
    'sphere': (('radius',), ('link',)),
    'cylinder': (('radius', 'length'), ('rpy', 'link')),
}
"""What each kind needs, and what it may have besides `touches`."""

Coordinate = Annotated[float, Field(ge=-FURTHEST, le=FURTHEST)]
Length = Annotated[float, Field(gt=0, le=FURTHEST)]
Place = tuple[Coordinate, Coordinate, Coordinate]


class Thing(Schema):
    """One solid, in m and rad. The key of its kind gives its centre, or a plane's height."""

    plane: Coordinate | None = None
    box: Place | None = None
    sphere: Place | None = None
    cylinder: Place | None = None
    normal: Vector | None = None
    """Toward a plane's free side, and along which its height is taken; left out, z."""
    size: tuple[Length, Length, Length] | None = None
    radius: Length | None = None
    length: Length | None = None
    """Along the cylinder's own z."""
    rpy: Vector | None = None
    link: str | None = None
    """The link that holds it, and in whose frame it is given."""
    touches: tuple[str, ...] = ()
    """The links and things that it is not kept off."""

    @model_validator(mode='after')
    def _of_one_kind(self) -> 'Thing':
        given = [key for key, value in self if value is not None and key != 'touches']
        if len(kinds := [key for key in given if key in KEYS]) != 1:
            raise ValueError(f'give exactly one of {", ".join(KEYS)}')
        needed, optional = KEYS[kinds[0]]
        if missing := [key for key in needed if key not in given]:
            raise ValueError(f'a {kinds[0]} needs {" and ".join(missing)}')
        if others := [key for key in given[1:] if key not in (*needed, *optional)]:
            raise ValueError(f'a {kinds[0]} takes no {others[0]}')
        if self.normal is not None and not 1e-9 < max(map(abs, self.normal)) < 1e9:
            raise ValueError('its normal has no direction')
        return self

    @property
    def kind(self) -> str:
        """One of KEYS."""
        return next(kind for kind in KEYS if getattr(self, kind) is not None)


def _few(given: Any) -> Any:
    if isinstance(given, Mapping) and len(given) > MOST_THINGS:
        raise ValueError(f'{len(given):,} things; the most is {MOST_THINGS}')
    return given


Name = Annotated[str, StringConstraints(min_length=1, max_length=200)]
Things = Annotated[dict[Name, Thing], BeforeValidator(_few)]


class _Given(Schema):
    scene: Things


def read_things(given: Any) -> dict[str, Thing]:
    """Return the things of a mapping, or of its text as YAML or JSON; or raise RsicError."""
    if isinstance(given, str):
        given = _parsed(given)
    if not isinstance(given, Mapping):
        raise RsicError('scene must map names to things, as {table: {plane: 0}}; {} is empty')
    return validate(_Given, {'scene': given}, 'The scene is refused').scene


def things_text(things: Mapping[str, Thing]) -> str:
    """Return JSON that `read_things` reads back."""
    return json.dumps({k: thing.model_dump(exclude_defaults=True) for k, thing in things.items()})


def _parsed(text: str) -> Any:
    if len(text) > MAX_BYTES // 20:
        raise RsicError(f'scene is longer than {MAX_BYTES // 20:,} characters')
    # YAML holds JSON, but takes a hundred times as long to read.
    with suppress(ValueError, RecursionError):
        return json.loads(text, object_pairs_hook=_unique)
    return parse_yaml(text, 'scene')


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        raise ValueError('a key is given twice')
    return found
