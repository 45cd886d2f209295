"""Learns a policy by trial and error: proximal policy optimisation (Schulman et al., 2017).

It needs no gradient of the plant, so neither a contact nor a fall misleads it.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import torch
from torch import Tensor

from rsic_ros.training.networks import Backup, Perceptron
from rsic_ros.training.optimiser import minimise
from rsic_ros.training.workspace import Report

RATE = 2e-3
CRITIC = (64, 64)
CRITIC_FIRST = 0.04
"""The share of the steps in which the critic alone learns, so that it spoils no good policy."""
TRACE = 0.95
"""The lambda of generalised advantage estimation."""
CLIP = 0.2


class Step(NamedTuple):
    """What one tick did to each robot of an arena."""

    after: Tensor
    rewards: Tensor
    alive: Tensor
    """False where nothing more can be earned."""
    over: Tensor
    """Where the episode ends, alive or not."""


class Arena(Protocol):
    """Robots that try a policy out, side by side."""

    states: Tensor

    def step(self, actions: Tensor) -> Step:
        """Move `states` on, to a new start where an episode is over."""


@dataclass(frozen=True)
class Lessons:
    """How a policy is taught."""

    count: int
    ticks: int
    """Of one lesson, for every robot of the arena."""
    steps: int
    """The gradient steps on one lesson."""
    foresight: int
    """The ticks over which a reward fades to 1 / e."""
    noise: tuple[float, float]
    """What is added to the network's output in the first lesson, and in the last."""


class _Trials(NamedTuple):
    features: Tensor
    meant: Tensor
    tried: Tensor
    advantages: Tensor
    returns: Tensor


def teach(policy: Backup, arena: Arena, lessons: Lessons, report: Report) -> None:
    """Raise the rewards that the policy earns in the arena."""
    critic = _Critic(policy.features.size, lessons.foresight)
    first, last = lessons.noise
    noise, batches = first, list[_Trials]()

    def loss(done: float) -> Tensor:
        nonlocal noise
        if not batches:
            noise = first * (last / first) ** done
            trials = _try_out(policy, critic, arena, lessons.ticks, noise)
            for _ in range(lessons.steps):
                rows = torch.randperm(len(trials.returns))[: len(trials.returns) // lessons.steps]
                batches.append(_Trials(*(column[rows] for column in trials)))
        features, meant, tried, advantages, returns = batches.pop()
        drive = policy.net(features)
        nearer = ((tried - meant).square() - (tried - drive).square()).sum(dim=1)
        odds = (nearer / (2 * noise**2)).clamp(max=3).exp()
        gain = torch.minimum(odds * advantages, odds.clamp(1 - CLIP, 1 + CLIP) * advantages)
        saturation = (drive.abs() - 2).relu().square().mean()
        misjudged = (critic(features) - returns).square().mean()
        total: Tensor = 10 * misjudged + (1e-2 * saturation - gain.mean()) * (done > CRITIC_FIRST)
        return total

    weights = [*policy.parameters(), *critic.net.parameters()]
    minimise(weights, loss, lessons.count * lessons.steps, RATE, report)


class _Critic:
    """Estimates the mean reward to come, in units of the rewards' usual size."""

    def __init__(self, inputs: int, foresight: int) -> None:
        self.net = Perceptron([inputs, *CRITIC, 1], 'silu')
        self._gamma, self._square, self._lessons = 1 - 1 / foresight, 0.0, 0

    def __call__(self, features: Tensor) -> Tensor:
        values: Tensor = self.net(features.flatten(0, -2))
        return values.reshape(features.shape[:-1])

    def judge(self, before: Tensor, after: Tensor, steps: Step) -> tuple[Tensor, Tensor]:
        """Return the advantages and the returns (ticks, robots) of steps between these features."""
        self._lessons += 1
        self._square += (float(steps.rewards.square().mean()) - self._square) / self._lessons
        rewards = steps.rewards * (1 - self._gamma) / (self._square**0.5 or 1.0)
        values = self(before)
        advantages = rewards + self._gamma * self(after).where(steps.alive, 0.0) - values
        carried = self._gamma * TRACE * ~steps.over
        for tick in reversed(range(len(values) - 1)):
            advantages[tick] += carried[tick] * advantages[tick + 1]
        return advantages, values + advantages


@torch.no_grad()
def _try_out(policy: Backup, critic: _Critic, arena: Arena, ticks: int, noise: float) -> _Trials:
    choices, steps = [], []
    for _ in range(ticks):
        seen = policy.features(arena.states)
        drive = policy.net(seen)
        choices.append((seen, drive, drive + noise * torch.randn_like(drive)))
        steps.append(arena.step(policy.squash(choices[-1][-1])))
    features, meant, tried = map(torch.stack, zip(*choices, strict=True))
    stacked = Step(*map(torch.stack, zip(*steps, strict=True)))
    advantages, returns = critic.judge(features, policy.features(stacked.after), stacked)
    advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
    return _Trials(*(part.flatten(0, 1) for part in (features, meant, tried, advantages, returns)))
