"""What the filter costs an arm's work, and what it does when a box is moved."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.filter import SafetyFilter
from rsic_ros.evaluation.tables import Row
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
            offset = (offset + GAIN * (goal - state[: cell.size])).clip(-robot.spread / 3, robot.spread / 3)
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


def boxes(cell: Workcell, guard: SafetyFilter, count: int, seed: int) -> Row:
    """Move a box into the way of a running arm, and put one onto an arm that then backs out."""
    scene = dict(cell.meshes.scene)
    thing = {'box': (0, 0, 50), 'size': (SIDE,) * 3}
    guard.configure(scene={BOX: thing})
    assert guard.body is not None
    meshes, runs = Meshes(cell.robot, guard.body.layout.scene), []

    def gap(state: Array) -> float:
        found = meshes.gaps(state, 2 * AHEAD).items()
        return min((each for pair, each in found if BOX in pair), default=2 * AHEAD)

    def put(centre: Array) -> None:
        guard.configure(scene={**scene, BOX: {**thing, 'box': centre.tolist()}})

    def suits(way: Way) -> bool:
        """Whether a box on the way's end is far from its start, and is left without a turn."""
        meshes.move(BOX, cell.tool_at(way[1]))
        gaps = [gap(pose) for pose in np.linspace(*way[::-1], 40)]
        outside = [each for each in gaps if each > 0]
        return gaps[-1] > 1.5 * AHEAD and outside == sorted(gaps[-len(outside) :])

    for episode in range(seed, seed + count):
        rng = np.random.default_rng([episode, 8])
        while not suits(way := _passing(cell, rng)):
            pass
        centre, loop = cell.tool_at(way[1]), Loop(guard)

        def appear(state: Array, centre: Array = centre) -> None:
            if BOX not in guard.body.layout.scene and gap(state) < AHEAD:  # type: ignore[union-attr]
                put(centre)

        guard.configure(scene=scene)
        _stand(cell, way[0], episode)
        closest = min(map(gap, trip(cell, loop, way, appear).states))
        guard.configure(scene=scene)
        trip(cell, loop, (cell.arm.truth[: cell.size], way[1]))
        put(centre)
        before, goal, drift = cell.arm.tool, cell.arm.data.ctrl.copy(), 0.0
        for _ in range(PATIENCE):
            cell.arm.step(loop.step(cell.arm.reading(cell.arm.truth), goal).action)
            drift = max(drift, float(np.linalg.norm(cell.arm.tool - before)))
        runs.append((closest, drift, math.isfinite(trip(cell, loop, way[::-1]).seconds)))
    guard.configure(scene=scene)
    closest, drift, left = np.transpose(runs)
    return {
        'count': count,
        'contacts': int((closest <= 0).sum()),
        'closest_mm': 1000 * float(closest.min()),
        'drift_mm': 1000 * float(drift.max()),
        'left': int(left.sum()),
    }


def _stand(cell: Workcell, pose: Array, seed: int) -> None:
    cell.arm.reset(seed)
    cell.arm.place(2 * pose - cell.arm.place(pose)[: cell.size])


def _passing(cell: Workcell, rng: np.random.Generator) -> Way:
    """Return a way that keeps CLEAR. Every second one comes within 5 cm of something."""
    start, close = cell.draw(rng, lambda pose: cell.clear(pose, CLEAR)), rng.random() < 0.5

    def suits(end: Array) -> bool:
        if not (cell.clear(end, CLEAR) and cell.clear_way(start, end, CLEAR)):
            return False
        return not (close and cell.clear_way(start, end, CLOSE))

    return start, cell.draw(rng, suits)


def _picking(cell: Workcell, rng: np.random.Generator) -> Way:
    """Return a way that ends with the gripper PICK over a plane, and all else CLEAR."""
    planes = {name for name, thing in cell.meshes.scene.items() if thing.plane is not None}
    skeleton, tool = cell.robot.skeleton(), cell.arm.build.tool

    def suits(pose: Array) -> bool:
        near = cell.unusual(pose, CLEAR)
        links = [set(pair) - planes for pair in near]
        if not near or not PICK - 0.001 < min(near.values()) < PICK + 0.001:
            return False
        return all(len(own) == 1 and skeleton.drives_between(*own, tool) <= 1 for own in links)

    while True:
        end = cell.draw(rng, suits)
        for start in (end + rng.normal(0, 3, (20, cell.size)) * cell.robot.spread).clip(cell.robot.low, cell.robot.high):
            if cell.clear(start, CLOSE) and cell.clear_way(start, end, PICK - 0.001):
                return start, end
