"""All of a robot's sources as one scene, or the reason why there is none."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rsic_ros.arrays import Array
from rsic_ros.core.decision import Reason
from rsic_ros.core.obstacles.scene import Scene
from rsic_ros.errors import RsicError
from rsic_ros.model import geometry
from rsic_ros.robot.description import Description
from rsic_ros.robot.obstacles import Obstacles
from rsic_ros.supervision.inputs import Inputs
from rsic_ros.supervision.records import Options
from rsic_ros.supervision.sensors.feed import Feed
from rsic_ros.supervision.sensors.track import Track
from rsic_ros.supervision.timeline import Now

BESIDE = 1.0
"""Metres beyond the outline's reach within which a point that passes out of view is remembered."""
GRAIN = 0.02
"""Metres. One point is remembered in each cell of this size."""


class Sight:
    """Feed it `on_state` and `on_reading`; each decision asks `fault`, and then `scene`."""

    def __init__(self, robot: Description, body: Obstacles, topics: Sequence[str] = ()) -> None:
        """`topics` names the sources, if not as the description does."""
        if not body.sources:
            raise RsicError(
                f'{robot.name} has obstacles but no obstacles.sources, so it would see nothing: '
                'add its scanner or camera to the description'
            )
        topics = topics or [source.topic for source in body.sources]
        self.feeds = [Feed(s, body, topic) for s, topic in zip(body.sources, topics, strict=True)]
        self._pose = [robot.state_names.index(name) for name in body.pose.names]
        self._period, self._reach = robot.period, body.reach + BESIDE
        self.forget()

    def forget(self) -> None:
        """Drop all that was seen, as when the pose was put somewhere else."""
        self._track = Track(max(feed.source.timeout for feed in self.feeds) + 1.0)
        self._remembered = geometry.NO_POINTS
        for feed in self.feeds:
            feed.forget()
            feed.frames.forget()

    def on_state(self, state: Inputs) -> None:
        """Take the pose from the newest state."""
        time = min(state.times[i] for i in self._pose)
        self._track.add(time, *(state.values[i] for i in self._pose))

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
        self.feeds[source].on = on

    def reshape(self, body: Obstacles) -> None:
        """Take another outline. The sources stay as they are."""
        self._reach = body.reach + BESIDE
        for feed in self.feeds:
            feed.reshape(body)

    @property
    def advice(self) -> str:
        """What of the sensors may hold the base, and the setting to change; empty if nothing."""
        off = [feed.topic for feed in self.feeds if not feed.on]
        return f'{", ".join(off)} is switched off, so where it looked is unseen' if off else ''

    @property
    def expiries(self) -> list[float]:
        """The time at which each source will be stale."""
        return [feed.time + feed.source.timeout for feed in self.feeds if feed.on]

    @property
    def finding(self) -> str:
        """The change of a source's frame, which its mount does not follow; empty if none."""
        return next((feed.frames.problem for feed in self.feeds if feed.frames.problem), '')

    def fault(self, now: Now, obstacle_speed: float) -> tuple[Reason, str] | None:
        """Read the waiting messages. Return why the robot must stop, if it must."""
        before = [feed.points for feed in self.feeds]
        grace = self._period if math.isfinite(self._track.start) else -math.inf
        renewed = [feed.update(self._track, grace, obstacle_speed) for feed in self.feeds]
        if any(renewed):
            self._remember([old for old, new in zip(before, renewed, strict=True) if new])
        faults = [fault for feed in self.feeds if feed.on and (fault := feed.fault(now))]
        return (faults[0][0], '; '.join(text for _, text in faults)) if faults else None

    def scene(self, state: ArrayLike, measured: float, now: Now) -> Scene:
        """Return the scene from the pose in `state`, which was measured at that time."""
        pose = np.asarray(state, dtype=float)[self._pose]
        points = np.concatenate([self._remembered, *(feed.points for feed in self.feeds)])
        view = self._view()
        periods = (now.time - measured) / self._period
        return Scene(
            geometry.into_frame(pose, points),
            max(measured - min(feed.time for feed in self.feeds), 0.0),
            None if view.all() else view,
            max(periods - int(periods + 1e-3), 0.0) * self._period,
            now.time,
        )

    def _view(self) -> Array:
        view: Array = np.logical_or.reduce([feed.view & feed.on for feed in self.feeds])
        return view

    def _remember(self, replaced: list[Array]) -> None:
        """Keep the points beside the base that no sensor looks at any more."""
        if self._view().all():
            self._remembered = geometry.NO_POINTS
            return
        points = np.concatenate([self._remembered, *replaced])
        local = geometry.into_frame(self._track.at(max(feed.time for feed in self.feeds)), points)
        near = geometry.lengths(local) <= self._reach
        points, local = points[near], local[near]
        points = points[~np.logical_or.reduce([feed.covers(local) for feed in self.feeds])]
        cells = np.floor(points / GRAIN) @ np.array([1, 1j])
        self._remembered = points[np.unique(cells, return_index=True)[1]]
