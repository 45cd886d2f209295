"""How long an arm takes to come to rest, by its model."""

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.model.model import STATES, Model
from rsic_ros.robot.skeleton import Skeleton

STARTS, LONGEST = 200, 100
AT_REST = 0.02
"""The share of its speed that is left to an arm at rest."""


def ticks_to_rest(model: Model, skeleton: Skeleton, levers: Array) -> int:
    """Return the ticks after which the fastest states of the data have come to rest."""
    if STATES not in model.files:
        return 0
    states = model.states()[:: 1 + len(model.states()) // STARTS]
    stops, positions = model.description.stop_at(states), [skeleton.positions(states)]
    with np.errstate(all='ignore'):
        for _ in range(LONGEST):
            states = model.predict(states, stops)[0].mean(axis=0)
            positions.append(skeleton.positions(states))
        speeds = np.quantile(np.nan_to_num(levers @ np.abs(np.diff(positions, axis=0))), 0.95, 1)
    return int(np.flatnonzero(speeds >= AT_REST * speeds.max())[-1]) + 1
