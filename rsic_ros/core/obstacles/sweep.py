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


class Sweeps(NamedTuple):
    """The fields of n sweeps, stacked. A shorter one repeats its last pose."""

    poses: Array
    times: Array
    lengths: Array
    moves: Array
    counts: Array
    """Of each one's own poses."""

    def one(self, row: int) -> Sweep:
        """Return that sweep alone."""
        poses, times = (part[row, : self.counts[row]] for part in (self.poses, self.times))
        return Sweep(poses, times, float(self.lengths[row]), bool(self.moves[row]))


def bent(ways: Array, stretch: float) -> Array:
    """Bend every second of the paths (n, ticks, paths, 3), so that stretched it keeps its curve.

    A base that slides takes a wider curve to its later stop, and one that rolls stays on its own.
    Weak braking does not tell which, so the paths cover both, and their mean lies between.
    """
    if stretch == 1:
        return ways
    shares = np.append(np.arange(ways.shape[2] - 1) % 2, 0.5)
    headings = (ways[:, 1:, -1:, 2] + ways[:, :-1, -1:, 2]) / 2
    steps = np.diff(ways[..., 0] + 1j * ways[..., 1], axis=1)
    places = np.cumsum(steps * np.exp(1j * shares * (stretch - 1) * headings), axis=1)
    ways = ways.copy()
    ways[:, 1:, :, 0], ways[:, 1:, :, 1] = places.real, places.imag
    return ways


def sweeps_of(ways: Array, base: Base, stretch: float, least: Array) -> Sweeps:
    """Take each path's change of pose (n, ticks, paths, 3) from 0 on, with the mean path last.

    The base takes `stretch` times as far and as long to stop. Once it is slower than its rest,
    and after `least` ticks, its paths spread no further, as that is the odometry's noise. Their
    mean still goes on, or a slow move would be hidden.
    """
    lost = np.asarray(~np.isfinite(ways).all(axis=(1, 2, 3)))
    if lost.any():
        ways = np.where(lost[:, None, None, None], 0.0, ways)
    mean, rows, ticks = ways[:, :, -1], np.arange(len(ways)), np.arange(ways.shape[1])
    changes = mean[:, 1:] - mean[:, :-1]
    steps = base.rim(changes)
    last_move = ((steps > base.rest * base.period) * ticks[1:]).max(axis=1)
    moves, end = last_move > 0, np.maximum(last_move, 1)
    way = np.zeros(mean.shape[:2])
    way[:, 1:] = np.cumsum(steps + 1e-9, axis=1)
    total = way[rows, end]
    counts = np.minimum(np.ceil(stretch * total / base.body.margin), MOST_POSES).astype(int)
    shares = np.minimum(np.arange(counts.max() + 1) / counts[:, None], 1.0)
    places = np.array([np.interp(shares[i] * total[i], way[i], ticks) for i in rows])
    before = np.minimum(places.astype(int), end[:, None] - 1)
    early, late = ways[rows[:, None], before], ways[rows[:, None], before + 1]
    between = early + (places - before)[..., None, None] * (late - early)
    # The last pose has the spread of a tick later, by when the slowest path has stopped too.
    last = ways[rows, np.minimum(np.maximum(end + moves, least), ticks[-1])]
    last += mean[:, -1:] - last[:, -1:]
    between = np.where(shares[..., None, None] < 1, between, last[:, None])
    travel = (base.travel(changes) * (ticks[1:] <= end[:, None])).sum(axis=1)
    travel += base.travel(mean[:, -1] - mean[rows, end])
    lengths = np.where((end < ticks[-1]) & ~lost, stretch * travel, math.inf)
    if stretch != 1:
        # On a short way the paths differ by the odometry's noise, which no floor stretches.
        noisy = (stretch - 1) * np.maximum(1 - total / base.body.margin, 0)
        between = stretch * between - (between - between[:, :, -1:]) * noisy[:, None, None, None]
    return Sweeps(between, stretch * base.period * places, lengths, moves | lost, counts + 1)
