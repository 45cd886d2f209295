"""Points in the plane: changes of frame, distances, and thinning."""

import math

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.model.clearance import Clearance
from rsic_ros.robot.obstacles import Obstacles

CELL = 0.015
"""Thinning moves a point by at most 0.71 times this, in m."""
REACH = 12.0
"""Metres along either axis of the base, beyond which thinning keeps no point."""
FEW_PAIRS = 40_000
"""Up to so many distances take NumPy less time than it takes to set the kernel up."""
NO_POINTS: Array = np.empty((0, 2))


def from_frame(pose: Array, points: Array) -> Array:
    """Return points (n, 2), given in the frame at `pose` (3,) or (n, 3), in that frame's parent."""
    cos, sin, (x, y) = np.cos(pose[..., 2]), np.sin(pose[..., 2]), points.T
    moved = np.empty(points.shape)
    moved[:, 0], moved[:, 1] = pose[..., 0] + cos * x - sin * y, pose[..., 1] + sin * x + cos * y
    return moved


def into_frame(pose: Array, points: Array) -> Array:
    """Return points (..., 2) as they are seen from `pose` (3,)."""
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    seen: Array = (points - pose[:2]) @ np.array([[cos, -sin], [sin, cos]])
    return seen


def lengths(points: Array) -> Array:
    """Return each point's distance from the origin."""
    distances: Array = np.hypot(points[..., 0], points[..., 1])
    return distances


def nearest_distances(points: Array, others: Array) -> Array:
    """Return how far each of the points (n, 2) is from the nearest of the others (m, 2)."""
    if len(points) * len(others) <= FEW_PAIRS:
        x, y = points[:, :1] - others[:, 0], points[:, 1:] - others[:, 1]
        distances: Array = np.sqrt((x * x + y * y).min(axis=1, initial=math.inf))
        return distances
    poses, dot = np.zeros((len(points), 3)), Clearance(np.zeros((1, 2)), 0.0)
    poses[:, :2] = points - points[0]
    dot.see(others - points[0])
    return dot.nearest(poses)[0]


def gaps(body: Obstacles, points: Array) -> Array:
    """Return how far points (n, 2) in the base's frame are from its outline, below 0 inside."""
    if body.radius is not None:
        return lengths(points) - body.radius
    # Seen from the outline, a point at p is the origin as seen from an outline moved by -p.
    poses, outline = np.zeros((len(points), 3)), Clearance(body.corners, 0.0)
    poses[:, :2] = -points
    outline.see(np.zeros((1, 2)))
    return outline.nearest(poses)[0]


def thinned(x: Array, y: Array) -> Array:
    """Return the centre of every cell of a grid that holds a point, so that none is lost."""
    near = (np.abs(x) < REACH) & (np.abs(y) < REACH)
    side = round(2 * REACH / CELL) + 1
    rows, columns = (((part[near] + REACH) / CELL).astype(np.int32) for part in (x, y))
    occupied = np.zeros(side * side, bool)
    occupied[rows * side + columns] = True
    centres: Array = (np.stack(np.divmod(np.flatnonzero(occupied), side), axis=1) + 0.5) * CELL
    return centres - REACH
