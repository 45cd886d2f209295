"""Learns a backup policy that settles, by following gradients back through the ensemble.

Its loss has three parts: how near a rollout comes to a limit, how much the robot still moves in
the rollout's second half, and how far the members disagree along it.
"""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn import functional

from rsic_ros.training.dynamics.imagination import Imagination
from rsic_ros.training.features import nearness
from rsic_ros.training.networks import Backup, Value
from rsic_ros.training.optimiser import minimise

BATCH = 200
RATE = 3e-3
SHARPNESS = 12.0
"""Of the soft maximum over a rollout, for each cost scale."""
CALM = 0.4
"""Below this nearness the backup has done its job, and is not driven further from the data."""
SETTLING = 0.03
"""The weight of the motion that is left, beside 1 for the peak."""
STILL = 0.2
"""The motion, as a share of the usual one, below which less hardly counts."""
CARRIED_ON = 0.25
"""The share of rollouts that start where an earlier one ended, so that slow failures show."""
LOUDEST = 3.0
"""No rollout's gradient may be more than so many times the batch's mean, at any tick."""


def fit_backup(
    backup: Backup,
    value: Value,
    world: Imagination,
    gamma: float,
    horizon: int,
    steps: int,
    report: Callable[[int, int], None],
    fresh: bool = True,
) -> None:
    """Minimise a smooth stand-in for the value over `horizon` ticks.

    Nearness to the limits stands in for the cost, so that an indicator cost learns too. A `fresh`
    backup starts on short rollouts: an unstable plant gives useless gradients until it is caught.
    """
    pool = world.starts(min(steps * BATCH, 100_000))
    rows = world.rows(BATCH)
    ends = pool[:0]

    def loss(done: float) -> Tensor:
        nonlocal ends
        drives = []

        def act(states: Tensor) -> Tensor:
            if states.requires_grad:
                states.register_hook(lambda gradient: _evened(gradient, world.motion))
            drives.append(backup.net(backup.features(states)))
            return backup.squash(drives[-1])

        ticks = min(horizon, max(4, round(horizon * (0.2 + 2 * done)))) if fresh else horizon
        drawn = pool[torch.randint(len(pool), (rows - len(ends),))]
        path = world.rollout(act, torch.cat([ends, drawn])[torch.randperm(rows)], ticks)
        if value.form == 'peak':
            near = world.danger(value, path)
        else:
            near = nearness(value.cost, value.limits, path)
        alive = near.amax(dim=0) < 1
        ends = path[-1, alive][: round(CARRIED_ON * rows)].detach()
        if value.form == 'sum':
            flat = near if value.cost.shape == 'linear' else functional.softplus(near, SHARPNESS)
            objective = (gamma ** torch.arange(ticks)[:, None] * flat).mean()
        else:
            tick = int(torch.randint(ticks, ()))
            doubt = world.doubt(path[tick], backup(path[tick]))
            objective = _danger(near, doubt) + SETTLING * _unrest(path, world.motion)
        saturation = (torch.stack(drives).abs() - 2.5).relu().square().mean()
        return objective + 1e-2 * saturation

    minimise(backup.parameters(), loss, steps, RATE, report)


def _danger(near: Tensor, doubt: Tensor) -> Tensor:
    above = functional.softplus(near - CALM, SHARPNESS)
    peak = torch.logsumexp(SHARPNESS * above, dim=0) / SHARPNESS
    # Through the logarithm, hopeless starts do not drown those that can be saved.
    unknown = (doubt - CALM).relu().log1p()
    return peak.log1p().mean() + 0.2 * (above.log1p().mean() + unknown.mean())


def _unrest(path: Tensor, usual: Tensor) -> Tensor:
    changes = path[len(path) // 2 - 1 :].diff(dim=0) / usual
    return (changes.square().mean(dim=(0, 2)) / STILL**2).log1p().mean()


def _evened(gradient: Tensor, usual: Tensor) -> Tensor:
    """Scale down the rows of a gradient that a contact or an instability has blown up."""
    sizes: Tensor = (gradient * usual).norm(dim=-1, keepdim=True)
    shares: Tensor = LOUDEST * sizes.mean() / (sizes + 1e-30)
    return gradient * shares.clamp(max=1.0)
