"""Whether the process grows while a base roams one room with sensors that see only ahead."""

import math
import resource
from collections.abc import Iterator, Sequence

import numpy as np

from rsic_ros.evaluation.obstacles.rooms import chosen
from rsic_ros.evaluation.obstacles.sensing import TALL, Rigged
from rsic_ros.evaluation.tables import Columns, Row
from rsic_ros.model.model import Model
from rsic_ros.progress import Progress
from rsic_ros.sim.rooms.drivers import Rammer
from rsic_ros.sim.rooms.rig import CAMERA, SCANNER
from rsic_ros.sim.rooms.room import Room

ROWS = {'scanner of 180 degrees': (SCANNER,), 'camera': (CAMERA,)}
COLUMNS: Columns = {
    '': '{name}',
    'Ticks': '{ticks:,}',
    'Mean speed (m/s)': '{mean_speed:.2f}',
    'Closest (m)': '{closest:.3f}',
    'Most points remembered': '{most_marks:,}',
    'Growth after the first tenth (MB)': '{growth_mb:.1f}',
}


def study(model: Model, seeds: range, only: Sequence[str], progress: Progress) -> Iterator[Row]:
    """Let the reckless driver loose for as many ticks as there are seeds, with no reset."""
    for name in chosen(ROWS, only):
        rigged, room = Rigged(model, ROWS[name], math.pi), Room.cluttered(seeds[0])
        start = room.free_point(np.random.default_rng(seeds[0]), 1.0)
        rigged.start(room, np.append(start, 0.0), seeds[0])
        sight, driver = rigged.loop.supervisor.sight, Rammer(seeds[0])
        assert sight is not None
        settled, speed, closest, marks = 0.0, 0.0, math.inf, 0
        for tick in range(len(seeds)):
            rigged.sense([(room, TALL)])
            rigged.drive(driver(rigged.rover.state))
            speed, marks = speed + rigged.rover.speed, max(marks, len(sight.memory.marks))
            closest = min(closest, room.clearances(rigged.body, rigged.rover.state[None, :3])[0])
            if tick == len(seeds) // 10:
                settled = _peak_mb()
            progress(name, tick + 1, len(seeds))
        yield {
            'name': name,
            'ticks': len(seeds),
            'mean_speed': speed / len(seeds),
            'closest': float(closest),
            'most_marks': marks,
            'growth_mb': _peak_mb() - settled,
        }


def _peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
