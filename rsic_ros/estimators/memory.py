"""Carries a model's memory from one measurement to the next. Time is counted in model periods.

The memory of a measurement follows from the whole state one period earlier. Where states come
faster than that, or out of step, that one is interpolated, which is exact for the memory because
it is linear. Lost states are filled in by the model. After a start or a long silence the memory
is a guess, and `doubts` says what else it could be.
"""

import math
from bisect import bisect_left
from collections.abc import Callable

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.model.model import STATES, Model

SLACK = 0.25
"""Two states that are a whole number of periods apart, to within this, are taken to be so."""
SKEW, SKEW_STATES = 0.04, 16
"""Unless so many states are off by more than this on average: that is a rate, and no jitter."""
INSTANT = 1e-6
GAPS = (6, 40)
"""The model fills in a silence as long as its warm-up, within these bounds. After a longer one,
its guess at what happened is worth no more than a new start."""
NEIGHBOURS = 32
Acted = Callable[[float], Array]
"""Returns the command that acted during the period that began at a time."""


class Recall:
    """The whole states of the last two periods or so."""

    def __init__(self, model: Model) -> None:
        """Start with nothing seen."""
        self._model, self._memory = model, model.memory
        self._samples = model.states().astype(float) if STATES in model.files else None
        self._longest_gap = min(max(self._memory.warm_up, GAPS[0]), GAPS[1])
        self.reset()

    def reset(self) -> None:
        """Forget everything."""
        self._times: list[float] = []
        self._wholes: list[Array] = []
        self._start = (-math.inf, np.zeros(self._memory.size))
        """The time and the guessed whole state with which the present memory began."""
        self._skew = 0.0

    def see(self, time: float, state: Array, acted: Acted) -> Array:
        """Take in a measurement, in place of any from then on, and return its whole state."""
        kept = bisect_left(self._times, time - INSTANT)
        new = kept == len(self._times)
        del self._times[kept:], self._wholes[kept:]
        if not self._times or time - self._times[-1] > self._longest_gap + SLACK:
            self.reset()
            whole = self._model.whole(state).copy()
            self._start = (time, whole)
        else:
            if new:
                self._skew += (math.remainder(time - self._times[-1], 1) - self._skew) / SKEW_STATES
            self._fill(time, state, acted)
            whole = self._follow(time, state, acted)
        self._keep(time, whole)
        return whole

    def peek(self, time: float, state: Array, acted: Acted) -> Array:
        """Return what `see` would, and keep nothing."""
        kept = list(self._times), list(self._wholes), self._start, self._skew
        whole = self.see(time, state, acted)
        self._times, self._wholes, self._start, self._skew = kept
        return whole

    def find(self, state: Array, least_age: float = 0.0) -> tuple[float, Array] | None:
        """Return the time and the whole state of the newest measurement that read so, if any."""
        for time, whole in zip(reversed(self._times), reversed(self._wholes), strict=True):
            if time <= self._times[-1] - least_age and (whole[: len(state)] == state).all():
                return time, whole
        return None

    def sure(self, time: float) -> bool:
        """Return whether by this time the memory no longer depends on how it began."""
        return time - self._start[0] >= self._memory.warm_up - SLACK

    def doubts(self, whole: Array) -> Array | None:
        """Return what else (n, size) the newest whole state could be, or None once it is known.

        At the start, it could have had the past of any training state like it. The difference
        between two pasts then fades by itself, whatever is measured and commanded.
        """
        if not self._times or self.sure(self._times[-1]) or self._samples is None:
            return None
        if not np.array_equal(whole, self._wholes[-1]):
            return None
        memory, (started, guess) = self._memory, self._start
        fields = memory.fields
        shifts = np.zeros((len(self._samples), len(memory.origins)))
        shifts[:, :fields] = guess[:fields] - self._samples[:, :fields]
        distances = np.abs(shifts[:, :fields] / (self._samples[:, :fields].std(axis=0) + 1e-30))
        near = np.argsort(distances.sum(axis=1))[:NEIGHBOURS]
        pasts = self._samples[near] + shifts[near][:, memory.origins[: memory.size]]
        age = int(self._times[-1] - started + SLACK)
        fading = np.linalg.matrix_power(memory.update[fields : memory.size], age)
        others = np.tile(whole, (len(near), 1))
        others[:, fields:] += (pasts - guess)[:, fields:] @ fading
        return others

    @property
    def _slack(self) -> float:
        return SLACK if abs(self._skew) <= SKEW else INSTANT

    def _follow(self, time: float, state: Array, acted: Acted) -> Array:
        """Return the whole state for a measurement that is at most a period after the newest."""
        times, then = self._times, time - 1
        if then > times[-1] - self._slack:
            return self._memory.follow(self._wholes[-1], acted(times[-1]), state)
        if then < times[0] - INSTANT:
            return self._memory.remeasured(self._wholes[-1], state)
        later = max(bisect_left(times, then), 1)
        share = (times[later] - then) / (times[later] - times[later - 1])
        before = self._wholes[later] - share * self._change(*self._wholes[later - 1 : later + 1])
        return self._memory.follow(before, acted(then), state)

    def _fill(self, time: float, state: Array, acted: Acted) -> None:
        """Put in the states that were lost: as the model predicts, bent to end at `state`."""
        start, fields = self._times[-1], self._memory.fields
        gap = time - start
        if gap <= 1 + self._slack:
            return
        gap = round(gap) if abs(gap - round(gap)) <= self._slack else gap
        actions = [acted(start + tick) for tick in range(math.ceil(gap))]
        path = [self._wholes[-1]]
        for action in actions:
            path.append(self._model.carry(path[-1], [action]))
        if not np.isfinite(path).all():
            path = [path[0]] * len(path)
        expected = path[-1] - (len(actions) - gap) * (path[-1] - path[-2])
        miss = self._change(expected, self._memory.remeasured(expected, state))
        for tick in range(1, len(actions)):
            guess = (path[tick] + miss * tick / gap)[:fields]
            self._times.append(start + tick)
            self._wholes.append(self._memory.follow(self._wholes[-1], actions[tick - 1], guess))

    def _change(self, before: Array, after: Array) -> Array:
        change: Array = after - before
        angles = self._memory.angles
        change[angles] = (change[angles] + np.pi) % (2 * np.pi) - np.pi
        return change

    def _keep(self, time: float, whole: Array) -> None:
        self._times.append(time)
        self._wholes.append(whole)
        old = max(bisect_left(self._times, time - 2) - 1, 0)
        del self._times[:old], self._wholes[:old]


