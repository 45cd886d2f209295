"""A driver who cuts corners through BARN's worlds, behind each correction and behind a peer."""

from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.evaluation.obstacles.rooms import Condition, Course, Drive, chosen, figures
from rsic_ros.evaluation.tables import SHARES, Columns, Row
from rsic_ros.model.model import Model
from rsic_ros.progress import Progress
from rsic_ros.sim.rooms.barn import OUTLINE, START, CornerCutter, World

SOURCE = 'https://github.com/Daffan/the-barn-challenge'
AHEAD = (1.5, 3.0)
TICKS, STUCK_TICKS, STUCK_WAY = 600, 60, 0.1
"""A run ends at the goal, after a minute, or once the base has kept within 10 cm for 6 s."""
BEHIND: dict[str, dict[str, Any]] = {
    **{name: {'settings': (('correction', name),)} for name in ('assist', 'along', 'closest')},
    **{f'rule {seconds:g} s': {'peer': (seconds, 0.03)} for seconds in (0.6, 0.9, 1.2)},
    'no filter': {'filtered': False},
}
COLUMNS: Columns = {
    **{'': '{name}', 'Worlds': '{rooms}', 'Ticks': '{ticks:,}', 'Goals': '{goals}'},
    **{'Hit': '{collisions}', 'Mean speed (m/s)': '{mean_speed:.2f}', **SHARES},
}


def study(
    model: Model, folder: Path, numbers: range, only: Sequence[str], progress: Progress
) -> Iterator[Row]:
    """Drive the rover, with the outline of BARN's base, through the worlds of these numbers."""
    rows = {f'{name}, {far:g} m': (keys, far) for name, keys in BEHIND.items() for far in AHEAD}
    names, worlds = chosen(rows, only), [World.read(folder, number) for number in numbers]
    for name in names:
        keys, ahead = rows[name]
        course, drives = Course(model, Condition(name, footprint=OUTLINE, **keys)), []
        for number, world in zip(numbers, worlds, strict=True):
            drives.append(run(course, world, ahead, number))
            progress(name, len(drives), len(numbers))
        failed = [number for number, drive in zip(numbers, drives, strict=True) if not drive.goals]
        yield {'name': name, **figures(drives, model.description.period), 'failed': failed}


def run(course: Course, world: World, ahead: float, seed: int) -> Drive:
    """Drive through one world."""
    driver, places = CornerCutter(world.path, ahead), deque[Array](maxlen=STUCK_TICKS)

    def over(state: Array) -> bool:
        places.append(state[:2])
        stuck = len(places) == STUCK_TICKS and np.ptp(places, axis=0).max() < STUCK_WAY
        return bool(driver.reached or stuck)

    return course.drive(driver, course.rover.enter(world.room, START, seed), TICKS, over)
