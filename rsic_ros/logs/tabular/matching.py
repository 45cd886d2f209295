"""Finds each field's columns in a table: by its name, or by its topic and path, as exports do."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import count, takewhile
from types import SimpleNamespace

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError
from rsic_ros.logs.tabular.columns import Cells, Kind, Table, find, named
from rsic_ros.robot import paths
from rsic_ros.robot.description import Command, Description, StateSource

Source = StateSource | Command
Key = tuple[str, ...]


@dataclass(frozen=True)
class Place:
    """The columns that give one value, and how."""

    wanted: dict[int, Kind]
    value: Callable[[Cells], Array]
    without_topic: bool = False
    """Found by a path alone, which another topic of the type would have too."""
    stamp: 'Place | None' = None
    """The seconds in the message's header."""

    @classmethod
    def at(cls, column: int, scale: float = 1.0) -> 'Place':
        """Return the place that is one column."""
        return cls({column: 'number'}, lambda cells: cells.values[column] * scale)


def sources_of(description: Description) -> list[Source]:
    """Return the state's sources and then the command."""
    return [*description.state, description.command]


def key_of(text: str) -> Key:
    """Return what the spellings of a path share: a/b[0], a.b.0, a_b_0 and a.b0 are one."""
    without_unit = re.sub(r'(\s\[[^\[\]]*\]|\([^()]*\))$', '', text.strip()[:500])
    return tuple(re.findall(r'[^\W\d_]+|\d+', without_unit.casefold()))


def locate(table: Table, description: Description) -> dict[str, Place]:
    """Return the place of each field that the table has."""
    given = description.log_columns
    columns = {name: find(table, column) for name, column in given.items()}
    chosen = {name: Place.at(i) for name, i in columns.items() if i is not None}
    others = [name for name in description.field_names if name not in given]
    try:
        by_name = {name: Place.at(i) for name, i in named(table, others).items()}
    except RsicError:
        # A path may tell columns of one name apart.
        if not _by_path(table, description, others):
            raise
        by_name = {}
    if len(by_name) < len(others):
        by_name |= _by_path(table, description, others)
    places = by_name | chosen
    return {name: places[name] for name in description.field_names if name in places}


def _by_path(table: Table, description: Description, names: Sequence[str]) -> dict[str, Place]:
    """Return what topics and paths find. Relative topics must share one namespace."""
    header, sources = _Header(table), sources_of(description)
    options = {
        space: {
            name: place
            for source in sources
            for name in source.fields
            if name in names and (place := header.field(source, name, space))
        }
        for space in sorted({''} | _namespaces(table.header, sources))
    }
    most = max(map(len, options.values()))
    best = [space for space, places in options.items() if len(places) == most]
    if len(best) > 1 and best[0]:
        raise RsicError(
            f'{table.where} holds several robots, under {" and ".join(best)}; give one its full '
            'topic names in the description'
        )
    return options[best[0]]


def _namespaces(header: Iterable[str], sources: Sequence[Source]) -> set[str]:
    topics = [re.escape(s.topic.removeprefix('~/')) for s in sources if s.topic[0] != '/']
    pattern = re.compile(rf'(.+?)/(?:{"|".join(topics)})[/.]')
    return {found[1] for name in header if topics and (found := pattern.match(name.strip()))}


