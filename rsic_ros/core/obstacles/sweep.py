"""Where a base's outline goes on a rollout that ends with the stop command."""

import math
from typing import NamedTuple

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.estimators.base import Base

MOST_POSES = 100


class Sweep(NamedTuple):
    """The ensemble's paths up to where the base rests, in the frame of the state's pose."""

    poses: Array
    """Of shape (n, paths, 3), so close together that no post fits between two outlines."""
    times: Array
    """Seconds from the command's start to each pose."""
    length: float
    """Of the way that the outline goes, which a disc's turns are not; infinite if no rest."""
    moves: bool


def sweep_of(ways: Array, base: Base, stretch: float, least: int) -> Sweep:
    """Take each path's change of pose (ticks, paths, 3) from 0 on, with the mean path last.

    The base takes `stretch` times as far and as long to stop. Once it is slower than its rest,
    and after `least` ticks, its paths spread no further, as that is the odometry's noise. Their
    mean still goes on, or a slow move would be hidden.
    """
    mean = ways[:, -1]
    steps = base.rim(mean[1:] - mean[:-1])
    if not np.isfinite(ways).all():
        return Sweep(np.zeros_like(ways[:1]), np.zeros(1), math.inf, True)
    moving = np.flatnonzero(steps > base.rest * base.period)
    end = moving[-1] + 1 if len(moving) else 1
    way = np.concatenate([[0.0], np.cumsum(steps[:end] + 1e-9)])
    count = min(math.ceil(stretch * way[-1] / base.body.margin), MOST_POSES)
    places = np.interp(np.arange(count + 1) * (way[-1] / count), way, np.arange(end + 1))
    before = np.minimum(places.astype(int), end - 1)
    between = ways[before] + (places - before)[:, None, None] * (ways[before + 1] - ways[before])
    # The last pose has the spread of a tick later, by when the slowest path has stopped too.
    last = ways[min(max(end + bool(len(moving)), least), len(steps))]
    between[-1] = last - last[-1] + mean[-1]
    travel = base.travel(np.diff(mean[[*range(end + 1), -1]], axis=0))
    length = float(travel.sum()) if end < len(steps) else math.inf
    # On a short way the paths differ by the odometry's noise, which no floor stretches.
    noise = (between - between[:, -1:]) * (stretch - 1) * max(1 - way[-1] / base.body.margin, 0)
    times = stretch * base.period * places
    return Sweep(stretch * between - noise, times, stretch * length, len(moving) > 0)
