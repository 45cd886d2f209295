"""The cross-entropy method, for the problem of one tick.

    minimise |u - target|  subject to  risk(u) <= xi,  -1 <= u <= 1.

A candidate that meets the condition beats every one that does not; among the latter the less
risky wins. With a multiplier the objective is the paper's |u - target| + lambda max(0, risk - xi).
"""

import math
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

    risk: Callable[[Array, float], Array]
    """From candidates (n, action) and a cutoff to their risks (n,), infinite where there is no
    telling. Of a risk above the cutoff, any lower bound that is above it too will do."""
    target: Array
    xi: float
    multiplier: float = 0.0

    def score(self, candidates: Array, risks: Array) -> Array:
        """Return what to minimise for each candidate."""
        distance = np.hypot.reduce(candidates - self.target, axis=1, initial=0.0)
        if self.multiplier:
            soft: Array = distance + self.multiplier * np.maximum(risks - self.xi, 0.0)
            return soft
        return np.where(risks <= self.xi, distance, risks + (self.diameter - self.xi))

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
    """Search, with `seeds` (n, action) as the first iteration, which always runs."""
    count = min(max(2, round(ELITE_SHARE * budget.particles)), len(seeds))
    weights = _elite_weights(count)
    noise = rng.standard_normal((budget.iterations - 1, budget.particles, len(problem.target)))
    reach = 1 - PULL * rng.random((budget.iterations - 1, budget.particles)) ** 3
    spread: Array | float = FIRST_SPREAD
    least_cutoff = math.inf if problem.multiplier else problem.xi
    pool, risks = seeds, problem.risk(seeds, least_cutoff)
    if risks.min() > least_cutoff:
        risks = problem.risk(seeds, math.inf)
    scores = problem.score(pool, risks)
    truncated = False
    for draws, shares in zip(noise, reach, strict=True):
        if truncated := out_of_time():
            break
        order = scores.argsort(kind='stable')[:count]
        pool, risks, scores = pool[order], risks[order], scores[order]
        mean = weights @ pool
        spread = MEMORY * spread + (1 - MEMORY) * (weights @ np.abs(pool - mean))
        candidates = _within(mean + spread * draws, problem.target, shares * scores[0])
        new_risks = problem.risk(candidates, max(least_cutoff, risks[0]))
        pool = np.concatenate([pool, candidates])
        risks = np.concatenate([risks, new_risks])
        scores = np.concatenate([scores, problem.score(candidates, new_risks)])
    best = scores.argmin()
    return Solution(pool[best], float(risks[best]), float(scores[best]), truncated)


@cache
def _elite_weights(count: int) -> Array:
    """Return weights that fall with the rank and add up to 1."""
    weights = np.log(count + 0.5) - np.log(np.arange(1, count + 1))
    shares: Array = weights / weights.sum()
    return shares


def _within(candidates: Array, target: Array, radii: Array) -> Array:
    """Pull candidates into the bounds, and closer than the best so far, or they could not win."""
    offsets = np.minimum(np.maximum(candidates, -1.0), 1.0) - target
    shares = np.fmin(radii / np.hypot.reduce(offsets, axis=1, initial=1e-12), 1.0)
    pulled: Array = target + offsets * shares[:, None]
    return pulled
