"""What the stop rule remembered, which is now `Drift` and `Anchors`."""

from rsic_ros.arrays import Array
from rsic_ros.core.rest import TOLERANCE, Rest
from rsic_ros.estimators.anchors import Anchors
from rsic_ros.estimators.drift import Drift


class Hold:
    """Where the hold began, and whether the stop command does keep the robot there."""

    def __init__(self, near: Array) -> None:
        """Begin at this nearness of each limit."""
        self.anchor, self.anchors, self._drift = near, Anchors(), Drift(near, TOLERANCE, 0.0)

    @property
    def creeps(self) -> bool:
        """Whether the robot has been seen to drift toward its nearest limit."""
        return self._drift.confirmed

    def watch(self, stopping: Rest) -> None:
        """Take in one more tick."""
        self._drift.see(1.0, stopping.now, stopping.drift, stopping.noise)
