"""The cost c(x), which is at least c_hat on every unsafe state (Lemma 1's premise).

With g(x) the largest of the limits' excesses, each with its overshoot and divided by its scale:

    rectified   c = c_hat max(0, 1 + g)
    linear      c = c_hat (1 + g)          the paper's v + 10 has c_hat = scale = 12
    indicator   c = c_hat where g > 0, else 0
"""

from collections.abc import Sequence
from functools import reduce
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from rsic_ros.arrays import Array
from rsic_ros.robot.expression import Limit, excesses
from rsic_ros.robot.recipe import CostShape, Positive
from rsic_ros.robot.schema import Schema


class Cost(Schema):
    """A cost's shape, its value at the limit, and one scale for each limit."""

    shape: CostShape = 'rectified'
    c_hat: Positive = 1.0
    scales: tuple[Positive, ...] = Field(min_length=1)
    overshoots: tuple[Annotated[float, Field(ge=0)], ...] | None = None
    """How much nearer the robot may come to each limit between two ticks; None if not learned."""

    def shifted(self, columns: Sequence[Any]) -> list[Any]:
        """Return each limit's excess with its overshoot added."""
        pairs = zip(columns, self.overshoots or [0.0] * len(columns), strict=True)
        return [excess + overshoot if overshoot else excess for excess, overshoot in pairs]

    def evaluate(self, limits: Sequence[Limit], states: Array) -> Array:
        """Return c for states of shape (..., state); NaN where a limit is undefined."""
        columns = self.shifted(excesses(limits, lambda i: states[..., i]))
        pairs = zip(columns, self.scales, strict=True)
        worst: Array = reduce(
            np.maximum, [excess * (self.c_hat / scale) for excess, scale in pairs]
        )
        if self.shape == 'indicator':
            return self.c_hat * np.heaviside(worst, 0.0)
        worst += self.c_hat
        return np.maximum(worst, 0.0) if self.shape == 'rectified' else worst
