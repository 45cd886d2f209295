"""Gives each limit the margin that the errors of predicting it call for.

The filter has one xi, and keeps (1 - xi / c_hat) scales from every limit, so each limit gets the
scale that suits its margin. A policy's value has cliffs, from which only a lower xi keeps the
robot away: there xi follows from the limit with the greatest errors, and no scale grows.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.logs.transitions import Transitions
from rsic_ros.model.cost import Cost
from rsic_ros.training.calibration.defaults import CUSHIONS, MARGINS
from rsic_ros.training.calibration.errors import misfits, overshoots, prediction_errors
from rsic_ros.training.values.fitting import Rollouts

SPREADS = 3
"""A margin is at least so many times the usual noise of a tick."""
CUSHION_SPREADS = (2, 4)
"""The same for the cushion, with a policy and without. Stopping cannot back away from where lucky
readings took the robot."""
LEAST_SCALES = (0.5, 0.3)
"""The share to which a scale may shrink, likewise. V is fitted no finer than that."""


class Calibration(NamedTuple):
    """The margin and the cushion are as `Edge` has them, in shares of c_hat."""

    cost: Cost
    margin: float
    cushion: float
    findings: list[str]


def calibrate(
    rollouts: Rollouts, data: Transitions, count: int, rng: np.random.Generator
) -> Calibration:
    """Return what `count` ticks of the data support."""
    value, world, stops = rollouts.value, rollouts.world, rollouts.backup is None
    robot, spans = world.ensemble.frame.description, np.array(value.cost.scales)
    ticks = _about_the_limits(rollouts, data, count, rng)
    errors = prediction_errors(world.ensemble, value, ticks)
    misfit = misfits(rollouts, max(10, count // 20))
    margins: Array = np.max([SPREADS * errors.noise, errors.tail, misfit], axis=0)
    margin = float(np.clip((margins / spans).max(), *MARGINS))
    scales = spans
    if robot.training.cost_scales is None and robot.training.xi is None:
        margin = MARGINS[0] if stops else margin
        least, most = LEAST_SCALES[stops], MARGINS[1] / MARGINS[0] if stops else 1.0
        scales = np.clip(margins / margin, least * spans, most * spans)
    found = {'scales': tuple(scales.tolist()), 'overshoots': overshoots(robot, ticks, errors.noise)}
    cushion = CUSHION_SPREADS[stops] * (errors.noise / scales).max()
    cost = value.cost.model_copy(update=found)
    kept = (margin if robot.training.xi is None else 1 - robot.training.xi / cost.c_hat) * scales
    findings = [
        f'The worst recorded ticks call for a margin of {needed:.3g} at {limit.text}, but it is '
        f'{given:.3g}. Such a tick can break that limit.'
        for limit, needed, given in zip(robot.limits, errors.tail, kept, strict=True)
        if needed > 1.01 * given
    ]
    return Calibration(cost, margin, float(np.clip(cushion, *CUSHIONS)), findings)


def _about_the_limits(
    rollouts: Rollouts, data: Transitions, count: int, rng: np.random.Generator
) -> Transitions:
    """Return some of the ticks, each moved along the free fields to where V was learned."""
    frame, states = rollouts.world.ensemble.frame, rollouts.world.states.numpy()
    lines, rows = [i for i in frame.placed if i not in frame.angles], rng.permutation(len(data))
    ticks = data[np.resize(rows, count) if lines else rows[:count]]
    places, shifts = rng.choice(states, len(ticks)), np.zeros_like(ticks.states)
    for i in lines:
        shifts[:, frame.memory.following([i])] = (places[:, i] - ticks.states[:, i])[:, None]
    if parameters := len(frame.description.parameters):
        shifts[:, -parameters:] = (places - ticks.states)[:, -parameters:]
    return replace(ticks, states=ticks.states + shifts, next_states=ticks.next_states + shifts)
