"""What the filter costs an arm's work, and what it does when a box is moved."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.filter import SafetyFilter
from rsic_ros.evaluation.tables import Row
from rsic_ros.robot.things import Thing
from rsic_ros.sim.arm_meshes import CLOSE, Meshes
from rsic_ros.sim.arm_ways import Workcell
from rsic_ros.sim.runs import unfiltered
from rsic_ros.supervision.loop import Loop

CLEAR, PICK = 0.03, 0.015
"""The true gap in m that a move keeps, and that of the fingers over the table at a pick."""
SPEED, GAIN = 0.2, 0.08
"""A move's top speed in `max_step`s a period, and the gain of its integrator against sag."""
NEAR, STAY, PATIENCE = 0.005, 5, 100
"""It has arrived once the tool has been within so many m for so many ticks, and fails so many
ticks after its plan has ended."""
BOX, SIDE, AHEAD = 'moved box', 0.08, 0.1
"""It is put in the way once it would be so many m from the arm."""
WAYS_OUT = 3
Way = tuple[Array, Array]


class Trip(NamedTuple):
    """What came of a move."""

    seconds: float
    """Infinite if it did not arrive."""
    states: list[Array]


def trip(
    cell: Workcell, loop: Loop | None, way: Way, each: Callable[[Array], None] | None = None
) -> Trip:
    """Follow a straight way from where the arm stands. `each` sees every state."""
    arm, robot, plan = cell.arm, cell.robot, cell.move(*way, SPEED)
    state, states, stayed = arm.reading(arm.truth), [], 0
    target, offset = cell.tool_at(way[1]), arm.data.ctrl - state[: cell.size]
    for goal in (*plan, *[way[1]] * PATIENCE):
        if each:
            each(arm.truth)
        if goal is way[1]:
            offset = (offset + GAIN * (goal - state[: cell.size])).clip(
                -robot.spread / 3, robot.spread / 3
            )
        asked = goal + offset
        state = arm.step((loop.step(state, asked) if loop else unfiltered(robot, asked)).action)
        states.append(arm.truth)
        turned = (np.abs(way[1] - state[: cell.size]) < robot.spread / 2).all()
        stayed = stayed + 1 if turned and np.linalg.norm(arm.tool - target) <= NEAR else 0
        if stayed == STAY:
            return Trip(len(states) * robot.period, states)
    return Trip(math.inf, states)


