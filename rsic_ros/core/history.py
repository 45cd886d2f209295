"""What was sent and seen lately: the commands still in flight, and transitions to learn from."""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Sequence

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.filter import MAX_DELAY_TICKS
from rsic_ros.robot.description import Description

MAX_GAP = 5
"""The most periods by which an old state is predicted forward."""
SETTLED, CLOSING = 0.3, 0.75
"""A period's command is the one in force between these shares of it. Before, the filter may
still be answering the state; after, it may already be looking to the next."""
JITTER = 0.1
"""The share of a period by which two states may be more or less than a period apart."""
STEADY = 0.2
"""The share of its range by which a command may vary within a clean transition."""


class History:
    """Pairs commands with the periods in which they act."""

    def __init__(self, description: Description) -> None:
        """Start with nothing sent: the robot is taken to be holding its stop command."""
        self._period = description.period
        self._range = description.high - description.low
        self._times = [-math.inf]
        self._actions = [description.stop]
        self._states: deque[tuple[float, Sequence[float]]] = deque(maxlen=4096)

    def sent(self, time: float, action: Array) -> None:
        """Record a command that went to the robot."""
        if time == self._times[-1]:  # As under a paused simulator, which must not fill the memory.
            self._actions[-1] = action
            return
        self._times.append(time)
        self._actions.append(action)
        old = bisect_right(self._times, time - (MAX_DELAY_TICKS + MAX_GAP) * self._period) - 1
        if old > 0:
            del self._times[:old], self._actions[:old]

    def saw(self, times: Sequence[float], state: Sequence[float]) -> None:
        """Record a state, unless its fields were measured too far apart to be one."""
        time = max(times)
        if time - min(times) <= SETTLED * self._period:
            while self._states and self._states[0][0] < time - 2 * self._period:
                self._states.popleft()
            self._states.append((time, tuple(state)))

    def in_flight(self, measured: float, time: float, delay: int) -> list[Array]:
        """Return the commands that act between a state and the command that is decided at `time`.

        There is one for each whole period of the state's age, and one for each of `delay`.
        """
        gap = min(int((time - measured) / self._period + 1e-3), MAX_GAP)
        starts = (measured + tick * self._period for tick in range(-delay, gap))
        return [self._actions[self._index(start + CLOSING * self._period)] for start in starts]

    def transition(self, delay: int) -> tuple[Array, Array, Array] | None:
        """Return a clean transition that ends in the newest state, if any. None overlap."""
        if len(self._states) < 2:
            return None
        end, after = self._states[-1]
        start, before = min(self._states, key=lambda seen: abs(end - seen[0] - self._period))
        if abs(end - start - self._period) > JITTER * self._period:
            return None
        first, last = (
            self._index(start + (share - delay) * self._period) for share in (SETTLED, CLOSING)
        )
        if math.isinf(self._times[first]):
            return None
        actions = np.array(self._actions[first : last + 1])
        if last > first and (np.ptp(actions, axis=0) > STEADY * self._range).any():
            return None
        self._states.clear()
        self._states.append((end, after))
        return np.array(before), actions.mean(axis=0), np.array(after)

    def _index(self, time: float) -> int:
        return max(bisect_right(self._times, time) - 1, 0)
