"""The cross-entropy method, for the problem of one tick.

    minimise |u - target|  subject to  risk(u) <= xi,  -1 <= u <= 1.

A candidate that meets the condition beats every one that does not; among the latter the less
risky wins. With a multiplier the objective is the paper's |u - target| + lambda max(0, risk - xi).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.settings import Budget

ELITE_SHARE = 0.3
FIRST_SPREAD = 0.5
MEMORY = 0.5
"""The share of the old spread that an update keeps; a few elites alone would collapse it."""
PULL = 0.2
"""The most by which a candidate is pulled inside the best distance so far, as a share of it."""


@dataclass(frozen=True)
class Problem:
    """One tick's problem, with actions scaled to run from -1 to 1."""

    risk: Callable[[Array], Array]
    """From candidates (n, action) to their risks (n,), infinite where there is no telling."""
    target: Array
    xi: float
    multiplier: float = 0.0

    def score(self, distances: Array, risks: Array) -> Array:
        """Return what to minimise, for candidates at these distances from the target."""
        if self.multiplier:
            soft: Array = distances + self.multiplier * np.maximum(risks - self.xi, 0.0)
            return soft
        return np.where(risks <= self.xi, distances, risks + (self.diameter - self.xi))

    @property
    def diameter(self) -> float:
        """More than the distance between any two actions."""
        return 2.0 * len(self.target) + 1.0


@dataclass(frozen=True)
class Solution:
    """The best candidate found."""

    action: Array
    risk: float
    score: float
    truncated: bool


def solve(
    problem: Problem,
    seeds: Array,
    budget: Budget,
    rng: np.random.Generator,
    out_of_time: Callable[[], bool] = lambda: False,
) -> Solution:
    """Search, with `seeds` (particles, action) as the first iteration, which always runs."""
    elites = max(2, round(ELITE_SHARE * budget.particles))
    weights, target = _elite_weights(elites), problem.target
    noise = rng.standard_normal((budget.iterations - 1, *seeds.shape))
    reach = 1 - PULL * rng.random(noise.shape[:2]) ** 3
    lowest, highest = -1.0 - target, 1.0 - target
    # A row holds a candidate's offset from the target, its risk and its score. Elites come first.
    pool = np.empty((elites + len(seeds), len(target) + 2))
    kept, fresh = pool[:elites], pool[elites:]
    best_offsets, offsets = kept[:, :-2], fresh[:, :-2]

    def judge(distances: Array, among: Array) -> None:
        fresh[:, -2] = risks = problem.risk(target + offsets)
        fresh[:, -1] = problem.score(distances, risks)
        kept[:] = among.take(among[:, -1].argsort(kind='stable')[:elites], axis=0)

    offsets[:] = seeds - target
    judge(lengths(offsets), fresh)
    spread: Array | float = FIRST_SPREAD
    truncated = False
    for draws, shares in zip(noise, reach, strict=True):
        if truncated := out_of_time():
            break
        mean = weights.dot(best_offsets)
        spread = MEMORY * spread + (1 - MEMORY) * weights.dot(np.abs(best_offsets - mean))
        drawn = np.minimum(np.maximum(mean + spread * draws, lowest), highest)
        # A candidate that is no closer than the best so far could not win, so it is pulled in.
        distances = lengths(drawn)
        pulled = np.fmin(distances, shares * kept[0, -1])
        np.multiply(drawn, (pulled / distances)[:, None], out=offsets)
        judge(pulled, pool)
    return Solution(target + best_offsets[0], float(kept[0, -2]), float(kept[0, -1]), truncated)


def lengths(offsets: Array) -> Array:
    """Return the Euclidean norms over the last axis, never quite 0."""
    norms: Array = np.hypot.reduce(offsets, axis=-1, initial=1e-12)
    return norms


@cache
def _elite_weights(count: int) -> Array:
    """Return weights that fall with the rank and add up to 1."""
    weights = np.log(count + 0.5) - np.log(np.arange(1, count + 1))
    shares: Array = weights / weights.sum()
    return shares
