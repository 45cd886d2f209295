"""How far a footprint is from the nearest of many points, at many poses."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rsic_ros.arrays import Array, as_rows
from rsic_ros.errors import RsicError
from rsic_ros.kernel.distances import FURTHEST, Distances
from rsic_ros.kernel.library import open_library
from rsic_ros.kernel.symbols import UnsupportedError

PAIRS = 50_000
"""Poses times points that NumPy takes at once."""


class Clearance:
    """A polygon, convex or not, grown by a radius. A disc has the one corner (0, 0).

    The kernel works in single precision, so keep the frame's origin near the robot. It is
    quickest when points that are close in the array are close in space, as in a scan.
    """

    def __init__(self, corners: ArrayLike, radius: float = 0.0) -> None:
        """Take the corners (k, 2) in order, in the base's frame. There are no points yet."""
        self.corners, self.radius = _places('corners', corners), radius
        if not len(self.corners):
            raise RsicError('a footprint needs at least one corner')
        self._points = np.empty((0, 2))
        self.kernel: Distances | None
        try:
            self.kernel = Distances(open_library(), self.corners)
        except UnsupportedError:
            self.kernel = None

    def __reduce__(self) -> tuple[Any, ...]:
        """Give a copy room of its own in the kernel, and the same points."""
        return type(self), (self.corners, self.radius), {'points': self._points}

    def __setstate__(self, state: dict[str, Array]) -> None:
        """See the original's points."""
        self.see(state['points'])

    def see(self, points: ArrayLike) -> None:
        """Replace the points by these (m, 2); m may be 0."""
        self._points = _places('points', points).copy()
        if self.kernel and len(self._points):
            self.kernel.see(self._points)

    def nearest(self, poses: Array) -> tuple[Array, Array]:
        """Return the signed distance to the nearest point and its index, for poses (..., 3).

        A pose is x, y and yaw in the points' frame. A distance is negative inside the footprint,
        and -inf for a pose that is no number. Without points it is inf, and the index -1.
        """
        if poses.shape[-1:] != (3,):
            raise RsicError(f'poses must have shape (..., 3), not {poses.shape}')
        shape, rows = poses.shape[:-1], poses.reshape(-1, 3)
        if not len(self._points):
            return np.full(shape, np.inf), np.full(shape, -1)
        distances, indices = self.kernel.nearest(rows) if self.kernel else self._plainly(rows)
        return (distances - self.radius).reshape(shape), indices.reshape(shape)

    def _plainly(self, poses: Array) -> tuple[Array, Array]:
        distances, indices = np.full(len(poses), -np.inf), np.zeros(len(poses), int)
        known = (np.abs(poses[:, :2]) <= FURTHEST).all(axis=1) & np.isfinite(poses[:, 2])
        batches = 1 + len(poses) * len(self._points) // PAIRS
        for rows in np.array_split(known.nonzero()[0], batches):
            x, y, yaw = poses[rows].astype(float).T[..., None]
            east, north = self._points[:, 0] - x, self._points[:, 1] - y
            cos, sin = np.cos(yaw), np.sin(yaw)
            each = signed_distances(
                self.corners, east * cos + north * sin, north * cos - east * sin
            )
            distances[rows], indices[rows] = each.min(axis=1), each.argmin(axis=1)
        return distances, indices


def signed_distances(corners: Array, x: Array, y: Array) -> Array:
    """Return how far each point is from the polygon's outline, below 0 inside it."""
    squares, inside = np.full(x.shape, np.inf), np.zeros(x.shape, bool)
    for start, end in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        (dx, dy), from_x, from_y = end - start, x - start[0], y - start[1]
        share = np.clip((from_x * dx + from_y * dy) / max(dx * dx + dy * dy, 1e-18), 0, 1)
        squares = np.minimum(squares, (from_x - share * dx) ** 2 + (from_y - share * dy) ** 2)
        # A ray from a point inside crosses an odd number of edges.
        beside = (y < start[1]) != (y < end[1])
        inside ^= beside & ((from_x * dy < from_y * dx) == (dy > 0))
    distances: Array = np.where(inside, -1, 1) * np.sqrt(squares)
    return distances


def _places(name: str, given: ArrayLike) -> Array:
    places = as_rows(name, given, 2)
    if not np.abs(places).max(initial=0) <= FURTHEST:
        raise RsicError(f'{name} must be finite, and at most {FURTHEST:g} from the origin')
    return places
