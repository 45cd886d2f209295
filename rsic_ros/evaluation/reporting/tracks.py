"""Runs and logs as tracks: their states in order of time, with a row of NaN at every break."""

from collections.abc import Sequence

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.logs.transitions import Transitions

STRIDES = (1, 2, 4, 8, 16)


def follows(data: Transitions, fields: int) -> Array:
    """Return, for each row but the last, whether the next row goes on from it."""
    same = (data.next_states[:-1, :fields] == data.states[1:, :fields]).all(axis=1)
    joined: Array = same & (np.diff(data.runs) == 0)
    return joined


def track_of_log(data: Transitions, fields: int) -> Array:
    """Return the track of the first so many fields."""
    ends = np.flatnonzero(~np.append(follows(data, fields), False))
    closing = np.full((len(ends), 2, fields), np.nan)
    closing[:, 0] = data.next_states[ends, :fields]
    states = data.states[:, :fields].astype(float)
    return np.insert(states, (ends + 1).repeat(2), closing.reshape(-1, fields), axis=0)


def track_of_runs(paths: Sequence[Array], fields: int) -> Array:
    """Return the track of runs, each of shape (ticks, fields)."""
    gap = np.full((1, fields), np.nan)
    return np.concatenate([gap, *(part for path in paths for part in (path, gap))])


def strided(steps: Array, stride: int) -> Array:
    """Return the sums of so many steps (n, k) at a time; NaN where they span a break."""
    count = len(steps) // stride
    sums: Array = steps[: count * stride].reshape(count, stride, steps.shape[1]).sum(axis=1)
    return sums


def plain_stride(steps: Array) -> int:
    """Return the fewest steps (n, k) whose sum shows a motion, and not a sensor's noise.

    A step of noise is taken back by the next, while a motion goes on.
    """
    for stride in STRIDES:
        sums = strided(steps, stride)
        if np.nansum(sums[1:] * sums[:-1]) > 0:
            return stride
    return 1
