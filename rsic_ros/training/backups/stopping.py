"""Finds out whether the stop command is a good enough backup, so that no policy need settle."""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from rsic_ros.training.dynamics.imagination import Imagination
from rsic_ros.training.features import each_nearness
from rsic_ros.training.networks import Value

STARTS, TRIES = 200, 8
LEAST_TICKS = 20
CREEP, CREEPING = 0.01, 0.02
"""After the horizon, a limit may come so many scales nearer from this share of the starts."""
LOSS, LOSING = 0.1, 0.05
"""It may come so many scales nearer than under the best held command, from this share."""
GUST, GUSTY, CALM = 3.0, 1.3, 0.002
"""A gust is taken to last so many seconds. A robot meets gusts if at rest it wanders so many times
as far as the noise of a limit's own reading would add up to, and by more than so many scales."""


class Stopping(NamedTuple):
    """What the stop command does."""

    horizon: int
    gusts: bool
    """Whether the robot then wanders."""


@torch.no_grad()
def find_stopping(
    value: Value, world: Imagination, reach: int, longest: int, *, is_arm: bool
) -> Stopping | None:
    """Return how stopping brings the robot to rest, or None if it is not enough.

    It is enough if no limit goes on coming nearer, and if no command would brake much better.
    The horizon outlasts any gusts, as the filter keeps room only for what it foresees. An arm meets
    none: its servos hold it, though the noise of their speeds makes it wander in the model.
    """
    starts = world.states[torch.randint(len(world.states), (20 * STARTS,))]
    starts = starts[world.danger(value, starts) < 1]
    if not len(starts):
        return None
    members = world.ensemble.members
    starts = starts[torch.randint(len(starts), (STARTS,))].repeat(members, 1)

    def near(states: Tensor) -> Tensor:
        return each_nearness(value.cost, value.limits, states)

    now = near(starts)
    for ticks in _lengths(max(longest, LEAST_TICKS), 4 * reach):
        path = world.halt(starts, 2 * ticks)
        stopped = near(path)
        creep = stopped[ticks:].amax(dim=0) - stopped[ticks // 2 : ticks].amax(dim=0)
        # Any model lets a robot at rest drift a little, but the members differ about where to.
        creep = creep.unflatten(0, (members, -1)).amin(dim=0).repeat(members, 1)
        # A robot that has toppled or run away would seem to rest where the rollouts end.
        restless = (creep.amax(dim=1) > CREEP) | world.pinned(path[-1])
        if restless.float().mean() <= CREEPING:
            break
    else:
        return None
    rests = path[-1]
    best = peaks = stopped.amax(dim=0).maximum(now)
    for _ in range(TRIES):
        path = world.rollout(_holding(world.random_actions(len(starts))), starts, ticks)
        best = best.minimum(near(path).amax(dim=0).maximum(now))
    if ((peaks - best).amax(dim=1) > LOSS).float().mean() > LOSING:
        return None
    robot = world.ensemble.frame.description
    if is_arm or not _wanders(near, world, rests, ticks):
        return Stopping(ticks, gusts=False)
    return Stopping(max(ticks, min(round(GUST / robot.period), 3 * ticks, longest)), gusts=True)


def _wanders(
    near: Callable[[Tensor], Tensor], world: Imagination, rests: Tensor, ticks: int
) -> bool:
    """Return whether gusts move a stopped robot to and fro at any limit."""
    copies, rests = world.rows(4 * TRIES), rests[:: max(1, len(rests) // 50)]
    path = near(world.rollout(world.stop, rests.repeat(copies, 1), ticks))
    first, last = path[[0, -1]].unflatten(1, (copies, -1)).std(dim=1).median(dim=1).values
    return bool((last > (GUSTY * ticks**0.5 * first).clamp(min=CALM)).any())


def _holding(actions: Tensor) -> Callable[[Tensor], Tensor]:
    return lambda states: actions


def _lengths(longest: int, wanted: int) -> list[int]:
    """Return the horizons to try, each half as long again as the last."""
    lengths = [LEAST_TICKS]
    while lengths[-1] < min(longest, wanted):
        lengths.append(min(lengths[-1] * 3 // 2, longest))
    return lengths
