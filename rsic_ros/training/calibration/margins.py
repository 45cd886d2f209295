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
from rsic_ros.training.calibration.errors import misfits, overshoots, prediction_errors, surprises
from rsic_ros.training.dynamics.frame import Turn
from rsic_ros.training.values.fitting import Rollouts

SPREADS = 3
"""A margin is at least so many times the usual noise of a tick."""
CUSHION_SPREADS = (2, 4)
"""The same for the cushion, with a policy and without. Stopping cannot back away from where lucky
readings took the robot."""
LEAST_SCALES = (0.5, 0.2)
"""The share to which a scale may shrink, and to which it may if the robot stops and the data show
what it does between the ticks."""
GLITCHES, UNCOVERED = 1, 0.0003
"""A margin covers all of a log's ticks but so many. Where the plant itself will try the filter
out, it may leave this share."""
SEARCHED, STRANGE, PLACES = 5, 30, 40
"""Five times as many ticks as are judged are searched for the most surprising, of which 30 are
added to every 10,000. Each is put in so many places, as a stumble may happen at any limit."""


class Calibration(NamedTuple):
    """The margin and the cushion are as `Edge` has them, in shares of c_hat."""

    cost: Cost
    margin: float
    cushion: float
    findings: list[str]


def calibrate(
    rollouts: Rollouts, data: Transitions, count: int, rng: np.random.Generator, driven: bool
) -> Calibration:
    """Return what `count` ticks of the data support, which is a log unless a plant was `driven`."""
    value, world, stops = rollouts.value, rollouts.world, rollouts.backup is None
    frame, spans = world.ensemble.frame, np.array(value.cost.scales)
    robot = frame.description
    rows = rng.permutation(len(data))[: SEARCHED * count]
    order = np.argsort(-surprises(world.ensemble, data[rows]))
    strange = rows[order[: STRANGE * count // 10_000]].repeat(PLACES if frame.placed else 1)
    rows = np.resize(rows, count) if frame.placed else rows[:count]
    ticks = _about_the_limits(rollouts, data, np.r_[rows, strange], rng)
    spared = max(GLITCHES, round(driven * UNCOVERED * min(count, len(data))))
    errors = prediction_errors(world.ensemble, value, ticks, stops, spared)
    misfit = misfits(rollouts, max(10, count // 20))
    margins: Array = np.max([SPREADS * errors.noise, errors.tail, misfit], axis=0)
    margin = float(np.clip((margins / spans).max(), *MARGINS))
    scales, beyond = spans, overshoots(robot, ticks[: len(rows)], errors.noise)
    if robot.training.cost_scales is None and robot.training.xi is None:
        margin = MARGINS[0] if stops else margin
        least = LEAST_SCALES[stops and beyond is not None]
        most = MARGINS[1] / MARGINS[0] if stops else 1.0
        scales = np.clip(margins / margin, least * spans, most * spans)
    cushion = CUSHION_SPREADS[stops] * (errors.noise / scales).max()
    cost = value.cost.model_copy(update={'scales': tuple(scales.tolist()), 'overshoots': beyond})
    kept = (margin if robot.training.xi is None else 1 - robot.training.xi / cost.c_hat) * scales
    findings = [
        f'The worst recorded ticks call for a margin of {needed:.3g} at {limit.text}, but it is '
        f'{given:.3g}. Such a tick can break that limit.'
        for limit, needed, given in zip(robot.limits, errors.tail, kept, strict=True)
        if needed > 1.01 * given
    ]
    return Calibration(cost, margin, float(np.clip(cushion, *CUSHIONS)), findings)


def _about_the_limits(
    rollouts: Rollouts, data: Transitions, rows: Array, rng: np.random.Generator
) -> Transitions:
    """Return these rows, each moved along the free fields to where V was learned, and turned.

    The runs number the rows.
    """
    frame, ticks = rollouts.world.ensemble.frame, data[rows]
    fields, between = frame.memory.fields, ticks.between
    places = rng.choice(rollouts.world.states.numpy(), len(ticks))
    shifts = np.zeros((2, len(ticks), fields))
    shifts[..., frame.placed] = (places - ticks.states)[:, frame.placed]
    if frame.pose is not None:
        turn, angles = Turn.of(fields, frame.pairs[:1]), shifts[0][:, [frame.pose[2]]]
        steps = (ticks.next_states - ticks.states)[:, :fields]
        shifts[1] += turn(steps, angles) - steps
        if between is not None:
            between = np.stack([turn(each, angles) for each in between.swapaxes(0, 1)], axis=1)
    states, after = (
        frame.memory.given(frame.moved(each, shift), places[:, frame.memory.moving :])
        for each, shift in zip((ticks.states, ticks.next_states), shifts, strict=True)
    )
    return replace(ticks, states=states, next_states=after, runs=rows, between=between)
