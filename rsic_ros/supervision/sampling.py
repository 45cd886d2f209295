"""Gives the filter one state a period, however fast they come.

A certificate speaks of the end of a period. Decided anew on each fast state, that end would always
lie a whole period ahead, and a robot could stay past its limit for good by promising to be back by
then. So all decisions of a period start from the state with which it began. A new nominal is still
answered at once, and every state is still checked.
"""

import math
from typing import NamedTuple

from numpy.typing import ArrayLike

from rsic_ros.supervision.timeline import EPSILON

OVER = 0.99
"""The share of a period at which it is over, with room for the rounding of a timer."""
AVERAGE = 4
"""States over which their interval is averaged, so that jitter is not taken for a high rate."""


class Sample(NamedTuple):
    """The state with which a period began."""

    state: ArrayLike
    measured: float
    taken: float
    """The time of the period's first decision."""


class Sampler:
    """Takes the state that comes nearest to a period after the last one."""

    def __init__(self, period: float) -> None:
        """Start with none."""
        self._period = period
        self._newest, self._interval = -math.inf, period
        self.forget()

    def forget(self) -> None:
        """Take the next state, whenever it comes."""
        self._sample = Sample((), -math.inf, -math.inf)

    def hear(self, measured: float) -> bool:
        """Note when the newest whole state was measured, and return whether it begins a period."""
        if measured > self._newest:
            interval, self._newest = min(measured - self._newest, self._period), measured
            self._interval += (interval - self._interval) / AVERAGE
        return self._begins

    def pick(self, state: ArrayLike, time: float) -> Sample:
        """Return what to decide on at this time, given the newest state."""
        age = (time - self._sample.taken) / self._period
        if self._begins or not 0 < age < OVER:
            self._sample = Sample(state, self._newest, time)
        return self._sample

    @property
    def expiry(self) -> float:
        """The time at which the period ends."""
        return self._sample.taken + self._period

    @property
    def _begins(self) -> bool:
        passed = self._newest - self._sample.measured
        return passed > 0 and passed + self._interval / 2 > self._period - EPSILON
