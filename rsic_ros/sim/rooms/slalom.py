"""A hall with posts on the line between its ends, where a filter that only brakes gets stuck."""

import math

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.sim.rooms.drivers import steer
from rsic_ros.sim.rooms.room import Room

ROOM = Room.hall(np.array([5.0, 2.0]), [(-2.0, 0.1, 0.15), (0.0, -0.3, 0.2), (2.0, 0.15, 0.12)])
ENDS, ARRIVED = np.array([[-3.9, 0.0], [3.9, 0.0]]), 0.5
START = np.append(ENDS[0], 0.0)


class Shuttler:
    """Heads straight for the other end of the hall, whatever stands between."""

    def __init__(self, seed: int = 0) -> None:
        """Start for the second end. Nothing is random."""
        self._end = 1

    def __call__(self, state: Array) -> Array:
        """Return full speed for that end."""
        if math.dist(state[:2], ENDS[self._end]) < ARRIVED:
            self._end = 1 - self._end
        return steer(state, ENDS[self._end])
