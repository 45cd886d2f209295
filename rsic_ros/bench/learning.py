"""`python -m rsic_ros.bench.learning`: what learning adds to a tick, in CPU time.

A filter drives a simulator and learns, while a second one observes the same periods with `learn`
off. That one would decide otherwise, so its steps are no yardstick. What the correction adds to a
step shows in the risks of the same commands, which both work out.
"""

import argparse
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.filter import SafetyFilter
from rsic_ros.errors import RsicError
from rsic_ros.evaluation.obstacles.unknown import untrained
from rsic_ros.evaluation.studies import changed
from rsic_ros.evaluation.tables import Row, markdown
from rsic_ros.model.geometry import into_frame
from rsic_ros.model.model import Model
from rsic_ros.sim.faults import FaultyCheetah
from rsic_ros.sim.rooms.drivers import Rammer
from rsic_ros.sim.rover import SensedRover
from rsic_ros.sim.seeds import FIRST_SEED

CHEETAHS = ('unchanged', 'mass x 2', 'motors x 1.3')
WALL = (2.5 * np.exp(2j * np.pi * np.arange(360) / 360)).view(float).reshape(-1, 2)
"""A round room."""
COMMANDS = 10
COLUMNS = {
    'Robot': '{name}',
    'Ticks': '{ticks:,}',
    'step (ms)': '{step_ms:.2f}',
    'observe (ms)': '{observe_ms:.2f}',
    'and with learn off': '{fixed_observe_ms:.2f}',
    'That adds to both': '{added:.0%}',
    'The correction adds to a risk': '{added_to_risks:.0%}',
}
Step = Callable[[Array], Array]


def bench_learning(count: int) -> list[Row]:
    """Return the mean times of so many ticks of each robot."""
    cheetah, rover = Model.load('half_cheetah'), Model.load('rover_lidar')
    base, rows = untrained(rover.description), []
    for name in CHEETAHS:
        rows.append({'name': f'cheetah, {name}', **_cheetah(cheetah, name, count)})
    for name, model in ('rover among obstacles', rover), ('the same with no log', base):
        robot = SensedRover()
        loop = robot.reset(FIRST_SEED), robot.step, Rammer(FIRST_SEED)
        rows.append({'name': name, **_timed(model, *loop, count)})
    return rows


def _cheetah(model: Model, change: str, count: int) -> Row:
    robot = FaultyCheetah()
    state = robot.reset(FIRST_SEED)
    changed.change(robot, change)

    def step(action: Array) -> Array:
        robot.step(action)
        return robot.state

    return _timed(model, state, step, model.policy(), count)


def _timed(model: Model, state: Array, step: Step, driver: Step, count: int) -> Row:
    guards, robot, seconds = [SafetyFilter(model) for _ in range(2)], model.description, np.zeros(5)
    guards[1].configure(learn=False)
    wall, commands = WALL + state[:2], np.linspace(robot.low, robot.high, COMMANDS)

    def timed(place: int, work: Callable[..., Any], *given: Any, **options: Any) -> Any:
        began = time.thread_time()
        result = work(*given, **options)
        seconds[place] += time.thread_time() - began
        return result

    for tick in range(count):
        points = into_frame(state[:3], wall) if robot.obstacles else None
        action = timed(0, guards[0].step, state, driver(state), obstacles=points).action
        guards[1].step(state, action, obstacles=points)  # For a model that remembers commands.
        after = step(action)
        for i in tick % 2, 1 - tick % 2:  # The first finds the caches colder.
            timed(3 + i, guards[i].risk, state, commands)
            timed(1 + i, guards[i].observe, state, action, after)
        state = after
    deciding, observing, fixed, risks, fixed_risks = (1e3 * seconds / count).tolist()
    return {
        'ticks': count,
        **{'step_ms': deciding, 'observe_ms': observing, 'fixed_observe_ms': fixed},
        'added': (observing - fixed) / (deciding + fixed),
        'added_to_risks': risks / fixed_risks - 1,
    }


if __name__ == '__main__':
    parser = argparse.ArgumentParser('python -m rsic_ros.bench.learning')
    parser.add_argument('--ticks', type=int, default=1000, help='for each robot')
    try:
        print(markdown(bench_learning(max(parser.parse_args().ticks, 1)), COLUMNS))
    except RsicError as error:
        print(f'rsic: {error}', file=sys.stderr)
        sys.exit(2)
