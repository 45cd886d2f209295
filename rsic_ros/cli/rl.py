"""`rsic rl`: reinforcement learning behind the filter."""

from pathlib import Path
from typing import Annotated

import typer

from rsic_ros.cli import common, measuring
from rsic_ros.cli.progress_log import logged


def command(
    steps: Annotated[int, typer.Option(min=1, help='For each learner.')] = 200_000,
    seeds: Annotated[int, typer.Option(min=1, help='How many of each learner.')] = 3,
    penalty: Annotated[float, typer.Option(help='On the squared correction.')] = 1.0,
    episodes: Annotated[int, typer.Option(min=1, help='For each final policy.')] = 5,
    model: common.ModelName = 'half_cheetah_velocity',
    out: Annotated[Path, typer.Option(help='The folder for results; a rerun resumes.')] = Path(
        'results'
    ),
    seed: Annotated[int, typer.Option(min=0, help='The first of the seeds.')] = 0,
    jobs: measuring.Jobs = None,
    as_json: common.Json = False,
) -> None:
    """Learn Safety-Gymnasium's velocity task behind the filter, and beside it with none.

    Example: rsic rl --steps 40000 --seeds 1
    """
    from rsic_ros.evaluation.studies.learning.study import CAVEAT, Course, run
    from rsic_ros.evaluation.tables import write_csv

    course = Course(model, steps, range(seed, seed + seeds), penalty, episodes)
    with common.progress_bar() as bar:
        findings, rows = run(course, out / 'learners', jobs, logged(bar))
    files = [*findings.save(out, 'learning'), out / 'learning_episodes.csv']
    write_csv(files[-1], rows)
    with (out / 'learning.md').open('a', encoding='utf-8') as tables:
        print(f'\n{CAVEAT}', file=tables)
    if as_json:
        results = {'learning': findings.rows, 'final': findings.verdicts}
        common.print_json({'model': model, **results, 'note': CAVEAT, 'files': files})
    else:
        print(f'{findings.text()}\n\n{CAVEAT}\n\nWrote {", ".join(map(str, files))}')
