"""Turns samples at any rates into transitions of one period.

Ticks are laid where commands begin to act, so that a transition holds one command and not a blend
of two. A command that answers a state acts from that state on, though it is logged a little later.
"""

import warnings
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError, RsicWarning
from rsic_ros.logs.series import GAP, Series
from rsic_ros.logs.spikes import find_spikes
from rsic_ros.logs.transitions import Transitions
from rsic_ros.robot.description import Description

JITTER = 0.2
"""How far a tick may move, in periods, to meet a command or a state."""
SLOWEST = 5.0
"""The most periods between samples at which a log still says something about one period."""
MOST_PARTS = 10
"""A period is looked into at so many times at most, where the log has samples for that."""
HOLD_ADVICE = (
    'If the robot goes on obeying its last command, set log.command_hold in the description to '
    'the seconds that it does, or to .inf.'
)


def resample(description: Description, series: Mapping[str, Series], source: str) -> Transitions:
    """Return the transitions of one log, given a series for each field by name."""
    period = description.period
    _check_rates(description, series, source)
    states = [_without_spikes(series[name], name, source) for name in description.state_names]
    commands = [series[name] for name in description.action_names]
    answered = _answered(states, commands[0], period)
    if answered is not None:
        commands = [_from_state_on(command, answered, period) for command in commands]
    spans = [state.spans(period, held=False) for state in states]
    recorded = float(np.sum(spans[0][1] - spans[0][0]))
    hold = description.log.command_hold if description.log else None
    if hold is None:
        _check_hold(commands, period, source)
        spans += [command.spans(period, held=True) for command in commands]
    else:
        breaks = _breaks([series[name] for name in description.state_names], period)
        spans += [command.obeyed(hold, JITTER * period, breaks) for command in commands]
    grid = _Grid(period, commands[0], states[0] if answered is None else answered)
    runs = [run for span in _common(spans) for run in grid.runs(*span) if len(run) > 1]
    starts = np.array([tick for run in runs for tick in run[:-1]])
    ends = np.array([tick for run in runs for tick in run[1:]])
    usable = len(starts) * period
    if usable > 0 and usable < 0.7 * recorded - 2 * period:
        warnings.warn(
            f'{source}: only {usable:.4g} s of {recorded:.4g} s are usable; in the rest a command '
            f'or a state field is missing. Publish both at a steady rate.'
            + (f' {HOLD_ADVICE}' if hold is None else ''),
            RsicWarning,
            stacklevel=2,
        )
    angles = [field.angle for topic in description.state for field in topic.fields.values()]

    def read(times: Array) -> Array:
        pairs = zip(states, angles, strict=True)
        return np.column_stack([state.interpolate(times, angle) for state, angle in pairs])

    before, after = read(starts), read(ends)
    # A field that comes only once a period would seem to overshoot nothing.
    slowest = max((states[i].interval for i in description.watched), default=0.0)
    parts = min(round(period / slowest), MOST_PARTS) if slowest else 1
    within = [read(starts + (ends - starts) * part / parts) - before for part in range(1, parts)]
    between = np.stack(within, axis=1, dtype=np.float32) if within else None
    actions = np.column_stack([command.average(starts, ends) for command in commands])
    numbers = np.repeat(np.arange(len(runs)), [len(run) - 1 for run in runs])
    return Transitions(before, actions, after, numbers, starts, between)


def _without_spikes(state: Series, name: str, source: str) -> Series:
    spikes = find_spikes(state.values, state.interval, f'{source}: {name}')
    return state.without(spikes) if spikes.any() else state


def _breaks(states: Sequence[Series], period: float) -> Array:
    """Return when a run ended or the recording paused, after which the command is not known."""
    fastest = min(states, key=lambda state: state.interval)
    paused = np.diff(fastest.times) > SLOWEST * max(fastest.interval, period)
    ends = [state.times[:-1][np.diff(state.runs) != 0] for state in states]
    return np.unique(np.concatenate([*ends, fastest.times[:-1][paused]]))


def _check_hold(commands: Sequence[Series], period: float, source: str) -> None:
    usual = max(command.interval for command in commands)
    if usual > (SLOWEST + JITTER) * period:
        warnings.warn(
            f'{source}: commands come about every {usual:.3g} s, and each is taken to be obeyed '
            f'until the next, for up to {GAP * usual:.3g} s. To confirm or change that, set '
            'log.command_hold in the description.',
            RsicWarning,
            stacklevel=3,
        )


