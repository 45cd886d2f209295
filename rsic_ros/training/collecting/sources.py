"""What each source adds to the first data: rounds in which the model so far drives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from rsic_ros.core.filter import SafetyFilter
from rsic_ros.core.settings import Budget
from rsic_ros.logs.transitions import Transitions
from rsic_ros.model.model import Model
from rsic_ros.model.network import Policy
from rsic_ros.robot.description import Description
from rsic_ros.sim.ensemble_plant import EnsemblePlant
from rsic_ros.sim.plant import Driver, EpisodicPlant
from rsic_ros.training.collecting.rounds import drive, practise
from rsic_ros.training.cores import on_cores
from rsic_ros.training.workspace import Report, Workspace

ROUNDS = 3
PRACTICES, PRACTICE_TICKS = 3, 20_000
ENV_ROUNDS, ENV_TICKS = 3, 10_000
IMAGINED_ROUNDS, IMAGINED_TICKS = 1, 4000
SIMULATOR_TICKS = 200_000, 150_000
"""The cheetah's transitions before its rounds, and in each."""
SHARE = 25_000
"""The most of them that one job gathers."""
GATHERING = Budget(samples=20, paths=5)
"""Few samples make the filter quick, and its slips are data worth having."""


@dataclass(frozen=True)
class Round:
    """One collection of transitions."""

    name: str
    collect: Callable[[Model, int, Report], Transitions]
    """Takes the model so far and a seed."""
    filtered: bool = True
    """Whether the filter drives, which needs a value. Otherwise the backup practises alone."""
    real: bool = True
    """Whether a plant is driven. The ensemble's own runs teach it nothing."""


def imagined_rounds(robot: Description, policies: Sequence[Driver]) -> list[Round]:
    """Return the rounds for a log, which show the backup and the value where the filter goes."""

    def collect(model: Model, seed: int, report: Report) -> Transitions:
        count = _count(robot, IMAGINED_TICKS)
        return drive(_guard(model, seed), EnsemblePlant(model), policies, count, seed, report)

    return [Round(name, collect, real=False) for name in _names(robot, IMAGINED_ROUNDS)]


def plant_rounds(
    robot: Description, plant: EpisodicPlant, policies: Sequence[Driver]
) -> list[Round]:
    """Return the rounds on a plant. The backup must work there before it is given a value."""

    def practice(model: Model, seed: int, report: Report) -> Transitions:
        return practise(model, plant, policies, _count(robot, PRACTICE_TICKS), seed, report)

    def collect(model: Model, seed: int, report: Report) -> Transitions:
        return drive(_guard(model, seed), plant, policies, _count(robot, ENV_TICKS), seed, report)

    rounds = [Round(name, collect) for name in _names(robot, ENV_ROUNDS)]
    first = [Round(f'practice {i + 1}', practice, filtered=False) for i in range(PRACTICES)]
    return first + rounds if rounds else []


def simulated(
    robot: Description, work: Workspace, given: Sequence[Policy] = ()
) -> tuple[Transitions, list[Round], bytes]:
    """Return the built-in cheetah's first data and rounds, and a policy that makes it run."""
    # Imported here, since training from logs needs neither MuJoCo nor Stable-Baselines3.
    from rsic_ros.training.collecting import cheetah, nominal

    cheetah.check_description(robot)
    shipped, policies = nominal.train_runners(work, robot.training.effort, given)
    first, each = (max(2000, _count(robot, ticks)) for ticks in SIMULATOR_TICKS)

    def explore(seed: int, report: Report) -> Transitions:
        return _in_shares(partial(cheetah.open_loop, robot, policies), first, seed, report)

    def collect(model: Model, seed: int, report: Report) -> Transitions:
        def gather(count: int, seed: int, report: Report) -> Transitions:
            return cheetah.closed_loop(_guard(model, seed), policies, count, seed, report)

        return _in_shares(gather, each, seed, report)

    rounds = [Round(name, collect) for name in _names(robot, ROUNDS)]
    return work.data('data', explore), rounds, shipped


def _in_shares(
    gather: Callable[[int, int, Report], Transitions], count: int, seed: int, report: Report
) -> Transitions:
    """Gather on every core. A user's plant never is, since a copy of it may share its simulator."""
    shares, parts = -(-count // SHARE), []
    for part in on_cores(lambda i: gather(count // shares, seed + i, lambda *_: None), shares):
        parts.append(part)
        report(len(parts), shares)
    return Transitions.join(parts)


def _guard(model: Model, seed: int) -> SafetyFilter:
    return SafetyFilter(model, seed, budget=GATHERING)


def _count(robot: Description, ticks: int) -> int:
    return max(200, round(robot.training.effort * ticks))


def _names(robot: Description, usual: int) -> list[str]:
    count = usual if robot.training.rounds is None else robot.training.rounds
    return [f'round {i + 1}' for i in range(count)]
