"""Spheres that hold the whole of a convex solid, and stick out of it by little.

A sphere whose centre lies d deep and whose radius is d + t sticks out by at most t. Such spheres
are picked greedily until they hold a sample of the solid. The solid is then cut into convex cells,
one for each sphere, and each sphere gets the radius that reaches its cell's furthest corner. So
they hold every point, and not just the sample.
"""

import itertools

import numpy as np
from scipy.spatial import ConvexHull, HalfspaceIntersection

from rsic_ros.arrays import Array

SAMPLES, CENTRES = 3000, 2500
ROUNDS = 6
"""In which corners that the sample missed are added to it."""
SLACK = 0.85
"""The share of the tolerance within which the sample is held. The rest is for what lies between."""
THINNEST = 2e-4
"""In m. A flat shape is made so thick."""
DIGITS = 5


def spheres_around(points: Array, radius: float, tolerance: float) -> tuple[Array, float]:
    """Return spheres (n, 4) around the hull of points grown by a radius, and their excess."""
    if radius:
        return _beads(points[0], points[-1], radius, tolerance)
    hull, rng = _Hull(points), np.random.default_rng(0)
    sample = hull.sample(rng)
    centres = hull.centres(sample, rng)
    depths = hull.depths(centres)
    radii = depths + SLACK * tolerance
    chosen = _greedy(centres, radii, sample)
    for round_ in range(ROUNDS, -1, -1):
        chosen, cells = hull.cells(centres, radii, chosen, sample)
        ways = [np.linalg.norm(c - centres[i], axis=1) for i, c in zip(chosen, cells, strict=True)]
        found = zip(chosen, cells, ways, strict=True)
        missed = np.vstack([cell[way > depths[i] + tolerance] for i, cell, way in found])
        if not len(missed) or not round_:
            break
        missed = hull.inside(missed[:: 1 + len(missed) // 500])
        more = hull.centres(missed, rng)[:500]
        sample, centres = np.vstack([sample, missed]), np.vstack([centres, more])
        depths = np.append(depths, hull.depths(more))
        radii = depths + SLACK * tolerance
        chosen = np.union1d(chosen, _greedy(centres, radii, missed))
    reaches = np.array([way.max() for way in ways])
    excess = (reaches - depths[chosen]).max() + hull.thickened
    return _rounded(centres[chosen], reaches, excess)


class _Hull:
    def __init__(self, points: Array) -> None:
        flat = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)[-1] < THINNEST
        self.thickened = THINNEST * np.sqrt(3) * flat
        if flat:
            cube = np.array(list(itertools.product((-THINNEST, THINNEST), repeat=3)))
            points = (points[:, None] + cube).reshape(-1, 3)
        hull = ConvexHull(points)
        self._triangles, self._normals = points[hull.simplices], hull.equations[:, :3]
        self._corners = points[hull.vertices]
        distinct = np.unique(hull.equations.round(9), axis=0, return_index=True)[1]
        self._planes, self._middle = hull.equations[distinct], self._corners.mean(axis=0)

    def depths(self, points: Array) -> Array:
        return np.asarray(-(points @ self._planes[:, :3].T + self._planes[:, 3]).max(axis=1))

    def inside(self, points: Array) -> Array:
        """Return points of the surface, moved just inside it."""
        return np.asarray(points + 1e-3 * (self._middle - points))

    def sample(self, rng: np.random.Generator) -> Array:
        """Return corners, and points on the edges, on the faces and inside."""
        first, second, third = self._triangles.swapaxes(0, 1)
        areas = np.linalg.norm(np.cross(second - first, third - first), axis=1)
        faces = rng.choice(len(areas), SAMPLES, p=areas / areas.sum())
        weights = rng.dirichlet(np.ones(3), SAMPLES)
        weights[::2, 0], shares = 0.0, np.ones((SAMPLES, 1))
        weights = rng.permuted(weights / weights.sum(axis=1, keepdims=True), axis=1)
        shares[::10] = rng.random((len(shares[::10]), 1))
        surface = np.einsum('nk,nki->ni', weights, self._triangles[faces])
        points = self._middle + shares * (surface - self._middle)
        return self.inside(np.vstack([points, rng.permutation(self._corners)[: SAMPLES // 3]]))

    def centres(self, sample: Array, rng: np.random.Generator) -> Array:
        """Return places for spheres: under points of the sample, most of them where it is deep."""
        centres = sample[rng.integers(len(sample), size=CENTRES)]
        planes = self._planes[:: 1 + len(self._planes) // 300].astype(np.float32)
        most = self.depths(self._middle[None])[0]
        step = most * rng.uniform(0.02, 0.6, (CENTRES, 1)) ** 1.5
        for _ in range(5):
            # Stepping away from the nearest face leads to where two faces are as near.
            nearest = (centres.astype(np.float32) @ planes[:, :3].T + planes[:, 3]).argmax(axis=1)
            centres = centres - step * planes[nearest, :3]
        centres = np.vstack([centres, sample[:: 1 + len(sample) // 200]])[::-1]
        return np.asarray(centres[self.depths(centres) > 0])

    def cells(
        self, centres: Array, radii: Array, chosen: Array, sample: Array
    ) -> tuple[Array, list[Array]]:
        """Return the chosen spheres that have a cell in their power diagram, and its corners."""
        owners = chosen[_powers(centres[chosen], radii[chosen], sample).argmin(axis=0)]
        chosen, cells = np.unique(owners), []
        levels = (centres**2).sum(axis=1) - radii**2
        for i in chosen:
            others = chosen[chosen != i]
            walls = np.c_[2 * (centres[others] - centres[i]), levels[i] - levels[others]]
            # The cells overlap by a hair, so that a point on a wall is well inside one.
            walls[:, 3] -= 1e-6 * np.linalg.norm(walls[:, :3], axis=1) + 1e-15
            within = sample[owners == i].mean(axis=0)
            planes = np.vstack([self._planes, walls])
            planes[: len(self._planes), 3] -= 1e-6
            cells.append(HalfspaceIntersection(planes, within, qhull_options='Q12').intersections)
        return chosen, cells


def _powers(centres: Array, radii: Array, points: Array) -> Array:
    """Return the squared distance less the squared radius, (spheres, points): below 0 inside."""
    own = np.c_[-2 * centres, (centres**2).sum(axis=1) - radii**2, np.ones(len(centres))]
    return np.asarray(own @ np.c_[points, np.ones(len(points)), (points**2).sum(axis=1)].T)


def _greedy(centres: Array, radii: Array, points: Array) -> Array:
    """Return few spheres that hold all the points that any holds."""
    holds = np.ascontiguousarray((_powers(centres, radii, points) <= 0).T)
    gains, left, chosen = holds.sum(axis=0), np.ones(len(points), bool), []
    while gains.max() > 0:
        chosen.append(gains.argmax())
        new = left & holds[:, chosen[-1]]
        gains, left = gains - holds[new].sum(axis=0), left & ~new
    return np.array(chosen, int)


def _beads(start: Array, end: Array, radius: float, tolerance: float) -> tuple[Array, float]:
    length = float(np.linalg.norm(end - start))
    count = int(np.ceil(length / 2 / np.sqrt((radius + SLACK * tolerance) ** 2 - radius**2)))
    reach = float(np.hypot(radius, length / 2 / max(count, 1)))
    return _rounded(np.linspace(start, end, count + 1), np.full(count + 1, reach), reach - radius)


def _rounded(centres: Array, radii: Array, excess: float) -> tuple[Array, float]:
    """Keep few digits, and grow each sphere by more than that loses."""
    grain = 10.0**-DIGITS
    spheres = np.column_stack([centres, radii + 2 * grain]).round(DIGITS)
    return spheres, round(float(excess) + 4 * grain, DIGITS)
