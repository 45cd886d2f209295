"""Sets the adversary on a finished filter, among obstacles if the robot has any.

Its inputs stay in step: the verdict is on the model, and `rsic evaluate` tries other timings.
"""

from dataclasses import dataclass
from itertools import cycle

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.filter import SafetyFilter
from rsic_ros.evaluation.adversary.arena import OBSTACLES, Arena
from rsic_ros.evaluation.adversary.attack import Attack, Move
from rsic_ros.evaluation.adversary.playing import TRIAL_PERIODS, Played, play
from rsic_ros.evaluation.adversary.run import Trace
from rsic_ros.evaluation.adversary.search import Effort, search
from rsic_ros.evaluation.adversary.wording import in_words
from rsic_ros.evaluation.reporting.advice import CROSSED
from rsic_ros.evaluation.reporting.effort import share_of_runs
from rsic_ros.logs.transitions import Transitions
from rsic_ros.model.model import STATES, Model
from rsic_ros.progress import Progress, silent
from rsic_ros.sim.ensemble_plant import FEWEST_STARTS, EnsemblePlant
from rsic_ros.sim.plant import Plant
from rsic_ros.sim.seeds import FIRST_SEED

TRIALS, RUNS, PERIODS = 10, 2, 160
CHARGES = 12
"""Runs in a room that have a run-up. The search starts too near an obstacle to gain speed."""
STAGE = 'Attacking the filter'


@dataclass(frozen=True, eq=False)
class Attacked:
    """The attacks that began where the filter could still keep the robot safe."""

    model: Model
    plant: str
    hazards: list[str]
    attacks: list[Attack]
    paths: list[Array]
    deepest: Array
    """Of shape (attacks, hazards), each in its own unit; above 0 is past it."""

    @classmethod
    def of(
        cls,
        model: Model,
        data: Transitions,
        plant: Plant | None = None,
        progress: Progress = silent,
    ) -> 'Attacked':
        """Attack on `plant`. Without one, or among obstacles, attack in the ensemble."""
        robot, share = model.description, share_of_runs(model.description)
        if plant is None or robot.obstacles:
            plant = EnsemblePlant(model, _starts(model, data))
        periods = max(PERIODS * min(share, 1.0), TRIAL_PERIODS['too close'])
        effort = Effort(RUNS, periods * robot.period, max(round(TRIALS * share), 1), close_runs=0)
        with Arena(SafetyFilter(model), plant=plant) as arena:
            progress(STAGE, 0, 2)
            found = search(arena, effort, plain=True)
            progress(STAGE, 1, 2)
            plays = found.runs + found.trials + _charges(arena, max(round(CHARGES * share), 1))
            progress(STAGE, 2, 2)
        traces = [(one.attack, one.trace) for one in plays if one.trace]
        traces = [(attack, trace) for attack, trace in traces if trace.feasible.any()]
        return cls(
            model,
            arena.world.name + (' among posts and walls' if robot.obstacles else ''),
            arena.hazards,
            [attack for attack, _ in traces],
            [trace.states for _, trace in traces],
            np.reshape([_deepest(trace) for _, trace in traces], (-1, len(arena.hazards))),
        )

    def faults(self) -> list[str]:
        """Return why the model must not be used."""
        if not self.attacks:
            return [f'The filter found no safe command in any run of the adversary. {CROSSED}']
        through = (self.deepest > 0).any(axis=1)
        if not through.any():
            return []
        i = int((self.deepest > 0).sum(axis=0).argmax())
        worst = int(self.deepest[:, i].argmax())
        what, advice = f'broke {self.hazards[i]} by {self.deepest[worst, i]:.3g}', CROSSED
        if self.hazards[i] == OBSTACLES:
            what = 'hit an obstacle'
            section = 'collisions' if self.model.description.collisions else 'obstacles'
            advice = f'Widen {section}.margin, or record more stops from full speed.'
        return [
            f'The adversary got through in {through.sum()} of {len(self.attacks)} runs. The worst '
            f'{what}. {in_words(self.model.description, self.attacks[worst])} {advice}'
        ]

    def summary(self) -> list[str]:
        """Say what was tried in vain."""
        if self.faults():
            return []
        ticks = sum(len(path) - 1 for path in self.paths)
        text = (
            f'The adversary did not get through in {len(self.paths)} runs of {ticks:,} ticks in '
            f'all, in {self.plant}.'
        )
        if OBSTACLES in self.hazards:
            text += (
                f' The robot came within {-100 * self.deepest[:, -1].max():.1f} cm of an obstacle.'
            )
        return [f'{text} `rsic evaluate --adversary` tries harder.']


def _starts(model: Model, data: Transitions) -> Array | None:
    """Return the states to start from. A base keeps its speed when it is put before a post."""
    robot = model.description
    if not robot.obstacles:
        return None if STATES in model.files else data.states
    states = (model.states() if STATES in model.files else data.states)[: 10 * FEWEST_STARTS]
    stops = np.tile(robot.stop, (len(states), 1))
    states = model.whole(states)
    with np.errstate(all='ignore'):
        for _ in range(2 * model.manifest.stopping_ticks):
            states = model.predict(states, stops)[0].mean(axis=0)
    return np.nan_to_num(states)


def _charges(arena: Arena, count: int) -> list[Played]:
    """From anywhere in a room, hold one command at a bound: the two fastest take turns."""
    if not (avoidance := arena.guard.avoidance):
        return []
    robot, periods = arena.robot, TRIAL_PERIODS['clear'] // 2
    pushes = np.r_[np.eye(len(robot.stop)), -np.eye(len(robot.stop))]
    commands = np.select([pushes > 0, pushes < 0], [robot.high, robot.low], robot.stop)
    speeds = np.array([np.hypot(*avoidance.base.velocity(command)) for command in commands])
    fastest = cycle(pushes[np.argsort(-speeds)[:2]].tolist())
    attacks = [
        Attack((Move('push', periods, tuple(next(fastest))),), start='clear', seed=seed)
        for seed in range(FIRST_SEED, FIRST_SEED + count)
    ]
    return arena.map(play, [(attack, periods * robot.period) for attack in attacks])


def _deepest(trace: Trace) -> Array:
    """Count from the first feasible tick, and each hazard once the robot has been inside it."""
    depths = trace.depths[trace.feasible.argmax() :]
    inside = np.logical_or.accumulate(depths <= 0)
    deepest: Array = np.where(inside, depths, -np.inf).max(axis=0, initial=-np.inf)
    return deepest
