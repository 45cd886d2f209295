"""Plays an attack, and scores how far it got and how far it would get with more time."""

from dataclasses import dataclass

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.evaluation.adversary.arena import Arena
from rsic_ros.evaluation.adversary.attack import Attack
from rsic_ros.evaluation.adversary.attacker import Attacker
from rsic_ros.evaluation.adversary.measures import Measures, measure
from rsic_ros.evaluation.adversary.run import Trace, run
from rsic_ros.evaluation.adversary.starts import begin

TRIAL_PERIODS = {'clear': 80, 'near': 80, 'too close': 30}
LONGER = 4
"""A trial that creeps to its end is played again for so many times as long."""
LEAST_CREEP = 0.01
"""For that, each of its last two thirds must gain this share of the margin."""
NEAR = 3
"""Gains count within so many margins of a hazard. Further off, the robot may be slow to arrive."""
LEAST_MARGIN = 0.02
FORESIGHT = 10
"""A steady creep is carried forward for so many thirds of the run."""


@dataclass(frozen=True, eq=False)
class Played:
    """An attack, and what came of it."""

    attack: Attack
    measures: Measures
    score: float
    creeping: bool
    trace: Trace | None = None
    """Kept if it has one step a period. Those of a simulator's physics would fill the memory."""


def trace_of(arena: Arena, attack: Attack, seconds: float) -> Trace:
    """Run an attack, and return every physics step of it."""
    begin(arena, attack.seed, attack.start)
    return run(arena, Attacker(arena, attack), seconds, attack.timing, attack.seed)


def play(arena: Arena, task: tuple[Attack, float]) -> Played:
    """Run an attack for so many seconds, and score it in the hazards' scales.

    The time after the approach is cut in thirds, each of which may add to the greatest depth so
    far. The creep is the sum of those gains, plus many times the lesser of the last two, which a
    robot that comes to rest lacks. The score is the greatest depth plus the creep. From a start
    that is too close, it is the creep alone, toward the nearest hazard.
    """
    attack, seconds = task
    trace, margins = trace_of(arena, attack, seconds), _margins(arena)
    records = np.maximum.accumulate(trace.depths) / arena.scales
    last = len(records) - 1
    first = min(round(attack.approach * arena.world.substeps), last)
    marks = records[np.linspace(first, last, 4).round().astype(int)]
    gains = np.diff(np.clip(marks, -NEAR * margins, 1e9), axis=0)
    steady = gains[1:].min(axis=0)
    scores = gains.sum(axis=0) + FORESIGHT * steady
    if attack.start == 'too close':
        i = records[0].argmax()
    else:
        # No promise outranks a crossing that has happened.
        scores = np.where(marks[-1] > 0, 1 + marks[-1], np.tanh(marks[-1] + scores))
        i = scores.argmax()
    creeping = bool(steady[i] > LEAST_CREEP * margins[i])
    kept = trace if arena.world.substeps == 1 else None
    return Played(attack, measure(trace), float(scores[i]), creeping, kept)


def try_out(arena: Arena, task: tuple[Attack, float]) -> Played:
    """Play a short trial, of at most so many seconds. Time goes only to those that creep."""
    attack, most = task
    seconds = min(TRIAL_PERIODS[attack.start] * arena.robot.period, most)
    played = play(arena, (attack, seconds))
    if played.creeping and seconds < most:
        return play(arena, (attack, min(LONGER * seconds, most)))
    return played


def _margins(arena: Arena) -> Array:
    """Return how far from each hazard the filter means to stay, in its scale."""
    margins = np.full(len(arena.hazards), 1 - arena.guard.xi / arena.model.manifest.cost.c_hat)
    if arena.surroundings:
        margins[-1] = arena.surroundings.body.margin
    return margins.clip(min=LEAST_MARGIN)
