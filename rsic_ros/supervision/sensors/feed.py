"""One source over time: its newest reading, how old that is, and which of its returns are real."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.decision import Reason
from rsic_ros.core.obstacles.scene import BEARINGS, degrees
from rsic_ros.model import geometry
from rsic_ros.robot.obstacles import Obstacles
from rsic_ros.robot.sources import CLOUD, RANGE, SCAN, TF, Source
from rsic_ros.supervision.frames import Frames
from rsic_ros.supervision.inputs import Inputs
from rsic_ros.supervision.sensors.cloud import Cloud
from rsic_ros.supervision.sensors.memory import (
    AROUND,
    HEIGHT,
    HELD,
    LAYER,
    MOST_MARKS,
    NO_MARKS,
    OLD,
    SOURCE,
)
from rsic_ros.supervision.sensors.ranger import Ranger
from rsic_ros.supervision.sensors.reading import Reading, Sensor, UnreadableError
from rsic_ros.supervision.sensors.scan import Scanner
from rsic_ros.supervision.sensors.silence import Silence
from rsic_ros.supervision.sensors.speckles import Speckles
from rsic_ros.supervision.sensors.track import Track
from rsic_ros.supervision.timeline import EPSILON, Now

SENSORS: dict[str, Callable[[Source, Obstacles], Sensor]] = {
    SCAN: Scanner,
    CLOUD: Cloud,
    RANGE: Ranger,
}
THIN_SECONDS = 0.5
"""For how long a lone return that is real is held, since a beam hits it only now and then."""
END_SECONDS, END_METRES = 1.5, 1.5
"""For how long the tip of a surface is held, and from how far beyond the outline it is taken.
Each is placed by the odometry, whose error in yaw would smear a far one."""
SHIFTED = 1e-3
"""A mount from TF has moved if its transform differs by more than this."""


class Feed:
    """A message is read when a decision needs it, so a fast sensor costs no more than a slow."""

    def __init__(self, source: Source, body: Obstacles, topic: str, place: int = 0) -> None:
        """Start with nothing heard. `place` is the source's in the description."""
        self.source, self.topic, self.place = source, topic, place
        self._body, self.on = body, True
        self._mount: Array | str | None = None
        self._mounted: Array = np.full((4, 4), math.inf)
        self.clock, self.frames = Inputs([topic], [topic]), Frames([topic])
        self._message: Any = None
        self._arrival = -math.inf
        self.forget()

    def forget(self) -> None:
        """Drop what it has seen, and wait for the next message."""
        self._sensor: Sensor = SENSORS[self.source.type](self.source, self._body)
        self._looked = np.ones(BEARINGS, bool)
        self.reading: Reading | None = None
        """The newest, unless that could not be read."""
        self.points, self.marks, self.pose = geometry.NO_POINTS, NO_MARKS, np.zeros(3)
        """Its returns, those to remember, and the base's pose then, in the track's frame."""
        self._fault: tuple[Reason, str] | None = None
        self._speckles, self._silence = Speckles(), Silence()
        self._last = np.empty((0, 3))
        """The returns that were no speckles, with heights, of the last reading that was good."""
        self._read_at = -math.inf

    @property
    def view(self) -> Array:
        """Whether it sees along each of the BEARINGS."""
        return self.reading.view if self.reading else np.zeros(BEARINGS, bool)

    @property
    def duty(self) -> Array | None:
        """The bearings that are unseen unless it or a stand-in sees them, if there are any."""
        if isinstance(self._sensor, Cloud):
            return self._sensor.picture.bearings
        return None if self.reading else self._looked

    def stands_in_for(self, other: 'Feed') -> bool:
        """Return whether it sees the other's heights. A scan or a range has but one."""
        apart = abs(self.source.position[2] - other.source.position[2])
        return self.source.type == CLOUD or (other.source.type != CLOUD and apart <= LAYER)

    @property
    def time(self) -> float:
        """When the newest message was measured."""
        return self.clock.times[0] - self.source.latency

    def reshape(self, body: Obstacles) -> None:
        """Take another outline."""
        self._body = body
        self._sensor.reshape(body)

    def hear(
        self,
        message: Any,
        stamp: float,
        now: Now,
        use_stamps: bool,
        mount: Array | str | None = None,
    ) -> None:
        """Take in a message, unless it is older than the last or repeats its stamp."""
        if self.clock.update([0.0], stamp, now, 0, use_stamps):
            self._message, self._arrival, self._mount = message, now.time, mount

    def fault(self, now: Now) -> tuple[Reason, str] | None:
        """Return what is wrong with this source, if anything is."""
        timeout = self.source.timeout - self.source.latency
        if math.isinf(self.time):
            return Reason.STALE_SOURCE, f'{self.topic} has not been heard: check its publisher'
        if self.clock.stale(now, timeout):
            return Reason.STALE_SOURCE, self.clock.explain([0], now, timeout)
        if self._fault is None and self.reading is None:
            return Reason.STALE_SOURCE, f'{self.topic} has sent nothing since the pose was known'
        return self._fault

    def update(self, track: Track, grace: float, obstacle_speed: float) -> bool:
        """Read the waiting message, if it is at most `grace` older than the track; say if so."""
        message, self._message = self._message, None
        if message is None or self.time < track.start - grace - EPSILON:
            return False
        try:
            self._follow_mount()
            with np.errstate(all='ignore'):
                self._take(self._sensor.read(message), track, obstacle_speed)
            self._fault = None
        except UnreadableError as error:
            self._fault = error.reason, f'{self.topic} {error}'
        except Exception as error:  # Whatever it is, the robot needs its stop command.
            text = f'{self.topic} cannot be read ({type(error).__name__}: {error}): report this'
            self._fault = Reason.INVALID_SOURCE, text
        if self._fault:
            self.reading, self.points, self.marks = None, geometry.NO_POINTS, NO_MARKS
        return not self._fault

    def covers(self, points: Array) -> Array:
        """Return whether the sensor looks at points (n, 2) in the base's frame."""
        x, y = (points - self.source.position[:2]).T
        seen: Array = self.view[degrees(np.arctan2(y, x))]
        return seen

    def _follow_mount(self) -> None:
        m = self._mount
        if m is None and self.source.mount == TF:
            m = 'its mount is tf, and it came with no transform: give the mount as numbers'
        if isinstance(m, str):
            raise UnreadableError(Reason.STALE_SOURCE, f'cannot be placed: {m}')
        if m is not None and not np.abs(m - self._mounted).max() <= SHIFTED:
            level = math.hypot(m[0, 0], m[1, 0])
            # Along a vertical x axis, roll and yaw are one turn.
            yaw = math.atan2(m[1, 0], m[0, 0]) if level > 1e-6 else math.atan2(-m[0, 1], m[1, 1])
            roll = math.atan2(m[2, 1], m[2, 2]) if level > 1e-6 else 0.0
            mount = (*m[:3, 3].tolist(), roll, math.atan2(-m[2, 0], level), yaw)
            self.source, self._mounted = self.source.model_copy(update={'mount': mount}), m.copy()
            self._sensor = SENSORS[self.source.type](self.source, self._body)

    def _place(self, reading: Reading, track: Track) -> Array:
        """Put each point where the base was as it was measured."""
        if reading.delays is None or not len(reading.delays):
            return geometry.from_frame(self.pose, reading.points)
        # No beam is measured after its scan arrives, whichever one the driver stamps.
        late = self.time + reading.delays.max() - self._arrival
        times = self.time + reading.delays - max(late, 0.0)
        self.pose = track.at(float(times.min() + times.max()) / 2)
        return geometry.from_frame(track.at(times), reading.points)

    def _take(self, reading: Reading, track: Track, obstacle_speed: float) -> None:
        """Count the returns that are no speckles."""
        self.pose = track.at(self.time)
        points = self._place(reading, track)
        if self.source.type == SCAN:
            before = geometry.into_frame(self.pose, self._last[:, :2])
            reading = self._silence.check(reading, before, self._last[:, 2])
        lone, first = reading.lone & self.source.despeckle, math.isinf(self._read_at)
        ranges = geometry.lengths(reading.points[lone] - self.source.position[:2])
        moved = math.inf if first else obstacle_speed * (self.time - self._read_at)
        thin, lasting = self._speckles.sift(points, lone, reading.edges, ranges, moved)
        real = ~lone | thin
        reading = self._speckles.trusted(reading, ~real)
        # In a first reading, all count.
        self.reading, self.points = reading, points if first else points[real]
        self.marks, self._read_at, self._looked = NO_MARKS, self.time, reading.view
        if reading.heights is None:
            return
        if self.source.type == SCAN:
            self._last = np.column_stack([points, reading.heights])[~lone | lasting]
        distances = geometry.lengths(reading.points) - self._body.reach
        held = THIN_SECONDS * (thin if reading.tips is None else thin & reading.tips)
        if reading.tips is not None and not obstacle_speed:
            # A thin wall that turns edge-on slips between two beams, and its tip with it.
            held[reading.tips & (lasting | ~reading.lone) & (distances <= END_METRES)] = END_SECONDS
        kept = np.flatnonzero(real & (distances <= AROUND) & np.isfinite(reading.heights))
        if len(kept) > MOST_MARKS:
            kept = kept[np.argpartition(distances[kept], MOST_MARKS)[:MOST_MARKS]]
        marks = self.marks = np.empty((len(kept), NO_MARKS.shape[1]))
        marks[:, :2], marks[:, HEIGHT] = points[kept], reading.heights[kept]
        lives = np.where((thin & ~lasting)[kept], THIN_SECONDS, self.source.memory)
        marks[:, HELD], marks[:, OLD] = self.time + held[kept], self.time + lives
        marks[:, SOURCE] = self.place
