"""Chooses what a model remembers, by its error over many held-out ticks.

A first try with a broad memory tells whether the past matters at all. If so, quick regressions add
the traces that help most, one group at a time. Small networks then say how far along that list the
gain is real, since every field of memory costs time in each tick.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import torch

from rsic_ros.arrays import Array
from rsic_ros.model.memory import FADING, Trace
from rsic_ros.training.dynamics.frame import Frame
from rsic_ros.training.trial import Trials
from rsic_ros.training.workspace import Report

MEANS = (2, 4, 8, 16, 32, 64)
"""The time constants that are tried, in ticks."""
COMMAND_DELAYS, STATE_DELAYS = (1, 2, 3, 4, 6, 8, 12, 16, 24), (1, 2)
"""The ticks by which a delay line may grow in one step."""
BROAD_STATES, BROAD_COMMANDS = (1, 8), (1, 3, 12)
"""The time constants of the first try."""
MOST_TRACES, MOST_STEPS, NETWORKS = 32, 8, 4
FEW_FIELDS = 8
"""Up to so many, fields are tried one by one. More are tried together, and must gain more."""
STEP_GAIN = 0.02
"""The least fall in the mean logarithmic error for which a single trace is added."""
LEAST_GAIN = {True: 0.06, False: 0.3}
"""The least such fall for which there is any memory, with few fields and with many."""
TOLERANCE = 0.04
"""A smaller memory is preferred to one whose error is less by no more than this."""
PROMPT = 0.2
"""A command has begun to act once its effect on a tick is this share of its greatest."""


def choose_memory(trials: Trials, frame: Frame, report: Report) -> tuple[Frame, list[str]]:
    """Return the frame with the traces that are worth keeping, and what was found."""
    least = LEAST_GAIN[frame.memory.fields <= FEW_FIELDS]

    @cache
    def errors(traces: tuple[Trace, ...]) -> Array:
        trial = trials.fit(replace(frame, traces=traces))
        return trial.errors(trial.network())

    report(0, MOST_STEPS + NETWORKS + 1)
    if _gain(frame, errors(()) - errors(_broad(frame, trials.warm_up))) < least / 2:
        return frame, []
    frames = _grow(trials, frame, report)[1:]
    picks = np.linspace(0, len(frames) - 1, min(NETWORKS, len(frames))).round()
    tried, gains = [frames[int(i)] for i in picks], []
    for done, candidate in enumerate(tried, MOST_STEPS):
        report(done, MOST_STEPS + NETWORKS + 1)
        gains.append(_gain(frame, errors(()) - errors(candidate.traces)))
    if max(gains, default=0.0) < least:
        return frame, []
    close = [i for i, gain in enumerate(gains) if gain >= max(gains) - TOLERANCE]
    best = min(close, key=lambda i: len(tried[i].traces))
    return tried[best], [_summary(tried[best], gains[best]), *_dead_times(trials, tried[best])]


def _broad(frame: Frame, warm_up: int) -> tuple[Trace, ...]:
    """Return a few traces of every field, as far as the runs are long enough for them."""
    robot = frame.description
    kinds = ((robot.state_names, BROAD_STATES), (robot.action_names, BROAD_COMMANDS))
    return tuple(
        Trace(name=f'{name}~{ticks}', of=name, ticks=ticks)
        for names, constants in kinds
        for ticks in constants
        for name in names
        if (1 if ticks == 1 else FADING * ticks) <= warm_up
    )


def _gain(frame: Frame, falls: Array) -> float:
    """Return the mean fall in error, in which the fields that the limits read count for half."""
    read = frame.description.watched
    return float(falls.mean() + falls[list(read) or slice(None)].mean()) / 2


def _grow(trials: Trials, frame: Frame, report: Report) -> list[Frame]:
    """Return the frame, and what it becomes with each further step of a greedy search."""

    @cache
    def merit(traces: tuple[Trace, ...]) -> float:
        trial = trials.fit(replace(frame, traces=traces))
        return _gain(frame, -trial.errors(trial.regression()))

    frames = [frame]
    for step in range(MOST_STEPS):
        report(step, MOST_STEPS + NETWORKS + 1)
        kept, worths = frames[-1].traces, {}
        for more in _additions(frames[-1]):
            memory = replace(frame, traces=kept + more).memory
            if len(memory.traces) <= MOST_TRACES and memory.warm_up <= trials.warm_up:
                # By the root, a long delay line whose gain lies all at its end has a chance.
                worths[kept + more] = (merit(kept + more) - merit(kept)) / len(more) ** 0.5
        if max(worths.values(), default=0.0) < STEP_GAIN:
            break
        kept = max(worths, key=worths.__getitem__)
        # What came in early may have stood in for what came in now.
        while fewer := max(_removals(frame, kept), key=merit, default=None):
            if merit(kept) - merit(fewer) >= STEP_GAIN:
                break
            kept = fewer
        frames.append(replace(frame, traces=kept))
    return frames


def _removals(frame: Frame, traces: tuple[Trace, ...]) -> Iterator[tuple[Trace, ...]]:
    """Yield the traces less one that no other follows. A position's x and y go together."""
    if frame.memory.fields > FEW_FIELDS:
        return
    whole = replace(frame, traces=traces)
    partners = {own: pair for pair in whole.pairs for own in pair}
    for own in range(whole.memory.fields, whole.memory.size):
        if own not in whole.memory.sources:
            gone = partners.get(own, (own,))
            yield tuple(t for i, t in enumerate(traces, whole.memory.fields) if i not in gone)


