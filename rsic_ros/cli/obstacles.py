"""rsic obstacles."""

from collections.abc import Callable, Iterator
from enum import Enum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from rsic_ros.cli import common, measuring
from rsic_ros.errors import RsicError
from rsic_ros.evaluation.tables import Columns, Row, markdown, write_csv
from rsic_ros.model.model import Model
from rsic_ros.progress import Progress
from rsic_ros.resources import share
from rsic_ros.robot.description import Description


class Study(str, Enum):
    """What to measure."""

    ROOMS = 'rooms'
    PEER = 'peer'
    DOOR = 'door'
    DOCKING = 'docking'
    IRSIM = 'irsim'
    HEATER = 'heater'
    TICKS = 'ticks'
    FAULTS = 'faults'
    LEGS = 'legs'
    MEMORY = 'memory'
    BARN = 'barn'


COUNTS = {
    'rooms': 1000,
    'peer': 1000,
    'door': 100,
    'docking': 50,
    'irsim': 200,
    'heater': 3,
    'ticks': 300,
    'faults': 200,
    'legs': 10,
    'memory': 36_000,
    'barn': 300,
}


def command(
    study: Annotated[Study, typer.Argument(help='docs/results.md says what each shows.')],
    count: Annotated[
        int | None, typer.Option(min=1, help='Rooms, episodes or ticks; left out, the full study.')
    ] = None,
    only: Annotated[
        list[str] | None,
        typer.Option(help='Only rows that start so; for heater, a limit. Repeatable.'),
    ] = None,
    model: Annotated[
        str, typer.Option(help='A model of the rover with a scanner.')
    ] = 'rover_lidar',
    seed: measuring.FirstSeed = measuring.FIRST_SEED,
    out: Annotated[
        Path, typer.Option(help='Where tables, plots, logs and trained models go.')
    ] = Path('rsic_obstacles'),
    as_json: common.Json = False,
    worlds: Annotated[
        Path | None, typer.Option(help="For barn: the folder that holds BARN's world_0.world.")
    ] = None,
    first: Annotated[int, typer.Option(min=0, help='For barn: the first world.')] = 0,
    ticks: Annotated[int, typer.Option(min=1, help='For rooms: the length of each run.')] = 100,
) -> None:
    """Measure the filter among obstacles, and with a limit that changes.

    Example: rsic obstacles rooms --count 50 --only 'half the grip'
    """
    seeds = range(seed, seed + (count or COUNTS[study.value]))
    out.mkdir(parents=True, exist_ok=True)
    rows: list[Row] = []
    with common.progress_bar() as progress:
        if study is Study.BARN:
            from rsic_ros.evaluation.obstacles import barn

            if worlds is None:
                raise RsicError(f'barn needs --worlds, the folder of its files from {barn.SOURCE}')
            numbers, columns = range(first, first + count if count else len(seeds)), barn.COLUMNS
            if not numbers:
                raise RsicError(f"BARN's worlds are 0 to {len(seeds) - 1}; --first is {first}")
            found = barn.study(Model.load(model), worlds, numbers, only or [], progress)
        elif study is Study.ROOMS:
            from rsic_ros.evaluation.obstacles import studies

            columns = studies.ROOM_COLUMNS
            found = studies.rooms(Model.load(model), seeds, only or [], progress, ticks)
        else:
            columns, found = _start(study, Model.load(model), seeds, only or [], out, progress)
        for row in found:
            rows.append(row)
            write_csv(out / f'{study.value}.csv', rows)
    if study is Study.PEER:
        from rsic_ros.evaluation.obstacles.studies import plot_peer

        plot_peer(rows, out / 'peer.png')
    if as_json:
        common.print_json({'study': study.value, 'rows': rows})
    else:
        common.out.print(markdown(rows, columns), soft_wrap=True)


def _start(
    study: Study, model: Model, seeds: range, only: list[str], out: Path, progress: Progress
) -> tuple[Columns, Iterator[Row]]:
    from rsic_ros.bench import sensors
    from rsic_ros.evaluation.obstacles import docking, heater, sensing, studies, ticks
    from rsic_ros.examples.catalogue import find_example
    from rsic_ros.examples.record import record

    if study is Study.HEATER:
        example, robot = find_example('heater'), _described('heater_live')
        learn = partial(_learn, lambda log: record(example, log, example.rows), out, progress)
        tops = [robot.parameters['top'].check('--only', text) for text in only] or [55.0, 85.0]
        return heater.COLUMNS, heater.study(robot, example.plant(), learn, tops, seeds)
    if study is Study.IRSIM:
        from rsic_ros.evaluation.obstacles import walkers
        from rsic_ros.sim.rooms import irsim_base

        robot = _described('irsim')
        recorder = partial(irsim_base.record, low=robot.low, high=robot.high, period=robot.period)
        trained = _learn(recorder, out, progress, robot)
        return walkers.COLUMNS, walkers.study(trained, seeds, only, progress)
    columns, run = {
        Study.PEER: (studies.PEER_COLUMNS, studies.peer),
        Study.DOOR: (studies.DOOR_COLUMNS, studies.door),
        Study.DOCKING: (docking.COLUMNS, docking.study),
        Study.TICKS: (ticks.COLUMNS, ticks.study),
        Study.FAULTS: (sensing.FAULT_COLUMNS, sensing.faults),
        Study.LEGS: (sensing.LEG_COLUMNS, sensing.legs),
        Study.MEMORY: (sensors.COLUMNS, sensors.study),
    }[study]
    return columns, run(model, seeds, only, progress)


def _described(name: str) -> Description:
    return Description.load(share() / 'config' / 'robots' / f'{name}.yaml')


def _learn(
    record: Callable[[Path], object], out: Path, progress: Progress, robot: Description
) -> Model:
    """Record a log and train on it, unless an earlier run left them in `out`."""
    from rsic_ros.logs.read import read_logs
    from rsic_ros.training.pipeline import train

    log, folder = out / f'{robot.name.split("_")[0]}_log.csv', out / robot.name
    if not log.exists():
        record(log)
    if not folder.exists():
        with train(robot, read_logs(robot, [log], progress), folder, progress=progress) as trained:
            trained.model.save(folder)
    return Model.load(folder)
