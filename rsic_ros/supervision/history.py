"""What was sent and seen lately: the commands still in flight, and transitions to learn from.

Where the state comes once a period, the command that answers it counts for the whole period, as
in the model. Where it comes faster, a period can start at any moment, and its command is the
mean of those in force during it.
"""

import math
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Sequence

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.delay import MAX_DELAY_TICKS
from rsic_ros.robot.description import Description

MAX_GAP = 50
"""The most periods by which a state is predicted forward. An older one is stale."""
PROMPT = 0.3
"""The share of a period within which a command is the answer to a state, and within which the
fields of one state are measured."""
CLOSING = 0.75
"""The share of a period at which its answer is surely in force, and the next one's is not."""
JITTER = 0.1
"""The share of a period by which two states may be more or less than a period apart."""
STEADY = 0.1
"""The share of its range by which a command may deviate (RMS) within a clean transition."""


class History:
    """Pairs commands with the periods in which they act."""

    def __init__(self, description: Description) -> None:
        """Start with nothing sent: the robot is taken to be holding its stop command."""
        self._period = description.period
        self._stop, self._range = description.stop, 2 * description.spread
        self.forget_commands()
        self._states: deque[tuple[float, Sequence[float]]] = deque(maxlen=4096)
        self._fast = False
        self._merges: deque[tuple[Sequence[float], Sequence[float]]] = deque(maxlen=4096)
        """The times and values after each message, back to when the oldest field was measured."""

    def forget_commands(self) -> None:
        """Begin with nothing sent. A position is then NaN: it is not the joint's, which sags."""
        self._times = [-math.inf]
        self._actions = [self._stop]

    def sent(self, time: float, action: Array) -> None:
        """Record a command that went to the robot."""
        if time == self._times[-1]:  # As under a paused simulator, which must not fill the memory.
            self._actions[-1] = action
            return
        self._times.append(time)
        self._actions.append(action)
        old = self._index(time - (MAX_DELAY_TICKS + MAX_GAP) * self._period)
        del self._times[:old], self._actions[:old]

    def saw(self, times: Sequence[float], state: Sequence[float]) -> None:
        """Record a state, unless its fields were measured too far apart to be one."""
        time, oldest, states = max(times), min(times), self._states
        self._merges.append((tuple(times), tuple(state)))
        while len(self._merges) > 1 and max(self._merges[1][0]) <= oldest:
            self._merges.popleft()
        if time - oldest <= PROMPT * self._period:
            while states and states[0][0] < time - 2 * self._period:
                states.popleft()
            if states:
                self._fast = time - states[-1][0] < self._period / 2
            states.append((time, tuple(state)))

    @property
    def last_sent(self) -> Array:
        """The newest command."""
        return self._actions[-1]

    def forget_states(self) -> None:
        """See that no transition spans this moment."""
        self._states.clear()

    def whole(self, times: Sequence[float], state: Sequence[float], time: float) -> list[float]:
        """Return the state to predict from: that of its oldest field's time, if a period ago.

        Newer fields have already felt the commands since, which must not act on them twice.
        """
        return self.together(times, state) if self._gap(min(times), time) else list(state)

    def together(self, times: Sequence[float], state: Sequence[float]) -> list[float]:
        """Return each field as it was when the oldest one was measured."""
        values, together = list(state), min(times) + PROMPT * self._period
        for i in range(len(values)):
            if times[i] > together:
                earlier = [v[i] for t, v in self._merges if t[i] <= together]
                if earlier and math.isfinite(earlier[-1]):
                    values[i] = earlier[-1]
        return values

    def in_flight(self, measured: float, time: float, delay: int) -> list[Array]:
        """Return the commands that act between a state and the command that is decided at `time`.

        There is one for each whole period of the state's age, and one for each of `delay`.
        """
        ticks = range(-delay, self._gap(measured, time))
        return [self.acting(measured + tick * self._period) for tick in ticks]

    def late(self, measured: float, time: float, delay: int) -> tuple[float, Array] | None:
        """Return the share of a period by which a state's age is not whole, and what acts in it.

        A prompt answer needs none: the model has learned that it counts for the whole period.
        """
        share = (time - measured) / self._period - self._gap(measured, time)
        start = measured - delay * self._period
        if share <= PROMPT:
            return None
        return share, self._during(start, start + share * self._period)[0]

    def acting(self, start: float) -> Array:
        """Return the command that counts for the period which begins at `start`."""
        if self._fast:
            return self._during(start, start + self._period)[0]
        return self._actions[self._index(start + CLOSING * self._period)]

    def transition(self, delay: int) -> tuple[Array, Array, Array] | None:
        """Return a clean transition that ends in the newest state, if any. None overlap."""
        if len(self._states) < 2:
            return None
        period, (end, after) = self._period, self._states[-1]
        start, before = min(self._states, key=lambda seen: abs(end - seen[0] - period))
        if abs(end - start - period) > JITTER * period:
            return None
        opens, closes = start - delay * period, min(end, start + period) - delay * period
        if not self._fast:
            # Earlier periods were not exactly one period long, so their answers are sought wider.
            answer = bisect_left(self._times, opens - (JITTER if delay else 1e-3) * period)
            # The end of a period may call for a command just before the answer comes.
            prompt = [t for t in self._times[answer : answer + 2] if t < opens + PROMPT * period]
            opens = max([opens, *prompt])
            closes = min(closes, opens + CLOSING * period) if delay else closes
        if math.isinf(self._times[self._index(opens)]):
            return None
        action, deviation = self._during(opens, closes)
        if (deviation > STEADY * self._range).any():
            return None
        self._states.clear()
        self._states.append((end, after))
        return np.array(before), action, np.array(after)

    def _during(self, start: float, end: float) -> tuple[Array, Array]:
        """Return the mean and the standard deviation over time of the command in force."""
        first, last = self._index(start), self._index(end - 1e-3 * self._period)
        if last <= first:
            return self._actions[first], np.zeros_like(self._range)
        weights = np.diff([start, *self._times[first + 1 : last + 1], end]) / (end - start)
        actions = np.array(self._actions[first : last + 1])
        mean = weights @ actions
        return mean, np.sqrt(weights @ (actions - mean) ** 2)

    def _gap(self, measured: float, time: float) -> int:
        return int((time - measured) / self._period + 1e-3)

    def _index(self, time: float) -> int:
        return max(bisect_right(self._times, time) - 1, 0)
