"""Changes the cheetah while it runs, and measures how soon the filter has learned the new one."""

from collections.abc import Iterator, Sequence

import numpy as np

from rsic_ros.core.filter import SafetyFilter
from rsic_ros.evaluation.obstacles.rooms import chosen
from rsic_ros.evaluation.tables import Columns, Row
from rsic_ros.model.model import Model
from rsic_ros.progress import Progress
from rsic_ros.sim.faults import Faults, FaultyCheetah
from rsic_ros.supervision.loop import Loop

BEFORE, FIRST, AFTER = 200, 300, 2000
"""Ticks before the change, in the 15 s after it, and from then on."""
CHANGES: dict[str, tuple[Faults, tuple[float, ...]]] = {
    'unchanged': (Faults(), (1.0,)),
    'mass x 2': (Faults(mass=2.0), (1.0,)),
    'mass x 0.5': (Faults(mass=0.5), (1.0,)),
    'friction x 0.5': (Faults(friction=0.5), (1.0,)),
    'friction x 2': (Faults(friction=2.0), (1.0,)),
    'motors x 0.6, three of them': (Faults(), (0.6, 0.6, 0.6, 1.0, 1.0, 1.0)),
    'motors x 1.3': (Faults(), (1.3,)),
}
"""Each one's faults, and its factors on the motors' strength."""
COLUMNS: Columns = {
    'Change': '{name}',
    'Learns': '{learn}',
    'First 15 s: ticks': '{first_ticks:,}',
    'violations': '{first_violations}',
    'Later: ticks': '{ticks:,}',
    'violations ': '{violations}',
    'Speed (m/s)': '{speed:.2f}',
}


def study(model: Model, seeds: range, only: Sequence[str], progress: Progress) -> Iterator[Row]:
    """Run each change with and without learning, behind the model's own fast policy."""
    for name in chosen(CHANGES, only):
        for learn in (True, False):
            runs = []
            for seed in seeds:
                runs.append(run(model, name, seed, learn=learn))
                progress(name, len(runs), len(seeds))
            first, later = np.split(np.array(runs), [FIRST], axis=1)
            yield {
                'name': name,
                'learn': learn,
                'first_ticks': first[..., 0].size,
                'first_violations': int(first[..., 0].sum()),
                'ticks': later[..., 0].size,
                'violations': int(later[..., 0].sum()),
                'speed': float(later[..., 1].mean()),
            }


def change(robot: FaultyCheetah, name: str) -> None:
    """Make one of CHANGES to a cheetah."""
    faults, strength = CHANGES[name]
    robot.switch(faults)
    robot.plant.model.actuator_gear[:, 0] *= strength


def run(model: Model, name: str, seed: int, *, learn: bool) -> list[tuple[bool, float]]:
    """Return, for each tick after the change, whether it violates and the speed."""
    robot, loop, policy = FaultyCheetah(), Loop(SafetyFilter(model, seed)), model.policy()
    loop.guard.configure(learn=learn)
    state, ticks = robot.reset(seed), []
    for tick in range(BEFORE + FIRST + AFTER):
        if tick == BEFORE:
            change(robot, name)
        robot.step(loop.step(state, policy(state)).action)
        state = robot.state
        ticks.append((bool(model.description.excess(state).max() > 0), robot.plant.speed))
    return ticks[BEFORE:]