def _additions(frame: Frame) -> Iterator[tuple[Trace, ...]]:
    """Yield each group of traces that could be added."""
    robot, kept = frame.description, {trace.name for trace in frame.traces}
    # A position's x and y are remembered alike, since they turn into each other.
    position = [robot.state_names[i] for i in (frame.pose or ())[:2]]
    singles = [[name] for name in robot.state_names if name not in position]
    measured = _groups(robot.state_names, [position, *singles] if position else singles)
    commanded = _groups(robot.action_names, [[name] for name in robot.action_names])
    for groups, delays in ((commanded, COMMAND_DELAYS), (measured, STATE_DELAYS)):
        for group in groups:
            for ticks in delays:
                yield tuple(trace for name in group for trace in _delays(name, ticks, kept))
            for ticks in MEANS:
                means = [Trace(name=f'{name}~{ticks}', of=name, ticks=ticks) for name in group]
                if means := [trace for trace in means if trace.name not in kept]:
                    yield tuple(means)


def _groups(names: Sequence[str], singles: list[list[str]]) -> list[list[str]]:
    """Return the fields all together, and one by one if they are few."""
    apart = singles if 1 < len(singles) <= FEW_FIELDS // 2 + 1 else []
    return [list(names), *apart]


def _delays(name: str, ticks: int, kept: set[str]) -> list[Trace]:
    """Return the traces that make a field's delay line so many ticks longer."""
    length = sum(f'{name}-{tick}' in kept for tick in range(1, MOST_TRACES + 1))
    return [
        Trace(name=f'{name}-{tick + 1}', of=f'{name}-{tick}' if tick else name, ticks=1)
        for tick in range(length, length + ticks)
    ]


def _summary(frame: Frame, gain: float) -> str:
    memory, robot = frame.memory, frame.description
    names = [*memory.names, *robot.action_names]
    kept = dict.fromkeys(names[origin] for origin in memory.origins[memory.fields : memory.moving])
    return (
        f'The state alone does not decide the next tick, so the model remembers {", ".join(kept)} '
        f'over about {memory.ages.max() * robot.period:.3g} s. That cuts its error on held-out '
        f'ticks by {1 - np.exp(-gain):.0%}. After a start it is careful near the limits for up '
        f'to {memory.warm_up * robot.period:.3g} s.'
    )


def _dead_times(trials: Trials, frame: Frame) -> list[str]:
    """Say how late each command acts, by which of its delayed copies the next tick depends on."""
    trial, robot, memory = trials.fit(frame), frame.description, frame.memory
    step, inputs = trial.regression(), torch.cat([trial.starts, trials.actions[0]], dim=1)
    usual = np.abs(trial.data.next_states - trial.data.states)[:, : memory.fields].mean(axis=0)

    def effect(column: int, size: float) -> float:
        ends = []
        for sign in (1, -1):
            nudged = inputs.clone()
            nudged[:, column] += sign * size
            ends.append(step(nudged[:, : memory.size], nudged[:, memory.size :]))
        moved = (ends[0] - ends[1])[:, : memory.fields].abs().median(dim=0).values.numpy()
        return float((moved / (usual + 1e-30)).max())

    late: dict[int, list[str]] = {}
    for i, name in enumerate(robot.action_names):
        delayed = [f'{name}-{tick}' for tick in range(1, MOST_TRACES + 1)]
        line = [memory.size + i, *(memory.names.index(n) for n in delayed if n in memory.names)]
        effects = np.array([effect(own, 0.1 * (robot.high - robot.low)[i]) for own in line])
        late.setdefault(int((effects >= PROMPT * effects.max()).argmax()), []).append(name)
    late.pop(0, None)
    return [
        ('Commands act' if len(names) == len(robot.stop) else f'Commands of {", ".join(names)} act')
        + f' {ticks * robot.period:.3g} s late. The model allows for it: leave `delay` at 0.'
        for ticks, names in late.items()
    ]
