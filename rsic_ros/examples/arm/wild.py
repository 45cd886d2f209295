"""Goals that ignore the limits, behind the filter and behind what is usual in its place."""

from collections.abc import Callable

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.decision import Decision, Reason
from rsic_ros.core.filter import SafetyFilter
from rsic_ros.evaluation.tables import Row
from rsic_ros.evaluation.tally import infeasible_ticks
from rsic_ros.progress import Progress, silent
from rsic_ros.sim.arm import Arm, described
from rsic_ros.sim.arm_drivers import SIZE, TABLE, WILD_GOALS, excess_at
from rsic_ros.supervision.loop import Loop

EPISODE = 500
SHARES = np.linspace(0.0, 1.0, 41)[:, None]
Guard = Callable[[Array, Array], Decision]
"""Answers a state and a goal."""


class Clipper:
    """Moves its goal toward the asked one for as far as an arm that stood there keeps the limits.

    If `stepped`, it first brings each joint's goal to within `max_step` of the joint.
    """

    def __init__(self, *, stepped: bool) -> None:
        """Start from the first pose that it sees."""
        self._stepped = stepped
        self._goal: Array | None = None

    def __call__(self, state: Array, asked: Array) -> Decision:
        """Return the clipped goal."""
        last = state[:SIZE] if self._goal is None else self._goal
        goal = asked.clip(*described().bounds_at(state)) if self._stepped else asked
        line = last + SHARES * (goal - last)
        outside = (excess_at(line[1:]) > 0).any(axis=1)
        self._goal = line[outside.argmax()] if outside.any() else goal
        return Decision(self._goal, Reason.PASSED if self._goal is asked else Reason.MODIFIED)


def filtered(guard: SafetyFilter) -> Callable[[], Guard]:
    """Return what starts the node's supervisor afresh for an episode."""
    return lambda: Loop(guard).step


CLIPPERS: dict[str, Callable[[], Guard]] = {
    'clipped': lambda: Clipper(stepped=False),
    'stepped and clipped': lambda: Clipper(stepped=True),
}


def wild_goals(
    method: str, start: Callable[[], Guard], ticks: int, seed: int, progress: Progress = silent
) -> Row:
    """Run `ticks` ticks, shared among the kinds of goal, and count on the simulator's own state."""
    arm, robot, kinds = Arm(), described(), list(WILD_GOALS.values())
    rows = []
    for episode, first in enumerate(range(0, ticks, EPISODE), seed):
        state, guard, driver = arm.reset(episode), start(), kinds[episode % len(kinds)](episode)
        for _ in range(min(EPISODE, ticks - first)):
            decision = guard(state, driver(state))
            state = arm.step(decision.action)
            rows.append((arm.truth, arm.speed, decision.reason.value, decision.feasible))
        progress(f'Wild goals, {method}', len(rows), ticks)
    states, speeds, reasons, feasible = map(np.array, zip(*rows, strict=True))
    excess, infeasible = robot.excess(states), infeasible_ticks(reasons, feasible)
    read = [limit.excess.fields() for limit in robot.limits]
    of_speed = np.array([min(fields) >= SIZE for fields in read])
    of_tool = np.array([len(fields) > 1 for fields in read])
    groups = {'workspace': of_tool, 'joints': ~of_tool & ~of_speed, 'speeds': of_speed}
    return {
        'method': method,
        'ticks': len(rows),
        'violations': int((excess > 0).any(axis=1).sum()),
        **{name: int((excess[:, own] > 0).any(axis=1).sum()) for name, own in groups.items()},
        'lowest_mm': -1000 * float(excess[:, TABLE].max()),
        'mean_speed': float(speeds.mean()),
        'top_joint_speed': float(np.abs(states[:, SIZE:]).max()),
        'infeasible': None if method in CLIPPERS else float(infeasible.mean()),
        'stopped': float(np.isin(reasons, ['unknown_state', 'invalid_state']).mean()),
        'closest': {
            limit.text: -float(worst)
            for limit, worst in zip(robot.limits, excess.max(axis=0), strict=True)
        },
    }
