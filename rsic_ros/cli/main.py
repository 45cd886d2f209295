"""The entry point: it gathers the subcommands and turns a user's mistake into one message."""

import os
import sys
import warnings
from importlib import import_module
from typing import Any

import typer

from rsic_ros.errors import RsicError

COMMANDS = ('demo', 'evaluate', 'sweep', 'calibrate', 'train', 'inspect', 'bench')
EXTRAS = {
    'train': ('torch', 'onnx', 'stable_baselines3'),
    'sim': ('mujoco', 'gymnasium', 'imageio'),
    'ros': ('rclpy',),
    'ray': ('ray',),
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
    app.callback(help='A risk-sensitive safety filter for ROS 2 robots.')(lambda: None)
    for name in [name for name in COMMANDS if [name] == arguments[:1]] or COMMANDS:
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


def _refuse(message: str) -> None:
    print(f'rsic: {message}', file=sys.stderr)
    sys.exit(2)


def _show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
    print(f'rsic: warning: {message}', file=sys.stderr)
