"""Learns the backup policy by following gradients back through the ensemble."""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn import functional

from rsic_ros.training.features import nearness
from rsic_ros.training.imagination import Imagination
from rsic_ros.training.networks import Backup, Value
from rsic_ros.training.optimiser import minimise

BATCH = 256
RATE = 3e-3
SHARPNESS = 12.0
"""Of the soft maximum over a rollout, for each cost scale."""
CALM = 0.4
"""Below this nearness the backup has done its job, and is not driven further from the data."""


def fit_backup(
    backup: Backup,
    value: Value,
    world: Imagination,
    gamma: float,
    horizon: int,
    steps: int,
    report: Callable[[int, int], None],
) -> None:
    """Minimise a smooth stand-in for the value over `horizon` ticks.

    Nearness to the limits stands in for the cost, so that an indicator cost learns too.
    """
    pool = world.starts(min(steps * BATCH, 400_000))

    def loss(done: float) -> Tensor:
        drives = []

        def act(states: Tensor) -> Tensor:
            drives.append(backup.net(backup.features(states)))
            return backup.squash(drives[-1])

        # Short rollouts first: an unstable plant gives useless gradients until it is caught.
        ticks = min(horizon, max(4, round(horizon * (0.2 + 2 * done))))
        path = world.rollout(act, pool[torch.randint(len(pool), (world.rows(BATCH),))], ticks)
        near = nearness(value.cost, value.limits, path)
        if value.form == 'sum':
            flat = near if value.cost.shape == 'linear' else functional.softplus(near, SHARPNESS)
            objective = (gamma ** torch.arange(ticks)[:, None] * flat).mean()
        else:
            above = functional.softplus(near - CALM, SHARPNESS)
            peak = torch.logsumexp(SHARPNESS * above, dim=0) / SHARPNESS
            # Through the logarithm, hopeless starts do not drown those that can be saved.
            objective = peak.log1p().mean() + 0.2 * above.log1p().mean()
        saturation = (torch.stack(drives).abs() - 2.5).relu().square().mean()
        return objective + 1e-2 * saturation

    minimise(backup.parameters(), loss, steps, RATE, report)