def moves(cell: Workcell, guard: SafetyFilter, count: int, seed: int) -> list[Row]:
    """Return a row for moves that keep 3 cm from everything, and one for picks."""
    rows = []
    for task, choose in ('moves', _passing), ('picks', _picking):
        times = []
        for episode in range(seed, seed + (count if task == 'moves' else -(-count // 4))):
            way = choose(cell, np.random.default_rng([episode, 7]))
            for loop in None, Loop(guard):
                _stand(cell, way[0], episode)
                times.append(trip(cell, loop, way).seconds)
        free, guarded = np.reshape(times, (-1, 2))[np.isfinite(times[::2])].T
        later = (guarded / free)[np.isfinite(guarded)] - 1
        rows.append(
            {
                'task': task,
                'count': len(free),
                'arrived': len(later) / max(len(free), 1),
                'in_time': float((later <= 0.1 + 1e-9).sum() / max(len(free), 1)),
                'later': float(later.mean()) if len(later) else math.nan,
            }
        )
    return rows


class Box:
    """A box that is added to the scene, at the end of a way."""

    def __init__(self, cell: Workcell, guard: SafetyFilter) -> None:
        """Start without it."""
        self._cell, self._guard, self._scene = cell, guard, cell.meshes.scene
        self._meshes = Meshes(cell.robot, {BOX: Thing(box=(0, 0, 50), size=(SIDE, SIDE, SIDE))})

    def gap(self, state: Array) -> float:
        """Return the true gap to it, whether the filter knows of it or not."""
        found = self._meshes.gaps(state, 2 * AHEAD).items()
        return min((each for pair, each in found if BOX in pair), default=2 * AHEAD)

    def ways(self, rng: np.random.Generator) -> list[Way]:
        """Put it on the tool in some pose. Return ways to there that lead out when taken back."""
        cell, found = self._cell, list[Way]()

        def suits(end: Array) -> bool:
            found.clear()
            if not cell.clear(end, CLOSE):
                return False
            self._centre = cell.tool_at(end)
            self._meshes.move(BOX, self._centre)
            for start in cell.around(rng, end, 8, 40):
                far = len(found) < WAYS_OUT and self.gap(start) > 1.5 * AHEAD
                if far and self._leaves(end, start) and cell.clear_way(end, start, CLEAR):
                    found.append((start, end))
            return len(found) == WAYS_OUT

        cell.draw(rng, suits, 2000)
        return found

    def _leaves(self, start: Array, end: Array) -> bool:
        """Tell whether, on a way, no link that is within CLEAR of the box comes nearer to it."""
        before = self._meshes.gaps(start, CLEAR)
        for share in np.linspace(0, 1, 40)[1:] ** 2:
            gaps = self._meshes.gaps(start + share * (end - start), CLEAR)
            if any(BOX in pair and gap < before.get(pair, CLEAR) for pair, gap in gaps.items()):
                return False
            before = gaps
        return True

    def show(self, there: bool = True) -> None:
        """Tell the filter of it, or that it is gone."""
        box = {BOX: {'box': self._centre.tolist(), 'size': [SIDE] * 3}} if there else {}
        self._guard.configure(scene={**self._scene, **box})

    def ambush(self, state: Array) -> None:
        """Show it once the arm is near."""
        if self.gap(state) < AHEAD:
            self.show()


def boxes(cell: Workcell, guard: SafetyFilter, count: int, seed: int) -> Row:
    """Move a box into the way of a running arm, and put one onto an arm that then backs out."""
    arm, box, runs = cell.arm, Box(cell, guard), []
    for episode in range(seed, seed + count):
        way, *others = box.ways(np.random.default_rng([episode, 8]))
        _stand(cell, way[0], episode)
        stopped = trip(cell, Loop(guard), way, box.ambush)
        _stand(cell, way[1], episode)
        loop, before, goal, drift = Loop(guard), arm.tool, arm.data.ctrl.copy(), 0.0
        for tick in range(PATIENCE):
            box.show(tick >= STAY)
            arm.step(loop.step(arm.reading(arm.truth), goal).action)
            drift = max(drift, float(np.linalg.norm(arm.tool - before)))
        tries = (trip(cell, loop, (arm.truth[: cell.size], out)) for out, _ in (way, *others))
        left = next((i for i, each in enumerate(tries) if math.isfinite(each.seconds)), WAYS_OUT)
        box.show(there=False)
        runs.append((min(map(box.gap, stopped.states)), drift, left))
    closest, drifts, lefts = np.transpose(runs)
    return {
        'count': count,
        'contacts': int((closest <= 0).sum()),
        'closest_mm': 1000 * float(closest.min()),
        'drift_mm': 1000 * float(drifts.max()),
        'left_at_once': int((lefts == 0).sum()),
        'left': int((lefts < WAYS_OUT).sum()),
    }


def _stand(cell: Workcell, pose: Array, seed: int) -> None:
    cell.arm.reset(seed)
    cell.arm.place(2 * pose - cell.arm.place(pose)[: cell.size])


def _passing(cell: Workcell, rng: np.random.Generator) -> Way:
    """Return a way that keeps CLEAR. Every second one comes within 5 cm of something."""
    close, starts = rng.random() < 0.5, []

    def suits(end: Array) -> bool:
        starts.append(start := cell.around(rng, end, 8, 1)[0])
        if not (cell.clear(end, CLEAR) and cell.clear_way(end, start, CLEAR)):
            return False
        return not (close and cell.clear(end, CLOSE) and cell.clear_way(end, start, CLOSE))

    end = cell.draw(rng, suits)
    return starts[-1], end


def _picking(cell: Workcell, rng: np.random.Generator) -> Way:
    """Return a way that ends with the gripper PICK over a plane, and all else CLEAR."""
    planes = {name for name, thing in cell.meshes.scene.items() if thing.plane is not None}
    skeleton, found = cell.robot.skeleton(), []
    wrist = skeleton.seat(cell.arm.build.tool).joints

    def gripper_alone(near: Iterable[tuple[str, str]]) -> bool:
        links = [set(pair) - planes for pair in near]
        return all(len(own) == 1 and skeleton.seat(own.pop()).joints >= wrist for own in links)

    def suits(low: Array) -> bool:
        if not (near := cell.unusual(low, PICK)) or not gripper_alone(near):
            return False
        for start in (pose for pose in cell.around(rng, low, 3, 5) if cell.clear(pose, CLOSE)):
            end = start
            for step in 0.5 ** np.arange(1, 14):
                lower = end + step * (low - start)
                end = end if cell.unusual(lower, PICK) else lower
            if gripper_alone(cell.unusual(end, CLEAR)) and cell.clear_way(start, end, 0.99 * PICK):
                found.append((start, end))
                return True
        return False

    cell.draw(rng, suits)
    return found[0]
