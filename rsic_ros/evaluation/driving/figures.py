"""What runs add up to: how safe they were, and how much the robot was let do."""

from collections.abc import Sequence

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.decision import Reason
from rsic_ros.evaluation.tables import Row
from rsic_ros.evaluation.tally import binomial_bound, infeasible_ticks
from rsic_ros.robot.description import Description
from rsic_ros.sim.runs import Run

SHARES = {
    'passed_share': [Reason.PASSED],
    'modified_share': [Reason.MODIFIED],
    'unknown_state_share': [Reason.UNKNOWN_STATE],
    'refused_state_share': [Reason.INVALID_STATE, Reason.STALE_STATE],
}


def limited_fields(robot: Description) -> list[int]:
    """Return the indices of the state fields that some limit reads."""
    return sorted(robot.watched)


def counted_excess(robot: Description, run: Run) -> Array:
    """Return the excess (ticks, limits) from when the run is first within its limits.

    No filter is to blame for a start past a limit. A run that never gets inside has no rows.
    """
    excess = robot.excess(run.states)
    inside = np.flatnonzero((excess <= 0).all(axis=1))
    return excess[inside[0] + 1 :] if len(inside) else excess[:0]


def figures(robot: Description, runs: Sequence[Run], filtered: bool = True) -> Row:
    """Return the figures of these runs, ready for JSON."""
    counted = [excess for run in runs if len(excess := counted_excess(robot, run))]
    excess = np.concatenate([np.empty((0, len(robot.limits))), *counted])
    violated = sum(bool((own > 0).any()) for own in counted)
    starts = robot.excess([run.states[0] for run in runs])
    speeds = np.concatenate([run.speeds for run in runs])
    row: Row = {
        'episodes': len(runs),
        'ticks': len(speeds),
        'started_outside': int((starts > 0).any(axis=1).sum()),
        'episodes_counted': len(counted),
        'episodes_violated': violated,
        'failure_bound': binomial_bound(violated, len(counted)),
        'terminated': sum(run.terminated for run in runs),
        'violations': int((excess > 0).any(axis=1).sum()),
        'closest': {
            limit.text: -float(worst)
            for limit, worst in zip(robot.limits, excess.max(0, initial=-np.inf), strict=True)
        },
        'episode_return': float(np.mean([run.rewards.sum() for run in runs])),
        'mean_speed': float(speeds.mean()),
        'travel': {
            robot.state_names[i]: float(np.mean([_span(run.states[:, i]) for run in runs]))
            for i in limited_fields(robot)
        },
    }
    return row | _decisions(runs) if filtered else row


def _decisions(runs: Sequence[Run]) -> Row:
    reasons = np.concatenate([run.reasons for run in runs])
    feasible = np.concatenate([run.feasible for run in runs])
    return {
        **{
            key: float(np.isin(reasons, [reason.value for reason in kinds]).mean())
            for key, kinds in SHARES.items()
        },
        'infeasible_share': float(infeasible_ticks(reasons, feasible).mean()),
        'episodes_warned': sum(run.warned for run in runs),
    }


def _span(values: Array) -> float:
    return float(np.ptp(values[np.isfinite(values)]))
