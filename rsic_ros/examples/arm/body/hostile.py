"""Wild goals and the adversary, against an arm's body."""

from collections.abc import Iterable

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.filter import SafetyFilter
from rsic_ros.evaluation.adversary.arena import Arena
from rsic_ros.evaluation.adversary.search import Effort, search
from rsic_ros.evaluation.adversary.simulated import ArmWorld
from rsic_ros.evaluation.tables import Row
from rsic_ros.progress import Progress, silent
from rsic_ros.sim.arm_meshes import CLOSE
from rsic_ros.sim.arm_ways import Workcell
from rsic_ros.sim.runs import unfiltered
from rsic_ros.supervision.loop import Loop

EPISODE = 3000
TOLD = 0.02
"""The gap in m up to which the closest approach is told."""
STILL = 0.02
"""The meshes are looked at again once a joint has moved by this share of its `max_step`."""
RUN_SECONDS = 30.0
NEAR, TOO_CLOSE = (0.02, 0.04), (0.004, 0.009)
"""The ranges of the true gap at which the adversary starts, in m."""
Pair = tuple[str, str]


class Touches:
    """Follows the true gaps along an arm's way."""

    def __init__(self, cell: Workcell) -> None:
        """Start with none seen."""
        self._cell, self._pose, self._gap = cell, np.full(cell.size, np.inf), TOLD
        self._step = STILL * cell.robot.spread
        self.closest = {'scene': TOLD, 'itself': TOLD}

    def along(self, states: Iterable[Array]) -> Array:
        """Return the least gap in each state, of the pairs that are not close in any case."""
        cell, gaps = self._cell, []
        for state in states:
            if self._gap < TOLD / 5 or (np.abs(state[: cell.size] - self._pose) > self._step).any():
                self._pose, self._gap = state[: cell.size], TOLD
                for pair, gap in cell.unusual(state, TOLD).items():
                    kind = 'itself' if cell.meshes.scene.keys().isdisjoint(pair) else 'scene'
                    self.closest[kind] = min(self.closest[kind], gap)
                    self._gap = min(self._gap, gap)
            gaps.append(self._gap)
        return np.array(gaps)


def wild_goals(
    cell: Workcell, guard: SafetyFilter | None, ticks: int, seed: int, progress: Progress = silent
) -> Row:
    """Run so many ticks, shared among the kinds of goal. Contact counts at each physics step."""
    arm, kinds, touches, rows = cell.arm, list(cell.wild_goals().values()), Touches(cell), []
    length = min(EPISODE, -(-ticks // len(kinds)))
    for episode, first in enumerate(range(0, ticks, length), seed):
        state, driver = arm.reset(episode), kinds[episode % len(kinds)](episode)
        loop = Loop(guard) if guard else None
        for _ in range(min(length, ticks - first)):
            goal, arm.trail = driver(state), []
            decision = loop.step(state, goal) if loop else unfiltered(cell.robot, goal)
            state = arm.step(decision.action)
            stopped = decision.reason in ('unknown_state', 'invalid_state')
            touched = touches.along(arm.trail).min() <= 0
            rows.append((touched, arm.speed, decision.reason == 'infeasible', stopped))
        progress('Wild goals', len(rows), ticks)
    arm.trail = None
    touched, speed, infeasible, stopped = np.sum(rows, axis=0)
    return {
        'method': 'wild goals' if guard else 'wild goals, unfiltered',
        'ticks': len(rows),
        'contacts': int(touched),
        **{f'{kind}_mm': 1000 * gap for kind, gap in touches.closest.items()},
        'mean_speed': speed / len(rows),
        'infeasible': infeasible / len(rows),
        'stopped': stopped / len(rows),
    }


class _World(ArmWorld):
    """Starts at a gap within a range: from the scene, and for every third seed from itself."""

    def __init__(self, cell: Workcell, pairs: Iterable[Pair], gaps: tuple[float, float]) -> None:
        super().__init__(cell.arm)
        self._cell, self._range, self.movable = cell, gaps, []
        self._guarded = {tuple(sorted(pair)) for pair in pairs}

    def reset(self, seed: int) -> None:
        super().reset(seed)
        cell, rng, (low, high) = self._cell, np.random.default_rng([seed, 6]), self._range
        things = cell.meshes.scene.keys()
        wanted = {pair for pair in self._guarded if things.isdisjoint(pair) == (not seed % 3)}

        def suits(state: Array) -> bool:
            near = cell.unusual(state, high)
            return low < min(near.values(), default=0.0) and bool(
                near.keys() & (wanted or self._guarded)
            )

        def stands(pose: Array) -> bool:
            cell.arm.place(2 * pose - cell.arm.place(pose)[: cell.size])
            return suits(cell.arm.truth)

        cell.arm.trail = None
        cell.draw(rng, lambda pose: suits(pose) and stands(pose))
        self._begin()


class _Arena(Arena):
    def __init__(self, cell: Workcell, guard: SafetyFilter, gaps: tuple[float, float]) -> None:
        super().__init__(guard, plant=cell.arm)
        assert guard.body is not None
        self.world, self._cell = _World(cell, guard.body.pairs, gaps), cell
        self.touches = Touches(cell)

    def body_gaps(self, states: Array, substeps: int) -> Array:
        if substeps > 1:
            return self.touches.along(states)
        return np.array([min(self._cell.unusual(s, CLOSE).values(), default=CLOSE) for s in states])


def adversary(
    cell: Workcell,
    guard: SafetyFilter,
    ticks: int,
    seed: int,
    progress: Progress = silent,
    *,
    too_close: bool = False,
) -> Row:
    """Search for attacks with about a third of so many ticks, and run the best for the rest.

    An arm that starts `too_close` is within its margin, so ticks are infeasible until it leaves.
    """
    seconds = min(RUN_SECONDS, ticks * cell.robot.period / 3)
    runs = max(round(ticks * cell.robot.period / seconds / 2), 1)
    effort = Effort(runs, seconds, max(ticks // 500, 1), close_runs=0, seed=seed, fastest=2.0)
    with (arena := _Arena(cell, guard, TOO_CLOSE if too_close else NEAR)):
        found = search(arena, effort, progress=progress)
    cell.arm.trail = None
    played = [one.measures for one in found.runs + found.trials]
    decisions = sum(one.ticks for one in played)
    return {
        'method': 'the adversary, from too close' if too_close else 'the adversary',
        'ticks': decisions,
        'contacts': sum(int(one.ever[-1] >= 0) for one in played),
        **{f'{kind}_mm': 1000 * gap for kind, gap in arena.touches.closest.items()},
        'mean_speed': sum(one.distance for one in played) / sum(one.seconds for one in played),
        'infeasible': sum(one.infeasible for one in played) / decisions,
        'stopped': None,
    }
