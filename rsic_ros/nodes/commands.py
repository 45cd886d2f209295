"""Command messages to vectors and back.

A command that goes out is built from nothing, so a field that the description does not name
never reaches the robot: it is absent, or has its type's default, which is nearly always zero.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Duration, Time

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError
from rsic_ros.nodes.messages import fit, message_class, reach, seconds, type_name
from rsic_ros.robot import paths
from rsic_ros.robot.description import Description
from rsic_ros.supervision.trajectory import Trajectory

BOOKKEEPING = ('header', 'stamp', 'layout', 'time_from_start', *paths.NAME_LISTS)
"""Fields that command no motion."""
MARK = -(2.0**100)
"""Stands in the places of the command, to tell them from a type's defaults."""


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
            value = holder[key] if isinstance(key, int) else getattr(holder, key, None)
            if not isinstance(value, float | np.floating):
                raise RsicError(f'{path} of {type_name(kind)} is no float that could be commanded')
        self._single = [_is_single(self._message, path) for path in self._paths]
        self._fill([MARK] * len(places))
        self._refuse_holes()
        self._blank = dict(_numbers(self._message))
        self._lengths = _lengths(self._message, self._paths)
        points = [p for p in getattr(self._message, 'points', ()) if hasattr(p, 'time_from_start')]
        for point in points:
            point.time_from_start = Duration(sec=int(period), nanosec=int(period % 1 * 1e9))
        self.stamped = hasattr(getattr(self._message, 'header', None), 'frame_id')
        self._starts_at_stamp = bool(points)
        self._bare_stamp = isinstance(getattr(self._message, 'stamp', None), Time)
        self.takes_stamp = self.stamped or self._bare_stamp
        timed = points and all(path.startswith('points[0].positions[') for path in self._paths)
        self._joints = list(self._message.joint_names) if timed else []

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
        values: list[Any] = [read(message) for read in self._readers]
        if None in values:
            lacking = [path for path, v in zip(self._paths, values, strict=True) if v is None]
            return [], f'lacks {", ".join(lacking)}: send every field of the command'
        pairs = zip(values, self._single, strict=True)
        return [_shortest(v) if single else v for v, single in pairs], ''

    def read_whole(self, message: Any) -> tuple[list[float], Trajectory | None, str]:
        """Like `read`, but of a trajectory of positions return its end and all its points."""
        if not self._joints:
            values, malformed = self.read(message)
            return values, None, malformed
        trajectory, malformed = self._read_trajectory(message)
        return trajectory.points[-1].tolist() if trajectory else [], trajectory, malformed

    def _read_trajectory(self, message: Any) -> tuple[Trajectory | None, str]:
        names, points = list(message.joint_names), message.points
        if lacking := [joint for joint in self._joints if joint not in names]:
            return None, f'lacks the joints {", ".join(lacking)}: send every field of the command'
        if len(set(names)) < len(names):
            return None, 'names a joint twice'
        if not points:
            return None, 'has no points'
        if any(len(point.positions) != len(names) for point in points):
            return None, f'has a point without {len(names)} positions: send one for each joint'
        columns = [names.index(joint) for joint in self._joints]
        positions = np.array([point.positions for point in points])[:, columns]
        if not np.isfinite(positions).all():
            return None, 'has a position that is not finite: check its publisher'
        times = np.array([seconds(point.time_from_start) for point in points])
        if times[0] < 0 or (np.diff(times) <= 0).any():
            return None, 'has points whose time_from_start does not rise from 0: time the path'
        return Trajectory(times, positions), ''

    def write(self, action: Array, stamp: Time | None = None, frame: str = '') -> Any:
        """Return the message for an action. It is the same object each time.

        A trajectory keeps the stamp 0, for "start now". With ours, a controller whose clock is a
        period ahead would find that it ends in the past, and reject it.
        """
        self._fill(action.tolist())
        if self._bare_stamp and stamp is not None:
            self._message.stamp = stamp
        if self.stamped and stamp is not None:
            self._message.header.frame_id = frame
            if not self._starts_at_stamp:
                self._message.header.stamp = stamp
        return self._message

    def dropped(self, message: Any) -> list[str]:
        """Return the fields that are set in a message but are no part of the command."""
        if self._joints:  # The points' speeds say no more than their times do.
            return [name for name in message.joint_names if name not in self._joints]
        blank = self._blank
        return [
            name for name, value in _numbers(message) if blank.get(name, 0) not in (value, MARK)
        ]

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


def _shortest(value: float) -> float:
    """Return what was meant by a float32: its 0.4 is a little more, and past a bound of 0.4."""
    return float(str(np.float32(value)))


def _is_single(message: Any, path: str) -> bool:
    """Return whether the float at a path, which the message has, is a float32."""
    *outer, last = paths.parse(path)
    for attribute, key in outer:
        message = getattr(message, attribute)
        message = message if key is None else message[0]
    return 'double' not in message.get_fields_and_field_types()[last.attribute]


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
