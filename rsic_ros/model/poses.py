"""The poses at which an arm's rollout is measured. kernel/native/poses.h finds the same.

They lie so close that no sphere skips two margins. Once the arm has settled its paths spread no
further: a servo holds its goal, and what a model adds up from then on is its own error. Their mean
still goes on, or a slow move would be hidden.
"""

import numpy as np

from rsic_ros.arrays import Array

START, END = 0, 1
"""The poses that come first. The order of the others does not matter."""
STRETCH = 1.3
"""A moving arm must also clear a stop that is so many times as long. Where motors reach their
limit, an ensemble errs by a share of the way, and its members err alike."""
SLOW = 0.25
"""An arm moves while its mean path can go so many margins in a tick, or any path twice as far."""
SOONEST = 3
"""It has not settled before one part in so many of the rollout is over."""
MOST_ADDED = 256


def poses_of(rollout: Array, levers: Array, margin: float) -> Array:
    """Turn positions (joints, ticks, paths), with the mean path last, into (joints, paths, poses).

    `levers` holds the furthest that any sphere can go as each joint's position changes by 1.
    """
    ticks, slow = rollout.shape[1], SLOW * margin
    each = np.tensordot(levers, np.abs(np.diff(rollout, axis=1)), 1)
    ways = each[:, -1]
    moving = np.flatnonzero((ways > slow) | (each.max(axis=1) > 2 * slow))
    stretched = min(int(moving[-1]) + 2, ticks - 1) if len(moving) else 0
    settled = max(stretched, ticks // SOONEST, 1)
    held = rollout.copy()
    held[:, settled:] = rollout[:, settled:, -1:] + (
        rollout[:, settled, None] - rollout[:, settled, None, -1:]
    )
    step = max(2 * margin / STRETCH, ways.sum() / MOST_ADDED)
    # Until it has settled each tick has a pose. From then on, each slow tick's way has one.
    demand = np.where(np.arange(ticks - 1) < settled, 1 + ways // step, ways / slow)
    marks = np.append(0.0, demand.cumsum())
    times = np.interp(np.arange(int(marks[-1]) + 1), marks, np.arange(ticks))
    weights = (1 - np.abs(np.arange(ticks)[:, None] - np.insert(times, END, ticks - 1))).clip(0)
    poses = held.swapaxes(1, 2) @ weights.astype(np.float32)
    early = poses[..., 2 : 2 + int(marks[stretched])]
    return np.concatenate([poses, early + (STRETCH - 1) * (early - poses[..., :1])], axis=2)


def widened(reach: float, poses: Array, levers: Array) -> float:
    """Where the paths lie wide apart, one may touch what is beyond the reach of their mean."""
    scatter = np.abs(poses[..., END] - poses[:, -1:, END]).max(axis=1) @ levers
    return max(reach, 2 * float(scatter))