class _Header:
    """A table's columns by the paths that their names spell."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._columns: dict[Key, list[int]] = {}
        for i, name in enumerate(table.header):
            self._columns.setdefault(key_of(name), []).append(i)

    def field(self, source: Source, name: str, space: str) -> Place | None:
        topic = key_of(source.topic if source.topic[0] == '/' else f'{space}/{source.topic}')
        steps = paths.parse(source.fields[name].path)
        for start in (topic, ('field',), ('msg',), ()):
            place = self._angle(start, steps) or self._value(start, steps)
            if place is not None:
                stamp = self._stamp(start) if isinstance(source, StateSource) else None
                return replace(place, without_topic=start != topic, stamp=stamp)
        return None

    def _column(self, key: Key) -> int | None:
        found = self._columns.get(key, [])
        if len(found) > 1:
            names = ' and '.join(self._table.header[i].strip() for i in found)
            raise RsicError(f'{self._table.where} has one path twice, as {names}; keep one')
        return found[0] if found else None

    def _at(self, key: Key, scale: float = 1.0) -> Place | None:
        column = self._column(key)
        return None if column is None else Place.at(column, scale)

    def _value(self, start: Key, steps: Sequence[paths.Step]) -> Place | None:
        joints = [step.key for step in steps if isinstance(step.key, str)]
        if not joints:
            return self._at(start + _spelt(steps))
        # PlotJuggler puts the joint first: /joint_states/elbow/position.
        joint_first = start + key_of(joints[0]) + key_of(steps[-1].attribute)
        return (
            self._joint(start, steps, joints[0])
            or self._at(start + _spelt(steps))
            or self._at(joint_first)
        )

    def _joint(self, start: Key, steps: Sequence[paths.Step], joint: str) -> Place | None:
        """Return the entry that stands, row by row, where the joint does among the names."""
        lists = [self._entries(start + key_of(name)) for name in paths.NAME_LISTS]
        pairs = {}
        for i, names in enumerate(lists[0] or lists[1]):
            numbered = [step._replace(key=i) if step.key == joint else step for step in steps]
            column = self._column(start + _spelt(numbered))
            if column is not None:
                pairs[names] = column

        def value(cells: Cells) -> Array:
            words = dict.fromkeys(word for names in pairs for word in cells.words[names])
            if joint not in words:
                raise RsicError(
                    f'{self._table.where} has no joint {joint}; its joints are {", ".join(words)}'
                )
            found = np.full(len(cells.parts), np.nan)
            for names, column in pairs.items():
                if joint in cells.words[names]:
                    rows = cells.values[names] == cells.words[names].index(joint)
                    found[rows] = cells.values[column][rows]
            return found

        wanted: dict[int, Kind] = dict.fromkeys(pairs.values(), 'number')
        wanted.update(dict.fromkeys(pairs, 'label'))
        return Place(wanted, value) if pairs else None

    def _entries(self, key: Key) -> list[int]:
        keys = takewhile(self._columns.__contains__, ((*key, str(i)) for i in count()))
        return [self._columns[entry][0] for entry in keys]

    def _angle(self, start: Key, steps: Sequence[paths.Step]) -> Place | None:
        """Return an Euler angle from its quaternion, or from PlotJuggler's column of degrees."""
        angle = steps[-1].attribute
        if angle not in paths.ANGLES:
            return None
        found = [self._value(start, [*steps[:-1], paths.Step(axis, None)]) for axis in 'xyzw']
        axes = [place for place in found if place is not None]
        if len(axes) < 4:
            return self._at((*start, *_spelt(steps), 'deg'), np.pi / 180)
        read = paths.reader(angle)

        def value(cells: Cells) -> Array:
            parts = np.column_stack([axis.value(cells) for axis in axes])
            rows = np.isfinite(parts).all(axis=1)
            angles = np.full(len(parts), np.nan)
            turns = (SimpleNamespace(x=x, y=y, z=z, w=w) for x, y, z, w in parts[rows])
            angles[rows] = np.fromiter(map(read, turns), float)
            return angles

        return Place({i: kind for axis in axes for i, kind in axis.wanted.items()}, value)

    def _stamp(self, start: Key) -> Place | None:
        stamp = (*start, 'header', 'stamp')
        for ends in (('sec', 'nanosec'), ('secs', 'nsecs')):
            whole, part = (self._column((*stamp, end)) for end in ends)
            if whole is not None and part is not None:
                return _sum_of({whole: 1.0, part: 1e-9})
        column = self._column(stamp)
        return None if column is None else _sum_of({column: 1e-9 if start == ('field',) else 1.0})


def _sum_of(scales: dict[int, float]) -> Place:
    def value(cells: Cells) -> Array:
        total: Array = np.sum([cells.values[i] * scale for i, scale in scales.items()], axis=0)
        return total

    return Place(dict.fromkeys(scales, 'maybe time'), value)


def _spelt(steps: Sequence[paths.Step]) -> Key:
    return key_of('.'.join(f'{name}.{"" if key is None else key}' for name, key in steps))
