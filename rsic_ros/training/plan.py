"""What training chooses from the data, unless the description's `training` section says."""

from dataclasses import dataclass, replace

import numpy as np
import torch

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError
from rsic_ros.logs.transitions import Transitions
from rsic_ros.model.cost import Cost
from rsic_ros.robot.description import Description
from rsic_ros.training.dynamics.imagination import Imagination
from rsic_ros.training.features import each_nearness
from rsic_ros.training.networks import Backup, Value

HELD_OUT_SHARE = 0.1
SMALL_STATE = 8
SHORT_PERIOD = 0.04
HORIZONS = (4, 200)
LONGEST_GROWN = 128
"""The horizon is doubled up to this, for as long as the backup does not settle."""
SPAN = 3
"""The value's rollouts last so many horizons: a backup that fails late has failed."""
LATE_FAILURES = 0.02


@dataclass(frozen=True)
class Sizes:
    """The networks' hidden layers."""

    members: int
    dynamics: tuple[int, ...]
    value: tuple[int, ...]
    backup: tuple[int, ...]


def choose_sizes(description: Description, transitions: int) -> Sizes:
    """Size the networks by the state, the data and the time that a tick has for its rollouts."""
    recipe = description.training
    large = len(description.state_names) > SMALL_STATE
    wide = 128 if description.period >= SHORT_PERIOD else 64
    deep = (wide,) * 3 if large and transitions > 30_000 else (48, 48)
    members, dynamics = (10, (128,)) if recipe.dynamics == 'gp' else (5, deep)
    return Sizes(
        recipe.members or members,
        recipe.dynamics_layers or dynamics,
        recipe.value_layers or (64, 64),
        recipe.backup_layers or ((wide, wide) if large else (64, 64)),
    )


def find_angles(description: Description, data: Transitions) -> list[int]:
    """Return the fields that are declared angles, or that are seen to jump by about 2 pi."""
    fields = [field for source in description.state for field in source.fields.values()]
    jumps = np.abs(data.next_states - data.states)
    angles = []
    for i, field in enumerate(fields):
        large = jumps[jumps[:, i] > np.pi, i]
        one_turn = 0.9 * 2 * np.pi < np.ptp(data.states[:, i]) < 1.01 * 2 * np.pi
        wraps = one_turn and len(large) > 0 and np.median(large) > 1.7 * np.pi
        if (wraps or field.path.endswith('.yaw')) if field.angle is None else field.angle:
            angles.append(i)
    return angles


def choose_cost(description: Description, states: Array) -> Cost:
    """Scale each limit by how far from it the robot usually is."""
    recipe, excesses = description.training, description.excess(states)
    scales = []
    for limit, column in zip(description.limits, excesses.T, strict=True):
        if not np.isfinite(column).all():
            raise RsicError(
                f'The constraint {limit.text!r} is undefined on {np.sum(~np.isfinite(column))} '
                'recorded states: it divides by 0 or takes the root of a negative number.'
            )
        if not (column <= 0).any():
            read = ', '.join(description.state_names[i] for i in sorted(limit.excess.fields()))
            raise RsicError(
                f'No recorded state meets {limit.text!r}. If the limit is right, and the robot '
                f'moves alike at any {read}, add `invariant: {{fields: [{read}]}}` to the '
                'description. If it does not, record inside the limit.'
            )
        scales.append(max(-float(np.median(column[column <= 0])), float(column.std()), 1e-9))
    return Cost(shape=recipe.cost, c_hat=recipe.c_hat, scales=recipe.cost_scales or tuple(scales))


@torch.no_grad()
def choose_horizon(description: Description, cost: Cost, world: Imagination) -> int:
    """Return twice the ticks that commands need to move the slowest limit by half its scale.

    A limit that they never move so far counts the ticks to most of the effect that they do have.
    """
    if description.training.horizon:
        return description.training.horizon
    count, tries = world.rows(100), 8
    starts = world.states[torch.randint(len(world.states), (count,))].repeat(tries, 1)
    actions = world.random_actions(len(starts))
    path = world.rollout(lambda _: actions, starts, HORIZONS[1])
    needed = []
    for near in each_nearness(cost, description.limits, path).unbind(-1):
        outcomes = near.unflatten(1, (tries, count))
        effect = (outcomes.amax(dim=1) - outcomes.amin(dim=1)).median(dim=1).values
        needed.append(1 + int((effect >= min(0.5, 0.7 * float(effect.max()))).int().argmax()))
    return int(np.clip(2 * max(needed), *HORIZONS))


@torch.no_grad()
def settles(backup: Backup, value: Value, world: Imagination, horizon: int) -> bool:
    """Return whether rollouts that keep the limits for a horizon stay clear of them afterwards."""
    path = world.rollout(backup, world.starts(1000), SPAN * horizon)
    near = world.danger(value, path)
    early, late = near[:horizon].amax(dim=0), near[horizon:].amax(dim=0)
    alive = early < 1
    failed = alive & (late > early.clamp(min=0.7) + 0.05)
    return bool(failed.sum() <= LATE_FAILURES * alive.sum())


def choose_span(description: Description, horizon: int) -> int:
    """Return the ticks of the rollouts that the value is fitted to. A sum carries on by itself."""
    return horizon * (SPAN if description.training.value == 'peak' else 1)


def scaled(description: Description, amount: int) -> int:
    """Return an amount of work at the description's effort."""
    return max(10, round(amount * description.training.effort))


def choose_gamma(description: Description, horizon: int) -> float:
    """Return the discount: a peak should barely fade within the horizon, a sum should end."""
    recipe = description.training
    if recipe.value == 'sum' and recipe.gamma == 1:
        raise RsicError('training.gamma must be below 1 for a value that is a sum')
    return recipe.gamma or 1 - (0.01 if recipe.value == 'peak' else 0.5) / horizon


def split(data: Transitions, seed: int) -> tuple[Transitions, Transitions]:
    """Hold out a tenth of the data as whole runs, long runs being cut into stretches first."""
    position = np.arange(len(data))
    first = np.maximum.accumulate(np.where(np.diff(data.runs, prepend=-1) != 0, position, 0))
    stretches = np.cumsum((position - first) % max(1, len(data) // 50) == 0) - 1
    count = int(stretches[-1]) + 1
    held = np.random.default_rng(seed).permutation(count)[: max(1, round(HELD_OUT_SHARE * count))]
    numbered = replace(data, runs=stretches, times=None)
    chosen = np.isin(stretches, held)
    return numbered[~chosen], numbered[chosen]
