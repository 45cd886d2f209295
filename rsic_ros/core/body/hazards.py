"""Each pair of things that could touch, as a hazard of its own, so that none masks another.

    nearness = 1 - gap / scale

The gap is the least distance between their spheres, or from those to a solid. For a link that is
inside a solid already, a depth says little of the way out: its tip may have to pass the middle.
Such a link has the gap of the whole arm, which is how much of that is inside, taken below 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.hazards import Exposure
from rsic_ros.model.gaps import END, START, Gaps
from rsic_ros.model.solids import moved

REACH = 0.06
"""A gap counts as at most so many m more than the margin."""
MOST_POSES = 256
STRETCH = 1.3
"""A moving arm must also clear a stop that is so many times as long. Where motors reach their
limit, an ensemble errs by a share of the way, and its members err alike."""
COARSE = 3
"""The level of a part's tree that tells how much of it is inside a solid."""


@dataclass
class Contacts:
    """The hazards of an arm in one scene, for a command that starts to act in the state `start`."""

    gaps: Gaps
    names: Sequence[str]
    cushions: Array
    scales: Array
    levers: Array
    margin: float
    excess: float
    """Of the cover. A link whose cover is deeper in a solid is inside it."""
    start: Array

    def exposures(self, actions: Array, states: Array) -> Exposure:
        """Judge rollouts; see `Hazards`."""
        each = [self.exposure(action, states[:, i])[:3] for i, action in enumerate(actions)]
        return Exposure(*map(np.array, zip(*each, strict=True)))

    def exposure(self, action: Array, states: Array) -> Exposure:
        """Judge one rollout (ticks, paths, state)."""
        visited = np.empty((len(states) + 1, *states.shape[1:]), np.float32)
        visited[0], visited[1:] = self.start, states
        positions = self.gaps.skeleton.positions(visited)
        if not np.abs(positions).max() < 1e4:
            lost = np.full((states.shape[1], len(self.names)), 2.0)
            return Exposure(lost, lost, np.full(len(self.names), np.inf))
        positions, reach = self._poses(positions), self.margin + REACH
        # Where the paths lie wide apart, one may touch what is beyond the reach of their mean.
        scatter = np.abs(positions[..., END] - positions[:, -1:, END]).max(axis=1) @ self.levers
        mean, least, last, ways = self.gaps.measure(positions, max(reach, 2 * scatter))
        gaps, other = np.minimum([least, last], reach), self.gaps.pairs[:, 1] - len(self.gaps.parts)
        if (inside := (mean[:, START] < -self.excess) & (other >= 0)).any():
            for solid in np.unique(other[inside]):
                own, depths = inside & (other == solid), self._depths(positions, solid)
                gaps[..., own] = -np.array([depths.max(axis=1), depths[:, END]])[..., None]
            ways = np.where(inside, 0.0, ways)
        peaks, ends = 1 - gaps / self.scales
        return Exposure(peaks, ends, ways / self.scales)

    def allowances(self, action: Array) -> list[float]:
        """Return none."""
        return []

    def _poses(self, positions: Array) -> Array:
        """Turn (joints, ticks, paths) into (joints, paths, poses), with END as the second pose.

        Poses are added between the ticks until no sphere can skip two margins.
        """
        ticks = positions.shape[1]
        ways = self.levers @ np.abs(positions[:, 1:, -1] - positions[:, :-1, -1])
        added = (ways / max(2 * self.margin / STRETCH, ways.sum() / MOST_POSES)).astype(int)
        moving = np.flatnonzero(ways > self.margin / 4)
        stretched = int(moving[-1]) + 2 if len(moving) else 0
        weights = _weights(ticks, tuple(added.tolist()), stretched)
        return np.asarray(positions.swapaxes(1, 2) @ weights)

    def _depths(self, positions: Array, index: int) -> Array:
        """Return the sum over the parts of how deep each is in a solid, (paths, poses)."""
        gaps, solid = self.gaps, self.gaps.solids[index]
        frames, total = gaps.skeleton.frames(positions), np.full(positions.shape[1:], self.excess)
        for part in (gaps.parts[a] for a, b in gaps.pairs if b == len(gaps.parts) + index):
            root = moved(part.tree[:1], frames[part.body, -1])
            if (solid.distances(root[..., :3]) < root[..., 3]).any():
                spheres = moved(part.levels[: COARSE + 1][-1], frames[part.body])
                total += (spheres[..., 3] - solid.distances(spheres[..., :3])).clip(0).mean(axis=-1)
        return total


@lru_cache(maxsize=256)
def _weights(ticks: int, added: tuple[int, ...], stretched: int) -> Array:
    """Return each tick's share (ticks, poses) in each pose, with so many added after each tick.

    Those of the first `stretched` ticks come a second time, further from the start.
    """
    times = [tick + i / (count + 1) for tick, count in enumerate(added) for i in range(count + 1)]
    times.insert(END, ticks - 1)
    weights = (1 - np.abs(np.arange(ticks)[:, None] - times)).clip(0)
    early = weights[:, [0 < time <= stretched for time in times]]
    return np.hstack([weights, early + (STRETCH - 1) * (early - weights[:, :1])], dtype=np.float32)
