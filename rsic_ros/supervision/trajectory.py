"""Follows a trajectory of positions point by point, never faster than it asks.

The trajectory's clock runs only while the filter lets its points through. So an arm that was held
back goes on from where it is on the path, and does not hurry or cut a corner to catch up.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.supervision.timeline import EPSILON
from rsic_ros.supervision.turns import Turns

PATIENCE = 1.0
"""Seconds, beyond the command's timeout, after which a trajectory that is held back is given up."""


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Positions (n, action), and the seconds (n,) after which each is due, in rising order."""

    times: Array
    points: Array

    def at(self, seconds: float, start: Array) -> Array:
        """Return the position on straight lines from `start` through the points."""
        index = int(np.searchsorted(self.times, seconds + EPSILON, side='right'))
        if index == len(self.times):
            last: Array = self.points[-1]
            return last
        began, origin = (self.times[index - 1], self.points[index - 1]) if index else (0.0, start)
        share = (max(seconds, began) - began) / (self.times[index] - began)
        between: Array = origin + share * (self.points[index] - origin)
        return between

    def refusal(self, ahead: float) -> str:
        """Return why it is too late to follow if it starts in `ahead` seconds, or nothing."""
        if (late := -ahead - self.times[-1]) <= EPSILON:
            return ''
        return (
            f'has a trajectory that ended {late:.3g} s before it came: leave its stamp 0 to start '
            'on arrival, synchronise the clocks, or set use_stamps to false'
        )


class Follower:
    """Gives the nominal of each decision: the position that is due one period later."""

    def __init__(self, period: float, turns: Turns | None = None) -> None:
        """Start with no trajectory."""
        self._period, self._turns = period, turns
        self._trajectory: Trajectory | None = None
        self._start = np.full(1, math.nan)
        self._played = self._decided = 0.0
        self._running = False
        self._began = self._progressed = 0.0

    @property
    def active(self) -> bool:
        """Whether there is a trajectory."""
        return self._trajectory is not None

    @property
    def unfinished(self) -> bool:
        """Whether the last point is yet to be asked for."""
        asked = self._played + self._period + EPSILON
        return self._trajectory is not None and asked < self._trajectory.times[-1]

    @property
    def waiting(self) -> float:
        """The seconds until the trajectory starts."""
        return max(-self._played, 0.0) if self.active else 0.0

    @property
    def grace(self) -> float:
        """The seconds by which its message may be older than a command's timeout."""
        return self._progressed - self._began + PATIENCE * self.unfinished

    def begin(self, trajectory: Trajectory | None, time: float, wait: float = 0.0) -> None:
        """Replace the trajectory with one that starts in `wait` seconds, or with none."""
        start = np.full(1, math.nan)
        if self._trajectory is not None and self._running:
            # The last command is a period ahead. Starting there, a fast stream would gain time.
            start = self._trajectory.at(self._played + self._since(time), self._start)
        self._trajectory, self._start, self._played = trajectory, start, -wait
        self._running, self._began, self._progressed = False, time, time

    def nominal(self, time: float, standing: Callable[[], Array]) -> Array:
        """Move the clock on, and return the position to ask for. NaN means: where the arm is."""
        assert self._trajectory is not None
        if not np.isfinite(self._start).all():
            self._start = standing()
        if self._turns and not self._running and self._played <= 0:
            points = self._turns.nearest(self._trajectory.points, self._start)
            self._trajectory = Trajectory(self._trajectory.times, points)
        if self._running and self.unfinished:
            self._played += self._since(time)
            self._progressed = time
        self._decided = time
        due = self._played + self._period
        return self._trajectory.at(due, self._start) if due > 0 else self._start

    def answered(self, passed: bool) -> None:
        """Note whether that position went out."""
        self._running = passed

    def _since(self, time: float) -> float:
        return min(time - self._decided, self._period)
