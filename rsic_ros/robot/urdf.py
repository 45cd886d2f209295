"""Reads a URDF or xacro file, and its joints: all that says where a link is."""

import codecs
import math
import os
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal
from xml.etree import ElementTree
from xml.parsers import expat

from pydantic import model_validator

from rsic_ros.errors import RsicError
from rsic_ros.robot.schema import Schema, validate
from rsic_ros.robot.yaml_file import decode_text

MAX_BYTES = 20_000_000
PACKAGE = 'package://'
Vector = tuple[float, float, float]
ZERO = (0.0, 0.0, 0.0)
_UNREAD = re.compile(rb'<!--.*?(?:-->|\Z)|<!\[CDATA\[.*?(?:]]>|\Z)', re.DOTALL)
_BARE_AMPERSAND = re.compile(rb'&(?!#?\w+;)')


class Mimic(Schema):
    """A joint whose position is `multiplier` times another's, plus `offset`."""

    joint: str
    multiplier: float = 1.0
    offset: float = 0.0


class Joint(Schema):
    """One joint, with the URDF's names, units and defaults."""

    name: str
    type: Literal['revolute', 'continuous', 'prismatic', 'fixed', 'floating', 'planar']
    parent: str
    child: str
    xyz: Vector = ZERO
    rpy: Vector = ZERO
    axis: Vector = (1.0, 0.0, 0.0)
    mimic: Mimic | None = None
    limit: tuple[float, float] | None = None
    """The lower and the upper position, if they were asked for."""

    @model_validator(mode='after')
    def _has_direction(self) -> 'Joint':
        if self.type in ('revolute', 'continuous', 'prismatic') and not any(self.axis):
            raise ValueError('its axis is 0 0 0')
        return self


def find_urdf(name: str, folder: Path) -> Path:
    """Return the file for a path, which may start at `folder`, or for package://PACKAGE/PATH."""
    if not name.startswith(PACKAGE):
        return folder / Path(name.removeprefix('file://')).expanduser()
    package, _, inside = name.removeprefix(PACKAGE).partition('/')
    prefixes = [*os.environ.get('AMENT_PREFIX_PATH', '').split(os.pathsep), sys.prefix]
    # Wheels that cmeel builds, as of example-robot-data, keep their prefix among the modules.
    prefixes += [os.path.join(entry, 'cmeel.prefix') for entry in sys.path]
    for prefix in filter(None, prefixes):
        if (share := Path(prefix, 'share', package)).is_dir():
            return share / inside
    for above in (folder.resolve(), *folder.resolve().parents):  # A checkout that was never built.
        if above.name == package:
            return above / inside
    raise RsicError(
        f'the package {package} is not installed: source its workspace, install it with pip, or '
        'give the path of the file'
    )


class Urdf:
    """A file, with any xacro macros expanded."""

    def __init__(self, path: Path, arguments: Mapping[str, str] | None = None) -> None:
        """Read it, or raise an RsicError that says what is wrong with it."""
        self.path, self.robot = path, parse_robot(path, arguments)
        self.quaternions = self.robot.get('version', '1.0').strip() != '1.0'

    def joints(self, limits: bool = False) -> tuple[Joint, ...]:
        """Return its joints."""
        path, found = self.path, self.robot.findall('joint')
        links = {link.get('name') for link in self.robot.findall('link')}
        joints = tuple(_joint(each, path, self.quaternions, limits) for each in found)
        if not joints:
            raise RsicError(f'{path} has no joint')
        for joint in joints:
            for link in {joint.parent, joint.child} - links:
                raise RsicError(f'{path}: the joint {joint.name} names {link!r}, which is no link')
        return joints


def read_urdf(path: Path, limits: bool = False) -> tuple[Joint, ...]:
    """Return the joints of a file, or raise an RsicError that says what is wrong with it."""
    return Urdf(path).joints(limits)


def parse_robot(path: Path, arguments: Mapping[str, str] | None = None) -> ElementTree.Element:
    """Return the <robot> of a URDF or an SRDF, with any xacro macros expanded."""
    try:
        if path.is_file() and path.stat().st_size > MAX_BYTES:
            raise RsicError(f'{path} is larger than {MAX_BYTES:,} bytes, so it is no URDF')
        robot = _robot(path.read_bytes(), path)
    except OSError as error:
        raise RsicError(f'{path} cannot be read: {error.strerror}') from None
    read = [*robot.findall('joint'), *robot.findall('link/collision')]
    values = ' '.join(v for part in read for e in part.iter() for v in e.attrib.values())
    if any('xacro' in e.tag for e in robot.iter()) or '${' in values or '$(' in values:
        robot[:] = _robot(_expanded(path, arguments or {}), path)
    return robot


