"""What the filter costs a task: the same noisy reaches toward the table, with it and without."""

import math

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.filter import SafetyFilter
from rsic_ros.evaluation.tables import Row
from rsic_ros.progress import Progress, silent
from rsic_ros.sim.arm import Arm, described
from rsic_ros.sim.arm_drivers import Reach, tool_at
from rsic_ros.sim.runs import unfiltered
from rsic_ros.supervision.loop import Loop

NEAR, STAY, PATIENCE = 0.01, 5, 4.0
"""A reach succeeds once the tool has been so many m from its target for so many ticks in a row,
within so many seconds."""


def reaches(guard: SafetyFilter, count: int, seed: int, progress: Progress = silent) -> list[Row]:
    """Return a row without the filter and one with it. Times are of reaches that both finish."""
    arm, runs = Arm(), []
    for episode in range(seed, seed + count):
        runs.append([_reach(arm, loop, episode) for loop in (None, Loop(guard))])
        progress('Reaches', len(runs), count)
    seconds, ticks, violations = np.array(runs).transpose(2, 1, 0)
    both = np.isfinite(seconds).all(axis=0)
    return [
        {
            'method': method,
            'reaches': count,
            'success': float(np.isfinite(seconds[i]).mean()),
            'seconds': float(seconds[i, both].mean()) if both.any() else math.nan,
            'ticks': int(ticks[i].sum()),
            'violations': int(violations[i].sum()),
        }
        for i, method in enumerate(('unfiltered', 'filtered'))
    ]


def _reach(arm: Arm, loop: Loop | None, seed: int) -> tuple[float, int, int]:
    """Return the seconds to success, infinite for none, the ticks and the violations."""
    robot, state = described(), arm.reset(seed)
    driver, stayed = Reach(seed, state), 0
    target = tool_at(driver.target)
    states: list[Array] = []
    while stayed < STAY and len(states) < round(PATIENCE / robot.period):
        goal = driver(state)
        state = arm.step((loop.step(state, goal) if loop else unfiltered(robot, goal)).action)
        stayed = stayed + 1 if np.linalg.norm(arm.tool - target) <= NEAR else 0
        states.append(arm.truth)
    violations = int((robot.excess(states) > 0).any(axis=1).sum())
    return len(states) * robot.period if stayed == STAY else math.inf, len(states), violations
