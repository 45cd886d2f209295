"""Rollouts through the learned ensemble, from states like those in the data."""

from collections.abc import Callable, Sequence
from functools import cached_property

import torch
from torch import Tensor

from rsic_ros.arrays import Array
from rsic_ros.training.features import nearness, tensor
from rsic_ros.training.networks import Ensemble, Value

OVERHANG = 0.25
"""How far past the data a rollout may go, as a share of each field's range."""
STRAY = (0.6, 1.2)
"""The nearness that stands for the edge of the data, and for the end of the overhang."""
USUAL_DOUBT = 0.99
DOUBT_FACTOR = 3.0
LEAST_DOUBT = 0.2
"""The members' disagreement is danger from so many times its quantile on the recorded states on,
and only once it is this share of what a tick usually changes."""


class Imagination:
    """A simulator made of the ensemble, which gradients pass through."""

    def __init__(
        self,
        ensemble: Ensemble,
        states: Array,
        wander: int,
        free: Sequence[int] = (),
        joints: Sequence[int | None] = (),
    ) -> None:
        """Start from `states`, and from up to `wander` ticks of a random command after them.

        The dynamics do not depend on the `free` fields, so no value of those is strange. For
        each field of the command that is a step, `joints` has the state field that it moves.
        """
        self.ensemble = ensemble
        self.states = tensor(states)
        self._wander = wander
        self._joints = torch.zeros(states.shape[1], len(ensemble.stop))
        for field, joint in enumerate(joints):
            self._joints[joint or 0, field] = joint is not None
        low, high = self.states.min(dim=0).values, self.states.max(dim=0).values
        reach = OVERHANG * (high - low)
        reach[ensemble.frame.memory.angles] = torch.inf
        self._low, self._high = low - reach, high + reach
        self._middle, self._inner = (low + high) / 2, (high - low) / 2
        self._steepness = torch.where(reach > 0, STRAY[1] - STRAY[0], 0) / reach.clamp(min=1e-30)
        self._moving = ensemble.frame.memory.moving
        self._steepness[[*free, *range(self._moving, len(low))]] = 0

    def rows(self, count: int) -> int:
        """Return the count rounded up to a batch that the members can share."""
        return -(-count // self.ensemble.members) * self.ensemble.members

    def step(self, states: Tensor, actions: Tensor) -> Tensor:
        """Draw next states, held near the data, beyond which the ensemble means nothing."""
        return self.ensemble.sample(states, actions).clamp(self._low, self._high)

    def pinned(self, states: Tensor) -> Tensor:
        """Return whether states (..., state) are held at the end of what rollouts may reach."""
        ends = (states <= self._low) | (states >= self._high)
        return (ends & (self._low < self._high)).any(dim=-1)

    def straying(self, states: Tensor) -> Tensor:
        """Return how near states (..., state) are to the end of the data, as if that were a limit.

        So the filter keeps a robot where it is known, and the stop for an unknown state stays rare.
        """
        beyond = ((states - self._middle).abs() - self._inner) * self._steepness
        return (STRAY[0] + beyond).where(self._steepness > 0, 0.0).amax(dim=-1)

    def danger(self, value: Value, states: Tensor) -> Tensor:
        """Return how near states are to a limit or to the end of the data; 1 is there."""
        return torch.maximum(nearness(value.cost, value.limits, states), self.straying(states))

    @cached_property
    def motion(self) -> Tensor:
        """The usual size of each field's change in a tick."""
        states, actions = self._survey
        with torch.no_grad():
            changes = self.ensemble.sample(states, actions) - states
        return changes.square().mean(dim=0).sqrt() + 1e-12

    def doubt(self, states: Tensor, actions: Tensor) -> Tensor:
        """Return the members' disagreement (n,), scaled so that 1 is as bad as a limit."""
        return self._disagreement(states, actions) / self._most_disagreement

    @cached_property
    def _most_disagreement(self) -> float:
        with torch.no_grad():
            usual = self._disagreement(*self._survey).quantile(USUAL_DOUBT)
        return max(DOUBT_FACTOR * float(usual), LEAST_DOUBT)

    @cached_property
    def _survey(self) -> tuple[Tensor, Tensor]:
        states = self.states[torch.randint(len(self.states), (self.rows(2000),))]
        return states, self.random_actions(len(states))

    def _disagreement(self, states: Tensor, actions: Tensor) -> Tensor:
        stacked = (part.expand(self.ensemble.members, -1, -1) for part in (states, actions))
        means = (self.ensemble(*stacked)[0] / self.motion)[..., : self._moving]
        variance: Tensor = (means - means.mean(dim=0)).square().mean(dim=(0, 2))
        return (variance + 1e-12).sqrt()

    def stop(self, states: Tensor) -> Tensor:
        """Return the stop command for states (..., state). No state tells a kept field: draw it."""
        stop = self.ensemble.stop.expand(*states.shape[:-1], -1)
        kept = self.ensemble.frame.description.kept
        if not kept.any():
            return stop
        drawn = self.random_actions(states[..., 0].numel()).view(stop.shape)
        return drawn.where(torch.from_numpy(kept), stop)

    def halt(self, starts: Tensor, ticks: int) -> Tensor:
        """Return the states (ticks, n, state) of stopping. The members share the rows.

        Joints are held by the goal that keeps them where they are, as the latch has it.
        """
        states, goals = starts.unflatten(0, (self.ensemble.members, -1)), None
        stop = self.stop(states)
        if self._joints.any():
            poses = states @ self._joints
            goals = 2 * poses - self.coast(states, ticks, stop, poses)[-1] @ self._joints
        return self.coast(states, ticks, stop, goals).flatten(1, 2)

    def coast(
        self, states: Tensor, ticks: int, stop: Tensor | None = None, goals: Tensor | None = None
    ) -> Tensor:
        """Return the states (ticks, members, n, state) under one `stop`, and any fixed `goals`.

        A field that changes by less than its noise gets none: that would add up to a way which a
        robot at rest never goes.
        """
        actions = stop = self.stop(states) if stop is None else stop
        path, reach = [], self.ensemble.radius
        for _ in range(ticks):
            if goals is not None:
                actions = stop + (goals - states @ self._joints).clamp(-reach, reach)
            mean, spread = self.ensemble(states, actions)
            noise = spread * torch.randn_like(mean) * ((mean - states).abs() > spread)
            states = (mean + noise).clamp(self._low, self._high)
            path.append(states)
        return torch.stack(path)

    def random_actions(self, count: int) -> Tensor:
        """Draw commands from the whole range, a third of the fields at a bound."""
        unit = (3 * torch.rand(count, len(self.ensemble.centre)) - 1.5).clamp(-1, 1)
        return self.ensemble.centre + self.ensemble.radius * unit

    @torch.no_grad()
    def starts(self, count: int) -> Tensor:
        """Draw states from the data, half of them moved on to where a search might look."""
        states = self.states[torch.randint(len(self.states), (self.rows(count),))]
        moved = self.rows(count // 2)
        actions = self.random_actions(moved)
        ticks = torch.randint(1, self._wander + 1, (moved, 1))
        for tick in range(self._wander):
            after = self.step(states[:moved], actions)
            states[:moved] = torch.where(tick < ticks, after, states[:moved])
        return states[torch.randperm(len(states))]

    def rollout(self, policy: Callable[[Tensor], Tensor], states: Tensor, ticks: int) -> Tensor:
        """Return the states (ticks, n, state) that follow under a policy."""
        path = []
        for _ in range(ticks):
            states = self.step(states, policy(states))
            path.append(states)
        return torch.stack(path)
