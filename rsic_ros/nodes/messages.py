"""Message types by name, and the description's paths fitted to them."""

import math
import re
from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from rsic_ros.errors import RsicError
from rsic_ros.nodes.definitions import how_to_get
from rsic_ros.robot import paths
from rsic_ros.robot.description import StateSource

MAX_INDEX = 100_000


def message_class(name: str) -> Any:
    """Return the installed message type that is called package/msg/Type or package/Type."""
    match = re.fullmatch(r'([A-Za-z]\w*)/(?:msg/)?([A-Z]\w*)', name)
    if match is None:
        raise RsicError(f'{name!r} is no message type such as nav_msgs/msg/Odometry')
    try:
        return getattr(import_module(f'{match[1]}.msg'), match[2])
    except (ImportError, AttributeError):
        raise RsicError(
            f'The message type {name} is not installed: check its spelling, and '
            f'{how_to_get(match[1])}'
        ) from None


def type_name(kind: Any) -> str:
    """Return a message class's name as the ROS graph spells it."""
    return f'{kind.__module__.split(".")[0]}/msg/{kind.__name__}'


def stamp_of(message: Any) -> float:
    """Return a message's stamp in seconds, or 0 if it has none."""
    stamp = getattr(getattr(message, 'header', None), 'stamp', None)
    return 0.0 if stamp is None else seconds(stamp)


def seconds(stamp: Any) -> float:
    """Return a Time message in seconds."""
    return float(stamp.sec + stamp.nanosec * 1e-9)


def frames_of(message: Any) -> tuple[str, str]:
    """Return a message's frame and its child frame, each empty if it has none."""
    frame = getattr(getattr(message, 'header', None), 'frame_id', '')
    return frame, getattr(message, 'child_frame_id', '')


def fit(kind: Any, path: str) -> str:
    """Return `path` for this type, which may be the stamped or bare twin of the path's own.

    So linear.x and twist.linear.x both serve for Twist and for TwistStamped, as speed and
    drive.speed do for AckermannDrive and its twin.
    """
    inner = [name for name in kind.get_fields_and_field_types() if name != 'header']
    first = paths.parse(path)[0].attribute
    if first not in inner and first != 'header':
        if len(inner) == 1 and hasattr(getattr(kind(), inner[0]), first):
            path = f'{inner[0]}.{path}'
        elif kind.__name__.lower().endswith(first):
            path = path.partition('.')[2] or path
    message = kind()
    reach(message, path)
    paths.reader(path)(message)
    return path


def reach(message: Any, path: str) -> tuple[Any, str | int]:
    """Grow a message until it has `path`, and return the holder of that value and its key there.

    Entries that are made on the way hold NaN, where they can. A path that the type cannot have is
    followed as far as it goes: `paths.reader` says what is wrong with it.
    """
    part, names = message, None
    place: tuple[Any, str | int] = (message, '')
    for attribute, key in paths.parse(path):
        names = paths.joint_names(part, names)
        if attribute not in paths.field_names(part):
            return part, attribute
        declared = part.get_fields_and_field_types()[attribute]
        place, part = (part, attribute), getattr(part, attribute)
        if key is None:
            continue
        if isinstance(key, str):
            if names is None:
                break
            if key not in names:
                names.append(key)
            key = names.index(key)
        if key > MAX_INDEX:
            raise RsicError(f'{path}: an index must be at most {MAX_INDEX:,}')
        if entry := re.match(r'sequence<([\w/]+)', declared):
            part.extend(_blank(entry[1]) for _ in range(len(part), key + 1))
        elif '[' not in declared:
            break
        if key >= len(part):
            raise RsicError(f'{path}: {attribute} has only {len(part)} entries')
        place, part = (part, key), part[key]
    return place


def _blank(kind: str) -> Any:
    if '/' in kind:
        return message_class(kind)()
    return math.nan if kind in ('double', 'float') else '' if 'string' in kind else 0


def state_message(source: StateSource, values: Sequence[float]) -> Any:
    """Return a message of a source from which its fields would be read as these values."""
    message = message_class(source.type)()
    turns: dict[int, tuple[Any, dict[str, float]]] = {}
    for field, value in zip(source.fields.values(), values, strict=True):
        holder, key = reach(message, field.path)
        if isinstance(key, int):
            holder[key] = type(holder[key])(value)
        elif hasattr(holder, key):
            setattr(holder, key, type(getattr(holder, key))(value))
        else:
            turns.setdefault(id(holder), (holder, {}))[1][key] = value
    for quaternion, angles in turns.values():
        halves = [angles.get(name, 0.0) / 2 for name in paths.ANGLES]
        (cr, cp, cy), (sr, sp, sy) = map(math.cos, halves), map(math.sin, halves)
        quaternion.w, quaternion.x = cr * cp * cy + sr * sp * sy, sr * cp * cy - cr * sp * sy
        quaternion.y, quaternion.z = cr * sp * cy + sr * cp * sy, cr * cp * sy - sr * sp * cy
    return message


def status(name: str, level: int, message: str, values: Mapping[str, Any]) -> DiagnosticStatus:
    """Return a DiagnosticStatus. Numbers lose nothing; those of a vector are parted by spaces."""
    pairs = [KeyValue(key=key, value=_spell(value)) for key, value in values.items()]
    return DiagnosticStatus(level=bytes([level]), name=name, message=message, values=pairs)


def values_of(message: DiagnosticStatus) -> dict[str, str]:
    """Return the values of a DiagnosticStatus by key."""
    return {pair.key: pair.value for pair in message.values}


def _spell(value: Any) -> str:
    if hasattr(value, 'tolist'):
        value = value.tolist()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Sequence) and not isinstance(value, str):
        return ' '.join(map(str, value))
    return str(value)
