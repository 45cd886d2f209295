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
"""A run ends at the goal, on a post, after a minute, or after 6 s within 10 cm."""
BEST_RULE = (1.2, 0.01)
"""The time-to-collision rule's seconds and padding: the most goals with no hit in worlds 0-49."""
BEHIND: dict[str, dict[str, Any]] = {
    **{name: {'settings': (('correction', name),)} for name in ('assist', 'along', 'closest')},
    'rule': {'peer': BEST_RULE},
    'no filter': {'filtered': False},
}
TUNING: dict[str, dict[str, Any]] = {
    f'tuning: {seconds:g} s {padding:g} m': {'peer': (seconds, padding)}
    for seconds in (0.6, 0.9, 1.2, 1.8)
    for padding in (0.01, 0.03, 0.08)
}
"""The rule at other settings. These rows are run only if they are asked for."""
COLUMNS: Columns = {
    **{'': '{name}', 'Worlds': '{rooms}', 'Ticks': '{ticks:,}', 'Goals': '{goals}'},
    **{'Hit': '{collisions}', 'Mean speed (m/s)': '{mean_speed:.2f}', **SHARES},
}


def study(
    model: Model, folder: Path, numbers: range, only: Sequence[str], progress: Progress
) -> Iterator[Row]:
    """Drive the rover, with the outline of BARN's base, through the worlds of these numbers."""
    behind = BEHIND | TUNING if only else BEHIND
    rows = {f'{name}, {far:g} m': (keys, far) for name, keys in behind.items() for far in AHEAD}
    names, worlds = chosen(rows, only), [World.read(folder, number) for number in numbers]
    for name in names:
        keys, ahead = rows[name]
        course, drives = Course(model, Condition(name, footprint=OUTLINE, **keys)), []
        for number, world in zip(numbers, worlds, strict=True):
            drives.append(run(course, world, ahead, number))
            progress(name, len(drives), len(numbers))
        failed = [number for number, drive in zip(numbers, drives, strict=True) if not drive.goals]
        hit = [number for number, drive in zip(numbers, drives, strict=True) if drive.closest <= 0]
        row = figures(drives, model.description.period)
        yield {'name': name, **row, 'failed': failed, 'hit': hit}


def run(course: Course, world: World, ahead: float, seed: int) -> Drive:
    """Drive through one world."""
    driver, places = CornerCutter(world.path, ahead), deque[Array](maxlen=STUCK_TICKS)
    posts, inner = world.room.posts, np.abs(OUTLINE).min()

    def over(state: Array) -> bool:
        places.append(state[:2])
        stuck = len(places) == STUCK_TICKS and np.ptp(places, axis=0).max() < STUCK_WAY
        # Contact is counted later, and exactly. This only spares the ticks after a sure one.
        crashed = (np.hypot(*(posts[:, :2] - state[:2]).T) - posts[:, 2]).min(initial=inner) < inner
        return bool(driver.reached or stuck or crashed)

    return course.drive(driver, course.rover.enter(world.room, START, seed), TICKS, over)
