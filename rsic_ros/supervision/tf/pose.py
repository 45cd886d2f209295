"""A pose in TF as a source of the state, for a live robot and a bag alike."""

import math
from types import SimpleNamespace

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.robot.state import FramePair
from rsic_ros.supervision.tf.tree import NoTransformError, Tree


class Pose:
    """It is as new as its oldest link, so one that falls silent makes it stale."""

    def __init__(self, frames: FramePair, tree: Tree) -> None:
        """Follow these frames."""
        self.frames, self._tree = (frames.parent, frames.child), tree
        self._stamp = math.nan

    def take(self) -> tuple[SimpleNamespace, float] | None:
        """Return what has the fields of a Transform, and its stamp; None unless that is new."""
        try:
            stamp = self._tree.newest(*self.frames)
            if stamp in (self._stamp, math.inf):
                return None
            matrix = self._tree.lookup(*self.frames, stamp)
        except NoTransformError:
            return None
        self._stamp = stamp
        shift = SimpleNamespace(**dict(zip('xyz', matrix[:3, 3].tolist(), strict=True)))
        turn = SimpleNamespace(**dict(zip('xyzw', _quaternion(matrix).tolist(), strict=True)))
        return SimpleNamespace(translation=shift, rotation=turn), stamp

    def why_none(self) -> str:
        """Say what keeps a new pose from coming."""
        try:
            if link := self._tree.oldest(*self.frames):
                self._tree.lookup(*self.frames, link.newest)
                return f'{link} is the furthest behind'
        except NoTransformError as error:
            return str(error)
        return f'only static links join {" and ".join(self.frames)}, and they tell no motion'


def _quaternion(matrix: Array) -> Array:
    """Return x, y, z and w of a transform's rotation, with w of 0 or more."""
    turn = matrix[:3, :3]
    axis, trace = (turn - turn.T)[[2, 0, 1], [1, 2, 0]], np.trace(turn)
    # This is 4 q q^T, whose longest row is the surest multiple of q.
    outer = np.vstack(
        [np.column_stack([turn + turn.T + (1 - trace) * np.eye(3), axis]), [*axis, 1 + trace]]
    )
    row: Array = outer[outer.diagonal().argmax()]
    return row * (math.copysign(1.0, row[3]) / math.hypot(*row))
