"""Learns a backup by trial and error in the ensemble, for robots that gradients cannot catch.

A hopper in its stride must hop once more before it can stand. Gradients through a rollout only put
its fall off.
"""

import itertools
import math

import torch
from torch import Tensor

from rsic_ros.training.backups.gradients import CALM, STILL
from rsic_ros.training.backups.ppo import Lessons, Step, teach
from rsic_ros.training.dynamics.imagination import Imagination
from rsic_ros.training.networks import Backup, Value
from rsic_ros.training.workspace import Report

ROBOTS, TICKS, STEPS = 500, 32, 4
"""A lesson: so many robots for so many ticks, and then so many gradient steps."""
NEAR, UNREST, DOUBT = 0.3, 0.3, 0.2
"""What a tick's reward of 1 loses at a limit, at the usual motion, and where members disagree."""
DOUBT_EVERY = 8
"""Asking all members costs several ticks, so it is done on one in so many."""
NOISE = (0.25, 0.1)
FORESIGHTS = (24, 200)
COMPARED = 4000
"""The starts on which two backups are compared."""


class _Imagined:
    """Robots in the ensemble, which earn by lasting, by keeping clear and by coming to rest."""

    def __init__(self, value: Value, world: Imagination, starts: Tensor, lifetime: int) -> None:
        self._value, self._world, self._starts, self._lifetime = value, world, starts, lifetime
        self.states, self._clock = self._draw(), itertools.count()

    def step(self, actions: Tensor) -> Step:
        before, after = self.states, self._world.step(self.states, actions)
        near = self._world.danger(self._value, after)
        alive = near < 1
        over = ~alive | (torch.rand(len(alive)) < 1 / self._lifetime)
        self.states = self._draw().where(over[:, None], after)
        motion = ((after - before) / self._world.motion).square().mean(dim=1)
        unrest = (motion / STILL**2).log1p() / math.log1p(STILL**-2)
        earned = 1 - NEAR * ((near - CALM).relu() / (1 - CALM)) - UNREST * unrest.clamp(max=1.5)
        if next(self._clock) % DOUBT_EVERY == 0:
            earned -= DOUBT_EVERY * DOUBT * (self._world.doubt(before, actions) - CALM).clamp(0, 1)
        return Step(after.where(alive[:, None], before), earned.where(alive, 0), alive, over)

    def _draw(self) -> Tensor:
        return self._starts[torch.randint(len(self._starts), (self._world.rows(ROBOTS),))]


def foresight(reach: int) -> int:
    """Return the ticks that count, for a robot whose commands cross the safe set in `reach`."""
    return min(max(4 * reach, FORESIGHTS[0]), FORESIGHTS[1])


def learn_to_catch(
    backup: Backup, value: Value, world: Imagination, reach: int, count: int, report: Report
) -> None:
    """Give the backup `count` lessons."""
    starts, ahead = world.starts(min(count * ROBOTS, 100_000)), foresight(reach)
    inside = starts[world.danger(value, starts) < 1]
    arena = _Imagined(value, world, inside if len(inside) else starts, 2 * ahead)
    lessons = Lessons(count, TICKS, STEPS, ahead, NOISE)
    teach(backup, arena, lessons, report)


@torch.no_grad()
def share_kept(backup: Backup, value: Value, world: Imagination, ticks: int) -> float:
    """Return the share of the starts out of danger that the backup keeps so for this many ticks."""
    starts = world.starts(COMPARED)
    inside = world.danger(value, starts) < 1
    kept = world.danger(value, world.rollout(backup, starts, ticks)).amax(dim=0) < 1
    return float((inside & kept).sum() / inside.sum().clamp(min=1))
