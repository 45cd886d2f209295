"""Fits the backups' value to rollouts through the ensemble, erring on the side of danger."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from rsic_ros.training.imagination import Imagination
from rsic_ros.training.networks import Backup, Value
from rsic_ros.training.optimiser import minimise

BATCH = 2048
CHUNK = 2000
RATE = 4e-3
DOUBT_CHECKS = 3
"""States of a rollout on which all members are asked, which costs as much as that many ticks."""
RELEVANT = (0.6, 1.3)
"""The band, in c_hat, in which a peak value decides anything, and so must be accurate."""
STOP_GAIN = 0.02
"""The stop command is tried where the backup's peak lies this share of c_hat above the present."""
FIRST_STRETCH = 2
"""Its rollouts are made in stretches that double from so many ticks, and dropped once they lose."""
WARINESS, SLACK = 30.0, 0.1
"""The added weight, in a wary fit, of rating a lost state too low by more than this, in c_hat."""


@dataclass(frozen=True)
class Outcomes:
    """One rollout of the backup from each start."""

    starts: Tensor
    futures: Tensor
    """The discounted peak or sum of the costs from the next tick on."""
    ends: Tensor

    @classmethod
    def join(cls, parts: Sequence['Outcomes']) -> 'Outcomes':
        """Return all of these whose futures are finite."""
        columns = zip(*((part.starts, part.futures, part.ends) for part in parts), strict=True)
        starts, futures, ends = map(torch.cat, columns)
        known = futures.isfinite()
        return cls(starts[known], futures[known], ends[known])


@dataclass(frozen=True)
class Rollouts:
    """Rolls the backup out for `ticks`.

    To a peak, the unknown is a cost too, and the stop command is a second backup. A learned one has
    seams, as between turning left and right, on which it fails a robot that could just stand still.
    """

    backup: Backup
    value: Value
    world: Imagination
    gamma: float
    ticks: int

    @torch.no_grad()
    def follow(self, starts: Tensor, later: Sequence[int] = ()) -> list[Outcomes]:
        """Return the outcomes of the starts, and of the states at each of the `later` ticks."""
        value, world = self.value, self.world
        path = world.rollout(self.backup, starts, self.ticks)
        costs = value.present(path)
        if value.form == 'peak':
            unknown = world.straying(path)
            for tick in range(0, self.ticks // 2 + 1, max(1, self.ticks // (2 * DOUBT_CHECKS))):
                doubt = world.doubt(path[tick], self.backup(path[tick]))
                unknown[tick] = torch.maximum(unknown[tick], doubt)
        outcomes, ends = [], path[-1].clone()
        for tick in (0, *later):
            origins = path[tick - 1].clone() if tick else starts
            ahead = self.gamma ** torch.arange(1, self.ticks - tick + 1)[:, None] * costs[tick:]
            if value.form == 'peak':
                futures = torch.maximum(ahead, value.cost.c_hat * unknown[tick:]).amax(dim=0)
                futures = self._or_stopping(origins, futures)
            else:
                futures = ahead.sum(dim=0)
            outcomes.append(Outcomes(origins, futures, ends))
        return outcomes

    def _or_stopping(self, starts: Tensor, peaks: Tensor) -> Tensor:
        """Lower the backup's peaks to the stop command's, where that is better in every member."""
        value, world, members = self.value, self.world, self.world.ensemble.members
        c_hat = value.cost.c_hat
        low, high = (bound * c_hat for bound in RELEVANT)
        rows = (peaks > (value.present(starts) + STOP_GAIN * c_hat).clamp(min=low)).nonzero()[:, 0]
        states, worst, done = starts[rows].expand(members, -1, -1), torch.zeros(len(rows)), 0
        stops = world.stops(len(rows))
        while done < self.ticks and len(rows):
            ticks = min(max(done, FIRST_STRETCH), self.ticks - done)
            path = world.coast(states, ticks, stops)
            fading = self.gamma ** torch.arange(done + 1, done + ticks + 1)[:, None, None]
            costs = torch.maximum(fading * value.present(path), c_hat * world.straying(path))
            doubt = c_hat * world.doubt(states[0], stops[0])
            worst = torch.cat([costs.flatten(0, 1), doubt[None], worst[None]]).amax(dim=0)
            kept = worst < peaks[rows].clamp(max=high)
            states, stops = path[-1][:, kept], stops[:, kept]
            rows, worst, done = rows[kept], worst[kept], done + ticks
        return peaks.index_put((rows,), worst)


def imagine(
    backup: Backup, value: Value, world: Imagination, gamma: float, ticks: int, count: int
) -> Outcomes:
    """Roll the backup out from about `count` of the world's own starts."""
    follow = Rollouts(backup, value, world, gamma, ticks).follow
    return Outcomes.join([follow(world.starts(CHUNK))[0] for _ in range(-(-count // CHUNK))])


def fit_peak(
    value: Value,
    outcomes: Outcomes,
    pessimism: float,
    steps: int,
    report: Callable[[int, int], None],
    *,
    wary: bool = False,
) -> None:
    """Fit the `pessimism` expectile of the peak, spending the network on the relevant band.

    The network cannot follow a cliff. A `wary` fit puts its slope on the safe side of it.
    """
    c_hat = value.cost.c_hat
    low, high = (bound * c_hat for bound in RELEVANT)
    value.level.fill_(low)
    value.unit.fill_(c_hat / 4)

    def loss(_: float) -> Tensor:
        rows = torch.randint(len(outcomes.starts), (BATCH,))
        target, guess = outcomes.futures[rows], value.future(outcomes.starts[rows])
        outside = (torch.maximum(target, guess) < low) | (torch.minimum(target, guess) > high)
        error = (target - guess) / value.unit
        losses = _expectile(error, pessimism) * torch.where(outside, 0.01, 1.0)
        if wary:
            missed = (target.clamp(max=high) - guess - SLACK * c_hat).relu() * (target > c_hat)
            losses = losses + WARINESS * (missed / value.unit).square()
        return losses.mean()

    minimise(value.parameters(), loss, steps, RATE, report)


def fit_sum(
    value: Value,
    outcomes: Outcomes,
    carried: float,
    pessimism: float,
    steps: int,
    report: Callable[[int, int], None],
) -> None:
    """Fit the discounted sum by bootstrapping; `carried` is the discount at a rollout's end."""
    value.level.copy_(outcomes.futures.mean() / (1 - carried))
    value.unit.copy_(2 * outcomes.futures.std() + 1e-3 * value.cost.c_hat)

    def loss(_: float) -> Tensor:
        rows = torch.randint(len(outcomes.starts), (BATCH,))
        with torch.no_grad():
            target = outcomes.futures[rows] + carried * value.future(outcomes.ends[rows]).relu()
        error = (target - value.future(outcomes.starts[rows])) / value.unit
        return _expectile(error, pessimism).mean()

    minimise(value.parameters(), loss, steps, RATE, report)


def _expectile(error: Tensor, pessimism: float) -> Tensor:
    return torch.where(error > 0, pessimism, 1 - pessimism) * error.square()
