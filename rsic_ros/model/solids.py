"""The two forms in which shapes are measured: an exact solid, and spheres that move with a body."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.robot.things import Thing
from rsic_ros.robot.transforms import placed, z_along
from rsic_ros.robot.urdf import ZERO, Vector

PLANE, BOX, CYLINDER = range(3)
HELD_SPHERES, HELD_EXCESS = 1024, 0.002
"""A thing that is attached gets up to so many spheres, until they stick out by only so many m."""


@dataclass(frozen=True, eq=False)
class Solid:
    """A plane, a box or a cylinder, grown by a radius. A sphere is a box with no sides."""

    kind: int
    half: Vector
    """Half of its extent along its own x, y and z."""
    radius: float
    frame: Array

    @classmethod
    def of(cls, thing: Thing) -> 'Solid':
        """Return a thing's solid."""
        if thing.plane is not None:
            turn = z_along(np.array(thing.normal or (0, 0, 1)))
            return cls(PLANE, ZERO, 0.0, turn @ placed((0, 0, thing.plane), ZERO))
        frame, radius = placed(getattr(thing, thing.kind), thing.rpy or ZERO), thing.radius or 0.0
        if thing.length is not None:
            return cls(CYLINDER, (radius, radius, thing.length / 2), 0.0, frame)
        x, y, z = thing.size or ZERO
        return cls(BOX, (x / 2, y / 2, z / 2), radius, frame)

    def local(self, points: Array) -> Array:
        """Return points (..., 3) in its own frame."""
        rows = (points.reshape(-1, 3) - self.frame[:3, 3]) @ self.frame[:3, :3]
        return np.asarray(rows.reshape(points.shape))

    def distances(self, points: Array) -> Array:
        """Return how far points (..., 3) are from it; inside, below 0."""
        x, y, z = np.moveaxis(self.local(points), -1, 0)
        if self.kind == PLANE:
            return np.asarray(z)
        across = [np.hypot(x, y)] if self.kind == CYLINDER else [np.abs(x), np.abs(y)]
        sides = zip([*across, np.abs(z)], self.half[-len(across) - 1 :], strict=True)
        beyond = np.array([along - half for along, half in sides])
        outside = np.sqrt((np.maximum(beyond, 0) ** 2).sum(axis=0))
        return np.asarray(outside + np.minimum(beyond.max(axis=0), 0) - self.radius)

    def spheres(self) -> Array:
        """Return spheres (n, 4) that hold all of a solid other than a plane."""
        return moved(_around(self.kind, self.half, self.radius), self.frame)


class Part:
    """Spheres that move with one body, and a binary tree of spheres around them."""

    def __init__(self, body: int, spheres: Array) -> None:
        """Take centres and radii (n, 4) in the body's frame."""
        self.body, self.spheres = body, spheres
        leaves, levels = np.resize(spheres, (1, 2 ** (len(spheres) - 1).bit_length(), 4)), []
        while leaves.shape[1] > 1:
            centres, radii = leaves[..., :3], leaves[..., 3:]
            middle = ((centres - radii).min(axis=1) + (centres + radii).max(axis=1)) / 2
            reach = np.linalg.norm(centres - middle[:, None], axis=-1) + radii[..., 0]
            levels.append(np.column_stack([middle, reach.max(axis=1)]))
            along = centres[np.arange(len(leaves)), :, centres.var(axis=1).argmax(axis=1)]
            leaves = np.take_along_axis(leaves, along.argsort(axis=1)[..., None], axis=1)
            leaves = leaves.reshape(2 * len(leaves), -1, 4)
        self.levels = [*levels, leaves[:, 0]]
        """Level i has 2^i spheres, each around the leaves of two on the next level."""
        self.tree = np.concatenate(self.levels)


def moved(spheres: Array, frames: Array) -> Array:
    """Return spheres (n, 4) as frames (..., 4, 4) carry them, (..., n, 4)."""
    carried = np.empty((*frames.shape[:-2], *spheres.shape), frames.dtype)
    points = np.column_stack([spheres[:, :3], np.ones(len(spheres))]).astype(frames.dtype)
    carried[:] = (frames.reshape(-1, 4) @ points.T).reshape(*frames.shape[:-1], -1).swapaxes(-1, -2)
    carried[..., 3] = spheres[:, 3]
    return carried


@lru_cache(maxsize=32)
def _around(kind: int, half: Vector, radius: float) -> Array:
    """Halve the cells of the solid's box whose spheres stick out most, and drop empty ones."""
    if radius:
        return np.array([[0.0, 0.0, 0.0, radius]])
    solid, centres, halves = Solid(kind, half, 0.0, np.eye(4)), np.zeros((1, 3)), np.array([half])
    while True:
        radii = np.linalg.norm(halves, axis=1)
        excess = radii + solid.distances(centres)
        split = excess > max(HELD_EXCESS, 0.8 * excess.max())
        if not split.any() or len(split) + split.sum() > HELD_SPHERES:
            return np.column_stack([centres, radii])
        steps = (halves / 2 * np.eye(3)[halves.argmax(axis=1)])[split]
        centres = np.vstack([centres[~split], centres[split] - steps, centres[split] + steps])
        halves = np.vstack([halves[~split], *[halves[split] - steps] * 2])
        filled = solid.distances(np.maximum(np.abs(centres) - halves, 0)) <= 0
        centres, halves = centres[filled], halves[filled]
