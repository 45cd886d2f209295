"""Chooses a new model's settings, and measures how wrong its ensemble normally is."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from rsic_ros.core.settings import Budget
from rsic_ros.estimators.surprise import ADMITTED_RATE, GAUSSIAN_LEVEL, standard_errors
from rsic_ros.logs.transitions import Transitions
from rsic_ros.model.model import Model
from rsic_ros.robot.command import Correction
from rsic_ros.robot.description import Description
from rsic_ros.training.dynamics.imagination import Imagination
from rsic_ros.training.networks import Backup, Value
from rsic_ros.training.values.fitting import Rollouts

DELTA = 0.001
MARGINS = (0.025, 0.3)
"""The least and the most by which xi lies below xi_bar, as shares of it."""
CUSHIONS = (0.015, 0.1)
"""The same for how far below xi a gradual approach ends."""
COVERED = 0.995
TRIES = 10
"""Rollouts from one start that stand for what the filter will know of it."""
AT_PEAK = 0.002
"""A rollout has peaked once it is within this share of c_hat of its greatest cost."""
LEAST_LOOKAHEAD = 3
ARITHMETIC = 1e9
"""The multiply-adds of a rollout for each second of the period: some 3% of a core, compiled."""
APPROACH_TICKS = 4
LEAST_APPROACH = (0.3, 0.8)
"""With a policy and without. A robot that stops ends its approach once its least share of a
command would go too far, which is the sooner the more gradual that is."""


@dataclass(frozen=True)
class Edge:
    """What rollouts show of the edge of the safe set, in shares of c_hat."""

    shortfall: float
    """How far a rollout's peak may pass what V and other rollouts had foretold."""
    noise: float
    """The spread of V after one tick."""
    peak_tick: int
    """The tick by which most rollouts have come their closest to a limit."""

    @property
    def margin(self) -> float:
        """How far xi must lie below xi_bar."""
        return float(np.clip(max(self.shortfall, 3 * self.noise), *MARGINS))

    @property
    def cushion(self) -> float:
        """How far below xi the robot must stay, for noise not to make the next tick infeasible."""
        return float(np.clip(2 * self.noise, *CUSHIONS))


@torch.no_grad()
def survey_edge(
    backup: Backup | None, value: Value, world: Imagination, ticks: int, count: int
) -> Edge:
    """Roll the backup out, or with none the stop command, from starts that V rates as just safe."""
    c_hat, starts = value.cost.c_hat, world.starts(20 * count)
    rated = value(starts) / c_hat
    starts = starts[(rated > 0.7) & (rated <= 1)][:count]
    if len(starts) < TRIES:
        return Edge(math.inf, math.inf, ticks)
    repeats = world.rows(TRIES + 1)
    # The members share a batch in blocks, so each of them meets every start.
    path = Rollouts(backup, value, world, 1.0, ticks).path(starts.repeat(repeats, 1))
    costs = (value.present(path) / c_hat).unflatten(1, (repeats, -1))
    peaks = costs.amax(dim=0)
    when = (costs >= peaks - AT_PEAK).int().argmax(dim=0)
    foretold = torch.maximum(value(starts) / c_hat, peaks[1:].amax(dim=0))
    admitted = foretold <= 1
    if not admitted.any():
        return Edge(math.inf, math.inf, ticks)
    noise = (value(path[0]) / c_hat).reshape(repeats, -1).std(dim=0)
    return Edge(
        _quantile((peaks[0] - foretold)[admitted], COVERED),
        _quantile(noise[admitted], 0.75),
        math.ceil(_quantile(when[peaks > 0.7].float() + 1, 0.95)),
    )


def _quantile(values: Tensor, share: float) -> float:
    return float(values.nanquantile(share).nan_to_num()) if len(values) else 0.0


def choose_beta(xi: float, xi_bar: float) -> float:
    """Return the beta that makes delta `DELTA`, or a mild one where xi promises nothing."""
    return math.log(1 / DELTA) / (xi_bar - xi) if xi < xi_bar else 1 / xi_bar


def choose_lookahead(edge: Edge, backup: Backup, world: Imagination, period: float) -> int:
    """Look past the peak of most rollouts, as far as the period leaves time for."""
    member = sum(weight[0].numel() for weight in world.ensemble.net.weights)
    work = Budget.paths * (member + sum(weight.numel() for weight in backup.net.weights))
    return max(LEAST_LOOKAHEAD, min(edge.peak_tick + 1, int(ARITHMETIC * period / work)))


def choose_approach(reach: int, stops: bool = False) -> float:
    """Approach gradually, unless the commands cross the safe set within `APPROACH_TICKS` anyway."""
    return round(float(np.clip(APPROACH_TICKS / reach, LEAST_APPROACH[stops], 1.0)), 3)


def choose_correction(description: Description) -> Correction:
    """Keep the arc of a base; find the closest command for any other robot."""
    command = description.command
    paths = [field.path for field in command.fields.values()]
    turns, flies = (any(part in path for path in paths) for part in ('angular.', 'linear.z'))
    has_arc = '/Twist' in command.type and turns and not flies
    return command.correction or ('along' if has_arc else 'closest')


def surprise_levels(model: Model, held_out: Transitions) -> tuple[float, ...]:
    """Return, for each field, the standardised error that held-out ticks rarely exceed."""
    sample = held_out[:: max(1, len(held_out) // 20_000)]
    errors = standard_errors(model, sample.states, sample.actions, sample.next_states)
    levels = np.quantile(np.abs(errors), 1 - ADMITTED_RATE, axis=0)
    return tuple(round(max(float(level), GAUSSIAN_LEVEL), 3) for level in levels)