def _check_rates(description: Description, series: Mapping[str, Series], source: str) -> None:
    for name, samples in series.items():
        if not len(samples.times):
            raise RsicError(f'{source}: {name} has no finite value')
    period = description.period
    intervals = {name: series[name].interval for name in description.state_names}
    if min(intervals.values()) > SLOWEST * period:
        raise RsicError(
            f'{source}: the state comes every {min(intervals.values()):.4g} s, but the period is '
            f'{period:g} s. Give times in seconds or set log.time.unit, record faster, or '
            'lengthen the period.'
        )
    slow = [f'{n} (every {step:.3g} s)' for n, step in intervals.items() if step > GAP * period]
    if slow:
        warnings.warn(
            f'{source}: values between samples are guessed for {", ".join(slow)}, as the period '
            f'is {period:g} s. Record faster, or lengthen the period.',
            RsicWarning,
            stacklevel=3,
        )


def _newest(state: Series, times: Array) -> Array:
    """Return the time of the newest sample; a recorder may log it just after its answer."""
    rows = np.searchsorted(state.times, times + 0.1 * state.interval, 'right') - 1
    newest: Array = state.times[np.maximum(rows, 0)]
    return newest


def _answered(states: Sequence[Series], command: Series, period: float) -> Series | None:
    """Return the slowest state field that the commands follow closely and steadily, if any."""
    for state in sorted(states, key=lambda state: -state.interval):
        if state.interval > GAP * command.interval:
            continue
        lags = command.times - _newest(state, command.times)
        low, middle, high = np.quantile(lags, (0.25, 0.5, 0.75))
        if abs(middle) <= period / 2 and high - low <= max(0.1 * period, 0.5 * middle):
            return state
    return None


def _from_state_on(command: Series, state: Series, period: float) -> Series:
    newest = _newest(state, command.times)
    close = np.abs(command.times - newest) <= min(0.75 * period, 0.9 * state.interval)
    return Series.clean(np.where(close, newest, command.times), command.values, command.runs)


def _common(spans: Sequence[tuple[Array, Array]]) -> Iterator[tuple[float, float]]:
    """Yield the stretches that every field covers."""
    starts = np.concatenate([start[end > start] for start, end in spans])
    ends = np.concatenate([end[end > start] for start, end in spans])
    edges = np.r_[ends, starts]
    order = np.argsort(edges, kind='stable')
    depth = np.cumsum(np.where(order < len(ends), -1, 1))
    for i in np.flatnonzero(depth == len(spans)):
        yield float(edges[order[i]]), float(edges[order[i + 1]])


class _Grid:
    """Lays ticks a period apart, locked to the commands where their rate allows it."""

    def __init__(self, period: float, command: Series, state: Series) -> None:
        self._period = period
        self._commands: list[float] = command.times.tolist()
        self._interval = command.interval
        self._locked = self._fits(command)
        self._end_reach = min(JITTER * period, 0.4 * state.interval)
        # Meeting samples whose rate does not fit the period would stretch every tick alike.
        lattices = [command] if self._locked else []
        if self._fits(state) and not (self._locked and command.interval < GAP * period):
            lattices.append(state)
        self._lattices = [
            (series.times.tolist(), min(JITTER * period, 0.4 * series.interval))
            for series in lattices
        ]

    def runs(self, start: float, end: float) -> Iterator[list[float]]:
        """Yield runs of ticks between two times."""
        first = self._command_from(start - 1e-6 * self._period)
        run = [first if first < start + self._period else start]
        while True:
            tick = self._meet(run[-1] + self._period, end)
            if tick > end + 1e-4 * self._period:
                break
            # The controller changed its phase: start anew there, or every tick would be a blend.
            inside = self._command_from(run[-1] + JITTER * self._period)
            if inside < tick - JITTER * self._period and self._steady_from(inside):
                yield run
                run = [inside]
            else:
                run.append(min(tick, end))
        yield run

    def _fits(self, series: Series) -> bool:
        if not series.interval:
            return False
        ratio = max(series.interval / self._period, self._period / series.interval)
        return abs(ratio / round(ratio) - 1) < 0.02

    def _command_from(self, time: float) -> float:
        i = bisect_left(self._commands, time)
        return self._commands[i] if i < len(self._commands) else np.inf

    def _steady_from(self, time: float) -> bool:
        if not self._locked or self._interval < 0.9 * self._period:
            return False
        i = bisect_left(self._commands, time)
        steps = np.diff(self._commands[i : i + 4])
        return bool((np.abs(steps - self._interval) <= JITTER * self._period).all())

    def _meet(self, time: float, end: float) -> float:
        """Return the nearest command or sample within the jitter, or else the time itself."""
        for times, reach in self._lattices:
            i = bisect_left(times, time)
            nearest = min(times[max(i - 1, 0) : i + 1], key=lambda other: abs(other - time))
            if abs(nearest - time) <= reach and nearest <= end:
                return float(nearest)
        return end if self._lattices and abs(end - time) <= self._end_reach else time
