"""Each pair of things that could touch, as a hazard of its own, so that none masks another.

    nearness = 1 - gap / scale

The gap is the least distance between their spheres, or from those to a solid. For a link that is
inside a solid already, a depth says little of the way out: its tip may have to pass the middle.
Such a link has the gap of the whole arm, which is how much of that is inside, taken below 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.hazards import Exposure
from rsic_ros.model.gaps import END, START, Gaps
from rsic_ros.model.solids import moved

REACH = 0.1
"""A gap counts as at most so many m more than the margin."""
MOST_POSES = 256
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

    def exposure(self, action: Array, states: Array) -> Exposure:
        """Judge a rollout; see `Hazards`."""
        start = np.broadcast_to(self.start, (1, *states.shape[1:]))
        positions = self.gaps.skeleton.positions(np.concatenate([start, states]).swapaxes(0, 1))
        if not np.abs(positions).max(initial=0) < 1e4:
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
        """Add poses between the ticks until no sphere can skip two margins, and put END second."""
        ticks, steps = positions.shape[2], np.diff(positions, axis=2)
        ways = self.levers @ np.abs(steps[:, -1])
        added = (ways / max(2 * self.margin, ways.sum() / MOST_POSES)).astype(int)
        poses = [positions[..., :1], positions[..., -1:], positions[..., 1:-1]]
        if added.any():
            tick = np.arange(ticks - 1).repeat(added)
            place = np.arange(1, len(tick) + 1) - (added.cumsum() - added)[tick]
            shares = (place / (added[tick] + 1)).astype(np.float32)
            poses.append(positions[..., tick] + shares * steps[..., tick])
        return np.concatenate(poses, axis=2)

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
