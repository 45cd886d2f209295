"""Teaches the ensemble to keep a sine and a cosine on their circle.

No data lies off the circle, so nothing else says what follows from there, and a long rollout
drifts away from it.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.logs.transitions import Transitions

EXACT = 1e-3
"""How far the sum of two squares may be from 1."""
NUDGE = 0.02
"""The spread of the radius that a transition is made to start from."""


def find_circles(states: Array) -> list[tuple[int, int]]:
    """Return the pairs of fields that both vary, and whose squares always add up to 1."""
    varying = np.flatnonzero(
        (np.ptp(states, axis=0) > EXACT) & (abs(states).max(axis=0) < 1 + EXACT)
    )
    return [
        (int(a), int(b))
        for a, b in combinations(varying, 2)
        if abs(states[:, a] ** 2 + states[:, b] ** 2 - 1).max() < EXACT
    ]


def off_circles(data: Transitions, fields: int) -> Transitions:
    """Return the data, each start moved off any circles among its first `fields`."""
    states, rng = data.states.copy(), np.random.default_rng(len(data))
    for pair in find_circles(states[:, :fields]):
        states[:, pair] *= 1 + NUDGE * rng.standard_normal((len(states), 1))
    return replace(data, states=states)
