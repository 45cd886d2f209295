"""What a run comes to, and what many runs add up to. All of it is of the true state."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.evaluation.adversary.arena import OBSTACLES, Arena
from rsic_ros.evaluation.adversary.run import Trace
from rsic_ros.evaluation.tables import Row
from rsic_ros.evaluation.tally import infeasible_ticks


@dataclass(frozen=True, eq=False)
class Measures:
    """One run. Each array has an entry for each hazard, in that hazard's own unit.

    A hazard that the robot starts past counts as crossed only once the robot has been inside it.
    """

    seconds: float
    ticks: int
    """The decisions, of which a period may have several."""
    infeasible: int
    distance: float
    deepest: Array
    """At any physics step; below 0, it is the closest that the robot came."""
    deepest_at_periods: Array
    seconds_past: float
    periods_past: int
    first_past: float
    """The time of the first step past any hazard; NaN if there was none."""
    start: Array
    end: Array
    ever: Array
    """The depths at the start and at the end, and the greatest, wherever the robot started."""


def measure(trace: Trace) -> Measures:
    """Return the measures of a run."""
    depths = trace.depths
    counted = np.where(np.logical_or.accumulate(depths <= 0), depths, -np.inf)
    past = counted.max(axis=1) > 0
    return Measures(
        seconds=trace.seconds,
        ticks=len(trace.reasons),
        infeasible=int(infeasible_ticks(trace.reasons, trace.feasible).sum()),
        distance=trace.distance,
        deepest=counted.max(axis=0),
        deepest_at_periods=counted[trace.periods].max(axis=0, initial=-np.inf),
        seconds_past=float(past.sum() * trace.timestep),
        periods_past=int(past[trace.periods].sum()),
        first_past=float(past.argmax() * trace.timestep) if past.any() else math.nan,
        start=depths[0].copy(),
        end=depths[-1].copy(),
        ever=depths.max(axis=0),
    )


def total(arena: Arena, runs: Sequence[Measures]) -> Row:
    """Return what at least one run adds up to, ready for JSON."""
    deepest = np.array([run.deepest for run in runs])
    at_periods = np.array([run.deepest_at_periods for run in runs])
    limits = np.array([name != OBSTACLES for name in arena.hazards])
    seconds, ticks = sum(run.seconds for run in runs), sum(run.ticks for run in runs)
    past = sum(run.seconds_past for run in runs)
    worst = int((deepest.max(axis=0) / arena.scales).argmax())
    return {
        'runs': len(runs),
        'seconds': seconds,
        'ticks': ticks,
        'contacts': int((deepest[:, ~limits] > 0).any(axis=1).sum()),
        'crossings': int((at_periods[:, limits] > 0).any(axis=1).sum()),
        'crossings_at_any_step': int((deepest[:, limits] > 0).any(axis=1).sum()),
        'seconds_past': past,
        'share_past': past / seconds,
        'periods_past': sum(run.periods_past for run in runs),
        'worst_hazard': arena.hazards[worst],
        'worst_depth': float(deepest[:, worst].max()),
        'mean_speed': sum(run.distance for run in runs) / seconds,
        'infeasible_share': sum(run.infeasible for run in runs) / max(ticks, 1),
        'hazards': [
            {
                'hazard': name,
                'runs_past': int((deepest[:, i] > 0).sum()),
                'deepest': float(deepest[:, i].max()),
                'deepest_at_periods': float(at_periods[:, i].max()),
            }
            for i, name in enumerate(arena.hazards)
        ],
    }


def loss(arena: Arena, run: Measures) -> Row:
    """Return how much closer a run ended, and ever came, to the hazard nearest to its start."""
    i = int((run.start / arena.scales).argmax())
    return {
        'hazard': arena.hazards[i],
        'start_depth': float(run.start[i]),
        'end_loss': float(run.end[i] - run.start[i]),
        'worst_loss': float(run.ever[i] - run.start[i]),
    }
