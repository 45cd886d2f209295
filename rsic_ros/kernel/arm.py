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
JOINT = np.dtype([('parent', 'i4'), ('slides', 'i4'), ('mount', *_FRAME)])
SOLID = np.dtype([('kind', 'i4'), ('half', 'f4', 3), ('radius', 'f4'), ('frame', *_FRAME)])
ARM = np.dtype([('joints', 'i4'), ('parts', 'i4'), ('pairs', 'i4'), ('reach', 'f4')])


class ArmGaps:
    """One skeleton and its latest pairs. Only a rollout larger than any before makes new room."""

    def __init__(self, library: Library, skeleton: Skeleton) -> None:
        """Take the joints."""
        self._workspace, self._joints = Workspace(library), len(skeleton.bodies)
        self._arm = self._workspace.reserve('arm', (1,), ARM)
        joints = [(body.parent, body.slides, body.mount[:3].T) for body in skeleton.bodies]
        self._put('joints', np.array(joints, JOINT))
        self._arm['joints'], self._pairs = self._joints, 0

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

    def measure(self, positions: Array, reach: float) -> tuple[Array, Array, Array, Array]:
        """Return the fields of model/gaps.py's `Measured` for positions (joints, paths, poses)."""
        joints, paths, poses = positions.shape
        if joints != self._joints or paths < 1 or poses < 2:
            raise RsicError(f'positions cannot have the shape {positions.shape}')
        self._room('positions', positions.size)[:] = positions.ravel()
        self._room('frames', paths * (joints + 1) * 12 * SLACK)
        row, self._arm['reach'] = poses + -poses % SLACK, reach
        mean = self._room('mean_gaps', self._pairs * row).reshape(self._pairs, row)
        each = self._room('path_gaps', (2 * paths + 1) * self._pairs)
        self._workspace.run(ARM_GAPS, paths, poses)
        found = each.reshape(2 * paths + 1, self._pairs).astype(float)
        return mean[:, :poses].copy(), found[:paths], found[paths:-1], found[-1]

    def _put(self, name: str, given: Array) -> None:
        self._workspace.reserve(name, given.shape, given.dtype)[...] = given

    def _room(self, name: str, length: int) -> Array:
        """Return so many floats, which have SLACK more after them."""
        if len(self._workspace.arrays.get(name, ())) < length + SLACK:
            self._workspace.reserve(name, (2 * length,), slack='after')
        return self._workspace.arrays[name][:length]
