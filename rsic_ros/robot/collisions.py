"""The optional section `kinematics.collisions`: an arm's whole body, and the scene around it."""

from collections.abc import Mapping, Sequence
from typing import Annotated

from pydantic import BeforeValidator, Field, PlainSerializer, model_validator

from rsic_ros.robot.schema import Schema, nearest
from rsic_ros.robot.shapes import Shapes
from rsic_ros.robot.things import MOST_ATTACHED, Coordinate, Length, Thing, Things

MOST_SPHERES, LEAST_MARGIN = 1024, 0.001
Sphere = Annotated[
    tuple[Coordinate, Coordinate, Coordinate, Length],
    BeforeValidator(lambda given: given.split() if isinstance(given, str) else given),
    PlainSerializer(lambda numbers: ' '.join(map(repr, numbers)), when_used='json'),
]
"""A file holds it as one line of text, as a URDF would."""


class LinkCover(Schema):
    """Spheres that together hold a link's whole shape."""

    spheres: tuple[Sphere, ...] = Field(min_length=1, max_length=MOST_SPHERES)
    """Each one's centre in the link's frame, and its radius."""
    excess: float = Field(ge=0)
    """The most by which they stick out of the convex hulls of its shapes, in m."""


class Cover(Schema):
    """What training makes of the shapes."""

    links: dict[str, LinkCover] = Field(min_length=1)
    pairs: tuple[tuple[str, str], ...]
    """The links that are kept off each other."""
    left_out: dict[str, tuple[tuple[str, str], ...]]
    """All other pairs, by the reason."""

    @model_validator(mode='after')
    def _consistent(self) -> 'Cover':
        if unknown := [link for pair in self.pairs for link in pair if link not in self.links]:
            raise ValueError(f'pairs: {unknown[0]!r} has no spheres')
        return self


class Collisions(Schema):
    """Keeps each link off the others and off the scene."""

    margin: float = Field(default=0.01, ge=LEAST_MARGIN, le=0.5)
    """The gap at which the cover comes to rest, in m."""
    scene: Things = Field(default_factory=dict)
    srdf: str | None = Field(default=None, min_length=1)
    """A file whose `disable_collisions` are left out."""
    ignore: tuple[tuple[str, str], ...] = ()
    """Further pairs of links to leave out."""
    unguarded: tuple[str, ...] = ()
    """Links that get no cover, and so need no shape."""
    shapes: Shapes | None = None
    """What was read from the files. Training replaces it by the cover."""
    cover: Cover | None = None

    @property
    def links(self) -> list[str]:
        """Those that are guarded, and those that hold a thing."""
        guarded = self.shapes or self.cover
        held = [thing.link for thing in self.scene.values() if thing.link]
        return [*(guarded.links if guarded else ()), *held]

    @property
    def summary(self) -> str:
        """A few words on the cover and the scene."""
        links = self.cover.links.values() if self.cover else ()
        return (
            f'{len(links)} links in {sum(len(link.spheres) for link in links):,} spheres, margin '
            f'{self.margin:g} m\nscene: {", ".join(self.scene) or "empty"}'
        )

    def check(self, links: Sequence[str]) -> None:
        """Raise ValueError for a name that is none of these links."""
        named = {
            'ignore': [link for pair in self.ignore for link in pair],
            'unguarded': self.unguarded,
            'cover': self.cover.links if self.cover else (),
        }
        for key, names in named.items():
            for name in names:
                _require(name, links, key, 'link')
        check_scene(self.scene, links)


def check_scene(scene: Mapping[str, Thing], links: Sequence[str]) -> None:
    """Raise ValueError unless these things suit a robot with these links."""
    if (count := sum(thing.link is not None for thing in scene.values())) > MOST_ATTACHED:
        raise ValueError(f'scene: {count} things are attached; the most is {MOST_ATTACHED}')
    for name, thing in scene.items():
        if name in links:
            raise ValueError(f'scene: {name!r} is the name of a link; give the thing another')
        if thing.link is not None:
            _require(thing.link, links, f'scene.{name}.link', 'link')
        for other in thing.touches:
            _require(other, [*links, *scene], f'scene.{name}.touches', 'link or thing')


def _require(name: str, valid: Sequence[str], key: str, kind: str) -> None:
    if name not in valid:
        raise ValueError(f'{key}: {name!r} is no {kind}{nearest(name, valid)}')
