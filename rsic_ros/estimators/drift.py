"""Notices a robot that the stop command does not hold: a leaking tank, or a drone in the wind.

One rollout cannot tell that from the drift that every model has at rest. Time can: the robot
drifts if it has gone as far as the model foretold, twice in a row. A pose that jumps, or a robot
that is carried off, was not foretold and does not count.
"""

from rsic_ros.arrays import Array

NOISES = 8
"""A drift is judged over so many times a tick's noise, so that no sensor can feign it."""
FORETOLD = (0.5, 4.0)
"""The way that confirms a drift, as a multiple of what was foretold."""


class Drift:
    """Follows the nearest limit, from when stopping would leave the robot above its aim."""

    def __init__(self, nearness: Array, least_way: float, least_periods: float) -> None:
        """Begin at this nearness of each limit. A confirmation takes longer than any skid."""
        self._least = least_way, least_periods
        self._mark, self._foretold, self._periods = nearness, 0.0, 0.0
        self._confirmations, self._clear = 0, 0.0

    @property
    def confirmed(self) -> bool:
        """Whether the robot has been seen to drift."""
        return self._confirmations >= 2

    def lasts(self, periods: float, *, above_aim: bool) -> bool:
        """Return whether to go on watching. A robot that was just pushed back still drifts."""
        self._clear = 0.0 if above_aim else self._clear + periods
        return above_aim or (self.confirmed and self._clear < self._least[1])

    def see(self, periods: float, nearness: Array, rate: Array, noise: Array) -> None:
        """Take in the state so many periods later, and the change in a period that is foretold."""
        limit, (way, time) = int(nearness.argmax()), self._least
        self._foretold = max(0.0, self._foretold + periods * rate[limit])
        self._periods += periods
        judged = self._foretold > way + NOISES * noise[limit] and self._periods >= time
        if judged and not self.confirmed:
            share = (nearness - self._mark)[limit] / self._foretold
            agrees = FORETOLD[0] <= share <= FORETOLD[1]
            self._confirmations = self._confirmations + 1 if agrees else 0
        if judged or not self._foretold:
            self._mark, self._foretold, self._periods = nearness, 0.0, 0.0
