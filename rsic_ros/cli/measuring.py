"""The options that the measuring commands share."""

from enum import Enum
from pathlib import Path
from typing import Annotated

import typer

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError
from rsic_ros.model.model import STATES, Model
from rsic_ros.progress import Progress
from rsic_ros.sim import seeds

FIRST_SEED = seeds.FIRST_SEED


class DynamicsName(str, Enum):
    """Where the filter's next states come from."""

    ENSEMBLE = 'ensemble'
    MUJOCO = 'mujoco'


class CorrectionName(str, Enum):
    """How an unsafe command is changed."""

    CLOSEST = 'closest'
    ALONG = 'along'
    ASSIST = 'assist'


Policies = Annotated[
    list[str] | None,
    typer.Option(
        '--policy', help="An ONNX file, 'random', or 'own' (the model's, the default). Repeatable."
    ),
]
FirstSeed = Annotated[int, typer.Option(min=0, help="The first episode's seed.")]
Jobs = Annotated[int | None, typer.Option(min=1, help='Processes; left out, one for each core.')]
DynamicsChoice = Annotated[
    DynamicsName,
    typer.Option(help="The model's ensemble, or sampled MuJoCo cheetahs as in the paper (slow)."),
]
Smoothing = Annotated[float, typer.Option(help='Weight on change from the last command.')]
Multiplier = Annotated[
    float | None,
    typer.Option(help="Above 0, the paper's soft constraint with this fixed multiplier."),
]
Lookahead = Annotated[
    int | None,
    typer.Option(help="Ticks that the backup is rolled out; 0 for none. Left out, the model's."),
]
CorrectionChoice = Annotated[
    CorrectionName | None,
    typer.Option(
        help='The closest safe command, one on the way to stop, or that after steering. '
        "Left out, the model's."
    ),
]
Iterations = Annotated[int, typer.Option(help='Rounds of the search.')]
Particles = Annotated[int, typer.Option(help='Candidates in a round.')]
Samples = Annotated[int, typer.Option(help='Next states for each candidate.')]
StateLogs = Annotated[
    list[Path] | None,
    typer.Option('--data', help="Take the states from this log, not the model's. Repeatable."),
]


def recorded_states(model: Model, logs: list[Path] | None, progress: Progress) -> Array:
    """Return the states of the logs, or else the sample that came with the model."""
    if logs:
        from rsic_ros.logs.read import read_logs

        return read_logs(model.description, logs, progress).states
    if STATES not in model.files:
        raise RsicError(f'The model has no {STATES}. Give a recording of the robot with --data.')
    return model.states()
