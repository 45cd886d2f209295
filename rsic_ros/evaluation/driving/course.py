"""Nominals on a plant, with and without the filter: `rsic evaluate` for any robot."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from joblib import Parallel, delayed

from rsic_ros.core.filter import SafetyFilter
from rsic_ros.core.settings import Budget, Settings
from rsic_ros.errors import RsicWarning
from rsic_ros.evaluation.driving.figures import figures
from rsic_ros.evaluation.driving.nominals import named_nominals, with_noise
from rsic_ros.evaluation.driving.plants import open_plant, plant_name
from rsic_ros.evaluation.driving.support import Support
from rsic_ros.evaluation.tables import Row
from rsic_ros.model.manifest import Manifest
from rsic_ros.model.model import Model
from rsic_ros.progress import Progress, silent
from rsic_ros.sim.runs import Run, drive
from rsic_ros.sim.seeds import FIRST_SEED
from rsic_ros.supervision.loop import Loop

BATCH = 10
"""Episodes that a worker runs for each time that it opens the model and the plant."""


@dataclass(frozen=True)
class Course:
    """Where a filter is driven, and for how long."""

    env: str | None = None
    """A Gymnasium environment's id; None for the model's ensemble."""
    episodes: int = 10
    """For each nominal."""
    ticks: int = 1000
    """The longest episode. An environment may end one sooner."""
    action_noise: float = 0.0
    """Noise on the nominal, as a share of each field's half range."""
    adapt: bool = True
    seed: int = FIRST_SEED
    unfiltered: bool = True
    """Whether the same episodes run with no filter too."""


@dataclass(frozen=True)
class PackedFilter:
    """A filter as plain data, to be sent to a worker."""

    manifest: str
    files: dict[str, bytes]
    settings: Settings
    budget: Budget

    def open(self, seed: int) -> SafetyFilter:
        """Return the filter."""
        model = Model(Manifest.parse(self.manifest.encode(), 'the model'), self.files)
        guard = SafetyFilter(model, seed, budget=self.budget)
        with warnings.catch_warnings():
            warnings.simplefilter('ignore', RsicWarning)  # The caller's filter has warned.
            guard.configure(**vars(self.settings))
        return guard


def run_course(
    guard: SafetyFilter,
    course: Course,
    policies: Sequence[str] = (),
    jobs: int | None = None,
    progress: Progress = silent,
) -> Row:
    """Drive a filter like `guard` against each policy, and return the figures, ready for JSON."""
    model, robot = guard.model, guard.description
    names = list(named_nominals(model, policies))
    with open_plant(model, course.env) as plant:
        where = plant_name(plant)
    packed = PackedFilter(model.manifest.text(), model.files, guard.settings, guard.budget)
    runs: dict[tuple[str, bool], list[Run]] = {}
    batches = []
    for i, name in enumerate(names):
        # Each nominal meets other seeds, so that all the runs are independent trials.
        seeds = range(course.seed + i * course.episodes, course.seed + (i + 1) * course.episodes)
        for filtered in (True, False) if course.unfiltered else (True,):
            runs[name, filtered] = []
            batches += [(name, filtered, seeds[j : j + BATCH]) for j in range(0, len(seeds), BATCH)]
    calls: list[Any] = [delayed(_run_batch)(packed, course, *batch) for batch in batches]
    progress('Episodes', 0, len(calls))
    finished = Parallel(jobs or -1, return_as='generator')(calls)
    for count, ((name, filtered, _), done) in enumerate(zip(batches, finished, strict=True), 1):
        runs[name, filtered] += done
        progress('Episodes', count, len(calls))
    behind_filter = [run for name in names for run in runs[name, True]]
    total = figures(robot, behind_filter)
    if course.env is None:
        gaps = Support(model.manifest, model.states()).gaps(behind_filter)
        total |= {'outside_data_share': gaps.share, 'record_next': gaps.regions}
    return {
        'plant': where,
        'env': course.env,
        'period': robot.period,
        'episode_ticks': max(len(run.actions) for own in runs.values() for run in own),
        'action_noise': course.action_noise,
        'seed': course.seed,
        **vars(guard.settings),
        'xi_bar': guard.xi_bar,
        'delta': guard.delta,
        'adapt': course.adapt,
        'budget': vars(guard.budget),
        'results': [
            {'policy': name, 'filter': filtered, **figures(robot, own, filtered)}
            for (name, filtered), own in runs.items()
        ],
        'total': total,
    }


def _run_batch(
    packed: PackedFilter, course: Course, name: str, filtered: bool, seeds: range
) -> list[Run]:
    guard = packed.open(seeds[0])
    robot, make = guard.description, named_nominals(guard.model, [name])[name]
    loop = Loop(guard, adapt=course.adapt) if filtered else None
    runs = []
    with open_plant(guard.model, course.env) as plant:
        for seed in seeds:
            driver = make(seed)
            if course.action_noise:
                driver = with_noise(robot, driver, course.action_noise, seed)
            runs.append(drive(robot, plant, loop, driver, seed, course.ticks))
    return runs
