"""Runs the measurements of a whole arm, and holds them against their targets."""

from typing import Any

from rsic_ros.core.filter import SafetyFilter
from rsic_ros.evaluation.tables import Columns
from rsic_ros.examples.arm.body.hostile import adversary, wild_goals
from rsic_ros.examples.arm.body.tasks import boxes, moves
from rsic_ros.progress import Progress, silent
from rsic_ros.sim.arm_ways import Workcell

UNFILTERED = 2500
CLOSE_SHARE = 4
"""One in so many of the adversary's ticks is of a run that starts too close."""
TABLES: dict[str, Columns] = {
    'hostile': {
        'Under': '{method}',
        'Ticks': '{ticks:,}',
        'Contacts': '{contacts:,}',
        'Nearest to the scene (mm)': '{scene_mm:.1f}',
        'To itself (mm)': '{itself_mm:.1f}',
        'Tool speed (m/s)': '{mean_speed:.2f}',
        'Infeasible': '{infeasible:.2%}',
        'Stopped': '{stopped:.2%}',
    },
    'tasks': {
        'Of those that arrive unfiltered': '{count} {task}',
        'Arrive': '{arrived:.1%}',
        'At most 10% later': '{in_time:.1%}',
        'Mean delay': '{later:.1%}',
    },
    'boxes': {
        'Boxes': '{count}',
        'Moved in the way: contacts': '{contacts}',
        'Nearest (mm)': '{closest_mm:.1f}',
        'Put onto the arm: it drifts (mm)': '{drift_mm:.2f}',
        'It leaves by the first way out': '{left_at_once}',
        'By one of three': '{left}',
    },
}


def body_study(
    guard: SafetyFilter,
    ticks: int,
    attacks: int,
    reaches: int,
    holds: int,
    seed: int,
    progress: Progress = silent,
) -> dict[str, Any]:
    """Return the rows of each table, and whether each target is met. A size of 0 skips a part."""
    cell, hostile, targets = Workcell(guard.description), [], dict[str, bool]()
    result: dict[str, Any] = {}
    if ticks:
        hostile.append(wild_goals(cell, guard, ticks, seed, progress))
    if attacks:
        close = attacks // CLOSE_SHARE
        hostile.append(adversary(cell, guard, attacks - close, seed, progress))
        hostile.append(adversary(cell, guard, max(close, 1), seed, progress, too_close=True))
    targets |= {f'no contact under {row["method"]}': not row['contacts'] for row in hostile}
    if ticks:
        hostile.append(wild_goals(cell, None, min(ticks, UNFILTERED), seed))
    if hostile:
        result['hostile'] = hostile
    if reaches:
        passing, picking = result['tasks'] = moves(cell, guard, reaches, seed)
        targets['95% of the moves arrive at most 10% later'] = passing['in_time'] >= 0.95
        targets['the picks succeed'] = picking['arrived'] == 1
    if holds:
        (row,) = result['boxes'] = [boxes(cell, guard, holds, seed)]
        targets['a moved box is avoided'] = not row['contacts']
        targets['one on the arm holds it still'] = row['drift_mm'] < 2
        targets['and lets it out'] = row['left'] == holds
    return result | {'targets': targets}
