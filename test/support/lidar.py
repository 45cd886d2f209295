"""The shipped rover_lidar with other outlines and sensors, and messages as drivers send them."""

import math
from functools import cache
from types import SimpleNamespace

import numpy as np

from rsic_ros import SafetyFilter
from rsic_ros.model.model import Model
from rsic_ros.robot.obstacles import Obstacles
from rsic_ros.robot.schema import validate
from rsic_ros.robot.sources import CLOUD, SCAN
from rsic_ros.supervision.sensors.scan import Scan

RADIUS = 0.3
BOX = [[0.4, 0.2], [0.4, -0.2], [-0.4, -0.2], [-0.4, 0.2]]
REST = np.zeros(6)
SCANNER = {'topic': 'scan', 'type': SCAN}
CAMERA = {'topic': 'cloud', 'type': CLOUD, 'heights': [0.05, 1.0]}


def body(*sources, **keys):
    shape = {} if 'footprint' in keys else {'radius': RADIUS}
    given = {'pose': {'x': 'x', 'y': 'y', 'yaw': 'yaw'}, 'sources': sources or [SCANNER]}
    return validate(Obstacles, given | shape | keys, 'obstacles')


@cache
def _model(obstacles):
    return Model.load('rover_lidar').with_obstacles(obstacles)


def guard_of(*sources, **keys):
    return SafetyFilter(_model(body(*sources, **keys)))


def wall(x):
    """Return the points of a wall across the base's way."""
    return np.column_stack([np.full(201, x), np.linspace(-2, 2, 201)])


def scan(ranges=None, fill=5.0, beams=360, view=math.tau, **fields):
    """Return a scan whose beam `beams // 2` looks ahead. `ranges` maps beams to other values."""
    values = np.full(beams, fill)
    for beam, value in (ranges or {}).items():
        values[beam] = value
    layout = {'angle_min': -view / 2, 'angle_increment': view / beams}
    return Scan(values, **layout | {'range_min': 0.1, 'range_max': 10.0} | fields)


def cloud(points, kind='<f4', padding=4):
    """Return the fields of a PointCloud2 whose points have something else before x, y and z."""
    size = np.dtype(kind).itemsize
    rows = np.zeros(len(points), [('other', f'V{padding}'), ('xyz', kind, 3)])
    rows['xyz'] = np.reshape(points, (-1, 3))
    fields = [
        SimpleNamespace(name=name, offset=padding + i * size, datatype={4: 7, 8: 8}[size])
        for i, name in enumerate('xyz')
    ]
    shape = {'height': 1, 'width': len(rows), 'point_step': rows.itemsize, 'row_step': rows.nbytes}
    return SimpleNamespace(**shape, fields=fields, data=rows.tobytes(), is_bigendian='>' in kind)
