"""Fits the backups' value to rollouts through the ensemble, erring on the side of danger."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn import functional

from rsic_ros.training.cores import on_cores
from rsic_ros.training.dynamics.imagination import Imagination
from rsic_ros.training.networks import Backup, Value
from rsic_ros.training.optimiser import minimise

BATCH = 1024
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
    peaks: Tensor | None = None
    """For a value that is a distance, the peak (n, heads) of the unknown and of each limit."""

    @classmethod
    def join(cls, parts: Sequence['Outcomes']) -> 'Outcomes':
        """Return all of these whose futures are finite."""
        columns = zip(*((part.starts, part.futures, part.ends) for part in parts), strict=True)
        starts, futures, ends = map(torch.cat, columns)
        known = futures.isfinite()
        peaks = [part.peaks for part in parts if part.peaks is not None]
        each = torch.cat(peaks)[known] if len(peaks) == len(parts) else None
        return cls(starts[known], futures[known], ends[known], each)


@dataclass(frozen=True)
class Rollouts:
    """Rolls the backup out for `ticks`.

    To a peak, the unknown is a cost too, and the stop command is a second backup. A learned one has
    seams, as between turning left and right, on which it fails a robot that could just stand still.
    """

    backup: Backup | None
    """With None, the stop command is the only backup."""
    value: Value
    world: Imagination
    gamma: float
    ticks: int

    def imagine(self, count: int) -> Outcomes:
        """Follow about `count` of the world's own starts.

        Where stopping ends counts too: a log has few states at rest, and a filter leads to many.
        """
        rest = [self.ticks - 1] if self.backup is None else []
        return Outcomes.join(self.follow_all(self.world.starts(count), rest))

    def follow_all(self, starts: Tensor, later: Sequence[int] = ()) -> list[Outcomes]:
        """Return what `follow` does, for any number of starts and on every core."""
        chunks = starts.split(self.world.rows(CHUNK))
        self.world.doubt(starts[:1], self.world.stop(starts[:1]))  # Its scale is drawn once.
        found = on_cores(lambda number: self.follow(chunks[number], later), len(chunks))
        return [Outcomes.join(column) for column in zip(*found, strict=True)]

    def path(self, starts: Tensor) -> Tensor:
        """Return the states (ticks, n, state) that follow."""
        if self.backup is None:
            return self.world.halt(starts, self.ticks)
        return self.world.rollout(self.backup, starts, self.ticks)

    @torch.no_grad()
    def follow(self, starts: Tensor, later: Sequence[int] = ()) -> list[Outcomes]:
        """Return the outcomes of the starts, and of the states at each of the `later` ticks."""
        value, world = self.value, self.world
        path = self.path(starts)
        costs = self._costs(path)
        if value.form == 'peak':
            unknown = world.straying(path)
            for tick in range(0, self.ticks // 2 + 1, max(1, self.ticks // (2 * DOUBT_CHECKS))):
                doubt = world.doubt(path[tick], (self.backup or world.stop)(path[tick]))
                unknown[tick] = torch.maximum(unknown[tick], doubt)
        outcomes, ends = [], path[-1].clone()
        for tick in (0, *later):
            origins = path[tick - 1].clone() if tick else starts
            fading = self.gamma ** torch.arange(1, self.ticks - tick + 1)[:, None, None]
            if value.form == 'sum':
                outcomes.append(Outcomes(origins, (fading * costs[tick:]).sum(dim=(0, 2)), ends))
                continue
            peaks = self._peaks(fading * costs[tick:], unknown[tick:])
            if self.backup is not None:
                peaks = self._or_stopping(origins, peaks)
            each = peaks if value.is_distance else None
            outcomes.append(Outcomes(origins, peaks.amax(dim=1), ends, each))
        return outcomes

    def _costs(self, states: Tensor) -> Tensor:
        """Return each limit's cost (..., limits), or else the one of all (..., 1)."""
        value = self.value
        return value.floors(states) if value.is_distance else value.present(states)[..., None]

    def _peaks(self, costs: Tensor, unknown: Tensor) -> Tensor:
        strangest = self.value.cost.c_hat * unknown.amax(dim=0)
        return torch.cat([strangest[:, None], costs.amax(dim=0)], dim=1)

    def _or_stopping(self, starts: Tensor, peaks: Tensor) -> Tensor:
        """Put the stop command's peaks in the backup's place, where every member prefers it."""
        value, world, members = self.value, self.world, self.world.ensemble.members
        c_hat, to_beat = value.cost.c_hat, peaks.amax(dim=1)
        low, high = (bound * c_hat for bound in RELEVANT)
        worthwhile = (value.present(starts) + STOP_GAIN * c_hat).clamp(min=low)
        rows = (to_beat > worthwhile).nonzero()[:, 0]
        states, done = starts[rows].expand(members, -1, -1), 0
        worst, stops = torch.full_like(peaks[rows], -torch.inf), world.stop(states)
        while done < self.ticks and len(rows):
            ticks = min(max(done, FIRST_STRETCH), self.ticks - done)
            path = world.coast(states, ticks, stops)
            fading = self.gamma ** torch.arange(done + 1, done + ticks + 1)[:, None, None, None]
            doubt = world.doubt(states[0], stops[0])
            unknown = torch.maximum(world.straying(path), doubt).flatten(0, 1)
            worst = worst.maximum(self._peaks((fading * self._costs(path)).flatten(0, 1), unknown))
            kept = worst.amax(dim=1) < to_beat[rows].clamp(max=high)
            states, stops = path[-1][:, kept], stops[:, kept]
            rows, worst, done = rows[kept], worst[kept], done + ticks
        return peaks.index_put((rows,), worst)


