"""What a base sees, and what it cannot see, as hazards.

    nearness = 1 - gap / scale

The gap is the least distance from the outline to a point, less what that point may have come
nearer by then. So the nearness is 1 at contact, and beta, xi and delta keep their meaning.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.hazards import Exposure
from rsic_ros.core.obstacles.scene import Scene, degrees
from rsic_ros.core.obstacles.sweep import Sweep, sweep_of
from rsic_ros.estimators.base import Base
from rsic_ros.model.clearance import Clearance
from rsic_ros.model.geometry import into_frame, lengths

OBSTACLE, DOCK, UNSEEN = 'obstacle', 'dock', 'unseen'
UNSTOPPABLE = 'no rest under the stop command'
EITHER_SIDE = np.radians(np.arange(-10, 11))
"""The base goes where a sensor looks if all these bearings around its course are seen."""
SHORTEST_MOVE = 0.5
"""Seconds that it takes to move a little and rest again."""
GRAZING, TURNING = 0.75, 0.2
"""The least gap, in margins, at which a base may slowly pass a thing, and a disc may turn on the
spot, wherever it has been before. A scan's noise would otherwise hold it there for good."""
FAR = 1e4
"""Metres that stand for no point at all."""


class Group(NamedTuple):
    """Points that are one hazard. Those that are too close already must not mask the others."""

    points: Array
    clearance: Clearance
    """It has seen the points."""
    speed: float
    """How fast they may approach."""
    cushion: float
    """In metres."""
    touch: float = 0.0
    """The speed at which the outline may touch them, as at a dock."""
    name: str = OBSTACLE


@dataclass
class Surroundings:
    """One hazard for each group, one for the unseen, and one for a base that does not rest."""

    base: Base
    pose: Array
    """From which the scene was seen."""
    start: Array
    """The pose at which the command starts to act."""
    groups: Sequence[Group]
    scene: Scene
    """Its age is that at the start."""
    scale: float
    stretch: float
    unseen_speed: float

    def __post_init__(self) -> None:
        """Name the hazards."""
        seen = [group.name for group in self.groups]
        self.names: Sequence[str] = [*seen, UNSEEN, UNSTOPPABLE]
        self.cushions = np.array([*(group.cushion / self.scale for group in self.groups), 0, 0])
        self._judged: dict[tuple[float, ...], tuple[Sweep, dict[int, Array]]] = {}
        """For each action so far, its sweep and the point of each group that it comes nearest."""

    def exposure(self, action: Array, states: Array) -> Exposure:
        """Judge a rollout; see `Hazards`."""
        base, paths = self.base, states.shape[1]
        ways = np.zeros((len(states) + 1, paths, 3))
        ways[1:] = states[..., base.pose] - self.start
        asked = bool((action != base.stop_after(action)).any())
        way = sweep_of(ways, base, self.stretch, asked * round(SHORTEST_MOVE / base.period))
        poses = np.concatenate([way.poses, self.stretch * ways[-1:]]) + self.start
        poses[1:] += self.scene.lag / base.period * ways[1, -1]
        times = np.append(way.times, way.times[-1])[:, None] + self.scene.age
        # What walks into a robot at rest breaks no promise.
        times *= way.moves or asked
        gaps, points = np.full((2, paths, len(self.names)), math.inf), {}
        for i, group in enumerate(self.groups):
            if len(group.points):
                distances, nearest = group.clearance.nearest(poses)
                distances -= group.speed * times
                if group.touch and base.speed(action) <= group.touch:
                    slow = self._slow_from(ways[:, -1], way, group.touch)
                    distances[slow:] = distances[slow:].clip(2 * base.body.margin)
                gaps[..., i] = distances[:-1].min(axis=0), distances[-1]
                points[i] = group.points[nearest.flat[distances[:-1].argmin()]]
        # To go where nothing looks, or never to rest, is worse than to touch.
        blind = self._blind(action, poses, float(times[-1, 0]))
        gaps[..., -2:][..., [blind, math.isinf(way.length)]] = -self.scale
        self._judged[tuple(action)] = way._replace(poses=poses[:-1, :-1]), points
        peaks, ends = 1 - gaps.clip(-FAR, FAR) / self.scale
        line = 1 - (GRAZING if base.speed(action) else TURNING) * base.body.margin / self.scale
        length = np.full(len(self.names), min(way.length, FAR) / self.scale)
        return Exposure(peaks, ends, length, line)

    def allowances(self, action: Array) -> list[float]:
        """Return the shares of an action that keep to the speeds which the owner has allowed."""
        touched = [group for group in self.groups if group.touch and len(group.points)]
        allowed = [(group.touch, self.base.speed(action)) for group in touched]
        if self.unseen_speed:
            allowed.append((self.unseen_speed, math.hypot(*self.base.velocity(action))))
        return sorted(0.999 * most / speed for most, speed in allowed if speed > most)

    def sweep(self, action: Array) -> Sweep:
        """Return the sweep of an action that was judged."""
        return self._judged[tuple(action)][0]

    def point(self, action: Array, hazard: int) -> Array | None:
        """Return the point of a hazard, in the base's frame, to which that action comes nearest."""
        point = self._judged[tuple(action)][1].get(hazard)
        return None if point is None else into_frame(self.pose, point)

    def _slow_from(self, mean: Array, way: Sweep, speed: float) -> int:
        """Return the first pose of a sweep after those that the base reaches faster than this."""
        base = self.base
        fast = ~(base.travel(np.diff(mean, axis=0)) <= (speed + base.rest) * base.period)
        if not fast.any():
            return 0
        until = self.stretch * base.period * (np.flatnonzero(fast)[-1] + 1)
        return int(np.searchsorted(way.times, until)) + 1

    def _blind(self, action: Array, poses: Array, seconds: float) -> bool:
        """Return whether a command is faster than allowed, and leads where no sensor sees."""
        view, reach = self.scene.view, self.scene.reach
        if view is None and reach is None:
            return False
        x, y = self.base.velocity(action)
        if math.hypot(x, y) <= self.unseen_speed:
            return False
        course = degrees(math.atan2(y, x) + EITHER_SIDE)
        if view is not None and not view[course].all():
            return True
        way = lengths(poses[-1, :, :2] - self.pose[:2]).max() + self.groups[0].speed * seconds
        return reach is not None and bool(way + self.base.body.margin > reach[course].min())
