"""A base's sensors in a room, and the ways in which real ones fail."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.model.geometry import from_frame
from rsic_ros.robot.sources import CLOUD, RANGE, SCAN, Source
from rsic_ros.sim.rooms.camera import Camera, cloud_of
from rsic_ros.sim.rooms.room import Room
from rsic_ros.sim.rooms.scanner import NOISE, Scanner
from rsic_ros.supervision.sensors.ranger import Range
from rsic_ros.supervision.sensors.scan import Scan

Scenery = Sequence[tuple[Room, float]]
"""Rooms, each with the height of all that is in it."""
Fault = Callable[[Any, np.random.Generator], Any]
"""Turns a scan, a range or a camera's points into what a failing sensor sends, or into None."""

SCANNER = Source(topic='scan', type=SCAN, mount=(0.2, 0.0, 0.3, 0.0, 0.0, 0.0))
AT_THE_EDGE = Source(topic='scan', type=SCAN, mount=(0.32, 0.0, 0.0))
_OPTICAL = (0.25, 0.0, 0.4, -math.pi / 2, 0.0, -math.pi / 2)
CAMERA = Source(topic='camera', type=CLOUD, mount=_OPTICAL, heights=(0.05, 1.2))
LIDAR = Source(topic='lidar', type=CLOUD, mount=(0.0, 0.0, 0.4, 0, 0, 0), heights=(0.05, 1.2))
SONARS = tuple(
    Source(topic=f'sonar{i}', type=RANGE, mount=(0.32 * math.cos(a), 0.32 * math.sin(a), a / 2))
    for i, a in enumerate((0.0, -0.45, 0.45, -0.9, 0.9))
)
CONE, SONAR_RANGES = 0.5, (0.02, 4.0)
SECTOR = 0.7
"""Half the width of a sector that fails, in radians."""


class Rig:
    """One simulated sensor for each source. A cloud whose z is up comes from a 3D lidar."""

    def __init__(self, sources: Sequence[Source], field_of_view: float = math.tau) -> None:
        """Give each scanner this field of view."""
        self._sources, self._view = sources, field_of_view

    def sense(
        self, scenery: Scenery, pose: Array, rng: np.random.Generator, fault: Fault | None = None
    ) -> list[Any]:
        """Return a message of each source from this pose. The first one has the fault."""
        sensed = [self._sense(source, scenery, pose, rng) for source in self._sources]
        if fault:
            sensed[0] = fault(sensed[0], rng)
        return [cloud_of(each) if isinstance(each, np.ndarray) else each for each in sensed]

    def _sense(
        self, source: Source, scenery: Scenery, pose: Array, rng: np.random.Generator
    ) -> Any:
        if source.type == CLOUD:
            lidar = ((359.0, 30.0), (360, 16), (0.1, 20.0)) if source.rotation[2, 2] > 0.9 else ()
            return Camera(source, *lidar).points(scenery, pose, rng)
        room = joined([room for room, tall in scenery if tall > source.position[2]])
        if source.type == SCAN:
            return Scanner(source, field_of_view=self._view).scan(room, pose, rng)
        origin = from_frame(pose, source.position[None, :2])[0]
        yaw = pose[2] + math.atan2(source.rotation[1, 0], source.rotation[0, 0])
        echo = room.cast(origin, yaw + np.linspace(-CONE, CONE, 61) / 2).min() + rng.normal(
            0, NOISE
        )
        low, high = SONAR_RANGES
        return Range(
            math.inf if echo > high else -math.inf if echo < low else echo, CONE, low, high
        )


def joined(rooms: Sequence[Room]) -> Room:
    """Return the first room, with the things of the others in it."""
    parts = zip(*((room.walls, room.posts, room.boxes) for room in rooms), strict=True)
    return Room(rooms[0].half, *map(np.concatenate, parts))


def beams(value: float, around: float = 0.0, half: float = math.pi) -> Fault:
    """Return the fault of a scanner that writes one value over a sector."""

    def fault(scan: Scan, _: np.random.Generator) -> Scan:
        angles = scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
        inside = np.cos(angles - around) >= math.cos(half)
        return replace(scan, ranges=np.where(inside, value, scan.ranges))

    return fault


def error_codes(scan: Scan, rng: np.random.Generator) -> Scan:
    """Write 1 mm for 38% of the beams."""
    return replace(scan, ranges=np.where(rng.random(len(scan.ranges)) < 0.38, 1e-3, scan.ranges))


def far_sighted(scan: Scan, _: np.random.Generator) -> Scan:
    """Measure nothing within 45 cm, and write +inf for that."""
    return replace(scan, ranges=np.where(scan.ranges < 0.45, math.inf, scan.ranges), range_min=0.45)


def middle(value: float) -> Fault:
    """Return the fault of a camera that writes one value over the middle half of each side."""

    def fault(points: Array, _: np.random.Generator) -> Array:
        up, across = np.array(points.shape[:2]) // 4
        points[up:-up, across:-across] = value
        return points

    return fault


def covered(points: Array, rng: np.random.Generator) -> Array:
    """Return every ray from within 20 cm."""
    lengths = np.linalg.norm(points, axis=-1, keepdims=True)
    near: Array = points / lengths * rng.uniform(0.1, 0.2, lengths.shape)
    return near


def halved(points: Array, _: np.random.Generator) -> Any:
    """State half the cloud's true width."""
    cloud = cloud_of(points)
    cloud.width //= 2
    return cloud