def imagine(
    backup: Backup | None, value: Value, world: Imagination, gamma: float, ticks: int, count: int
) -> Outcomes:
    """Roll the backup out from about `count` of the world's own starts."""
    return Rollouts(backup, value, world, gamma, ticks).imagine(count)


def fit_peak(
    value: Value,
    outcomes: Outcomes,
    pessimism: float,
    steps: int,
    report: Callable[[int, int], None],
    *,
    wary: bool = False,
    stops: bool = False,
) -> None:
    """Fit the `pessimism` expectile of the peak, spending the network on the relevant band.

    The network cannot follow a cliff. A `wary` fit puts its slope on the safe side of it. Where
    the backup `stops`, a limit that comes no nearer is certain, and rating it higher is no caution.
    """
    c_hat = value.cost.c_hat
    low, high = (bound * c_hat for bound in RELEVANT)
    value.level.fill_(low)
    value.unit.fill_(c_hat / 4)
    with torch.no_grad():
        chunks = outcomes.starts.split(10 * CHUNK)
        features, floors = (torch.cat([*map(f, chunks)]) for f in (value.features, value.floors))

    def loss(_: float) -> Tensor:
        rows = torch.randint(len(features), (BATCH,))
        floor = floors.index_select(0, rows)
        heads = value.heads(features.index_select(0, rows), floor)
        target, guess = outcomes.futures[rows, None], heads.amax(dim=1, keepdim=True)
        targets, guesses, least = target, guess, target
        if outcomes.peaks is not None:
            # V is at least the present cost, so any guess below that is right where nothing rises.
            least = functional.pad(floor, (1, 0), value=low)
            targets = outcomes.peaks.index_select(0, rows).maximum(least)
            guesses = heads.where(targets > least, heads.maximum(least))
        outside = (torch.maximum(targets, guesses) <= low) | (torch.minimum(target, guess) > high)
        error = (targets - guesses) / value.unit
        losses = _expectile(error, pessimism) * torch.where(outside, 0.01, 1.0)
        if stops:
            losses = losses.where(targets > least, error.square() * torch.where(outside, 0.1, 1.0))
        if not wary:
            return losses.sum() / BATCH
        missed = (target.clamp(max=high) - guess - SLACK * c_hat).relu() * (target > c_hat)
        return (losses.sum() + WARINESS * (missed / value.unit).square().sum()) / BATCH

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
