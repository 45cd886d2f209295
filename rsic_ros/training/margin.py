"""Widens a model's margin until the filter holds on the plant itself.

The first xi is chosen through the ensemble, which cannot show its own errors.
"""

from itertools import cycle, islice

import numpy as np

from rsic_ros.core.filter import SafetyFilter
from rsic_ros.model.model import Model
from rsic_ros.robot.description import Description
from rsic_ros.sim.hostile import hostile_nominals
from rsic_ros.sim.plant import EpisodicPlant
from rsic_ros.sim.runs import Run, drive
from rsic_ros.sim.seeds import TRAINING_SEEDS
from rsic_ros.supervision.loop import Loop
from rsic_ros.training.workspace import Report

LEVELS = (0.85, 0.7, 0.55)
"""The shares of xi_bar that xi is lowered to, in turn."""
RUNS, RUN_TICKS = 36, 500


def widen_margin(model: Model, plant: EpisodicPlant, runs: int, seed: int, report: Report) -> Model:
    """Return the model with the highest xi at which `runs` hostile runs keep the limits.

    If there is none, it gets the lowest. beta stays, so delta only falls.
    """
    manifest, rng = model.manifest, np.random.default_rng(seed)
    lower = [round(share * manifest.xi_bar, 4) for share in LEVELS]
    *trials, chosen = [manifest.xi, *(xi for xi in lower if xi < manifest.xi)]
    for xi in trials:
        guard = SafetyFilter(model, seed)
        guard.configure(xi=xi)
        if _holds(Loop(guard), plant, runs, rng, report):
            chosen = xi
            break
    if chosen == manifest.xi:
        return model
    finding = (
        f'At xi {manifest.xi:g}, which the ensemble supports, trial runs broke a limit. '
        f'So xi is {chosen:g}, and the robot keeps further from its limits.'
    )
    return Model(manifest.changed(xi=chosen, findings=(*manifest.findings, finding)), model.files)


def _holds(
    loop: Loop, plant: EpisodicPlant, runs: int, rng: np.random.Generator, report: Report
) -> bool:
    robot = loop.guard.description
    nominals = islice(cycle(hostile_nominals(loop.guard.model).values()), runs)
    for done, nominal in enumerate(nominals, 1):
        episode = int(rng.integers(TRAINING_SEEDS))
        if _breaks(robot, drive(robot, plant, loop, nominal(episode), episode, RUN_TICKS)):
            return False
        report(done, runs)
    return True


def _breaks(robot: Description, run: Run) -> bool:
    """Return whether a limit is broken after a feasible tick. No xi mends a hopeless start."""
    promised = np.logical_or.accumulate(run.feasible)
    return bool((robot.excess(run.states[1:])[promised] > 0).any())
