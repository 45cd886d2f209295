"""What every subcommand shares: options, JSON output and the progress bar."""

import json
import math
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer
from rich.console import Console
from rich.progress import Progress as Bar
from rich.progress import TaskID

from rsic_ros.progress import Progress

Json = Annotated[bool, typer.Option('--json', help='Print one JSON object and nothing else.')]
ModelName = Annotated[str, typer.Option(help="A shipped model's name, or a model folder.")]
Beta = Annotated[float | None, typer.Option(help="Risk aversion; left out, the model's.")]
Xi = Annotated[float | None, typer.Option(help="The most risk allowed; left out, the model's.")]
Seed = Annotated[int, typer.Option(min=0, help='The same seed gives the same result.')]

# Markup is off, since names from the user's files are printed.
out = Console(markup=False, highlight=False)
err = Console(stderr=True, markup=False, highlight=False)


def print_json(result: Mapping[str, Any]) -> None:
    """Print strict JSON, in which a number that is not finite becomes null."""
    print(json.dumps(_plain(result), indent=2, allow_nan=False))


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Show progress on stderr: a bar on a terminal, and elsewhere a line for each stage."""
    tasks: dict[str, TaskID] = {}
    terminal = sys.stderr.isatty()
    with Bar(console=err, transient=True, disable=not terminal, redirect_stdout=False) as bar:

        def report(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bar.add_task(stage, total=total)
                if not terminal:
                    print(stage, file=sys.stderr, flush=True)
            bar.update(tasks[stage], completed=done, total=total, visible=done < total)

        yield report
