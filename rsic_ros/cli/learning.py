"""rsic learning."""

from enum import Enum
from typing import Annotated

import typer

from rsic_ros.cli import common, measuring
from rsic_ros.evaluation.tables import markdown
from rsic_ros.model.model import Model


class Study(str, Enum):
    """What to measure."""

    CHEETAH = 'cheetah'
    BASES = 'bases'


def command(
    study: Annotated[
        Study, typer.Argument(help='A cheetah that changes, or bases that have no log.')
    ],
    count: Annotated[int, typer.Option(min=1, help='Runs for each row.')] = 5,
    only: Annotated[
        list[str] | None, typer.Option(help='Only rows that start so. Repeatable.')
    ] = None,
    seed: measuring.FirstSeed = measuring.FIRST_SEED,
    as_json: common.Json = False,
) -> None:
    """Measure what the filter learns while it runs.

    Example: rsic learning bases --count 20 --only drawn
    """
    from rsic_ros.evaluation.obstacles import unknown
    from rsic_ros.evaluation.studies import changed

    run, columns, model = {
        Study.CHEETAH: (changed.study, changed.COLUMNS, 'half_cheetah'),
        Study.BASES: (unknown.study, unknown.COLUMNS, 'rover_lidar'),
    }[study]
    with common.progress_bar() as progress:
        rows = list(run(Model.load(model), range(seed, seed + count), only or [], progress))
    if as_json:
        common.print_json({'study': study.value, 'rows': rows})
    else:
        common.out.print(markdown(rows, columns), soft_wrap=True)
