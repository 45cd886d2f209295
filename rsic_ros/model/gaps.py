"""The gaps between an arm's parts, and between those and solids, on all paths of a rollout.

On the mean path each gap is the least over all spheres. The other paths lie close to that one, and
measure the very spheres that are nearest there.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.kernel.arm import ArmGaps
from rsic_ros.kernel.library import open_library
from rsic_ros.kernel.symbols import UnsupportedError
from rsic_ros.model import poses
from rsic_ros.model.poses import END, START
from rsic_ros.model.solids import Part, Solid, moved
from rsic_ros.robot.skeleton import Skeleton

PLAIN_POSES = 64


class Measured(NamedTuple):
    """The gaps of k pairs, in m. None is more than the reach."""

    least: Array
    """On each path, (paths, k)."""
    last: Array
    """At each path's END, (paths, k)."""
    ways: Array
    """How far the sphere that is nearest at the START is from there at the END, as the other of
    the pair sees it, (k,). It is 0 for a pair that starts beyond the reach."""
    first: Array
    """At the START, (k,)."""


class Gaps:
    """Measures pairs. Each is the index of a part, and then one into the parts and the solids."""

    def __init__(self, skeleton: Skeleton) -> None:
        """Start with no pairs."""
        self.skeleton = skeleton
        self.kernel: ArmGaps | None
        try:
            self.kernel = ArmGaps(open_library(), skeleton)
        except UnsupportedError:
            self.kernel = None
        self.see([], [], np.zeros((0, 2), int))

    def see(self, parts: Sequence[Part], solids: Sequence[Solid], pairs: Array) -> None:
        """Replace what is measured."""
        self.parts, self.solids, self.pairs = parts, solids, pairs
        if self.kernel:
            fixed = [(solid.kind, solid.half, solid.radius, solid.frame) for solid in solids]
            self.kernel.see([(part.body, part.tree) for part in parts], fixed, pairs)

    def space(self, levers: Array, margin: float) -> None:
        """Take what the poses of a rollout are spaced by; see `poses_of`."""
        self._levers, self._margin = levers, margin
        if self.kernel:
            lengths = 2 * margin / poses.STRETCH, poses.SLOW * margin
            self.kernel.space(levers, *lengths, poses.STRETCH, poses.SOONEST, poses.MOST_ADDED)

    def poses(self, rollout: Array) -> Array:
        """Return the positions (joints, paths, poses) at which a rollout is measured."""
        return poses.poses_of(rollout, self._levers, self._margin)

    def measure(self, rollout: Array, reach: float) -> Measured:
        """Take finite positions (joints, ticks, paths), with 2 ticks or more and the mean last."""
        if self.kernel:
            rows, paths = self.kernel.measure(rollout, reach), rollout.shape[2]
            return Measured(rows[:paths], rows[paths:-2], rows[-2], rows[-1])
        positions = self.poses(rollout)
        mean, least, last, ways = self._plainly(
            positions, poses.widened(reach, positions, self._levers)
        )
        first = mean[:, START].clip(max=reach)
        return Measured(least.clip(max=reach), last.clip(max=reach), ways, first)

    def along(self, positions: Array, reach: float) -> Array:
        """Return the gaps (k, poses) at any number of positions (joints, poses) from 2 on."""
        batches = np.array_split(positions, -(-positions.shape[1] // PLAIN_POSES), axis=1)
        if self.kernel:
            return np.hstack([self.kernel.at(batch, reach) for batch in batches])
        return np.hstack([self._plainly(batch[:, None], reach)[0] for batch in batches])

    def _plainly(self, positions: Array, reach: float) -> tuple[Array, Array, Array, Array]:
        """Return the mean path's gaps (k, poses), and then as `Measured`, in NumPy."""
        frames, count = self.skeleton.frames(positions), len(self.pairs)
        mean = np.full((count, positions.shape[2]), reach)
        (least, last), ways = np.full((2, positions.shape[1], count), reach), np.zeros(count)
        roots = [moved(part.tree[:1], frames[part.body, -1])[:, 0] for part in self.parts]
        bounds = [solid.distances(np.array(roots)[..., :3]) for solid in self.solids]
        for k, (a, b) in enumerate(self.pairs.tolist()):
            part, other = self.parts[a], [*self.parts, *self.solids][b]
            if isinstance(other, Solid):
                bound = bounds[b - len(self.parts)][a] - roots[a][:, 3]
            else:
                bound = _apart(roots[a], roots[b])
            if not len(near := np.flatnonzero(bound < reach)):
                continue
            relative = _relative(frames, part, other)
            own, theirs = _nearest(moved(part.spheres, relative[-1, near]), other)
            spheres, there = part.spheres[own], relative[:, near, :3]
            centres = np.einsum('pnij,nj->pni', there[..., :3], spheres[:, :3]) + there[..., 3]
            if isinstance(other, Solid):
                found = other.distances(centres)
            else:
                found = np.linalg.norm(centres - theirs[:, :3], axis=-1) - theirs[:, 3]
            gaps = np.full(positions.shape[1:], reach)
            gaps[:, near] = found - spheres[:, 3]
            gaps[:, gaps[-1] >= reach] = reach
            mean[k], least[:, k], last[:, k] = gaps[-1], gaps.min(axis=1), gaps[:, END]
            if gaps[-1, START] < reach:
                start, end = moved(spheres[:1], relative[-1, [START, END]])
                ways[k] = np.linalg.norm(end - start)
        return mean, least, last, ways


def _relative(frames: Array, part: Part, other: Part | Solid) -> Array:
    """Return the part's frames in the other's body; for a solid, that is the base."""
    own: Array = frames[part.body]
    if isinstance(other, Solid):
        return own
    theirs, shifted = frames[other.body], own.copy()
    shifted[..., :3, 3] -= theirs[..., :3, 3]
    shifted[..., :3, :] = theirs[..., :3, :3].swapaxes(-1, -2) @ shifted[..., :3, :]
    return shifted


def _nearest(spheres: Array, other: Part | Solid) -> tuple[Array, Array]:
    """Return which of the spheres (poses, n, 4) is nearest, and to which sphere of another part."""
    if isinstance(other, Solid):
        return (other.distances(spheres[..., :3]) - spheres[..., 3]).argmin(axis=1), spheres[:, 0]
    # No two spheres are nearer than either is to the tree around the other.
    coarse = other.levels[min(3, len(other.levels) - 1)]
    lower = _table(spheres, coarse).min(axis=2)
    likely = spheres[np.arange(len(spheres)), lower.argmin(axis=1)]
    upper = _table(likely, other.spheres).min(axis=1)
    kept = np.flatnonzero((lower <= upper[:, None] + 1e-5).any(axis=0))
    table = _table(spheres[:, kept], other.spheres).reshape(len(spheres), -1)
    own, theirs = np.divmod(table.argmin(axis=1), len(other.spheres))
    return kept[own], other.spheres[theirs]


def _table(first: Array, second: Array) -> Array:
    """Return the gaps (..., n) of spheres (..., 4) to each of the spheres (n, 4)."""
    rows = first.reshape(-1, 4).astype(float)
    ours, theirs = rows[:, :3], second[:, :3]
    table = ours @ (-2 * theirs.T)
    table += (ours**2).sum(axis=1, keepdims=True)
    table += (theirs**2).sum(axis=1) + 1e-12
    np.sqrt(table, out=table)
    table -= rows[:, 3:]
    table -= second[:, 3]
    return np.asarray(table.reshape(*first.shape[:-1], -1))


def _apart(first: Array, second: Array) -> Array:
    between = np.linalg.norm(first[:, :3] - second[:, :3], axis=1)
    return np.asarray(between - first[:, 3] - second[:, 3])
