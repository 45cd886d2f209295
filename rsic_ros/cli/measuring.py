"""The options that the measuring commands share."""

from enum import Enum
from typing import Annotated

import typer

FIRST_SEED = 1_000_000
"""Training resets the cheetah with seeds below this one."""


class DynamicsName(str, Enum):
    """Where the filter's next states come from."""

    ENSEMBLE = 'ensemble'
    MUJOCO = 'mujoco'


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
Iterations = Annotated[int, typer.Option(help='Rounds of the search.')]
Particles = Annotated[int, typer.Option(help='Candidates in a round.')]
Samples = Annotated[int, typer.Option(help='Next states for each candidate.')]
