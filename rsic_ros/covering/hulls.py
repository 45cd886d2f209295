"""Turns each collision shape into the corners of a convex solid that holds it."""

import itertools
from pathlib import Path

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError
from rsic_ros.robot.shapes import Shape
from rsic_ros.robot.transforms import placed

SIDES = 48
"""Of the prism that is drawn around a cylinder."""
LARGEST = 10.0
"""In m. A larger mesh is in another unit."""


def corners_of(shape: Shape, link: str) -> tuple[Array, float]:
    """Return points (n, 3) in the link's frame, and a radius by which their hull is grown."""
    size, radius = np.array(shape.size), 0.0
    if shape.kind == 'box':
        points = np.array(list(itertools.product((-0.5, 0.5), repeat=3))) * size
    elif shape.kind == 'cylinder':
        angles, wider = np.arange(SIDES) * (2 * np.pi / SIDES), 1 / np.cos(np.pi / SIDES)
        ends = [(wider * np.cos(a), wider * np.sin(a), z) for a in angles for z in (-0.5, 0.5)]
        points = np.array(ends) * size
    elif shape.kind == 'mesh':
        points = _vertices(Path(shape.mesh or ''), link) * size
    else:
        length = size[2] if shape.kind == 'capsule' else 0.0
        points, radius = np.array([[0, 0, -length / 2], [0, 0, length / 2]]), size[0]
    if not np.abs(points).max() + radius <= LARGEST:
        raise RsicError(
            f'The {shape.kind} of {link} reaches {np.abs(points).max() + radius:g} m from its '
            'origin. If it is in millimetres, give a mesh scale="0.001 0.001 0.001".'
        )
    frame = placed(shape.xyz, shape.rpy)
    return points @ frame[:3, :3].T + frame[:3, 3], float(radius)


def _vertices(path: Path, link: str) -> Array:
    try:
        import trimesh
    except ImportError:
        raise RsicError(
            f'The mesh of {link} needs a reader: pip install trimesh pycollada'
        ) from None
    try:
        scene = trimesh.load_scene(path, process=False, skip_materials=True)
        points = np.array(scene.to_mesh().vertices, dtype=float)
        # COLLADA states its unit, and ROS heeds it.
        if units := next(iter(scene.geometry.values())).units if len(points) else None:
            points *= trimesh.units.unit_conversion(units, 'meters')
    except Exception as error:  # Each format's reader has errors of its own.
        raise RsicError(f'The mesh of {link}, {path}, cannot be read: {error}') from None
    if len(points) < 3 or not np.isfinite(points).all():
        raise RsicError(f'The mesh of {link}, {path}, is empty or damaged')
    return points
