"""rsic base."""

from pathlib import Path
from typing import Annotated

import typer

from rsic_ros.cli import common
from rsic_ros.nodes.base_arguments import ARGUMENTS, described


def command(
    out: Annotated[Path, typer.Argument(help='The model folder to write.')],
    radius: Annotated[str | None, typer.Option(help=ARGUMENTS['radius'])] = None,
    footprint: Annotated[str | None, typer.Option(help=ARGUMENTS['footprint'])] = None,
    speed: Annotated[str | None, typer.Option(help=ARGUMENTS['speed'])] = None,
    turn: Annotated[str | None, typer.Option(help=ARGUMENTS['turn'])] = None,
    sideways: Annotated[str | None, typer.Option(help=ARGUMENTS['sideways'])] = None,
    brake: Annotated[str | None, typer.Option(help=ARGUMENTS['brake'])] = None,
    period: Annotated[str | None, typer.Option(help=ARGUMENTS['period'])] = None,
    margin: Annotated[str | None, typer.Option(help=ARGUMENTS['margin'])] = None,
    mount: Annotated[str | None, typer.Option(help=ARGUMENTS['mount'])] = None,
    as_json: common.Json = False,
) -> None:
    """Write the model of a wheeled base that has no log. It learns its brakes while it runs.

    Example: rsic base my_base --radius 0.3 --speed=-0.3,1.0
    """
    given = (radius, footprint, speed, turn, sideways, brake, period, margin, mount)
    model = described(dict(zip(ARGUMENTS, given, strict=True)))
    model.save(out)
    if as_json:
        common.print_json({'model': out, 'obstacles': model.description.model_dump()['obstacles']})
    else:
        print(f'Wrote {out}. Run it with: ros2 launch rsic_ros filter.launch.py model:={out}')
