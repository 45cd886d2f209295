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
from rsic_ros.model.gaps import Gaps
from rsic_ros.model.poses import END
from rsic_ros.model.solids import moved

COARSE = 3
"""The level of a part's tree that tells how much of it is inside a solid."""
WAY_INSIDE = 0.01
"""The share of its way that counts for such a link: it may go far for a little less depth."""


@dataclass
class Contacts:
    """The hazards of an arm in one scene, for a command that starts to act in the state `start`."""

    gaps: Gaps
    names: Sequence[str]
    cushions: Array
    scales: Array
    reach: float
    """A gap counts as at most so many m."""
    excess: float
    """Of the cover. A link whose cover is deeper in a solid is inside it."""
    start: Array

    def exposures(self, actions: Array, states: Array) -> Exposure:
        """Judge rollouts; see `Hazards`."""
        visited = np.empty((len(states) + 1, *states.shape[1:]), np.float32)
        visited[0], visited[1:] = self.start, states
        rollouts = self.gaps.skeleton.positions(visited)
        gaps = np.empty((2, *states.shape[1:3], len(self.names)))
        ways = np.empty((len(actions), len(self.names)))
        for i, rollout in enumerate(rollouts.transpose(2, 0, 1, 3)):
            gaps[0, i], gaps[1, i], ways[i] = self._measure(rollout)
        gaps /= -self.scales
        gaps += 1
        return Exposure(gaps[0], gaps[1], ways / self.scales)

    def allowances(self, action: Array) -> list[float]:
        """Return none."""
        return []

    def _measure(self, rollout: Array) -> tuple[Array, Array, Array | float]:
        """Return the least gaps, the last ones and the ways, as in `Measured`."""
        if not np.abs(rollout).max() < 1e4:
            return -self.scales, -self.scales, np.inf
        gaps = self.gaps
        least, last, ways, first = gaps.measure(rollout, self.reach)
        if first.min(initial=0.0) < -self.excess:
            positions, other = gaps.poses(rollout), gaps.pairs[:, 1] - len(gaps.parts)
            inside = (first < -self.excess) & (other >= 0)
            for solid in np.unique(other[inside]):
                own, depths = inside & (other == solid), self._depths(positions, solid)[..., None]
                least[:, own], last[:, own] = -depths.max(axis=1), -depths[:, END]
            ways[inside] *= WAY_INSIDE
        return least, last, ways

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
