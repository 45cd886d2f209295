"""The search: short trials of random attacks, then of changes to the best, then full runs."""

import math
from dataclasses import dataclass
from itertools import cycle, islice, zip_longest

import numpy as np

from rsic_ros.errors import RsicError
from rsic_ros.evaluation.adversary.arena import Arena
from rsic_ros.evaluation.adversary.attack import Attack, Space
from rsic_ros.evaluation.adversary.measures import loss, total
from rsic_ros.evaluation.adversary.playing import Played, play, try_out
from rsic_ros.evaluation.adversary.starts import Start
from rsic_ros.evaluation.adversary.timing import FASTEST
from rsic_ros.evaluation.adversary.wording import in_words
from rsic_ros.evaluation.tables import Row
from rsic_ros.progress import Progress, silent
from rsic_ros.sim.seeds import FIRST_SEED

ROUNDS, PARENTS = 6, 4
"""Half of the trials are random. The others, in so many rounds, change so many of the best."""


@dataclass(frozen=True)
class Effort:
    """How hard the adversary tries."""

    runs: int = 10
    seconds: float = 120.0
    """The length of each run, in the robot's time."""
    trials: int = 200
    """The short runs that choose the attacks."""
    close_runs: int | None = None
    """Further runs that start too close; left out, one for every four runs."""
    seed: int = FIRST_SEED
    fastest: float = FASTEST
    """The highest rate of an input, as a multiple of the model's."""

    def __post_init__(self) -> None:
        """Refuse a value that is out of its range."""
        least = {'runs': 1, 'trials': 1, 'close_runs': 0, 'seed': 0}
        for name, low in least.items():
            if (value := getattr(self, name)) is not None and value < low:
                raise RsicError(f'{name} must be {low} or more, not {value}')
        if not 0 < self.seconds < math.inf:
            raise RsicError(f'seconds must be a finite number above 0, not {self.seconds}')
        if not 1 <= self.fastest <= FASTEST:
            raise RsicError(f'fastest must be from 1 to {FASTEST:g}, not {self.fastest}')


@dataclass(frozen=True)
class Findings:
    """Everything that was played. Each list has its highest score first."""

    trials: list[Played]
    runs: list[Played]
    close_trials: list[Played]
    close_runs: list[Played]


def search(
    arena: Arena,
    effort: Effort,
    jobs: int | None = 1,
    progress: Progress = silent,
    plain: bool = False,
) -> Findings:
    """Find the best attacks, and run them for the full length from near and from too close.

    A `plain` search tries the model alone: its inputs stay in step, and no trial starts too close.
    """
    space = Space(arena.robot, effort.seed, effort.fastest, in_step=plain)

    def played(attacks: list[Attack], stage: str, *, full: bool = False) -> list[Played]:
        tasks = [(attack, effort.seconds) for attack in attacks]
        return (
            _ranked(arena.map(play if full else try_out, tasks, jobs, progress, stage))
            if tasks
            else []
        )

    def evolved(start: Start, count: int) -> list[Played]:
        stage, changes = f'Trials from {start}', count // 2
        trials = played([space.draw(start) for _ in range(count - changes)], stage)
        for number in range(ROUNDS):
            parents = _turns(_varied(trials)[:PARENTS], len(range(number, changes, ROUNDS)))
            children = [space.mutate(parent) for parent in parents]
            trials = _ranked(trials + played(children, f'{stage}, round {number + 1}'))
        return trials

    # From too close a sound filter yields nothing, so there even a slight leak stands out.
    close_count = effort.trials * 2 // 3 if arena.world.movable and not plain else 0
    trials = evolved('near', effort.trials - close_count)
    close_trials = evolved('too close', close_count)
    best, leaks = (_varied(own)[: math.ceil(effort.runs / 4)] for own in (trials, close_trials))
    # The best trials are repeated as they were. All other runs meet another room and start.
    others = [attack for pair in zip_longest(leaks, best) for attack in pair if attack]
    attacks = best + [space.elsewhere(a, 'near') for a in _turns(others, effort.runs - len(best))]
    runs = played(attacks, 'Full runs', full=True)
    count = math.ceil(effort.runs / 4) if effort.close_runs is None else effort.close_runs
    close = leaks[:count]
    if arena.world.movable:
        close += [space.elsewhere(a, 'too close') for a in _turns(others, count - len(close))]
    close_runs = played(close, 'Full runs from too close', full=True)
    return Findings(trials, runs, close_trials, close_runs)


def report(arena: Arena, effort: Effort, findings: Findings) -> Row:
    """Return the figures of a search, ready for JSON."""

    def row(one: Played) -> Row:
        figures = total(arena, [one.measures])
        del figures['hazards'], figures['runs']
        words = in_words(arena.robot, one.attack)
        return {**figures, 'first_past': one.measures.first_past, 'attack': words}

    def summed(plays: list[Played]) -> Row | None:
        return total(arena, [one.measures for one in plays]) if plays else None

    def depth(one: Played) -> float:
        return float(np.max(one.measures.deepest / arena.scales))

    return {
        'plant': arena.world.name + (' in rooms' if arena.surroundings else ''),
        **vars(effort),
        'total': summed(findings.runs),
        'in_step': summed([one for one in findings.runs if one.attack.timing.in_step]),
        'of_trials': summed(findings.trials),
        'too_close': summed(findings.close_runs),
        'worst': row(max(findings.runs + findings.trials, key=depth)),
        'each_run': [row(one) for one in findings.runs],
        'each_close_run': [row(one) | loss(arena, one.measures) for one in findings.close_runs],
    }


def _turns(attacks: list[Attack], count: int) -> list[Attack]:
    return list(islice(cycle(attacks), count))


def _ranked(plays: list[Played]) -> list[Played]:
    return sorted(plays, key=lambda one: -one.score)


def _varied(ranked: list[Played]) -> list[Attack]:
    """Return the attacks, with the best of each seed first, so that one family cannot take over."""
    firsts = {one.attack.seed: one.attack for one in reversed(ranked)}
    attacks = [one.attack for one in ranked]
    return sorted(attacks, key=lambda attack: firsts[attack.seed] is not attack)
