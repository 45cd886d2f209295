"""Finds and fills the holes of a peak value: states that it admits, and the backup loses.

Where a robot can topple, the value has a cliff. A filter lets the robot roam all that the value
admits, so it finds a hole there however rare that is among the recorded states.
"""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from rsic_ros.training.dynamics.imagination import Imagination
from rsic_ros.training.networks import Value
from rsic_ros.training.values.fitting import RELEVANT, Outcomes, Rollouts, fit_peak

ROAMERS, ROAM_TICKS = 2000, 256
CHANGES = (1.0, 0.3, 0.1, 0.03)
"""The chances with which a roaming robot draws a new command in a tick."""
ALONG = (1 / 48, 1 / 16, 1 / 8)
"""The states at these shares of a rollout are learned too: a lookahead ends among them."""
DEEP = 0.25
"""A lost state is a hole if its value is too low by this share of c_hat."""
TOLERATED = 0.002
"""The share of the admitted states that may be holes."""


@torch.no_grad()
def roam(
    backup: Callable[[Tensor], Tensor], value: Value, world: Imagination, count: int
) -> Tensor:
    """Return `count` of the states that random commands try for, behind a crude filter.

    That filter takes the backup's action wherever a command leads to a value above c_hat.
    """
    c_hat, rows = value.cost.c_hat, world.rows(min(count, ROAMERS))
    drawn = world.starts(4 * rows)
    admitted = drawn[value(drawn) <= c_hat]
    homes = admitted[torch.randint(len(admitted), (rows,))] if len(admitted) else drawn[:rows]
    states, actions, tried = homes, world.random_actions(rows), []
    changes = torch.tensor(CHANGES)[torch.randint(len(CHANGES), (rows, 1))]
    for _ in range(ROAM_TICKS):
        actions = torch.where(torch.rand(rows, 1) < changes, world.random_actions(rows), actions)
        tried.append(world.step(states, actions))
        caught = world.step(states, backup(states))
        states = torch.where(value(tried[-1])[:, None] <= c_hat, tried[-1], caught)
        states = torch.where(value(states)[:, None] <= RELEVANT[1] * c_hat, states, homes)
    return torch.cat(tried)[torch.randint(rows * ROAM_TICKS, (world.rows(count),))]


@torch.no_grad()
def share_of_holes(value: Value, outcomes: Outcomes) -> float:
    """Return the share of the admitted starts whose rollouts were lost, to the value's surprise."""
    c_hat, rated = value.cost.c_hat, value(outcomes.starts)
    admitted = rated <= c_hat
    holes = admitted & (outcomes.futures > (rated + DEEP * c_hat).clamp(min=c_hat))
    return float(holes.sum() / admitted.sum().clamp(min=1))


def fill_holes(
    rollouts: Rollouts,
    known: Outcomes,
    pessimism: float,
    count: int,
    fits: Sequence[int],
    report: Callable[[int, int], None],
) -> None:
    """Follow `count` roamed states and fit again, for each number of gradient steps in `fits`.

    A value with no holes stays as it is. Any other gets every pass: the first ones take too much
    from the safe set, and the later ones give it back.
    """
    value, backup = rollouts.value, rollouts.backup or rollouts.world.stop
    later = sorted({int(share * rollouts.ticks) for share in ALONG} - {0})
    for done, steps in enumerate(fits):
        starts = roam(backup, value, rollouts.world, count)
        found = rollouts.follow_all(starts, later)
        if not done and share_of_holes(value, found[0]) <= TOLERATED:
            return
        known = Outcomes.join([known, *found])
        fit_peak(value, known, pessimism, steps, report, wary=True)
