"""Reads a bag's state and command topics in one pass, keeping only the described numbers."""

import math
from array import array
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from rosbags import rosbag1

from rsic_ros.errors import RsicError
from rsic_ros.logs.bag_files import decoder, open_file
from rsic_ros.logs.resample import resample
from rsic_ros.logs.series import Series
from rsic_ros.logs.stamps import Stamps
from rsic_ros.logs.tabular.matching import Source, sources_of
from rsic_ros.logs.transitions import Transitions
from rsic_ros.progress import Progress
from rsic_ros.robot import paths
from rsic_ros.robot.description import Description
from rsic_ros.robot.state import TF_TOPIC, FramePair, StateSource
from rsic_ros.supervision.tf.pose import Pose
from rsic_ros.supervision.tf.tree import Tree

STATIC = '_static'


class _Track:
    """The numbers that one topic of the bag gives for one source of the description."""

    def __init__(self, source: Source, topic: str) -> None:
        self.source, self.topic = source, topic
        self._paths = {name: source.fields[name].path for name in source.fields}
        self._readers = [paths.reader(path) for path in self._paths.values()]
        self._rows = array('d')
        self._carried = [False] * len(self._readers)
        self._joints: dict[str, None] = {}
        self._origin: int | None = None

    def add(self, message: Any, arrival: float, run: int) -> None:
        self._append(message, arrival, self._stamp(message), run)

    def _append(self, message: Any, arrival: float, stamp: float, run: int) -> None:
        try:
            values = [read(message) for read in self._readers]
        except RsicError as error:
            raise RsicError(f'{self.topic}: {error}') from None
        if not all(self._carried):
            self._carried = [a or b is not None for a, b in zip(self._carried, values, strict=True)]
            self._joints.update(dict.fromkeys(paths.joint_names(message, ())))
        self._rows.extend((arrival, stamp, run))
        self._rows.extend([math.nan if value is None else value for value in values])

    def series(self, period: float, where: str) -> Iterator[tuple[str, Series]]:
        rows = np.frombuffer(self._rows).reshape(-1, 3 + len(self._readers))
        for i, (name, path) in enumerate(self._paths.items()):
            if not self._carried[i]:
                joints = f'; its joints are {", ".join(self._joints)}' if self._joints else ''
                raise RsicError(
                    f'{where}: no message on {self.topic} has {path}, for the field {name}: '
                    f'the array is too short or the joint is not named{joints}'
                )
            arrivals, stamps, runs, values = rows[:, [0, 1, 2, 3 + i]].T
            if isinstance(self.source, StateSource):
                stamped = Stamps(stamps, self.topic)
                yield name, stamped.series(arrivals, values, runs, period, where)
            else:
                yield name, Series.clean(arrivals, values, runs)

    def _stamp(self, message: Any) -> float:
        """Return seconds since the topic's first stamp, or NaN for a message without one."""
        stamp = getattr(getattr(message, 'header', None), 'stamp', None)
        if stamp is None:
            return math.nan
        nanoseconds: int = stamp.sec * 10**9 + stamp.nanosec
        if self._origin is None:
            self._origin = nanoseconds
        return (nanoseconds - self._origin) / 1e9


class _TfTrack(_Track):
    """The poses that the node would have taken from /tf and /tf_static, as they came."""

    def __init__(self, source: Source, topic: str, frames: FramePair) -> None:
        super().__init__(source, topic)
        self.tree, self._first = Tree(), 0.0
        self._pose = Pose(frames, self.tree)

    def add(self, message: Any, arrival: float, run: int) -> None:
        self.tree.add(message.transforms)
        if news := self._pose.take():
            self._first = self._first or news[1]
            self._append(news[0], arrival, news[1] - self._first, run)

    def series(self, period: float, where: str) -> Iterator[tuple[str, Series]]:
        if not self._rows:
            raise RsicError(
                f'{where}: {self._pose.why_none()}. Record {self.topic} and {self.topic}{STATIC}.'
            )
        return super().series(period, where)


def _track(source: Source, topic: str) -> _Track:
    return _TfTrack(source, topic, tf) if (tf := _frames(source)) else _Track(source, topic)


def _frames(source: Source) -> FramePair | None:
    return source.tf if isinstance(source, StateSource) else None


