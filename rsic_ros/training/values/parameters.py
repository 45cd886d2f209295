"""Spreads the states that the backup and the value learn from over the parameters' ranges.

A parameter is a field of the whole state that never changes. The dynamics do not see it.
"""

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.robot.description import Description

OVERHANG = 0.05
"""Draws reach this share of a range past its ends and are clipped, so the ends are learned well."""
CANDIDATES = 4
NEAR_SHARE = 0.5
"""So many states get the candidate that puts a limit closest to them."""


def draw(description: Description, rng: np.random.Generator, *shape: int) -> Array:
    """Return random values (*shape, parameters)."""
    ranges = [(each.min, each.max) for each in description.parameters.values()]
    low, high = np.reshape(ranges, (-1, 2)).T
    shares = rng.uniform(-OVERHANG, 1 + OVERHANG, (*shape, len(low)))
    values: Array = np.clip(low + shares * (high - low), low, high)
    return values


def draw_values(description: Description, rng: np.random.Generator) -> dict[str, float]:
    """Return a random value for each parameter, by name."""
    return dict(zip(description.parameters, draw(description, rng).tolist(), strict=True))


def vary(description: Description, states: Array, rng: np.random.Generator) -> Array:
    """Return whole states with new parameters: some near a limit, the others mostly inside."""
    count = len(description.parameters)
    if not count:
        return states
    options = np.tile(states, (CANDIDATES, 1, 1))
    options[..., -count:] = draw(description, rng, CANDIDATES, len(states))
    moved = [i for i, limit in enumerate(description.limits) if limit.excess.parameters()]
    excess = np.nan_to_num(description.excess(options)[..., moved], posinf=1e30)
    worst = (excess / (excess.std(axis=(0, 1)) + 1e-30)).max(axis=-1)
    near = rng.random(len(states)) < NEAR_SHARE
    chosen = np.where(near, np.abs(worst).argmin(axis=0), np.maximum(worst, 0).argmin(axis=0))
    varied: Array = options[chosen, np.arange(len(states))]
    return varied
