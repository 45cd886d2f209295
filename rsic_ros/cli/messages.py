"""rsic messages."""

import sysconfig
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from rsic_ros.cli import common
from rsic_ros.errors import RsicError


def command(
    package: Annotated[str, typer.Argument(help='tf2_msgs, ackermann_msgs, or one of your own.')],
    files: Annotated[
        list[Path] | None, typer.Argument(help='The .msg files of a package of your own.')
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help='A folder for PYTHONPATH; left out, this environment.')
    ] = None,
    as_json: common.Json = False,
) -> None:
    """Build message types that PyPI lacks, for a ROS that came from pip. It needs g++.

    Example: rsic messages tf2_msgs
    """
    from rsic_ros.nodes.definitions import DEFINITIONS
    from rsic_ros.nodes.message_builder import build_package
    from rsic_ros.robot.yaml_file import decode_text

    if others := [file for file in files or () if file.suffix != '.msg']:
        raise RsicError(f'{others[0]} is no .msg file')
    given = {file.stem: decode_text(file.read_bytes(), str(file)) for file in files or ()}
    definitions = given or DEFINITIONS.get(package)
    if not definitions:
        raise RsicError(
            f'Give the .msg files of {package}: only {" and ".join(DEFINITIONS)} are known'
        )
    if out is None and package.isidentifier() and (found := find_spec(package)) and found.origin:
        raise RsicError(f'{package} is installed already, in {Path(found.origin).parent}')
    built = build_package(package, definitions, out or Path(sysconfig.get_path('platlib')))
    if as_json:
        common.print_json({'package': package, 'folder': built, 'types': list(definitions)})
    else:
        print(f'Built {", ".join(definitions)} in {built}')
