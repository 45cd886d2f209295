"""The entry point: it gathers the subcommands and turns a user's mistake into one message."""

import os
import sys
import warnings
from importlib import import_module
from typing import Annotated, Any

import typer

from rsic_ros import __version__
from rsic_ros.errors import RsicError

COMMANDS = (
    'demo',
    'evaluate',
    'sweep',
    'rl',
    'calibrate',
    'record',
    'train',
    'base',
    'inspect',
    'bench',
    'obstacles',
    'learning',
    'messages',
)
EXTRAS = {
    'train': ('torch', 'onnx', 'stable_baselines3'),
    'sim': ('mujoco', 'gymnasium', 'imageio'),
    'ros': ('rclpy',),
    'ray': ('ray',),
    'irsim': ('irsim',),
    'bench': ('pytorch_icem',),
}


def build(arguments: list[str]) -> typer.Typer:
    """Return the application, with only the subcommand that is asked for imported."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_options)
    first = arguments[0] if arguments else None
    for name in [first] if first in COMMANDS else COMMANDS:
        app.command(name)(import_module(f'rsic_ros.cli.{name}').command)
    return app


def main() -> None:
    """Run `rsic`."""
    warnings.showwarning = _show_warning
    os.environ.setdefault('MPLBACKEND', 'agg')
    try:
        build(sys.argv[1:])(prog_name='rsic')
    except (RsicError, OSError) as error:
        _refuse(str(error))
    except ModuleNotFoundError as error:
        for extra, modules in EXTRAS.items():
            if error.name in modules:
                _refuse(
                    f'This needs {error.name}, which is not installed. '
                    f"In the checkout, run: pip install '.[{extra}]'"
                )
        raise


def _show_version(asked: bool) -> None:
    if asked:
        print(f'rsic {__version__}')
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option('--version', callback=_show_version, is_eager=True, help='Print the version.'),
    ] = False,
) -> None:
    """A risk-sensitive safety filter for ROS 2 robots."""  # noqa: D401 - It is the help text.


def _refuse(message: str) -> None:
    print(f'rsic: {message}', file=sys.stderr)
    sys.exit(2)


def _show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
    print(f'rsic: warning: {message}', file=sys.stderr)
