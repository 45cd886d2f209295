"""`python -m rsic_ros.bench.body`: an arm's tick among ten things, beside the cheetah's."""

import argparse
import sys
import time
from typing import Any

import numpy as np

from rsic_ros.bench.timing import KINDS, RUN, Candidate, find_ticks, race, rehearse, solver
from rsic_ros.bench.world import World
from rsic_ros.core.filter import SafetyFilter
from rsic_ros.errors import RsicError
from rsic_ros.evaluation.tables import Row, markdown
from rsic_ros.model.model import Model

THINGS = 10
YARDSTICK, YARDSTICK_MS = 'half_cheetah', 0.5
"""The times are also given for a machine on which this model intervenes in so many ms."""
COLUMNS = {
    'What': '{what}',
    'Count': '{ticks:,}',
    'Median (ms)': '{median_ms:.2f}',
    'p99 (ms)': '{p99_ms:.2f}',
    f'Where the cheetah takes {YARDSTICK_MS}: median': '{scaled_median_ms:.2f}',
    'and p99': '{scaled_p99_ms:.2f}',
}


def ring_of_things(reach: float, turn: float = 0.0) -> dict[str, Any]:
    """Return a table, and boxes, spheres and cylinders within the reach of an arm."""
    things: dict[str, Any] = {'table': {'plane': 0.0}}
    for i, angle in enumerate(turn + np.linspace(0, 2 * np.pi, THINGS - 1, endpoint=False)):
        centre = (
            reach * np.array([0.6 * np.cos(angle), 0.6 * np.sin(angle), 0.15 + i / 20])
        ).tolist()
        things[f'thing {i}'] = [
            {'box': centre, 'size': [0.15 * reach] * 3, 'rpy': [0, 0, float(angle)]},
            {'sphere': centre, 'radius': 0.07 * reach},
            {'cylinder': centre, 'radius': 0.04 * reach, 'length': 0.3 * reach},
        ][i % 3]
    return things


def bench_body(model: Model, count: int) -> list[Row]:
    """Time a closed loop under random goals, and scenes in which all things move, in CPU time."""
    guard, other, cheetah = SafetyFilter(model), SafetyFilter(model), Model.load(YARDSTICK)
    if guard.body is None:
        raise RsicError(f'{model.description.name} has no collisions')
    reach, states = float(guard.body.layout.levers.max()), model.states()
    guard.configure(scene=ring_of_things(reach))
    clear = guard.body.gaps(states[:1000]).min(axis=1) > 0
    loop = rehearse(guard, World(model, states[:1000][clear]), count)
    scenes: list[Any] = [(ring_of_things(reach, i / 100),) for i in range(count // 10 + 1)]
    searching = {KINDS[1]: find_ticks(cheetah, cheetah.states(), count // 5 + 1, 0)[KINDS[1]]}

    def replace_scene(scene: Any) -> bool:
        other.configure(scene=scene)
        return True

    candidates = {
        'a tick': Candidate(lambda *tick: loop.solve(*tick) or True, loop.ticks),
        'a new scene': Candidate(replace_scene, {RUN: scenes}),
        "the cheetah's tick": Candidate(solver(SafetyFilter(cheetah)), searching),
    }
    times = race(candidates, 'Timing', clock=time.thread_time)
    rows = [{'what': name, **own[KINDS[1]]} for name, own in times.items()]
    scale = YARDSTICK_MS / rows[-1]['median_ms']
    return [
        row | {f'scaled_{key}': scale * row[key] for key in ('median_ms', 'p99_ms')} for row in rows
    ]


if __name__ == '__main__':
    parser = argparse.ArgumentParser('python -m rsic_ros.bench.body')
    parser.add_argument('model', nargs='?', default='panda', help='a name or a folder')
    parser.add_argument('--ticks', type=int, default=2000, help='of the closed loop')
    given = parser.parse_args()
    try:
        print(markdown(bench_body(Model.load(given.model), max(given.ticks, 1)), COLUMNS))
    except RsicError as error:
        print(f'rsic: {error}', file=sys.stderr)
        sys.exit(2)
