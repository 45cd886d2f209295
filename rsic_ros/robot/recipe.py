"""The description's optional `training` section: overrides of what training would choose."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from rsic_ros.robot.schema import Schema

MAX_LOOKAHEAD = 1000
CostShape = Literal['rectified', 'linear', 'indicator']
ValueForm = Literal['peak', 'sum']
Positive = Annotated[float, Field(gt=0)]
Widths = Annotated[
    tuple[Annotated[int, Field(ge=1, le=2048)], ...], Field(min_length=1, max_length=8)
]


class Recipe(Schema):
    """A key left out is chosen from the data."""

    simulator: Literal['half_cheetah'] | None = None
    """Gather the data from this built-in simulator, when no log is given."""
    rounds: int | None = Field(default=None, ge=0, le=100)
    """Rounds with the filter in the loop: on the simulator, or else in the ensemble."""
    effort: Positive = 1.0
    """Scales the number of gradient steps and of gathered transitions."""

    dynamics: Literal['ensemble', 'gp'] | None = None
    """`gp` is a Gaussian process, whose one layer is its number of features."""
    members: int | None = Field(default=None, ge=1, le=50)
    dynamics_layers: Widths | None = None
    value_layers: Widths | None = None
    backup_layers: Widths | None = None
    state_scales: dict[str, Positive] = Field(default_factory=dict)
    """The typical size of a state field, by name, in its own unit."""

    cost: CostShape = 'rectified'
    c_hat: Positive = 1.0
    cost_scales: tuple[Positive, ...] | None = None
    """For each limit, how far inside it the cost is 0, in the limit's unit."""
    value: ValueForm = 'peak'
    gamma: float | None = Field(default=None, gt=0, le=1)
    horizon: int | None = Field(default=None, ge=1, le=1000)
    """Ticks that the backup looks ahead while it learns."""
    pessimism: float | None = Field(default=None, ge=0.5, lt=1)
    """The expectile that the value is fitted to; 0.5 is the mean."""
    backup: Literal['model', 'policy', 'sac'] = 'model'
    """`model` learns a policy in the ensemble unless stopping suffices, and `policy` always."""

    beta: Positive | None = None
    xi: float | None = Field(default=None, ge=0)
    lookahead: int | None = Field(default=None, ge=0, le=MAX_LOOKAHEAD)
    approach: float | None = Field(default=None, gt=0, le=1)
    settle: bool | None = None

    memory: bool | None = None
    """False keeps nothing of earlier ticks. Otherwise training keeps what predicts better."""

    @model_validator(mode='after')
    def _consistent(self) -> 'Recipe':
        if self.dynamics == 'gp' and len(self.dynamics_layers or ()) > 1:
            raise ValueError("a gp's dynamics_layers is one number, that of its features")
        return self
