"""A PointCloud2: the points within the band of heights, seen from above and thinned."""

import math
from typing import Any

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.decision import Reason
from rsic_ros.model import geometry
from rsic_ros.robot.obstacles import Obstacles
from rsic_ros.robot.sources import Source
from rsic_ros.supervision.sensors import reading
from rsic_ros.supervision.sensors.picture import RIM, Picture
from rsic_ros.supervision.sensors.rays import DIRECTIONS
from rsic_ros.supervision.sensors.reading import Reading, UnreadableError

FLOATS = {7: 'f4', 8: 'f8'}
"""PointField's FLOAT32 and FLOAT64."""
APART = 0.1
"""A return is lone if it has a cell of this size, in m, and the eight around it to itself."""
SAMPLE = 20_000
"""The points of a cloud that are enough to show where its rays went."""
LEAST_TELLING, COVER = 0.01, 0.25
"""With a smaller share of its points measured, beyond so many metres, a sensor is covered."""
TOO_CLOSE = 0.002
"""The share of points at -inf that is more than a few bad pixels."""
MOST_CELLS = 100_000
"""A cloud that is still larger once it is thinned would hold up the tick."""
COLUMN = 0.06
"""Metres. The points in a cell of this size are remembered at one height."""


class Cloud:
    """A cloud does not say where it looked, so `Picture` works that out from its points."""

    def __init__(self, source: Source, body: Obstacles) -> None:
        """Read for this source on this base."""
        self._source, self._body = source, body
        self._rotation, self._origin = source.rotation.tolist(), source.position.tolist()
        self.picture = Picture(source)
        self._sample: tuple[int, Array] = 0, np.arange(0)

    def reshape(self, body: Obstacles) -> None:
        """Take another outline."""
        self._body = body

    def read(self, message: Any) -> Reading:
        """Return what a cloud shows, or raise UnreadableError."""
        source, (a, b, c) = self._source, _coordinates(message)
        x, y, z = (row[0] * a + row[1] * b + row[2] * c for row in self._rotation)
        # Drivers write NaN, or all zeros, for a point that they could not measure.
        measured = np.isfinite(z) & ((a != 0) | (b != 0) | (c != 0))
        counts = np.flatnonzero(measured & source.in_band(z + self._origin[2]))
        some = self._some(len(z))
        sample = np.array([x.take(some), y.take(some), z.take(some)])
        beyond = np.square(sample).sum(axis=0) > COVER**2
        rays = sample.compress(measured.take(some) & beyond, axis=1).T
        if len(rays) < LEAST_TELLING * len(some) or not (len(rays) or source.view):
            raise UnreadableError(
                Reason.BLIND_SOURCE,
                f'is blind: only {len(rays) / max(len(some), 1):.1%} of its {len(z):,} points are '
                f'measured beyond {COVER:g} m. Uncover it; if it holds obstacles alone and may '
                'be empty, declare its view',
            )
        x, y, z = x.take(counts) + self._origin[0], y.take(counts) + self._origin[1], z.take(counts)
        if source.sees_body:
            # Before thinning, which could move them out of the outline. They hide what is behind.
            if len(own := self._own(x, y)):
                x, y, z = (np.delete(part, own) for part in (x, y, z))
            own = self._own(rays[:, 0] + self._origin[0], rays[:, 1] + self._origin[1])
            rays = np.delete(rays, own, axis=0) if len(own) else rays
        points = geometry.thinned(x, y)
        reading.check_size(len(points), MOST_CELLS, 'points that lie apart')
        traced, reach = self.picture.develop(rays, whole=bool(measured.all()))
        heights, lone = self._heights(x, y, z, rays, points), reading.few(_lone(points))
        lost = some[~measured.take(some)]
        if (np.array([a[lost], b[lost], c[lost]]) == -math.inf).any(axis=0).sum() > TOO_CLOSE * len(
            some
        ):
            touching = self._touching()
            points, lone = np.vstack([points, touching]), np.pad(lone, (0, len(touching)))
            heights = np.append(heights, np.full(len(touching), math.nan))
        view = reading.bridged(reach > 0)
        return Reading(points, lone, view, heights=heights, reach=reach, rays=traced)

    def _some(self, count: int) -> Array:
        """Return the places of a sample, which are the same in each cloud of one size."""
        if count <= SAMPLE:
            return np.arange(count)
        if self._sample[0] != count:
            self._sample = count, np.sort(np.random.default_rng(0).integers(count, size=SAMPLE))
        return self._sample[1]

    def _heights(self, x: Array, y: Array, z: Array, rays: Array, points: Array) -> Array:
        """Return for each of `points` the height of a return there near the picture's aim.

        That is slow to leave the view. So legs that walk off are seen to be gone at their
        knees, and nothing need look at their feet again.
        """
        side = round(2 * geometry.REACH / COLUMN) + 1

        def cells(east: Array, north: Array) -> Array:
            rows, columns = (
                ((part + geometry.REACH) / COLUMN).clip(0, side - 1).astype(np.int32)
                for part in (east, north)
            )
            found: Array = rows * side + columns
            return found

        heights = np.full(side * side, math.nan, np.float32)
        heights[cells(x, y)] = z
        rays = rays.compress(self._source.in_band(rays[:, 2] + self._origin[2]), axis=0)
        off = np.abs(np.arctan2(rays[:, 2], geometry.lengths(rays)) - self.picture.aim)
        order = np.argsort((-40 * off).astype(np.int8), kind='stable')
        (x, y, z), aimed = rays.take(order, axis=0).T, off[order] < RIM
        places = cells(x + self._origin[0], y + self._origin[1])
        heights[places] = z
        # Noise scatters a thing's returns into the cells around it, at any height.
        around = (np.arange(-1, 2)[:, None] * side + np.arange(-1, 2)).ravel()
        heights.put(places[aimed, None] + around, z[aimed].repeat(len(around)), mode='clip')
        found: Array = heights[cells(*points.T)] + self._origin[2]
        return found

    def _touching(self) -> Array:
        """Return points on the outline, along the bearings in which the picture has holes."""
        origin, directions = self._source.position[:2], DIRECTIONS[self.picture.holes()]
        furthest = math.hypot(*origin) + self._body.reach + reading.STEP
        ways = reading.exits(self._body, origin, directions, furthest)
        points: Array = origin + ways[:, None] * directions
        return points

    def _own(self, x: Array, y: Array) -> Array:
        """Return the places of the base's own returns."""
        near = np.flatnonzero(x * x + y * y <= self._body.reach**2)
        own: Array = near[geometry.gaps(self._body, np.stack([x[near], y[near]], axis=1)) < 0]
        return own


