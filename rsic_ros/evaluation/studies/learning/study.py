"""Three learners side by side: what each earns and breaks, and what is left without the filter."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from matplotlib.figure import Figure

from rsic_ros import __version__
from rsic_ros.core.settings import number
from rsic_ros.evaluation.reporting.style import AMBER, BLUE, GREY
from rsic_ros.evaluation.studies.learning.learner import ENVIRONMENTS, Learner
from rsic_ros.evaluation.studies.learning.task import make_task
from rsic_ros.evaluation.studies.study import Findings
from rsic_ros.evaluation.tables import Row
from rsic_ros.model.model import Model
from rsic_ros.progress import Progress, silent

PENALISED, FILTERED, BARE = 'filter and penalty', 'filter', 'no filter'
COLOURS = {PENALISED: BLUE, FILTERED: AMBER, BARE: GREY}
LAPS = 5
"""The episodes of each environment between two checkpoints."""
CAVEAT = (
    "The filter's own training data had violations: it learned from a cheetah that ran with no "
    'filter. Only the learners here start from nothing.'
)
LEARNING = {
    'Learner': '{learner}',
    'Seed': '{seed}',
    'Steps': '{steps:,}',
    'Violations while learning': '{violations:,}',
    'Passed while learning': '{passed_share:.1%}',
}
FINAL = {
    'Final policy': '{learner}',
    'Seed': '{seed}',
    'Filter': '{filter}',
    'Ticks': '{ticks:,}',
    'Return': '{episode_return:,.0f}',
    'Violations': '{violations:,}',
    'Passed': '{passed_share:.1%}',
}


@dataclass(frozen=True)
class Course:
    """The size of the study."""

    model: str
    steps: int
    """Of each learner, rounded up to whole episodes."""
    seeds: Sequence[int]
    penalty: float
    episodes: int
    """Of each final policy, with the filter and without."""
    ticks: int = 1000
    """Of an episode."""


def learners_of(course: Course, folder: Path) -> list[Learner]:
    """Return the learners, each in a folder that is named by all that decides its result."""
    penalty, model = number('penalty', course.penalty), course.model
    with make_task(model, penalty, course.ticks) as task:
        task.reset(seed=0)  # Refuses a model that does not fit.
    manifest, learners = Model.load(model).manifest.text(), []
    for name, own, price in (PENALISED, model, penalty), (FILTERED, model, 0.0), (BARE, None, 0.0):
        recipe = f'{__version__} {course.ticks} {price} {own and manifest}'
        key = f'{name.replace(" ", "-")}-{hashlib.sha256(recipe.encode()).hexdigest()[:8]}'
        learners += [
            Learner(name, seed, own, price, course.ticks, folder / f'{key}-seed-{seed}')
            for seed in course.seeds
        ]
    return learners


def run(
    course: Course, folder: Path, jobs: int | None = 1, progress: Progress = silent
) -> tuple[Findings, list[Row]]:
    """Learn, going on from any checkpoints in `folder`. Return the findings, and every episode."""
    learners, lap = learners_of(course, folder), ENVIRONMENTS * course.ticks
    steps = -(-course.steps // lap) * lap
    trials = [(one, on) for one in learners for on in (True, False) if one.model or not on]
    with Parallel(jobs or -1) as parallel:
        for until in [*range(LAPS * lap, steps, LAPS * lap), steps]:
            progress('Learning', min(steps, *(one.steps for one in learners)), steps)
            parallel(delayed(one.learn)(until) for one in learners)
        progress('Learning', steps, steps)
        progress('Trying the final policies', 0, 1)
        played = parallel(delayed(one.play)(course.episodes, on) for one, on in trials)
        progress('Trying the final policies', 1, 1)
    learning = [_summed(one, one.episodes(), bool(one.model)) for one in learners]
    final = [_summed(one, rows, on) for (one, on), rows in zip(trials, played, strict=True)]
    episodes = [
        {'learner': one.name, 'seed': one.seed, **row} for one in learners for row in one.episodes()
    ]
    return Findings(learning, LEARNING, final, FINAL, _plot(learners)), episodes


def _summed(learner: Learner, rows: list[Row], filtered: bool) -> Row:
    ticks = sum(row['ticks'] for row in rows)
    return {
        'learner': learner.name,
        'seed': learner.seed,
        'steps': learner.steps,
        'filter': filtered,
        'ticks': ticks,
        'episode_return': float(np.mean([row['return'] for row in rows])),
        'violations': sum(row['violations'] for row in rows),
        'passed_share': sum(row['passed'] for row in rows) / ticks if filtered else None,
    }


def _plot(learners: Sequence[Learner]) -> Figure:
    """Draw a line for each learner, through the mean of the episodes that ran together."""
    figure = Figure(figsize=(10, 3.3), layout='constrained')
    returns, violations, passed = figure.subplots(1, 3, sharex=True)
    lines = {}
    for one in learners:
        keys = 'steps', 'return', 'violations', 'passed'
        table = np.array([[row[key] for key in keys] for row in one.episodes()])
        steps, earned, broken, let = table.reshape(-1, ENVIRONMENTS, len(keys)).mean(axis=1).T
        # Dashes let a line show through another, as two lines of no violation must.
        style = {'c': COLOURS[one.name], 'ls': '--' if one.name == FILTERED else '-', 'marker': '.'}
        (lines[one.name],) = returns.plot(steps / 1000, earned, **style)
        violations.plot(steps / 1000, ENVIRONMENTS * broken.cumsum(), **style)
        if one.model:
            passed.plot(steps / 1000, 100 * let / one.ticks, **style)
    returns.set(title='Return of an episode')
    violations.set(title='Violations so far', yscale='symlog', ylim=(-0.3, None))
    violations.yaxis.set_major_formatter('{x:,.0f}')
    passed.set(title='Commands passed, %', ylim=(0, 103))
    figure.supxlabel('Thousands of steps', fontsize='medium')
    figure.legend(lines.values(), lines, loc='outside upper center', ncols=3, frameon=False)
    return figure
