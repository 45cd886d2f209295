"""A depth camera, or a 3D lidar, that is mounted level in a room."""

import math
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.model.geometry import from_frame
from rsic_ros.robot.sources import Source
from rsic_ros.sim.rooms.room import Room

NOISE, DROPOUTS = 0.005, 0.01
"""The standard deviation of a range, in m, and the share of points that are NaN."""


def cloud_of(points: Array) -> Any:
    """Return the fields of a PointCloud2 of one row, for points (..., 3)."""
    rows = np.zeros((points.size // 3, 4), np.float32)
    rows[:, :3] = points.reshape(-1, 3)
    fields = [SimpleNamespace(name=name, offset=4 * i, datatype=7) for i, name in enumerate('xyz')]
    shape = {'height': 1, 'width': len(rows), 'point_step': 16, 'row_step': rows.nbytes}
    return SimpleNamespace(**shape, fields=fields, is_bigendian=False, data=rows.tobytes())


class Camera:
    """It looks along the base's x axis, and gives its points in its source's frame."""

    def __init__(
        self,
        source: Source,
        view: tuple[float, float] = (87.0, 58.0),
        pixels: tuple[int, int] = (96, 48),
        ranges: tuple[float, float] = (0.28, 6.0),
    ) -> None:
        """`view` is in degrees, across and up. It measures nothing outside `ranges`."""
        self._source, self._ranges = source, ranges
        self._bearings, elevations = (
            np.radians(np.linspace(-wide / 2, wide / 2, count))
            for wide, count in zip(view, pixels, strict=True)
        )
        self._slopes = np.tan(elevations)[:, None]

    def points(
        self, scenery: Sequence[tuple[Room, float]], pose: Array, rng: np.random.Generator
    ) -> Array:
        """Return (up, across, 3) points of the floor, and of rooms that each have a height."""
        place, slopes = self._source.position, self._slopes
        origin, over = from_frame(pose, place[None, :2])[0], place[2]
        depths = np.where(slopes < 0, over / np.abs(slopes), math.inf) + 0 * self._bearings
        for room, tall in scenery:
            faces = room.cast(origin, pose[2] + self._bearings)
            depths = np.where(over + slopes * faces <= tall, np.minimum(depths, faces), depths)
        depths += NOISE * rng.standard_normal(depths.shape)
        lost = (depths < self._ranges[0]) | (depths > self._ranges[1])
        depths[lost | (rng.random(depths.shape) < DROPOUTS)] = math.nan
        rays = np.broadcast_arrays(np.cos(self._bearings), np.sin(self._bearings), slopes)
        points: Array = (depths[..., None] * np.stack(rays, axis=-1)) @ self._source.rotation
        return points
