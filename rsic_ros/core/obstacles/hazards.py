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
from rsic_ros.core.obstacles.sweep import Sweep, Sweeps, bent, sweeps_of
from rsic_ros.estimators.base import Base
from rsic_ros.model.clearance import Clearance
from rsic_ros.model.geometry import into_frame, lengths

OBSTACLE, DOCK, UNSEEN = 'obstacle', 'dock', 'unseen'
UNSTOPPABLE = 'no rest under the stop command'
EITHER_SIDE = np.radians(np.arange(-10, 11))
"""The base goes where a sensor looks if all these bearings around its course are seen."""
SHORTEST_MOVE = 0.5
"""Seconds that it takes to move a little and rest again."""
GRAZING, TURNING = 0.9, 0.2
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
        self._judged: dict[tuple[float, ...], tuple[int, Sweeps, dict[int, Array]]] = {}
        """For each action so far, its row in some sweeps and in each group's nearest points."""

    def exposures(self, actions: Array, states: Array) -> Exposure:
        """Judge rollouts; see `Hazards`."""
        base, (ticks, count, paths, _) = self.base, states.shape
        ways = np.zeros((count, ticks + 1, paths, 3))
        ways[:, 1:] = states[..., base.pose].swapaxes(0, 1) - self.start
        ways = bent(ways, self.stretch)
        asked, speeds = (actions != base.stop_after(actions)).any(axis=1), base.speed(actions)
        way = sweeps_of(ways, base, self.stretch, asked * round(SHORTEST_MOVE / base.period))
        poses = np.concatenate([way.poses, self.stretch * ways[:, -1:]], axis=1) + self.start
        poses[:, 1:] += self.scene.lag / base.period * ways[:, 1:2, -1:]
        times = np.concatenate([way.times, way.times[:, -1:]], axis=1) + self.scene.age
        # What walks into a robot at rest breaks no promise.
        times *= (way.moves | asked)[:, None]
        gaps, points = np.full((2, count, paths, len(self.names)), math.inf), {}
        rows = np.arange(count)
        for i, group in enumerate(self.groups):
            if len(group.points):
                distances, nearest = group.clearance.nearest(poses)
                distances -= group.speed * times[..., None]
                for row in rows[speeds <= group.touch] if group.touch else ():
                    slow = self._slow_from(ways[row, :, -1], way.one(row), group.touch)
                    slow += (slow >= way.counts[row]) * (poses.shape[1] - 1 - way.counts[row])
                    distances[row, slow:] = distances[row, slow:].clip(2 * base.body.margin)
                gaps[..., i] = distances[:, :-1].min(axis=1), distances[:, -1]
                worst = distances[:, :-1].reshape(count, -1).argmin(axis=1)
                points[i] = group.points[nearest.reshape(count, -1)[rows, worst]]
        # To go where nothing looks, or never to rest, is worse than to touch.
        gaps[:, self._blind(actions, poses[:, -1], times[:, -1]), :, -2] = -self.scale
        gaps[:, np.isinf(way.lengths), :, -1] = -self.scale
        placed = way._replace(poses=poses[:, :-1, :-1])
        self._judged |= {tuple(a): (i, placed, points) for i, a in enumerate(actions.tolist())}
        peaks, ends = 1 - gaps.clip(-FAR, FAR) / self.scale
        line = 1 - np.where(speeds[:, None], GRAZING, TURNING) * base.body.margin / self.scale
        length = np.minimum(way.lengths, FAR)[:, None].repeat(len(self.names), axis=1) / self.scale
        return Exposure(peaks, ends, length, line)

    def allowances(self, action: Array) -> list[float]:
        """Return the shares of an action that keep to the speeds which the owner has allowed."""
        touched = [group for group in self.groups if group.touch and len(group.points)]
        allowed = [(group.touch, float(self.base.speed(action))) for group in touched]
        if self.unseen_speed:
            allowed.append((self.unseen_speed, math.hypot(*self.base.velocity(action))))
        return sorted(0.999 * most / speed for most, speed in allowed if speed > most)

    def sweep(self, action: Array) -> Sweep:
        """Return the sweep of an action that was judged."""
        row, sweeps, _ = self._judged[tuple(action)]
        return sweeps.one(row)

    def point(self, action: Array, hazard: int) -> Array | None:
        """Return the point of a hazard, in the base's frame, to which that action comes nearest."""
        row, _, points = self._judged[tuple(action)]
        return into_frame(self.pose, points[hazard][row]) if hazard in points else None

    def _slow_from(self, mean: Array, way: Sweep, speed: float) -> int:
        """Return the first pose of a sweep after those that the base reaches faster than this."""
        base = self.base
        fast = ~(base.travel(np.diff(mean, axis=0)) <= (speed + base.rest) * base.period)
        if not fast.any():
            return 0
        until = self.stretch * base.period * (np.flatnonzero(fast)[-1] + 1)
        return int(np.searchsorted(way.times, until)) + 1

    def _blind(self, actions: Array, ends: Array, seconds: Array) -> Array:
        """Return whether each command is faster than allowed, and leads where no sensor sees."""
        view, reach = self.scene.view, self.scene.reach
        blind = np.zeros(len(actions), bool)
        if view is None and reach is None:
            return blind
        x, y = self.base.velocity(actions).T
        courses = degrees(np.arctan2(y, x)[:, None] + EITHER_SIDE)
        if view is not None:
            blind |= ~view[courses].all(axis=1)
        if reach is not None:
            way = lengths(ends[..., :2] - self.pose[:2]).max(axis=1)
            way += self.groups[0].speed * seconds + self.base.body.margin
            blind |= way > reach[courses].min(axis=1)
        blind &= np.hypot(x, y) > self.unseen_speed
        return blind
