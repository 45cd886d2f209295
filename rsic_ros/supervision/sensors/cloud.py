"""A PointCloud2: the points within the band of heights, seen from above and thinned."""

import math
from typing import Any

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.decision import Reason
from rsic_ros.core.obstacles.scene import BEARINGS, degrees
from rsic_ros.model import geometry
from rsic_ros.robot.obstacles import Obstacles
from rsic_ros.robot.sources import Source
from rsic_ros.supervision.sensors import reading
from rsic_ros.supervision.sensors.reading import Reading, UnreadableError

FLOATS = {7: 'f4', 8: 'f8'}
"""PointField's FLOAT32 and FLOAT64."""
APART = 0.1
"""A return is lone if it has a cell of this size, in m, and the eight around it to itself."""
SAMPLE = 5000
"""The returns of a cloud that are enough to show where it looks."""
LEAST_TELLING = 0.01
"""With a smaller share of its points measured, a camera is covered."""


class Cloud:
    """A cloud does not say where it looked. Unless declared, that is wherever it has had points."""

    def __init__(self, source: Source, body: Obstacles) -> None:
        """Read for this source on this base."""
        self._source, self._body = source, body
        self._rotation, self._origin = source.rotation.tolist(), source.position.tolist()
        self._view = np.zeros(BEARINGS, bool)
        if source.view:
            bearings = (np.arange(BEARINGS) + 0.5) * math.tau / BEARINGS
            self._view = reading.within(bearings, source.view)

    def read(self, message: Any) -> Reading:
        """Return what a cloud shows, or raise UnreadableError."""
        a, b, c = _coordinates(message)
        x, y, z = (row[0] * a + row[1] * b + row[2] * c for row in self._rotation)
        # Drivers write NaN, or all zeros, for a point that they could not measure.
        measured = np.isfinite(z) & ((a != 0) | (b != 0) | (c != 0))
        count = np.count_nonzero(measured)
        if count < LEAST_TELLING * len(z) or not (count or self._source.view):
            raise UnreadableError(
                Reason.BLIND_SOURCE,
                f'is blind: only {count} of its {len(z)} points are measured. Uncover it; if it '
                'holds obstacles alone and may be empty, declare its view',
            )
        if not self._source.view:
            some = np.flatnonzero(measured)
            if count > SAMPLE:
                some = some[np.random.default_rng(0).integers(count, size=SAMPLE)]
            self._view[degrees(np.arctan2(y[some], x[some]))] = True
        counts = measured & self._source.in_band(z + self._origin[2])
        x, y = x[counts] + self._origin[0], y[counts] + self._origin[1]
        if self._source.sees_body:
            x, y = self._without_body(x, y)
        points = geometry.thinned(x, y)
        return Reading(points, reading.few(_lone(points)), reading.bridged(self._view.copy()))

    def _without_body(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Drop the base's own returns before thinning, which could move them out of its outline."""
        near = np.flatnonzero(x * x + y * y <= self._body.reach**2)
        own = near[geometry.gaps(self._body, np.stack([x[near], y[near]], axis=1)) < 0]
        return (np.delete(x, own), np.delete(y, own)) if len(own) else (x, y)


def _coordinates(message: Any) -> list[Array]:
    """Return x, y and z, whatever else a point holds and however its rows are padded."""
    height, width, step = message.height, message.width, message.point_step
    reading.check_size(height * width)
    if not height * width:
        return [np.empty(0, np.float32)] * 3
    fields = {field.name: field for field in message.fields}
    row = message.row_step if height > 1 and message.row_step else width * step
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
