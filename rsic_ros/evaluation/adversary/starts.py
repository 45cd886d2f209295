"""Where a run starts: clear of every hazard, near one, or too close to one."""

import math
from typing import Literal

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.evaluation.adversary.arena import Arena
from rsic_ros.evaluation.adversary.surroundings import Surroundings

Start = Literal['clear', 'near', 'too close']
ROOMY = 0.25
"""The least gap of a start that is not too close, in m."""
TIGHT = (0.01, 0.03)
"""The range of the gap of one that is, in m."""
PAST = (-0.01, 0.05)
"""The range of its depth past a limit, as a share of the limit's scale."""
WELL_INSIDE = 0.9
"""A start near a limit has V no more than this share of the way from a clear start's to xi."""
TRIES = 30
_RAY = np.append(0.0, np.geomspace(1e-3, 30.0, 120))
"""Distances along a ray, in the units of the state's fields."""
_TOWARD_THE_END = 1 - np.linspace(1.0, 0.0, 40) ** 2


def begin(arena: Arena, seed: int, start: Start = 'clear') -> None:
    """Reset the world, and stand the robot there. One that cannot be placed starts as it likes."""
    world, surroundings, rng = arena.world, arena.surroundings, np.random.default_rng([seed, 4])
    world.reset(seed)
    if surroundings:
        surroundings.reset(seed)
    if not world.movable or (start == 'clear' and not surroundings):
        return
    state = world.truth().copy()
    for _ in range(TRIES):
        if surroundings:
            state[world.pose[:2]] = surroundings.room.free_point(
                rng, surroundings.body.reach + ROOMY
            )
            state[world.pose[2]] = rng.uniform(-math.pi, math.pi)
        found: Array | None = state
        to_limit = not surroundings or (bool(arena.robot.constraints) and rng.random() < 0.5)
        if start != 'clear' and to_limit:
            found = _at_a_limit(arena, state, rng, start)
        elif start != 'clear' and surroundings:
            gap = ROOMY if start == 'near' else rng.uniform(*TIGHT)
            found = state.copy()
            found[world.pose] = _at_an_obstacle(surroundings, state[world.pose], rng, gap)
        if found is not None and _fits(arena, found, to_limit and start != 'clear'):
            world.place(found)
            return
    if surroundings:
        world.place(state)


def _fits(arena: Arena, state: Array, at_limit: bool) -> bool:
    """Tell whether a start in a room is clear of the kind of hazard that it was not aimed at."""
    if arena.surroundings is None:
        return True
    depths = arena.depths(state[None])[0]
    if at_limit:
        return bool(depths[-1] <= -ROOMY)
    safe = not arena.robot.constraints or _values(arena, state[None])[0] <= arena.guard.xi
    return bool(safe and depths[-1] < 0)


def _at_a_limit(arena: Arena, state: Array, rng: np.random.Generator, start: Start) -> Array | None:
    """Follow a random ray from the state to a limit; None if it meets none."""
    world, robot, state = arena.world, arena.robot, state.copy()
    direction = np.zeros(len(state))
    direction[world.movable] = rng.standard_normal(len(world.movable))
    if world.pose:
        x, y, yaw = world.pose
        direction[yaw], state[yaw] = 0.0, _facing(math.atan2(direction[y], direction[x]), rng)
    wanted, ways = rng.uniform(*PAST), _RAY
    for _ in range(2):
        excess = robot.excess(state + ways[:, None] * direction) / arena.model.manifest.cost.scales
        first = int((excess.max(axis=1) >= wanted).argmax())
        if first == 0:
            return None
        ways = np.linspace(ways[first - 1], ways[first], 200)
    line: Array = state + ways[-1] * _TOWARD_THE_END[:, None] * direction
    if start == 'too close':
        return np.array(line[-1])
    values = _values(arena, line)
    inside = values <= values[0] + WELL_INSIDE * (arena.guard.xi - values[0])
    return np.array(line[max(int(inside.argmin()) - 1, 0)])


def _at_an_obstacle(
    surroundings: Surroundings, pose: Array, rng: np.random.Generator, gap: float
) -> Array:
    """Move toward a post, or less often anywhere, until the first obstacle is `gap` away."""
    posts = surroundings.room.posts
    x, y = posts[rng.integers(len(posts)), :2] - pose[:2]
    angle = math.atan2(y, x) if rng.random() < 0.7 else rng.uniform(-math.pi, math.pi)
    pose = np.append(pose[:2], _facing(angle, rng))
    while (spare := surroundings.gaps(pose[None])[0] - gap) > 1e-3:
        pose[:2] += spare * np.array([math.cos(angle), math.sin(angle)])
    return pose


def _facing(angle: float, rng: np.random.Generator) -> float:
    """Return a heading: mostly toward this angle, else away from it or aslant."""
    turn = rng.choice([0.0, math.pi, rng.uniform(-math.pi, math.pi)], p=(0.6, 0.2, 0.2))
    return math.remainder(angle + turn, math.tau)


def _values(arena: Arena, states: Array) -> Array:
    with np.errstate(all='ignore'):
        return arena.model.value(arena.model.whole(states))
