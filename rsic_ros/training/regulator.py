"""A linear regulator for the ensemble, as a start for a backup that gradients cannot find.

To catch some unstable plants one must first push the wrong way. Gradients through short rollouts
lead away from that, and those through long ones are noise until the plant is caught.
"""

from collections.abc import Callable

import torch
from torch import Tensor

from rsic_ros.training.features import nearness
from rsic_ros.training.imagination import Imagination
from rsic_ros.training.networks import Backup, Value
from rsic_ros.training.optimiser import minimise

Policy = Callable[[Tensor], Tensor]
CALMEST, DRAWN = 1000, 10_000
"""The robot's home is the median of so many of so many states, those furthest from the limits."""
GENTLE = 0.1
"""The ensemble is made linear over this share of each field's spread, or half its range."""
MOVED = 0.05
"""The least effect of the commands on a regulated field, as a share of their greatest."""
EFFORT, RICCATI_STEPS = 100.0, 100
"""The weight of a command, beside 1 for a field. A gentle regulator saturates late."""
LEAST_TICKS, LEAST_KEPT, FAR_MORE = 60, 0.02, 2.0
"""To take over, it must hold this share of the starts so long, and so many times the backup's."""
BATCH, STEPS, RATE = 512, 500, 3e-3


@torch.no_grad()
def regulator(value: Value, world: Imagination) -> Policy:
    """Return the linear-quadratic regulator that holds the robot in its calmest states."""
    centre, radius = world.ensemble.centre, world.ensemble.radius
    drawn = world.states[torch.randint(len(world.states), (DRAWN,))]
    order = nearness(value.cost, value.limits, drawn).argsort()
    home, scale = drawn[order[:CALMEST]].median(dim=0).values, drawn.std(dim=0) + world.motion
    sizes = [len(home), len(centre)]
    nudges = GENTLE * torch.eye(sum(sizes))

    def change(nudges: Tensor) -> Tensor:
        moves, pushes = nudges.expand(world.ensemble.members, -1, -1).split(sizes, dim=-1)
        states = home + scale * moves
        after: Tensor = world.ensemble(states, centre + radius * pushes)[0]
        changes: Tensor = (after - states) / scale
        return changes.mean(dim=0).double()

    drift, push = ((change(nudges) - change(-nudges)).T / (2 * GENTLE)).split(sizes, dim=1)
    # A field that commands hardly move, such as a cosine near 1, is left out: its fit is chance.
    effect = (push.abs() + (drift @ push).abs()).amax(dim=1)
    moved = effect >= MOVED * effect.max()
    gain = _gain((torch.eye(len(home)) + drift)[moved][:, moved], push[moved]).float()
    hold = -(torch.linalg.pinv(push) @ change(0 * nudges)[0]).float()

    def act(states: Tensor) -> Tensor:
        share = hold - ((states - home) / scale)[:, moved] @ gain.T
        actions: Tensor = centre + radius * share.clamp(-1, 1)
        return actions

    return act


def _gain(a: Tensor, b: Tensor) -> Tensor:
    """Return the feedback that is best over RICCATI_STEPS ticks."""
    cost = identity = torch.eye(len(a)).double()
    effort = EFFORT * torch.eye(b.shape[1]).double()
    for _ in range(RICCATI_STEPS):
        gain: Tensor = torch.linalg.pinv(effort + b.T @ cost @ b) @ b.T @ cost @ a
        closed = a - b @ gain
        # A field that grows whatever is commanded must not drown the others.
        cost = (identity + gain.T @ effort @ gain + closed.T @ cost @ closed).clamp(-1e9, 1e9)
    return gain


@torch.no_grad()
def share_kept(policy: Policy, value: Value, world: Imagination, ticks: int) -> float:
    """Return the share of the world's starts from which a policy keeps the limits."""
    path = world.rollout(policy, world.starts(2000), ticks)
    return float((nearness(value.cost, value.limits, path).amax(dim=0) < 1).float().mean())


def rescue(
    backup: Backup, value: Value, world: Imagination, ticks: int, report: Callable[[int, int], None]
) -> None:
    """Make the backup the regulator, if that keeps the limits from far more starts."""
    policy, ticks = regulator(value, world), max(ticks, LEAST_TICKS)
    theirs = share_kept(policy, value, world, ticks)
    if theirs > LEAST_KEPT and theirs > FAR_MORE * share_kept(backup, value, world, ticks):
        imitate(backup, policy, value, world, report)


def imitate(
    backup: Backup,
    policy: Policy,
    value: Value,
    world: Imagination,
    report: Callable[[int, int], None],
) -> None:
    """Fit the backup to a policy, on the states within the limits that the policy leads to."""
    with torch.no_grad():
        starts = world.starts(DRAWN)
        states = torch.cat([starts, *world.rollout(policy, starts, 10)])
        states = states[nearness(value.cost, value.limits, states) < 1]
        wanted = ((policy(states) - backup.centre) / backup.radius).clamp(-0.97, 0.97).atanh()

    def loss(_: float) -> Tensor:
        rows = torch.randint(len(states), (BATCH,))
        error: Tensor = backup.net(backup.features(states[rows])) - wanted[rows]
        return error.square().mean()

    minimise(backup.parameters(), loss, STEPS, RATE, report)
