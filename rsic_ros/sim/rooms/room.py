"""A room seen from above. Its walls and posts stop rays, but not the rover: contact is counted."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from rsic_ros.arrays import Array
from rsic_ros.model.geometry import from_frame, gaps, into_frame
from rsic_ros.robot.obstacles import Obstacles

MOST_POSTS, MOST_BOXES, MOST_PARTITIONS = 12, 4, 2
MOST_WALLS = 4 + 4 * MOST_BOXES + MOST_PARTITIONS
POSES_AT_ONCE = 500
_SQUARE = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]])


@dataclass(frozen=True, eq=False)
class Room:
    """Everything is in metres, around the origin."""

    half: Array
    """Half its length and width."""
    walls: Array
    """Of shape (n, 2, 2): the two ends of each."""
    posts: Array
    """Of shape (n, 3): x, y and radius."""
    boxes: Array
    """Of shape (n, 5): x, y, yaw, and half the sides. Their sides are among the walls."""

    @classmethod
    def cluttered(cls, seed: int) -> 'Room':
        """Draw a room of 6 to 9 m by 4 to 6 m, with posts from 2 to 30 cm thick."""
        rng = np.random.default_rng([seed, 3])
        half = rng.uniform((3.0, 2.0), (4.5, 3.0))

        def things(fewest: int, most: int, *ranges: tuple[float, float]) -> Array:
            low, high = np.transpose([(-half[0], half[0]), (-half[1], half[1]), *ranges])
            return rng.uniform(low, high, (rng.integers(fewest, most + 1), len(low)))

        posts = things(6, MOST_POSTS, (math.log(0.01), math.log(0.15)))
        posts[:, 2] = np.exp(posts[:, 2])
        boxes = things(1, MOST_BOXES, (0, math.pi), (0.15, 0.5), (0.15, 0.3))
        walls = [_ring(_SQUARE * half), *(_ring(from_frame(b, _SQUARE * b[3:])) for b in boxes)]
        for x, y, length in things(0, MOST_PARTITIONS, (0.8, 2.0)):
            side = math.copysign(1, y)
            walls.append(np.array([[[x, side * half[1]], [x, side * (half[1] - length)]]]))
        return cls(half, np.concatenate(walls), posts, boxes)

    @classmethod
    def empty(cls, length: float, width: float) -> 'Room':
        """Return four walls."""
        half = np.array([length, width]) / 2
        return cls(half, _ring(_SQUARE * half), np.empty((0, 3)), np.empty((0, 5)))

    def holding(self, posts: ArrayLike = (), boxes: ArrayLike = ()) -> 'Room':
        """Return the same floor with these things alone on it, and no walls."""
        sides = np.reshape(boxes, (-1, 5))
        walls = np.reshape([_ring(from_frame(b, _SQUARE * b[3:])) for b in sides], (-1, 2, 2))
        return Room(self.half, walls, np.reshape(posts, (-1, 3)), sides)

    @classmethod
    def hall(cls, half: Array, posts: ArrayLike = ()) -> 'Room':
        """Return a room that holds nothing but these posts."""
        return cls(half, _ring(_SQUARE * half), np.reshape(posts, (-1, 3)), np.empty((0, 5)))

    @classmethod
    def with_door(cls, width: float) -> 'Room':
        """Return an empty room, parted along x = 0 by a wall 10 cm thick with a door at y = 0."""
        half, depth = np.array([4.0, 2.0]), (2.0 - width / 2) / 2
        boxes = np.array([[0, side * (2.0 - depth), 0, 0.05, depth] for side in (-1, 1)])
        walls = [_ring(_SQUARE * half), *(_ring(from_frame(b, _SQUARE * b[3:])) for b in boxes)]
        return cls(half, np.concatenate(walls), np.empty((0, 3)), boxes)

    @property
    def box_corners(self) -> list[Array]:
        """The four corners of each box."""
        return [from_frame(box, _SQUARE * box[3:]) for box in self.boxes]

    def cast(self, origin: Array, angles: Array) -> Array:
        """Return how far each ray goes from `origin`; inf if it hits nothing."""
        rays = np.array([np.cos(angles), np.sin(angles)])
        start, along = self.walls[:, 0] - origin, self.walls[:, 1] - self.walls[:, 0]
        to, radii = self.posts[:, :2] - origin, self.posts[:, 2]
        with np.errstate(all='ignore'):
            across = 1 / (_turned(along) @ rays)
            reach = (_turned(along) * start).sum(axis=1)[:, None] * across
            share = -(_turned(start) @ rays) * across
            reach[~((reach > 0) & (share >= 0) & (share <= 1))] = math.inf
        ranges: Array = reach.min(axis=0, initial=math.inf)
        # A ray hits a post if it passes the middle further off than the post's tangents are long.
        middles, squares = to @ rays, (to**2).sum(axis=1) - radii**2
        hits = np.flatnonzero(middles > np.sqrt(squares.clip(0))[:, None])
        (posts, beams), middle = np.divmod(hits, len(angles)), middles.flat[hits]
        inside = np.sqrt((middle**2 - squares[posts]).clip(0))
        np.minimum.at(ranges, beams, np.abs(middle - inside))
        return ranges

    def distances(self, points: Array) -> Array:
        """Return how far points (n, 2) are from the nearest surface; 0 within a box."""
        x, y = points.T[..., None]
        (ax, ay), (ex, ey) = self.walls[:, 0].T, (self.walls[:, 1] - self.walls[:, 0]).T
        share = np.clip(((x - ax) * ex + (y - ay) * ey) / (ex**2 + ey**2), 0, 1)
        walls = ((x - ax - share * ex) ** 2 + (y - ay - share * ey) ** 2).min(axis=1) ** 0.5
        posts = np.hypot(x - self.posts[:, 0], y - self.posts[:, 1]) - self.posts[:, 2]
        least: Array = np.minimum(walls, posts.min(axis=1, initial=math.inf))
        least[(np.abs(points) > self.half).any(axis=1)] = 0.0
        for box in self.boxes:
            least[(np.abs(into_frame(box, points)) < box[3:]).all(axis=1)] = 0.0
        return least

    def clearances(self, body: Obstacles, poses: Array) -> Array:
        """Return the true gap of an outline at poses (n, 3); 0 or less is contact."""
        if body.radius is not None:
            return self.distances(poses[:, :2]) - body.radius
        parts = np.array_split(poses, 1 + len(poses) // POSES_AT_ONCE)
        return np.concatenate([self._polygon_gaps(body, part) for part in parts])

    def _polygon_gaps(self, body: Obstacles, poses: Array) -> Array:
        """Return the gaps of a polygon: unless two shapes cross, a corner of one is nearest."""
        places, turns = poses[:, :1] + 1j * poses[:, 1:2], np.exp(1j * poses[:, 2:3])
        tips = np.vstack([self.posts, np.pad(self.walls.reshape(-1, 2), ((0, 0), (0, 1)))])
        offsets = tips[:, 0] + 1j * tips[:, 1] - places
        away = np.abs(offsets) - tips[:, 2]
        rows, near = np.nonzero(away <= away.min(axis=1, keepdims=True) + 2 * body.reach)
        seen = _pairs(offsets[rows, near] / turns[rows, 0])
        ring = _pairs(places + turns * (body.outline() @ (1, 1j)))
        starts, ends = ring[:, :-1].reshape(-1, 2), ring[:, 1:].reshape(-1, 2)
        corners = replace(self, posts=self.posts[:0]).distances(starts)
        corners[_crosses(starts, ends, self.walls[:, 0], self.walls[:, 1])] = 0.0
        least: Array = corners.reshape(len(poses), -1).min(axis=1)
        np.minimum.at(least, rows, gaps(body, seen) - tips[near, 2])
        return least

    def free_point(self, rng: np.random.Generator, room: float) -> Array:
        """Return a random point with so much room, or else the roomiest of many."""
        points = rng.uniform(-self.half, self.half, (100, 2))
        point: Array = points[np.minimum(self.distances(points), room).argmax()]
        return point


def _ring(corners: Array) -> Array:
    return np.stack([corners, np.roll(corners, -1, axis=0)], axis=1)


def _pairs(numbers: Array) -> Array:
    return np.stack([numbers.real, numbers.imag], axis=-1)


def _turned(vectors: Array) -> Array:
    """Return vectors (n, 2) turned by a right angle."""
    turned: Array = vectors[:, ::-1] * (-1, 1)
    return turned


def _crosses(a: Array, b: Array, c: Array, d: Array) -> Array:
    """Return whether each segment from a to b crosses any from c to d."""

    def parted(start: Array, end: Array, first: Array, second: Array) -> Array:
        normals = _turned(end - start)
        level = (normals * start).sum(axis=1)[:, None]
        apart: Array = (normals @ first.T - level) * (normals @ second.T - level) < 0
        return apart

    return np.asarray((parted(a, b, c, d) & parted(c, d, a, b).T).any(axis=1))