def _robot(raw: bytes, path: Path) -> ElementTree.Element:
    try:
        robot = _tree(raw, str(path))
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise RsicError(f'{path} is no valid XML: {error}') from None
    own = robot.tag[: robot.tag.find(':') + 1]
    for element in robot.iter():
        prefix, _, name = element.tag.rpartition(':')
        is_macro = 'xacro' in robot.get(f'xmlns:{prefix}', '')
        element.tag = f'xacro:{name}' if is_macro else element.tag.removeprefix(own)
    if robot.tag != 'robot':
        raise RsicError(f'{path} is no URDF: it holds <{robot.tag}>, and not <robot>')
    return robot


def _expanded(path: Path, arguments: Mapping[str, str]) -> bytes:
    try:
        from xacrodoc import XacroDoc, packages
    except ImportError:
        raise RsicError(
            f'{path} has xacro macros: pip install xacrodoc, or expand them with '
            '`xacro FILE > robot.urdf`'
        ) from None
    try:
        packages.walk_up_from(path)
        # Only a file that is included finds its own includes beside it.
        whole, options = [str(path.resolve())], {'subargs': dict(arguments)}
        made = XacroDoc.from_includes(whole, resolve_packages=False, **options)
        return bytes(made.dom.toxml().encode())
    except Exception as error:  # xacro lets through whatever an expression raises.
        detail = ' '.join(str(error).split())
        raise RsicError(f'{path}: its xacro macros cannot be expanded: {detail}') from None


def _tree(raw: bytes, source: str) -> ElementTree.Element:
    """Parse XML as leniently as ROS does, which knows no namespaces and reads no comment."""
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    raw = decode_text(raw, source).encode() if wide else raw.removeprefix(codecs.BOM_UTF8)
    # The line ends stay, so that an error names the right line.
    raw = _UNREAD.sub(lambda found: b'\n' * found[0].count(b'\n'), raw)
    builder, parser = ElementTree.TreeBuilder(), expat.ParserCreate('utf-8' if wide else None)
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    # Space before the XML declaration is an error to Python, and not to ROS.
    raw = re.sub(rb'\A(\s+)(<\?xml.*?\?>)', rb'\2\1', raw, flags=re.DOTALL)
    parser.Parse(_BARE_AMPERSAND.sub(b'&amp;', raw), True)
    return builder.close()


def _joint(element: ElementTree.Element, path: Path, quaternions: bool, limits: bool) -> Joint:
    def attributes(tag: str) -> dict[str, str]:
        found = element.find(tag)
        return {} if found is None else found.attrib

    given: dict[str, Any] = {key: element.get(key) for key in ('name', 'type')}
    given |= {tag: attributes(tag).get('link') for tag in ('parent', 'child')}
    source = f'{path}, joint {given["name"] or "with no name"}'
    given |= origin_of(element, source, quaternions)
    if (text := attributes('axis').get('xyz')) is not None:
        given['axis'] = _three(text, f'{source}: axis xyz')
    if limits and given['type'] == 'revolute':
        given['limit'] = [attributes('limit').get(end, 0) for end in ('lower', 'upper')]
    if element.find('mimic') is not None:
        given['mimic'] = {k: v for k, v in attributes('mimic').items() if k in Mimic.model_fields}
    return validate(Joint, {k: v for k, v in given.items() if v is not None}, source)


def origin_of(element: ElementTree.Element, source: str, quaternions: bool) -> dict[str, Any]:
    """Return what the <origin> of a joint or a shape gives of xyz and rpy."""
    origin = element.find('origin')
    texts = {} if origin is None else origin.attrib
    given: dict[str, Any] = {
        key: _three(texts[key], f'{source}: origin {key}') for key in ('xyz', 'rpy') if key in texts
    }
    if (text := texts.get('quat_xyzw')) is not None:
        if quaternions and 'rpy' in given:
            raise RsicError(f'{source}: origin has both rpy and quat_xyzw; keep one')
        if not quaternions and 'rpy' not in given:
            raise RsicError(
                f'{source}: ROS ignores quat_xyzw in a URDF of version 1.0; write '
                '<robot version="1.1">, or give rpy'
            )
        given['rpy'] = given.get('rpy') or _rpy(text, source)
    return given


def _three(text: str, what: str) -> list[str]:
    if len(numbers := text.split()) != 3:
        raise RsicError(f'{what} must be 3 numbers, not {text!r}')
    return numbers


def _rpy(quaternion: str, source: str) -> Vector:
    """Return the roll, pitch and yaw of a quaternion of any length, written as x y z w."""
    try:
        x, y, z, w = map(float, quaternion.split())
    except ValueError:
        x = y = z = w = math.nan
    if not 0 < math.hypot(x, y, z, w) < math.inf:
        raise RsicError(
            f'{source}: origin quat_xyzw must be 4 finite numbers, not all 0, not {quaternion!r}'
        )
    # By half the sum and half the difference of yaw and roll, which holds at a pitch of pi / 2 too.
    total, difference = math.atan2(z + x, w - y), math.atan2(z - x, w + y)
    pitch = 2 * math.atan2(math.hypot(z - x, w + y), math.hypot(z + x, w - y)) - math.pi / 2
    return total - difference, pitch, total + difference