def read_bag(
    description: Description, files: Sequence[Path], where: str, progress: Progress
) -> Transitions:
    """Return the transitions in the files of one bag, which `where` names in messages."""
    sources = sources_of(description)
    tracks: dict[tuple[int, str], _Track] = {}
    present: dict[str, set[str]] = {}
    origin, latest, run = None, 0.0, 0
    for file in files:
        with open_file(file) as reader:
            wanted = {}
            for connection in reader.connections:
                topic = '/' + connection.topic.lstrip('/')
                present.setdefault(topic, set()).add(connection.msgtype)
                static = topic.endswith(TF_TOPIC + STATIC)
                topic = topic.removesuffix(STATIC) if static else topic
                found = [
                    (i, topic)
                    for i, source in enumerate(sources)
                    if _namespace(source, topic) is not None and source.type == connection.msgtype
                ]
                if found:
                    decode = decoder(connection, isinstance(reader, rosbag1.Reader), file)
                    wanted[connection.id] = decode, found, static
            if not wanted:  # An empty selection would mean every topic to rosbags.
                continue
            connections = [c for c in reader.connections if c.id in wanted]
            total = sum(connection.msgcount for connection in connections)
            for done, (connection, time, raw) in enumerate(reader.messages(connections)):
                if origin is None:
                    origin = reader.start_time
                if done == 0 and (time - origin) / 1e9 < latest - description.period:
                    # This file's clock starts over, so it is another run: put it after the last.
                    origin, run = time - round((latest + 2 * description.period) * 1e9), run + 1
                latest = (time - origin) / 1e9
                decode, found, static = wanted[connection.id]
                message = decode(raw)
                for key in found:
                    if key not in tracks:
                        tracks[key] = _track(sources[key[0]], key[1])
                    if static and isinstance(track := tracks[key], _TfTrack):
                        track.tree.add(message.transforms, static=True)
                    else:
                        tracks[key].add(message, latest, run)
                if done % 1000 == 0:
                    progress(f'Reading {file.name}', done, total)
            progress(f'Reading {file.name}', total, total)
    series: dict[str, Series] = {}
    for key in enumerate(_choose_topics(sources, present, where)):
        if key not in tracks:
            raise RsicError(f'{where}: the topic {key[1]} has no message')
        series.update(tracks[key].series(description.period, where))
    return resample(description, series, where)


def _namespace(source: Source, topic: str) -> str | None:
    """Return the namespace in which the source's topic is this one, if there is any."""
    if source.topic.startswith('/') and not _frames(source):
        return '' if topic == source.topic else None
    tail = '/' + source.topic.lstrip('~/')
    return topic.removesuffix(tail) if topic.endswith(tail) else None


def _topic_in(space: str, source: Source, present: Mapping[str, set[str]]) -> str:
    """Return a source's topic in a namespace. Robots may have a TF each, or share one."""
    if source.topic.startswith('/'):
        own = space + source.topic
        return own if _frames(source) and own in present else source.topic
    return f'{space}/{source.topic.removeprefix("~/")}'


def _choose_topics(
    sources: Sequence[Source], present: Mapping[str, set[str]], where: str
) -> list[str]:
    """Return the bag's topic for each source. Relative names must share one namespace."""
    spaces = {_namespace(source, topic) or '' for source in sources for topic in present}
    options = [[_topic_in(space, s, present) for s in sources] for space in sorted(spaces | {''})]
    complete = [topics for topics in options if set(topics) <= present.keys()]
    if len(complete) > 1 and complete[0] != options[0]:
        choices = ' or '.join(', '.join(topics) for topics in complete)
        raise RsicError(f'{where} holds several robots; give one its full topic names: {choices}')
    topics = max(options, key=lambda topics: sum(topic in present for topic in topics))
    for source, topic in zip(sources, topics, strict=True):
        if topic not in present:
            listed = [f'{name} ({", ".join(sorted(present[name]))})' for name in sorted(present)]
            raise RsicError(f'{where} has no topic {topic}; it has {", ".join(listed) or "none"}')
        if source.type not in present[topic]:
            raise RsicError(
                f'{where}: {topic} is {", ".join(sorted(present[topic]))}, but the description '
                f'says {source.type}. Change its type and paths to match.'
            )
    return topics
