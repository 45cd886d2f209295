"""One source over time: its newest reading, how old that is, and which of its returns are real."""

import math
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.decision import Reason
from rsic_ros.core.obstacles.scene import BEARINGS, degrees
from rsic_ros.model import geometry
from rsic_ros.robot.obstacles import Obstacles
from rsic_ros.robot.sources import CLOUD, SCAN, Source
from rsic_ros.supervision.frames import Frames
from rsic_ros.supervision.inputs import Inputs
from rsic_ros.supervision.sensors.cloud import Cloud
from rsic_ros.supervision.sensors.reading import Reading, Sensor, UnreadableError
from rsic_ros.supervision.sensors.scan import Scanner
from rsic_ros.supervision.sensors.track import Track
from rsic_ros.supervision.timeline import EPSILON, Now

SENSORS: dict[str, Callable[[Source, Obstacles], Sensor]] = {SCAN: Scanner, CLOUD: Cloud}
AGAIN, AGAIN_NEAR = 0.08, 0.01
"""A lone return is real if one of the last READINGS had one within so many metres of it: the first
from a metre off, and the second at the sensor, where beams and so speckles lie densest."""
READINGS = 5
"""It is then kept for so many too, since a beam hits a thin post only now and then."""
END_SECONDS, END_METRES = 1.5, 1.5
"""For how long the end of a surface is remembered, and from how far beyond the outline it is taken.
Each is placed by the odometry, whose error in yaw would smear a far one."""


class Feed:
    """A message is read when a decision needs it, so a fast sensor costs no more than a slow."""

    def __init__(self, source: Source, body: Obstacles, topic: str) -> None:
        """Start with nothing heard."""
        self.source, self.topic, self._reach = source, topic, body.reach + END_METRES
        self._sensor: Sensor = SENSORS[source.type](source, body)
        self._body, self.on = body, True
        self._mount: Array | str | None = None
        self.clock, self.frames = Inputs([topic], [topic]), Frames([topic])
        self._message: Any = None
        self._arrival = -math.inf
        self._fault: tuple[Reason, str] | None = None
        self.view = np.zeros(BEARINGS, bool)
        self.forget()

    def forget(self) -> None:
        """Drop the points, whose frame no longer holds, and wait for the next message."""
        self.points = geometry.NO_POINTS
        """In the frame of the state's pose."""
        self._placed = False
        self._all = geometry.NO_POINTS
        self._lone: deque[Array] = deque(maxlen=READINGS)
        self._thin: deque[Array] = deque(maxlen=READINGS)
        self._ends: list[tuple[float, Array]] = []
        self._read_at = -math.inf

    @property
    def time(self) -> float:
        """When the newest message was measured."""
        return self.clock.times[0] - self.source.latency

    def reshape(self, body: Obstacles) -> None:
        """Take another outline."""
        self._body, self._sensor = body, SENSORS[self.source.type](self.source, body)

    def hear(
        self, message: Any, stamp: float, now: Now, use_stamps: bool, mount: Array | str | None
    ) -> None:
        """Take in a message, unless it is older than the last or repeats its stamp."""
        if self.clock.update([0.0], stamp, now, 0, use_stamps):
            self._message, self._arrival, self._mount = message, now.time, mount

    def fault(self, now: Now) -> tuple[Reason, str] | None:
        """Return why the robot must stop for this source, if it must."""
        timeout = self.source.timeout - self.source.latency
        if math.isinf(self.time):
            return Reason.STALE_SOURCE, f'{self.topic} has not been heard: check its publisher'
        if self.clock.stale(now, timeout):
            return Reason.STALE_SOURCE, self.clock.explain([0], now, timeout)
        if self._fault is None and not self._placed:
            return Reason.STALE_SOURCE, f'{self.topic} has sent nothing since the pose was known'
        return self._fault

    def update(self, track: Track, grace: float, obstacle_speed: float) -> bool:
        """Read the waiting message, if it is at most `grace` older than the track; say if so."""
        message, self._message = self._message, None
        if message is None or self.time < track.start - grace - EPSILON:
            return False
        try:
            if isinstance(self._mount, str):
                raise UnreadableError(Reason.STALE_SOURCE, f'cannot be placed: {self._mount}')
            if (m := self._mount) is not None:
                angles = math.atan2(m[2, 1], m[2, 2]), -math.asin(m[2, 0]), math.atan2(*m[1::-1, 0])
                self.source = self.source.model_copy(update={'mount': (*m[:3, 3], *angles)})
                self.reshape(self._body)
            with np.errstate(all='ignore'):
                reading = self._sensor.read(message)
                self._take(reading, self._place(reading, track), obstacle_speed)
        except UnreadableError as error:
            self._fault = error.reason, f'{self.topic} {error}'
            return False
        except Exception as error:  # Whatever it is, the robot needs its stop command.
            text = f'{self.topic} cannot be read ({type(error).__name__}: {error}): report this'
            self._fault = Reason.INVALID_SOURCE, text
            return False
        self._fault, self._placed, self.view = None, True, reading.view
        self._read_at = self.time
        return True

    def covers(self, points: Array) -> Array:
        """Return whether the sensor looks at points (n, 2) in the base's frame."""
        x, y = (points - self.source.position[:2]).T
        seen: Array = self.view[degrees(np.arctan2(y, x))]
        return seen

    def _place(self, reading: Reading, track: Track) -> Array:
        """Put each point where the base was as it was measured."""
        times: Array | float = self.time
        if reading.delays is not None and len(reading.delays):
            # No beam is measured after its scan arrives, whichever one the driver stamps.
            late = self.time + reading.delays.max() - self._arrival
            times = self.time + reading.delays - max(late, 0.0)
        return geometry.from_frame(track.at(times), reading.points)

    def _take(self, reading: Reading, points: Array, obstacle_speed: float) -> None:
        """Count the points that are no speckles, and those that a beam may now be missing."""
        lone = reading.lone & self.source.despeckle
        ranges = geometry.lengths(reading.points[lone] - self.source.position[:2])
        reach = np.interp(ranges, (0.0, 1.0), (AGAIN_NEAR, AGAIN))
        thin = self._seen_before(points, lone, reach, obstacle_speed)
        # In a first reading, all count.
        real = ~lone | thin | math.isinf(self._read_at)
        self._ends = [old for old in self._ends if old[0] > self.time - END_SECONDS]
        self.points = np.concatenate([points[real], *self._thin, *(old for _, old in self._ends)])
        # Two speckles may meet by chance, but not three.
        again = np.concatenate([self._all, *self._thin])
        lasting = thin.copy()
        lasting[thin] = geometry.nearest_distances(points[thin], again) <= AGAIN
        self._thin.append(points[thin])
        self._lone.append(points[lone])
        # The middle of a wall bears out no speckle in front of it.
        self._all = points if reading.edges is None else points[reading.edges]
        if reading.edges is not None and not obstacle_speed:
            # A thin wall that turns edge-on slips between two beams, and its end with it.
            near = geometry.lengths(reading.points) <= self._reach
            self._ends.append((self.time, points[(reading.edges | lasting) & near]))

    def _seen_before(self, points: Array, lone: Array, reach: Array, speed: float) -> Array:
        """Return whether each point is a lone return that an earlier reading bears out."""
        seen = np.zeros(len(points), bool)
        if lone.any() and math.isfinite(self._read_at):
            reach = reach + speed * (self.time - self._read_at)
            earlier = np.concatenate([self._all, *self._lone])
            seen[lone] = geometry.nearest_distances(points[lone], earlier) <= reach
        return seen
