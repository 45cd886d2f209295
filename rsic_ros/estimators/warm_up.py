"""Holds a nominal back while the filter does not yet know the robot's past.

It only ever takes away from what was asked, toward the stop command. To brake for a speed that the
robot might have would move one that stands still.
"""

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.model.model import Model

SHARES = np.array([1.0, 0.5, 0.25, 0.0])


def hold_back(
    model: Model, doubts: Array, in_flight: Array, nominal: Array, xi: float, stop: Array
) -> Array:
    """Return the most of `nominal` that is safe, or no worse than stopping, in all of `doubts`."""
    if (nominal == stop).all():
        return nominal
    for action in in_flight:
        doubts = model.predict(doubts, model.description.known(action, doubts))[0].mean(axis=0)
    actions = np.array([nominal, *(stop + SHARES[1:, None] * (nominal - stop))])
    after = model.predict(np.tile(doubts, (len(actions), 1)), actions.repeat(len(doubts), axis=0))
    values = model.value(after[0].mean(axis=0)).reshape(len(actions), -1)
    harmless = ~(values > np.maximum(values[-1], xi)).any(axis=1)
    held: Array = actions[harmless.argmax()]
    return held