def _coordinates(message: Any) -> list[Array]:
    """Return x, y and z, whatever else a point holds and however its rows are padded."""
    height, width, step = message.height, message.width, message.point_step
    reading.check_size(height * width)
    if not height * width:
        return [np.empty(0, np.float32)] * 3
    fields = {field.name: field for field in message.fields}
    row = message.row_step if height > 1 and message.row_step else width * step
    # A row may be padded, but a lone row not by whole points, and none by as much as it holds.
    spare = min(message.row_step, len(message.data) // height) - width * step
    if spare >= (step if height == 1 else width * step):
        raise UnreadableError(
            Reason.INVALID_SOURCE,
            f'has rows of {message.row_step:,} bytes, of which its width of {width:,} and its '
            f'point_step of {step} leave {spare:,} unread: check its driver',
        )
    columns = []
    for name in 'xyz':
        if name not in fields or fields[name].datatype not in FLOATS:
            raise UnreadableError(Reason.INVALID_SOURCE, f'has no field {name} of floats')
        kind = np.dtype(('>' if message.is_bigendian else '<') + FLOATS[fields[name].datatype])
        offset = fields[name].offset
        fits = offset + kind.itemsize <= step and width * step <= row
        if not fits or len(message.data) < (height - 1) * row + width * step:
            raise UnreadableError(
                Reason.INVALID_SOURCE,
                f'has {len(message.data):,} bytes, which do not hold {height} by {width} points '
                f'of {step} bytes with {name} at {offset}: check its driver',
            )
        column = np.ndarray((height, width), kind, message.data, offset, (row, step))
        columns.append(column.astype(np.float32).ravel())
    return columns


def _lone(points: Array) -> Array:
    side = round(2 * geometry.REACH / APART) + 4
    rows, columns = ((points + geometry.REACH) / APART + 1).astype(np.int32).T
    cells = rows * side + columns
    counts = np.bincount(cells, minlength=side * side)
    lone: Array = counts[cells] == 1
    around = (np.arange(-1, 2)[:, None] * side + np.arange(-1, 2)).ravel()
    lone[lone] = counts[cells[lone, None] + around].sum(axis=1) == 1
    return lone
