"""All of a robot's sources as one scene, or the reason why there is none."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rsic_ros.arrays import Array
from rsic_ros.core.decision import Reason
from rsic_ros.core.obstacles.scene import BEARINGS, Scene
from rsic_ros.errors import RsicError
from rsic_ros.model import geometry
from rsic_ros.robot.description import Description
from rsic_ros.robot.names import parameter_word
from rsic_ros.robot.obstacles import Obstacles
from rsic_ros.robot.sources import CLOUD
from rsic_ros.supervision.inputs import Inputs
from rsic_ros.supervision.mobility import Mobility
from rsic_ros.supervision.records import Options
from rsic_ros.supervision.sensors.feed import Feed
from rsic_ros.supervision.sensors.memory import OLD, SOURCE, Memory
from rsic_ros.supervision.sensors.rays import DIRECTIONS, filled
from rsic_ros.supervision.sensors.reading import BRIDGED
from rsic_ros.supervision.sensors.track import Track
from rsic_ros.supervision.timeline import Now

LONGEST = 2.5
"""Periods between two states, beyond which their rates do not tell the way."""
COVERED = (0.4, 3.0)
"""Metres from a source that fails at which another must see, which may be mounted elsewhere."""
HOLDS = 0.15
"""Metres beyond the margin within which an unseen place is worth the owner's notice."""


