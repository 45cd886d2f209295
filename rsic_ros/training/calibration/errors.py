"""Measures how wrongly a model predicts each limit, in that limit's unit."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from rsic_ros.arrays import Array
from rsic_ros.core.dynamics import whitened_noise
from rsic_ros.logs.transitions import Transitions
from rsic_ros.robot.description import Description
from rsic_ros.training.calibration.defaults import AT_PEAK, DELTA
from rsic_ros.training.dynamics.ensemble import described_changes
from rsic_ros.training.features import tensor
from rsic_ros.training.networks import Ensemble, Value
from rsic_ros.training.values.fitting import CHUNK, Rollouts

USUAL = (0.75, 0.25)
"""The quantile of the predicted spreads that counts as the noise of a tick, with a policy and
without. A robot that can stop is slow at its margin, and the risk allows for the faster ticks."""
DRAWS = 6
"""Next states that each member draws of a recorded tick."""
NEAR = 0.7
"""From this nearness on, V's head for a limit is accurate enough to be judged."""
FITTED, REPEATS = 0.95, 5
"""V's misfit is this quantile over starts, each judged by the median of so many rollouts."""
OVERRATED = 0.4
"""The weight of overrating. It keeps the robot further off itself; only its wavering harms."""
BETWEEN = 0.99
"""The share of the samples between two ticks that an overshoot covers."""
FEIGNED = 1.3
"""The overshoot that a sensor's noise alone would show, in spreads of a tick."""


@dataclass(frozen=True)
class Errors:
    """One figure for each limit."""

    noise: Array
    """The spread that the ensemble usually gives one tick."""
    tail: Array
    """The margin that the worst recorded ticks need, beside what the risk allows for that."""


@torch.no_grad()
def prediction_errors(
    ensemble: Ensemble, value: Value, data: Transitions, stops: bool, spared: int
) -> Errors:
    """Judge the ticks that the filter might pass, by the limit itself and by V's head for it.

    The first shows a stumble wherever it happened. The second shows one that changes only a speed,
    and so the way that the robot needs to stop. Rows of one run are one tick, put in several
    places, of which the worst counts. The tail leaves out the `spared` worst ticks.
    """
    parts = [_judged(ensemble, value, data[i : i + CHUNK]) for i in range(0, len(data), CHUNK)]
    real, mean, spread = (torch.cat(column).double().numpy() for column in zip(*parts, strict=True))
    passed = (mean[:, 1] <= 1).all(axis=1, keepdims=True)
    passed |= not passed.any()
    counted = np.stack([passed & np.isfinite(real[:, 0]), passed & (mean[:, 1] > NEAR)], axis=1)
    needed = np.where(counted, np.nan_to_num(needed_margin(real - mean, spread), posinf=0.0), 0.0)
    worst = np.zeros((data.runs.max() + 1 + spared, len(value.limits)))
    np.maximum.at(worst, data.runs, needed.max(axis=1))
    noise = quantiles(spread, counted, USUAL[stops]).max(axis=0)
    return Errors(noise * value.cost.scales, np.sort(worst, 0)[-1 - spared] * value.cost.scales)


@torch.no_grad()
def surprises(ensemble: Ensemble, data: Transitions) -> Array:
    """Return each tick's greatest error in any field, in predicted deviations."""
    found, fields = [], len(ensemble.scale)
    for part in (data[i : i + CHUNK] for i in range(0, len(data), CHUNK)):
        mean, spread = (each[..., :fields] for each in _predicted(ensemble, part))
        error = tensor(part.states[:, :fields]) + described_changes(ensemble, part) - mean.mean(0)
        found.append((error.abs() / spread.mean(dim=0)).amax(dim=1))
    return torch.cat(found).numpy()


