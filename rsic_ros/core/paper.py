"""The paper's filter (Lederer et al., 2023), solved by the cross-entropy method.

    minimise |u - target|  subject to  R_beta[V(f(x, u, w))] <= xi,  low <= u <= high

Each field of a command is measured against its own range.
"""

from collections.abc import Callable

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core import cem
from rsic_ros.core.engine import Engine
from rsic_ros.robot.bounds import Bounds


def closest_safe(
    engine: Engine,
    bounds: Bounds,
    target: Array,
    xi: float,
    known: tuple[Array, Array],
    rng: np.random.Generator,
    multiplier: float = 0.0,
    out_of_time: Callable[[], bool] = lambda: False,
) -> Array:
    """Return the closest command that meets the condition, or else the least risky one found.

    `known` holds the backup's action, which Theorem 2 asks to be tried, and the last command. With
    a `multiplier`, the constraint is the paper's soft one.
    """
    problem = cem.Problem(
        lambda scaled: engine.risks(bounds.unscale(scaled)),
        bounds.scale(target),
        xi,
        multiplier,
        bounds.scale(bounds.low),
        bounds.scale(bounds.high),
    )
    # The backup does far more than is needed, so most of the first candidates lie near the target.
    shares = (1 - np.arange(engine.budget.particles) / (engine.budget.particles - 1)) ** 2
    seeds = target + shares[:, None] * (known[0] - target)
    seeds[-1] = known[1]
    found = engine.search(problem, bounds.scale(seeds), rng, out_of_time)
    return bounds.clip(bounds.unscale(found.action))