class Stepper:
    """Feeds a `Recall` for a caller that has no clock, and takes one step each period."""

    def __init__(self, recall: Recall, stop: Array) -> None:
        """Until told otherwise, the robot is taken to be holding its stop command."""
        self._recall, self._stop = recall, stop
        self.now = 0
        """The period of the next step."""
        self._commands: dict[int, Array] = {}
        self._stepped = False

    def acted(self, time: float) -> Array:
        """Return the command that acted in a period."""
        return self._commands.get(round(time), self._stop)

    def step(self, measured: int, commands: list[Array]) -> None:
        """End a step, after which these commands act one by one from period `measured` on."""
        self._commands.update(enumerate(commands, measured))
        for old in [time for time in self._commands if time < measured - GAPS[1] - 2]:
            del self._commands[old]
        self.now, self._stepped = self.now + 1, True

    def observed(self, state: Array, action: Array, after: Array) -> Array | None:
        """Learn what really acted in a state. Return that state whole, if its memory is sure."""
        recall = self._recall
        if not self._stepped:  # A caller that only watches is our clock.
            recall.see(self.now, state, self.acted)
            self.now += 1
        self._stepped = False
        if (found := recall.find(state)) is None:
            return None
        time, whole = found
        self._commands[round(time)] = action.copy()
        if (later := recall.find(after)) and later[0] == time + 1:
            recall.see(time + 1, after, self.acted)
        return whole if recall.sure(time) else None