class Sight:
    """Feed it `on_state` and `on_reading`; each decision asks `fault`, and then `scene`."""

    def __init__(
        self,
        robot: Description,
        body: Obstacles,
        topics: Sequence[str] = (),
        mobility: Mobility | None = None,
    ) -> None:
        """`topics` names the sources, if not as the description does.

        Given the `mobility`, a step of the pose that its rates do not bear out is a correction.
        """
        if not body.sources:
            raise RsicError(
                f'{robot.name} has obstacles but no obstacles.sources, so it would see nothing: '
                'add its scanner or camera to the description'
            )
        topics = topics or [source.topic for source in body.sources]
        named = enumerate(zip(body.sources, topics, strict=True))
        self.feeds = [Feed(source, body, topic, place) for place, (source, topic) in named]
        self._pose = [robot.state_names.index(name) for name in body.pose.names]
        self._mobility = mobility if mobility and mobility.carried[self._pose].all() else None
        self._period, self._body, self._extents = robot.period, body, _extents(body)
        self.forget()

    def forget(self) -> None:
        """Drop all that was seen, as when the pose was put somewhere else."""
        self._track = Track(max(feed.source.timeout for feed in self.feeds) + 1.0)
        self.memory, self._reach = Memory(self._body), np.zeros(BEARINGS)
        self._travel = -math.inf, np.zeros(3)
        self._at, self._time = np.zeros(3), -math.inf
        self._blind: list[str] = []
        for feed in self.feeds:
            feed.forget()
            feed.frames.forget()

    def on_state(self, state: Inputs) -> None:
        """Take the pose from the newest state."""
        time = min(state.times[i] for i in self._pose)
        x, y, yaw = (state.values[i] for i in self._pose)
        self._track.add(time, x, y, yaw, self._paces(state, time))

    def on_reading(
        self,
        source: int,
        message: Any,
        stamp: float,
        now: Now,
        options: Options,
        frame: str = '',
        mount: Array | str | None = None,
    ) -> None:
        """Take in a message of the source at this place in the description.

        For `mount: tf`, `mount` is the transform (4, 4) from the message's frame to the base's, or
        else the reason why there is none.
        """
        if options.check_inputs:
            self.feeds[source].frames.check([frame], [0.0])
        self.feeds[source].hear(message, stamp, now, options.use_stamps, mount)

    def switch(self, source: int, on: bool) -> None:
        """Use the source at this place in the description, or do without it."""
        feed = self.feeds[source]
        if feed.on and not on:
            feed.forget()
            self.memory.drop(source)
        feed.on = on

    def reshape(self, body: Obstacles) -> None:
        """Take another outline. The sources stay as they are."""
        for feed in self.feeds:
            feed.reshape(body)
            self.memory.add(feed.marks)
            feed.marks = feed.marks[:0]
        self.memory.reshape(body, self._at)
        self._body, self._extents = body, _extents(body)

    @property
    def advice(self) -> str:
        """What of the sensors may hold the base, and the setting to change; empty if nothing."""
        found = list(self._blind)
        for feed in self.feeds:
            name = f'obstacles.{parameter_word(feed.source.topic)}.enabled'
            if not feed.on:
                found.append(f'{feed.topic} is switched off and guards nothing: set {name} to true')
            elif feed.reading and feed.reading.advice:
                found.append(f'{feed.topic} {feed.reading.advice}')
            elif self._reach.any() and (lost := self._uncovered(feed)):
                found.append(
                    f'{feed.topic} does not see {lost} degrees of its view, and no other '
                    f'source sees its heights there: raise unseen_speed, or set {name} to false'
                )
        return '; '.join([*found, *self._unseen_nearby()])

    @property
    def expiries(self) -> list[float]:
        """The time at which each source will be stale."""
        return [feed.time + feed.source.timeout for feed in self.feeds if feed.on]

    @property
    def finding(self) -> str:
        """The change of a source's frame, which its mount does not follow; empty if none."""
        return next((f.frames.problem for f in self.feeds if f.on and f.frames.problem), '')

    def fault(self, now: Now, obstacle_speed: float) -> tuple[Reason, str] | None:
        """Read the waiting messages. Return why the robot must stop, if it must."""
        feeds = [feed for feed in self.feeds if feed.on]
        grace = self._period if math.isfinite(self._track.start) else -math.inf
        for feed in feeds:
            before, read = feed.marks, feed.reading
            feed.update(self._track, grace, obstacle_speed)
            if feed.reading is not read:
                self.memory.add(before)
                if feed.reading and (rays := feed.reading.rays):
                    self.memory.look(feed.place, rays, feed.points, feed.pose, feed.time)
                self.memory.tidy(feed.pose, now.time)
        self._reach = self._seen(feeds)
        faults = [fault for feed in feeds if (fault := feed.fault(now))]
        # A source that is blind has said so in time, and leaves unseen what no other sees.
        if self._reach.any() and all(reason is Reason.BLIND_SOURCE for reason, _ in faults):
            self._blind = [text for _, text in faults]
            return None
        self._blind = []
        faults.sort(key=lambda fault: fault[0] is Reason.BLIND_SOURCE)
        return (faults[0][0], '; '.join(text for _, text in faults)) if faults else None

    def scene(self, state: ArrayLike, measured: float, now: Now) -> Scene:
        """Return the scene from the pose in `state`, which was measured at that time."""
        pose = self._track.continuous(np.asarray(state, dtype=float)[self._pose], measured)
        self._at, self._time = pose, now.time
        feeds, marks = [feed for feed in self.feeds if feed.reading], self.memory.marks
        old = marks[:, OLD] <= now.time
        points = np.concatenate([*(feed.points for feed in feeds), marks[~old, :2]])
        view, periods = self._reach > 0, (now.time - measured) / self._period
        since = max((math.dist(pose[:2], feed.pose[:2]) for feed in feeds), default=0.0)
        return Scene(
            geometry.into_frame(pose, points),
            max([0.0, *(measured - feed.time for feed in feeds)]),
            None if view.all() else view,
            max(periods - int(periods + 1e-3), 0.0) * self._period,
            now.time,
            reach=None if np.isinf(self._reach).all() else self._reach - self._extents - since,
            unseen=geometry.into_frame(pose, marks[old, :2]),
        )

    def _seen(self, feeds: Sequence[Feed]) -> Array:
        """Return how far from the base's origin each of the BEARINGS is seen; 0 if not at all."""
        reach = np.zeros(BEARINGS)
        for feed in feeds:
            if feed.reading and (own := feed.reading.reach) is not None:
                further = np.maximum(own + DIRECTIONS @ feed.source.position[:2], 1e-3)
                reach = np.maximum(reach, np.where(own > 0, further, 0.0))
        for feed in feeds:
            if (duty := feed.duty) is not None and (lost := duty & ~feed.view).any():
                others = [other for other in feeds if other.stands_in_for(feed)]
                for distance in COVERED:
                    places = feed.source.position[:2] + distance * DIRECTIONS
                    covered = np.logical_or.reduce([other.covers(places) for other in others])
                    reach[lost & ~covered] = 0.0
        return filled(reach, reach > 0, BRIDGED)

    def _uncovered(self, feed: Feed) -> int:
        return 0 if feed.duty is None else int((feed.duty & (self._reach == 0)).sum())

    def _paces(self, state: Inputs, time: float) -> Array | None:
        """Return the pose's velocities in the last state and in this, as the rates tell them."""
        if self._mobility is None or not time - min(state.times) <= LONGEST * self._period:
            return None
        with np.errstate(all='ignore'):
            travel = self._mobility.travel(np.array([state.values]))[0, self._pose] / self._period
        (then, before), self._travel = self._travel, (time, travel)
        return np.array([before, travel]) if time - then <= LONGEST * self._period else None

    def _unseen_nearby(self) -> list[str]:
        """Name the nearest place that is remembered and old, if it is in the base's way."""
        marks = self.memory.marks[self.memory.marks[:, OLD] <= self._time]
        places = geometry.into_frame(self._at, marks[:, :2])
        gaps = geometry.gaps(self._body, places)
        if not gaps.min(initial=math.inf) < self._body.margin + HOLDS:
            return []
        (x, y), feed = places[gaps.argmin()], self.feeds[int(marks[gaps.argmin(), SOURCE])]
        near = f', or lower its min_range from {feed.source.min_range:g} m if it sees nearer'
        return [
            f"{feed.topic} saw a thing at x {x:.2f}, y {y:.2f} in the base's frame, where no "
            'sensor has seen since: back away or turn until one does, raise unseen_speed, or if '
            f'it is gone, switch the source off and on{near * (feed.source.type == CLOUD)}'
        ]


def _extents(body: Obstacles) -> Array:
    """Return how far the outline stands out along each of the BEARINGS."""
    extents: Array = (DIRECTIONS @ body.corners.T).max(axis=1) + (body.radius or 0.0)
    return extents
