"""Tells a sensor's noise from the robot's: its errors come in pairs of opposite sign."""

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.estimators.surprise import standard_errors
from rsic_ros.logs.transitions import Transitions
from rsic_ros.model.model import Model
from rsic_ros.training.dynamics.frame import ages

MOST_ROWS, FEWEST_PAIRS = 20_000, 100
DOUBT = 2.0
"""The standard errors by which a measured correlation is moved toward none."""
LEAST = 0.1
"""A smaller share is left out."""


def find_rebounds(model: Model, data: Transitions) -> dict[str, float]:
    """Return the share that model/rebound.py takes back, for each free field that has one.

    Other fields pull their noise back by themselves. The surer and the less sure half of the ticks
    are measured apart, and the smaller share holds: a skid must not pass for a sensor's noise.
    """
    data = data[:MOST_ROWS]
    pairs = np.flatnonzero(ages(data) > 0)
    if not model.manifest.free_fields or len(pairs) < FEWEST_PAIRS:
        return {}
    scores = standard_errors(model, data.states, data.actions, data.next_states)
    spreads, found = model.predict(data.states, data.actions)[1].mean(axis=0), {}
    for name in model.manifest.free_fields:
        i = model.description.state_names.index(name)
        halves = np.array_split(pairs[np.argsort(spreads[pairs - 1, i])], 2)
        share = min(_share(scores[rows - 1, i], scores[rows, i]) for rows in halves)
        if share >= LEAST:
            found[name] = round(share, 3)
    return found


def _share(scores: Array, following: Array) -> float:
    """Return r, erring toward 0, from standardised errors and those a tick later."""
    with np.errstate(all='ignore'):
        correlation = float(np.corrcoef(scores, following)[0, 1])
    # Bartlett's variance of the estimate, for noise of this form.
    error = np.sqrt((1 - 3 * correlation**2 + 4 * correlation**4) / len(scores))
    pull = min(-correlation - DOUBT * error, 0.5)
    return float(2 * pull / (1 + np.sqrt(1 - 4 * pull**2))) if pull > 0 else 0.0