def needed_margin(error: Array, spread: Array) -> Array:
    """Return the least margin m from which on the risk keeps a robot further off than `error`.

    With beta = L / m and L = ln(1 / delta), it keeps m + L spread^2 / (2 m) for a Gaussian.
    """
    room = error.clip(0) ** 2 - 2 * math.log(1 / DELTA) * spread**2
    return np.where(room > 0, (error + np.sqrt(room.clip(0))) / 2, 0.0)


@torch.no_grad()
def misfits(rollouts: Rollouts, count: int) -> Array:
    """Return by how much V misjudges each limit on up to `count` fresh starts that it admits.

    Overrating counts only for a robot that has stopped, whose ticks it makes infeasible.
    """
    value, world, c_hat = rollouts.value, rollouts.world, rollouts.value.cost.c_hat
    starts = world.starts(10 * count)
    rated = value(starts) / c_hat
    starts = starts[(rated > NEAR) & (rated <= 1)][:count]
    if not len(starts):
        return np.zeros(len(value.limits))
    repeats = world.rows(REPEATS)
    peaks = rollouts.follow(starts.repeat(repeats, 1))[0].peaks
    assert peaks is not None
    usual = (peaks[:, 1:].unflatten(0, (repeats, -1)).median(dim=0).values / c_hat).numpy()
    now, foretold = value.each(starts).numpy().swapaxes(0, 1)
    usual = np.maximum(usual, now)
    resting = (usual - now < AT_PEAK) & (rollouts.backup is None)
    errors = np.maximum(usual - foretold, OVERRATED * resting * (foretold - usual))
    under: Array = quantiles(errors, foretold > NEAR, FITTED) * value.cost.scales
    return under.clip(0)


def overshoots(robot: Description, data: Transitions, noise: Array) -> tuple[float, ...] | None:
    """Return how much nearer than at both ends of a period each limit comes within it.

    That is None unless the data show the state more often than the period.
    """
    if data.between is None:
        return None
    ends = np.maximum(robot.excess(data.states), robot.excess(data.next_states))
    within, beyond = data.states.copy(), []
    for sample in data.between.swapaxes(0, 1):
        fields = sample.shape[1]
        within[:, :fields] = data.states[:, :fields] + sample
        beyond.append((robot.excess(within) - ends)[np.isfinite(sample).all(axis=1)])
    found = np.concatenate(beyond)
    if not len(found):
        return None
    squares = quantiles(found, np.True_, BETWEEN).clip(0) ** 2 - (FEIGNED * noise) ** 2
    return tuple(float(f'{x:.3g}') for x in np.sqrt(squares.clip(0)))


def quantiles(values: Array, counted: Array | np.bool_, share: float) -> Array:
    """Return a quantile of the counted, finite values along the first axis, or 0 with none."""
    known = np.where(counted & np.isfinite(values), values, np.nan)
    known[0] = np.where(np.isnan(known).all(axis=0), 0.0, known[0])
    found: Array = np.nanquantile(known, share, axis=0)
    return found


def _predicted(ensemble: Ensemble, data: Transitions) -> tuple[Tensor, Tensor]:
    stacked = (tensor(x).expand(ensemble.members, -1, -1) for x in (data.states, data.actions))
    mean, spread = ensemble(*stacked)
    return mean, spread


def _judged(ensemble: Ensemble, value: Value, data: Transitions) -> tuple[Tensor, Tensor, Tensor]:
    """Return `Value.each` of what followed, and its predicted mean and spread."""
    mean, spread = _predicted(ensemble, data)
    # Among thousands of ticks, those whose few draws fell close together would pass for stumbles.
    noise = whitened_noise(np.random.default_rng(0), (DRAWS * len(mean), mean.shape[-1]))
    drawn = mean + spread * tensor(noise).reshape(DRAWS, len(mean), 1, -1)
    foretold = value.each(drawn.flatten(0, 2)).unflatten(0, (-1, len(data)))
    return value.each(tensor(data.next_states)), foretold.mean(dim=0), foretold.std(dim=0)
