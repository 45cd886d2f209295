"""Calls to native/gaps.h. Every index and shape is checked here, before the kernel sees it."""

from collections.abc import Sequence

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError
from rsic_ros.kernel.library import Library
from rsic_ros.kernel.program import SLACK
from rsic_ros.kernel.workspace import ARM_GAPS, Workspace
from rsic_ros.robot.skeleton import Skeleton

_FRAME = ('f4', (4, 3))
JOINT = np.dtype([('parent', 'i4'), ('slides', 'i4'), ('lever', 'f4'), ('mount', *_FRAME)])
SOLID = np.dtype([('kind', 'i4'), ('half', 'f4', 3), ('radius', 'f4'), ('frame', *_FRAME)])
ARM = np.dtype(
    [
        *((name, 'i4') for name in ('joints', 'parts', 'pairs', 'row')),
        *((name, 'f4') for name in ('reach', 'step', 'slow', 'stretch')),
        *((name, 'i4') for name in ('soonest', 'most_added')),
    ]
)


class ArmGaps:
    """One skeleton and its latest pairs. Only a rollout larger than any before makes new room."""

    def __init__(self, library: Library, skeleton: Skeleton) -> None:
        """Take the joints."""
        self._workspace, self._joints = Workspace(library), len(skeleton.bodies)
        self._arm = self._workspace.reserve('arm', (1,), ARM)
        joints = [(body.parent, body.slides, 0, body.mount[:3].T) for body in skeleton.bodies]
        self._put('joints', np.array(joints, JOINT))
        self._arm['joints'], self._pairs, self._most_added = self._joints, 0, 0
        self._fitted: tuple[float, ...] = ()

    def see(
        self,
        trees: Sequence[tuple[int, Array]],
        solids: Sequence[tuple[int, Sequence[float], float, Array]],
        pairs: Array,
    ) -> None:
        """Take each part's body and tree, and each solid's kind, half sides, radius and frame."""
        sizes = np.array([len(tree) for _, tree in trees], int)
        bodies = np.array([body for body, _ in trees], int)
        if not ((sizes % 2 == 1) & (bodies >= 0) & (bodies <= self._joints)).all():
            raise RsicError('each part needs a body of the skeleton, and a whole tree')
        if (
            pairs.shape[1:] != (2,)
            or ((pairs < 0) | (pairs >= len(trees) + np.array([0, len(solids)]))).any()
        ):
            raise RsicError('each pair must be of a part, and of a part or a solid')
        self._put(
            'parts', np.column_stack([bodies, sizes.cumsum() - sizes, sizes // 2]).astype('i4')
        )
        self._put('balls', np.vstack([np.zeros((0, 4)), *(tree for _, tree in trees)]).astype('f4'))
        self._put('solids', np.array([(*rest, frame[:3].T) for *rest, frame in solids], SOLID))
        self._put('pairs', pairs.astype('i4'))
        self._arm['parts'], self._arm['pairs'], self._pairs = len(trees), len(pairs), len(pairs)

    def space(
        self, levers: Array, step: float, slow: float, stretch: float, soonest: int, most_added: int
    ) -> None:
        """Take what model/poses.py spaces a rollout's poses by. `step` and `slow` are in m."""
        if not (min(step, slow, soonest, most_added) > 0 and (levers >= 0).all()):
            raise RsicError('poses must be spaced by numbers above 0')
        self._workspace.arrays['joints']['lever'], self._most_added = levers, most_added
        self._arm[['step', 'slow', 'stretch']] = step, slow, stretch
        self._arm[['soonest', 'most_added']] = soonest, most_added

    def at(self, positions: Array, reach: float) -> Array:
        """Return the gaps (pairs, poses) at positions (joints, poses)."""
        joints, poses = positions.shape
        if joints != self._joints or poses < 2:
            raise RsicError(f'positions cannot have the shape {positions.shape}')
        row = self._fit(1, 0, poses, reach)
        self._room('positions', joints * row).reshape(joints, row)[:, :poses] = positions
        self._workspace.run(ARM_GAPS, 1, poses)
        blocks = self._room('mean_gaps', self._pairs * row)
        return np.hstack(list(blocks.reshape(row // SLACK, self._pairs, SLACK)))[:, :poses]

    def measure(self, rollout: Array, reach: float) -> Array:
        """Return the rows of model/gaps.py's `Measured` for a rollout (joints, ticks, paths)."""
        joints, ticks, paths = rollout.shape
        if joints != self._joints or paths < 1 or ticks < 2 or not self._most_added:
            raise RsicError(f'a rollout needs its spacing, and cannot be of shape {rollout.shape}')
        self._fit(paths, ticks, 2 * (ticks + self._most_added) + 2, reach)
        self._rollout[...] = rollout
        self._workspace.run(ARM_GAPS, paths, 0, ticks)
        return self._found.astype(float)

    def _fit(self, paths: int, ticks: int, poses: int, reach: float) -> int:
        """Make room for a call unless the last one was like it, and return a row's length."""
        row = poses + -poses % SLACK
        if self._fitted != (fitted := (paths, ticks, row, self._pairs, reach)):
            joints, self._fitted = self._joints, ()
            self._room('positions', joints * paths * row)
            self._room('frames', paths * (joints + 1) * 12 * SLACK)
            self._room('mean_gaps', self._pairs * row)
            rollout = self._room('rollout', joints * ticks * paths)
            found = self._room('path_gaps', (2 * paths + 2) * self._pairs)
            self._rollout = rollout.reshape(joints, ticks, paths)
            self._found = found.reshape(2 * paths + 2, self._pairs)
            self._arm['row'], self._arm['reach'], self._fitted = row, reach, fitted
        return row

    def _put(self, name: str, given: Array) -> None:
        self._workspace.reserve(name, given.shape, given.dtype)[...] = given

    def _room(self, name: str, length: int) -> Array:
        """Return so many floats, which have SLACK more after them."""
        if len(self._workspace.arrays.get(name, ())) < length + SLACK:
            self._workspace.reserve(name, (2 * length,), slack='after')
        return self._workspace.arrays[name][:length]
