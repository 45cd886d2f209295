"""rsic record."""

from pathlib import Path
from typing import Annotated

import typer

from rsic_ros.cli import common


def command(
    robot: Annotated[str, typer.Argument(help='An example, such as rover, car, drone or heater.')],
    out: Annotated[Path, typer.Argument(help='A new .csv file or, for the rover, a new bag.')],
    ticks: Annotated[
        int | None, typer.Option(min=1, help='Periods to record; left out, enough to train on.')
    ] = None,
    seed: common.Seed = 0,
    as_json: common.Json = False,
    nominal: Annotated[
        str | None,
        typer.Option(help='Record it at work under this nominal, such as careful, for a replay.'),
    ] = None,
) -> None:
    """Drive a simulated example robot, and write a log to train on.

    A real robot is recorded with `ros2 bag record`.

    Example: rsic record rover my_bag
    """
    from rsic_ros.examples.catalogue import find_example
    from rsic_ros.examples.record import record

    example = find_example(robot)
    ticks = ticks or example.rows
    with common.progress_bar() as progress:
        record(example, out, ticks, seed, progress, nominal)
    seconds = ticks * example.description.period
    if as_json:
        common.print_json(
            {'robot': robot, 'log': out, 'ticks': ticks, 'seconds': seconds, 'seed': seed}
        )
    else:
        print(f'Recorded {seconds / 60:.1f} minutes in {out}')
