"""One frame's recent poses in its parent."""

import math
from bisect import bisect_left
from typing import Any

import numpy as np

from rsic_ros.arrays import Array

KEPT, MOST_SAMPLES = 10.0, 10_000
"""The seconds of a link's past that are kept, as by tf2, and the most poses in them."""
UNIT = 0.01
"""How far the squared length of a quaternion may be from 1."""


class Link:
    """A static link has one pose, which holds at any time."""

    def __init__(self, parent: str, child: str, static: bool) -> None:
        """Start with no pose."""
        self.parent, self.child, self.static = parent, child, static
        self.flaw = ''
        """What is wrong with its last message; empty if nothing is."""
        self.stamps: list[float] = []
        self._poses: list[tuple[float, ...]] = []

    def __str__(self) -> str:
        """Name both frames."""
        return f'the link from {self.parent} to {self.child}'

    @property
    def newest(self) -> float:
        """The time up to which it is known."""
        return math.inf if self.static else self.stamps[-1]

    def add(self, stamp: float, transform: Any) -> None:
        """Take in a Transform. It replaces any with later stamps, whose clock was set back."""
        shift, turn = transform.translation, transform.rotation
        pose = (shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w)
        if not math.isfinite(sum(pose)):
            self.flaw = 'is not finite'
        elif abs(sum(part * part for part in pose[3:]) - 1) > UNIT:
            self.flaw = 'has a rotation that is no unit quaternion'
        elif not (stamp or self.static):
            self.flaw = 'has no stamp, and is not static'
        else:
            self.flaw, stamps = '', self.stamps
            later = 0 if self.static else bisect_left(stamps, stamp)
            stamps[later:], self._poses[later:] = [stamp], [pose]
            old = max(bisect_left(stamps, stamp - KEPT) - 1, len(stamps) - MOST_SAMPLES, 0)
            del stamps[:old], self._poses[:old]

    def at(self, time: float) -> Array:
        """Return the transform (4, 4) from the child to the parent, at a time that is known."""
        after = 0 if self.static else bisect_left(self.stamps, time)
        pose = np.array(self._poses[after])
        if after and time < self.stamps[after]:
            start, end = self.stamps[after - 1 : after + 1]
            pose = _between(np.array(self._poses[after - 1]), pose, (time - start) / (end - start))
        x, y, z, w = pose[3:] / math.hypot(*pose[3:])
        cross, matrix = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]]), np.eye(4)
        matrix[:3, :3] += 2 * (w * cross + cross @ cross)
        matrix[:3, 3] = pose[:3]
        return matrix


def _between(first: Array, second: Array, share: float) -> Array:
    """Move along the line and turn at a steady rate. The quaternion comes out unnormalised."""
    cos = float(first[3:] @ second[3:]) / math.hypot(*first[3:]) / math.hypot(*second[3:])
    half = max(math.acos(min(abs(cos), 1.0)), 1e-6)
    weights = math.sin((1 - share) * half), math.copysign(math.sin(share * half), cos)
    turn = weights[0] * first[3:] + weights[1] * second[3:]
    return np.concatenate([first[:3] + share * (second[:3] - first[:3]), turn])
