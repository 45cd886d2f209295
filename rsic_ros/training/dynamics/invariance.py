"""Finds what the dynamics do not depend on, where the description leaves that to the data.

A field is free only if the data could have shown otherwise: the model must do as well without it,
gain nothing from it, and what dependence the data still allow must be slight at the limits too.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
import torch
from torch import Tensor

from rsic_ros.arrays import Array
from rsic_ros.training.dynamics.frame import Frame
from rsic_ros.training.features import tensor
from rsic_ros.training.trial import Terms, Trial, Trials
from rsic_ros.training.values.placement import place

LOSS = 0.1
"""The most by which any field's logarithmic error may rise when a field is hidden."""
GAIN = 0.05
"""The most by which it may fall again when the hidden field is offered as further terms."""
SLIGHT = 0.1
"""The most that a field's level may do at the limits, as a share of what commands do."""
PARTS = 4
HEADINGS = 0.8
"""The mean of the heading's unit vector must be shorter than this: the base has turned about."""
MOST_FIELDS = 16
"""In a larger state, only neighbouring fields are tried as a position."""


def find_pose(trials: Trials, frame: Frame) -> Frame:
    """Return the frame with the pose in which the data are best predicted, if there is one."""
    candidates = [replace(frame, pose=pose) for pose in _poses(trials, frame)]
    if not candidates:
        return frame
    plain = _errors(trials, frame)
    losses = [_errors(trials, candidate) - plain for candidate in candidates]
    best = int(np.argmin([loss.mean() for loss in losses]))
    return candidates[best] if losses[best].max() < LOSS else frame


def pose_holds(trials: Trials, frame: Frame) -> bool:
    """Return whether neither place nor heading helps to predict, as they would on a slope."""
    return _useless(trials.fit(frame), frame.pose or ())


def find_sliding(trials: Trials, frame: Frame) -> Frame:
    """Return the frame with each field freed that a limit reads and the dynamics do not."""
    read = set().union(*(limit.excess.fields() for limit in frame.description.limits))
    for field in sorted(read - set(frame.free)):
        candidate = replace(frame, sliding=(*frame.sliding, field))
        trial = trials.fit(candidate)
        loss = trial.errors(trial.regression()) - _errors(trials, frame)
        if loss.max() < LOSS and _useless(trial, [field]) and _slight(trial, field):
            frame = candidate
    return frame


def _errors(trials: Trials, frame: Frame) -> Array:
    trial = trials.fit(frame)
    return trial.errors(trial.regression())


def _poses(trials: Trials, frame: Frame) -> Iterator[tuple[int, int, int]]:
    """Yield each x, y and yaw that could be the pose of a base which has turned about."""
    data = trials.data
    steps = data.next_states - data.states
    others = [i for i in range(frame.memory.fields) if i not in frame.angles]
    for yaw in frame.angles:
        heading = np.exp(1j * data.states[:, yaw])
        if abs(heading.mean()) >= HEADINGS:
            continue
        for x, y in combinations(others, 2):
            # Whichever way a base heads, it goes as far along x as along y.
            alike = 0.3 * steps[:, x].std() < steps[:, y].std() < steps[:, x].std() / 0.3
            if alike and (y == x + 1 or len(others) <= MOST_FIELDS):
                yield from ((x, y, yaw), (y, x, yaw))


def _useless(trial: Trial, fields: Sequence[int]) -> bool:
    """Return whether the error hardly falls with these fields, alone and times each input."""
    states = tensor(trial.data.states)
    centre, spread = states.mean(dim=0), states.std(dim=0) + 1e-30

    def terms(states: Tensor, inputs: Tensor) -> Tensor:
        levels = []
        for i in fields:
            if i in trial.frame.angles:
                levels += [states[:, [i]].sin(), states[:, [i]].cos()]
            else:
                levels.append(((states - centre) / spread)[:, [i]].clamp(-3, 3))
        return torch.cat([part for z in levels for part in (z, z**2, z**3, z * inputs)], dim=1)

    falls = trial.errors(trial.regression()) - trial.errors(trial.regression(terms))
    return bool(falls.max() < GAIN)


def _slight(trial: Trial, field: int) -> bool:
    """Return whether the field's slope, to within its doubt, does little out at the limits."""
    trials, frame, robot = trial.trials, trial.frame, trial.frame.description
    recorded = trial.data.states[:, field]
    if not recorded.std() > 0:
        return False
    wholes = trial.data.states + frame.memory.steady(
        trials.origin, 0 * robot.stop, 0 * trials.origin
    )
    placed = place(frame, wholes, np.random.default_rng(0), 2000)[:, field] - trials.origin[field]
    distance = float(np.abs(placed - recorded.mean()).max())
    level = torch.zeros(frame.memory.size)
    level[frame.memory.following([field])] = distance
    terms: Terms = lambda states, _: states[:, [field]] / float(recorded.std())  # noqa: E731

    effects, length = [], len(trial.data) // PARTS
    for part in range(PARTS):
        step = trial.regression(terms, slice(part * length, (part + 1) * length))
        here, there = (trial.moves(step, trial.starts + s, trials.actions) for s in (0, level))
        effects.append(np.median(there[-1] - here[-1], axis=0))
    bound = np.abs(np.mean(effects, axis=0)) + 3 * np.std(effects, axis=0, ddof=1) / PARTS**0.5

    step = trial.regression()
    ends = [
        trial.moves(step, trial.starts, tensor(bounds).expand_as(trials.actions))[-1]
        for bounds in (robot.low, robot.high)
    ]
    recorded_moves = trial.moves(step, trial.starts, trials.actions)[-1]
    authority = np.median(np.abs(np.array(ends) - recorded_moves).max(axis=0), axis=0)
    read = list(set().union(*(limit.excess.fields() for limit in robot.limits)))
    return bool((bound <= SLIGHT * authority)[read].all())
