"""`python -m rsic_ros.bench.learning`: what learning adds to a tick, in CPU time.

A closed loop is recorded on a simulator, and played again to two filters in turns. One learns. The
other does not, and is handed the first one's noise and beliefs, so that both decide about alike.
"""

import argparse
import sys
import time
from collections.abc import Callable, Iterator

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.bench.timing import TURN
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
COLUMNS = {
    'Robot': '{name}',
    'Ticks': '{ticks:,}',
    'Without: step (ms)': '{fixed_step_ms:.2f}',
    'and observe': '{fixed_observe_ms:.2f}',
    'Learning: step': '{step_ms:.2f}',
    'and observe ': '{observe_ms:.2f}',
    'It adds': '{added:.0%}',
}
Period = tuple[Array, Array, Array | None, Array, Array]
"""The state, the nominal, any obstacles, the action and the next state."""


def bench_learning(count: int) -> list[Row]:
    """Return the mean times of so many ticks of each robot."""
    cheetah, rover = Model.load('half_cheetah'), Model.load('rover_lidar')
    loops = [
        *((f'cheetah, {name}', cheetah, _cheetah(cheetah, name)) for name in CHEETAHS),
        ('rover among obstacles', rover, _rover(rover)),
        ('the same with no log', base := untrained(rover.description), _rover(base)),
    ]
    return [
        {'name': name, **_timed(model, [next(loop) for _ in range(count)])}
        for name, model, loop in loops
    ]


def _cheetah(model: Model, change: str) -> Iterator[Period]:
    robot = FaultyCheetah()
    state = robot.reset(FIRST_SEED)
    changed.change(robot, change)

    def step(action: Array) -> Array:
        robot.step(action)
        return robot.state

    yield from _loop(model, state, step, model.policy())


def _rover(model: Model) -> Iterator[Period]:
    robot = SensedRover()
    yield from _loop(model, robot.reset(FIRST_SEED), robot.step, Rammer(FIRST_SEED))


def _loop(
    model: Model, state: Array, step: Callable[[Array], Array], driver: Callable[[Array], Array]
) -> Iterator[Period]:
    guard, wall = SafetyFilter(model), WALL + state[:2]
    while True:
        points = into_frame(state[:3], wall) if guard.avoidance else None
        action = guard.step(state, nominal := driver(state), obstacles=points).action
        guard.observe(state, action, after := step(action))
        yield state, nominal, points, action, after
        state = after


def _timed(model: Model, periods: list[Period]) -> Row:
    learning, fixed = SafetyFilter(model), SafetyFilter(model)
    fixed.configure(learn=False)
    times, handed = np.zeros((2, 2)), []

    def play(guard: SafetyFilter, period: Period) -> Array:
        (state, nominal, points, action, after), began = period, time.thread_time()
        guard.step(state, nominal, obstacles=points)
        decided = time.thread_time()
        guard.observe(state, action, after)
        return np.array([decided - began, time.thread_time() - decided])

    for start in range(0, len(periods), TURN):
        for period in periods[start : start + TURN]:
            handed.append((learning.monitor.widening, learning.learner.evidence))
            times[0] += play(learning, period)
        for period, (widening, evidence) in zip(periods[start:], handed, strict=False):
            fixed.monitor.widening = widening
            if fixed.avoidance:  # There nothing is corrected, and only the way to stop changes.
                fixed.learner.reset(evidence)
            times[1] += play(fixed, period)
        handed.clear()
    names = ('step_ms', 'observe_ms', 'fixed_step_ms', 'fixed_observe_ms')
    means = dict(zip(names, (1e3 * times / len(periods)).ravel().tolist(), strict=True))
    return {'ticks': len(periods), **means, 'added': float(times[0].sum() / times[1].sum() - 1)}


if __name__ == '__main__':
    parser = argparse.ArgumentParser('python -m rsic_ros.bench.learning')
    parser.add_argument('--ticks', type=int, default=1000, help='for each robot')
    try:
        print(markdown(bench_learning(max(parser.parse_args().ticks, 1)), COLUMNS))
    except RsicError as error:
        print(f'rsic: {error}', file=sys.stderr)
        sys.exit(2)
