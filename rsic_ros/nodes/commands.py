"""Command messages to vectors and back.

A command that goes out is built from nothing, so a field that the description does not name
never reaches the robot: it is zero, or absent.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from builtin_interfaces.msg import Duration, Time

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError
from rsic_ros.nodes.messages import fit, message_class, reach, type_name
from rsic_ros.robot import paths
from rsic_ros.robot.description import Description

BOOKKEEPING = ('header', 'layout', 'time_from_start', *paths.NAME_LISTS)
"""Fields that command no motion."""


class CommandFormat:
    """One message type, and where in it each value of the command stands."""

    def __init__(self, kind: Any, places: Sequence[str], period: float) -> None:
        """Refuse a command that this type cannot carry without making up a value."""
        self.kind = kind
        self._paths = [fit(kind, path) for path in places]
        self._readers = [paths.reader(path) for path in self._paths]
        self._message = kind()
        self._places = [reach(self._message, path) for path in self._paths]
        for path, (holder, key) in zip(self._paths, self._places, strict=True):
            if not isinstance(
                holder[key] if isinstance(key, int) else getattr(holder, key, None), float
            ):
                raise RsicError(f'{path} of {type_name(kind)} is no float that could be commanded')
        self._fill([1.0] * len(places))
        self._refuse_holes()
        self._named = {name for name, value in _numbers(self._message) if value == 1.0}
        self._lengths = _lengths(self._message, self._paths)
        for point in getattr(self._message, 'points', ()):
            point.time_from_start = Duration(sec=int(period), nanosec=int(period % 1 * 1e9))
        self.stamped = hasattr(self._message, 'header')

    @classmethod
    def of(cls, robot: Description) -> 'CommandFormat':
        """Return the format that a description gives."""
        places = [field.path for field in robot.command.fields.values()]
        return cls(message_class(robot.command.type), places, robot.period)

    def read(self, message: Any) -> tuple[list[float], str]:
        """Return the command's values, and why the message is no command if it is none."""
        for attribute, length in self._lengths.items():
            if (found := len(getattr(message, attribute))) != length:
                return [], f'has {found} entries in {attribute}: send exactly {length}'
        values = [read(message) for read in self._readers]
        if None in values:
            lacking = [path for path, v in zip(self._paths, values, strict=True) if v is None]
            return [], f'lacks {", ".join(lacking)}: send every field of the command'
        return values, ''  # type: ignore[return-value]

    def write(self, action: Array, stamp: Time | None = None, frame: str = '') -> Any:
        """Return the message for an action. It is the same object each time."""
        self._fill(action.tolist())
        if self.stamped and stamp is not None:
            self._message.header.stamp, self._message.header.frame_id = stamp, frame
        return self._message

    def dropped(self, message: Any) -> list[str]:
        """Return the fields that are set in a message but are no part of the command."""
        return [name for name, value in _numbers(message) if value and name not in self._named]

    def _fill(self, values: Sequence[float]) -> None:
        for (holder, key), value in zip(self._places, values, strict=True):
            if isinstance(key, int):
                holder[key] = value
            else:
                setattr(holder, key, value)

    def _refuse_holes(self) -> None:
        """Refuse arrays with entries that no field fills: a position of 0 there is a motion."""
        numbers = dict(_numbers(self._message))
        holes = [name for name, value in numbers.items() if math.isnan(value)]
        names = paths.joint_names(self._message)
        for array in {name.rpartition('[')[0] for name in numbers if name.endswith(']')}:
            holes += [f'{array}[{n}]' for n in names or () if f'{array}[{n}]' not in numbers]
        if holes:
            raise RsicError(
                f'The command leaves {", ".join(sorted(holes))} of {type_name(self.kind)} open, '
                'and any value there could move the robot: name every entry in the description'
            )
        if hasattr(self._message, 'joint_names') and not names:
            raise RsicError(
                f'{type_name(self.kind)} needs its joints by name, as in points[0].positions[knee]'
            )


def _lengths(message: Any, places: Sequence[str]) -> dict[str, int]:
    """Return the lengths of the arrays that are addressed by index, where order is all there is."""
    firsts = [paths.parse(path)[0] for path in places]
    return {name: len(getattr(message, name)) for name, key in firsts if isinstance(key, int)}


def _numbers(part: Any, path: str = '', names: Any = None) -> Iterator[tuple[str, float]]:
    """Yield every number of a message with its path, by joint name where there is one."""
    if fields := paths.field_names(part):
        names = paths.joint_names(part, names)
        for field in fields:
            if field not in BOOKKEEPING:
                yield from _numbers(getattr(part, field), f'{path}.{field}'.lstrip('.'), names)
    elif isinstance(part, str | bytes):
        return
    elif hasattr(part, '__len__'):
        for i, entry in enumerate(part):
            by_name = names and i < len(names) and not paths.field_names(entry)
            yield from _numbers(entry, f'{path}[{names[i] if by_name else i}]', names)
    else:
        yield path, float(part)
