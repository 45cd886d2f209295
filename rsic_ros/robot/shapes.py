"""Reads what a cover is made from: a URDF's collision shapes and ranges, and an SRDF's pairs."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, Literal
from xml.etree.ElementTree import Element

from pydantic import model_validator

from rsic_ros.errors import RsicError
from rsic_ros.robot.schema import Schema, validate
from rsic_ros.robot.urdf import ZERO, Joint, Urdf, Vector, find_urdf, origin_of, parse_robot

_SIZES = {
    'box': ('size',),
    'sphere': ('radius',) * 3,
    'cylinder': ('radius', 'radius', 'length'),
    'capsule': ('radius', 'radius', 'length'),
    'mesh': ('scale',),
}


class Shape(Schema):
    """One <collision> of a link."""

    kind: Literal['box', 'sphere', 'cylinder', 'capsule', 'mesh']
    size: Vector
    """A box's sides, a mesh's scale, or else the radius twice and then the length along z."""
    xyz: Vector = ZERO
    rpy: Vector = ZERO
    mesh: str | None = None
    """Where the file was found."""

    @model_validator(mode='after')
    def _has_size(self) -> 'Shape':
        if self.kind != 'mesh' and min(self.size) < 0:
            raise ValueError('its size is below 0')
        return self


class Shapes(Schema):
    """All that the files say."""

    links: dict[str, tuple[Shape, ...]]
    ranges: dict[str, tuple[float, float]]
    """The limits of the joints that have any."""
    disabled: tuple[tuple[str, str], ...] = ()
    """The pairs of links that the SRDF leaves out."""


def read_shapes(urdf: Urdf, srdf: Path | None, unguarded: Collection[str]) -> Shapes:
    """Return the shapes of all links but the `unguarded`. One that should have some must."""
    links = {link.get('name', ''): link for link in urdf.robot.findall('link')}
    joints, shapes = urdf.joints(), {}
    for name, link in links.items():
        if name not in unguarded and (found := link.findall('collision')):
            shapes[name] = tuple(_shape(each, name, urdf) for each in found)
    drawn = [name for name, link in links.items() if link.find('visual') is not None]
    moved = [joint.child for joint in joints if joint.type != 'fixed']
    empty = [name for name in moved if not _fixed_to(name, joints) & {*shapes, *unguarded}]
    bare = [name for name in dict.fromkeys(drawn + empty) if name not in (*shapes, *unguarded)]
    if bare or not shapes:
        raise RsicError(
            f'{urdf.path} has no collision shape for {", ".join(bare) or "any link"}, which would '
            'go unguarded: give each a <collision>, or list it in collisions.unguarded'
        )
    ranges = {
        joint.get('name'): (limit.get('lower', 0), limit.get('upper', 0))
        for joint in urdf.robot.findall('joint')
        if (limit := joint.find('limit')) is not None and joint.get('type') != 'continuous'
    }
    disabled = _disabled(srdf, links) if srdf else ()
    given = {'links': shapes, 'ranges': ranges, 'disabled': disabled}
    return validate(Shapes, given, str(urdf.path))


def _fixed_to(link: str, joints: Sequence[Joint]) -> set[str]:
    """Return a link, and those that are fixed to it further out."""
    found = [link]
    for parent in found:
        children = (j.child for j in joints if j.parent == parent and j.type == 'fixed')
        found += [child for child in children if child not in found]
    return set(found)


def _shape(collision: Element, link: str, urdf: Urdf) -> Shape:
    source, solid = f'{urdf.path}, link {link}', collision.find('geometry/*')
    if solid is None or solid.tag not in _SIZES:
        raise RsicError(f'{source}: a <collision> needs a <geometry> of {", ".join(_SIZES)}')
    texts = {'scale': '1 1 1', **solid.attrib}
    size = ' '.join(texts.get(key, '') for key in _SIZES[solid.tag]).split()
    if len(size) != 3:
        keys = ' and '.join(dict.fromkeys(_SIZES[solid.tag]))
        raise RsicError(f'{source}: the {keys} of its {solid.tag} cannot be read')
    given: dict[str, Any] = {'kind': solid.tag, 'size': size}
    if solid.tag == 'mesh':
        name = solid.get('filename', '')
        try:
            path = find_urdf(name, urdf.path.parent)
        except RsicError as error:
            raise RsicError(f'{source}: the mesh {name} cannot be found, as {error}') from None
        if not path.is_file():
            raise RsicError(f'{source}: the mesh {name} is missing: there is no file {path}')
        given['mesh'] = str(path.resolve())
    return validate(Shape, given | origin_of(collision, source, urdf.quaternions), source)


def _disabled(srdf: Path, links: Collection[str]) -> list[tuple[str, str]]:
    listed = parse_robot(srdf).findall('disable_collisions')
    pairs = [(each.get('link1', ''), each.get('link2', '')) for each in listed]
    # As MoveIt does, pass over a link that this variant of the robot lacks.
    known = [(a, b) for a, b in pairs if a in links and b in links]
    if not known:
        raise RsicError(f'{srdf} has no <disable_collisions> for two links of this robot')
    return known
