"""The rover drives onto a dock that stands out from a wall, with a post beside it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.evaluation.obstacles.rooms import Condition, Course, body_of, chosen
from rsic_ros.evaluation.obstacles.studies import BOX
from rsic_ros.evaluation.tables import Columns, Row
from rsic_ros.model.model import Model
from rsic_ros.progress import Progress
from rsic_ros.robot.obstacles import Docking
from rsic_ros.sim.rooms.drivers import steer
from rsic_ros.sim.rooms.room import Room

TICKS = 150
DOCKING = Docking(zone=((0.2, -0.15), (0.6, -0.15), (0.6, 0.15), (0.2, 0.15)), speed=0.05)
FACE, WIDTH = 3.8, 0.16
"""The dock's face lies at this x, 20 cm before the wall."""
ROWS = {
    'disc': (None, (3.85, 0.4)),
    'box': (BOX, (3.8, 0.36)),
    'box, the post in its way': (BOX, (3.76, 0.21)),
}
"""Each one's outline, and the place of a post 4 cm thick."""
COLUMNS: Columns = {
    '': '{name}',
    'Runs': '{runs}',
    'Ticks': '{ticks:,}',
    'Docked': '{docked}',
    'Speed at contact: least': '{least_speed:.3f}',
    'most (m/s)': '{most_speed:.3f}',
    'Closest to the post (m)': '{post:.3f}',
}


def study(model: Model, seeds: range, only: Sequence[str], progress: Progress) -> Iterator[Row]:
    """Start 2 m before the dock, somewhat askew, and steer for it at full speed."""
    model = model.with_obstacles(body_of(model).model_copy(update={'docking': DOCKING}))
    for name in chosen(ROWS, only):
        footprint, post = ROWS[name]
        course = Course(model, Condition(name, footprint=footprint, settings=(('docking', True),)))
        dock, beside = _rooms(post)
        speeds, gaps, ticks = [], [], 0
        for seed in seeds:
            pose = np.append(1.5, np.random.default_rng(seed).uniform(-0.1, 0.1, 2))
            odometry = course.rover.enter(replace(dock, posts=beside.posts), pose, seed)
            states = course.drive(_onto, odometry, TICKS).states
            if dock.clearances(course.body, states[-1:, :3])[0] <= 0:
                speeds.append(float(np.abs(states[-2:, 3]).max()))
            gaps.append(float(beside.clearances(course.body, states[:, :3]).min()))
            ticks += len(states) - 1
            progress(name, len(gaps), len(seeds))
        yield {
            'name': name,
            'runs': len(seeds),
            'ticks': ticks,
            'docked': len(speeds),
            'least_speed': min(speeds, default=np.nan),
            'most_speed': max(speeds, default=np.nan),
            'post': min(gaps),
        }


def _rooms(post: tuple[float, float]) -> tuple[Room, Room]:
    """Return a room with the dock alone, and one with the post alone."""
    plain = Room.with_door(3.0)
    empty = Room(plain.half, plain.walls[:4], np.empty((0, 3)), np.empty((0, 5)))
    corners = np.array([[4, -1], [FACE, -1], [FACE, 1], [4, 1]]) * (1, WIDTH / 2)
    walls = np.concatenate([empty.walls, np.stack([corners[:-1], corners[1:]], axis=1)])
    box = np.array([[(FACE + 4) / 2, 0, 0, (4 - FACE) / 2, WIDTH / 2]])
    return replace(empty, walls=walls, boxes=box), replace(empty, posts=np.array([[*post, 0.02]]))


def _onto(state: Array) -> Array:
    return steer(state, np.array([state[0] + 0.8, 0.0]))
