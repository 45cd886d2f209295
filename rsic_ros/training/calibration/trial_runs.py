"""Widens a model's margin until the filter holds on the plant itself, and stays feasible there.

The first xi and cushion are chosen through the ensemble, which cannot show its own errors.
"""

import math
from collections.abc import Callable
from itertools import cycle, islice

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.filter import SafetyFilter
from rsic_ros.model.manifest import Manifest
from rsic_ros.model.model import Model
from rsic_ros.sim.hostile import hostile_nominals
from rsic_ros.sim.plant import EpisodicPlant
from rsic_ros.sim.runs import drive
from rsic_ros.sim.seeds import TRAINING_SEEDS
from rsic_ros.supervision.loop import Loop
from rsic_ros.training.calibration.defaults import CUSHIONS
from rsic_ros.training.workspace import Report

LEVELS = (0.85, 0.7, 0.55)
"""The shares of xi_bar that xi is lowered to, in turn."""
RUNS, RUN_TICKS = 24, 500
MOST_INFEASIBLE = 0.005
"""The share of any one nominal's ticks from which a wider cushion is tried."""
WORTHWHILE = 0.75
"""It is kept if it leaves at most this share of all the infeasible ticks."""

Trial = Callable[[Manifest], Array | None]
"""Gives each nominal's share of infeasible ticks, or None if a run breaks a limit."""


def widen_margin(model: Model, plant: EpisodicPlant, runs: int, seed: int, report: Report) -> Model:
    """Return the model with the highest xi at which `runs` hostile runs keep the limits.

    If there is none, it gets the lowest. beta stays, so delta only falls.
    """
    first, rng = model.manifest, np.random.default_rng(seed)

    def trial(manifest: Manifest) -> Array | None:
        loop = Loop(SafetyFilter(Model(manifest, model.files), seed))
        return _infeasible(loop, plant, runs, rng, report)

    lower = [round(share * first.xi_bar, 4) for share in LEVELS]
    levels = [first.xi, *(xi for xi in lower if xi < first.xi)]
    *tried, chosen = (first.changed(xi=xi) for xi in levels)
    for manifest in tried:
        if (shares := trial(manifest)) is not None:
            chosen = _cushioned(manifest, shares, trial)
            break
    findings = []
    if chosen.xi != first.xi:
        findings.append(
            f'At xi {first.xi:g}, which the ensemble supports, trial runs broke a limit. '
            f'So xi is {chosen.xi:g}, and the robot keeps further from its limits.'
        )
    if chosen.cushion != first.cushion:
        findings.append(
            f'Trial runs were often infeasible, so the robot stays {chosen.cushion:g} below xi, '
            f'and not {first.cushion:g}.'
        )
    if not findings:
        return model
    return Model(chosen.changed(findings=(*first.findings, *findings)), model.files)


def _cushioned(manifest: Manifest, shares: Array, trial: Trial) -> Manifest:
    """Double the cushion while that helps, and else try the widest. A gradual approach has one.

    Where V wavers by several cushions, twice as much is no better.
    """
    most, factor = round(CUSHIONS[1] * manifest.xi_bar, 4), 2.0
    while manifest.approach < 1 and 0 < manifest.cushion < most and shares.max() > MOST_INFEASIBLE:
        wider = manifest.changed(cushion=min(factor * manifest.cushion, most))
        left = trial(wider)
        if left is not None and left.mean() <= WORTHWHILE * shares.mean():
            manifest, shares = wider, left
        elif wider.cushion == most:
            break
        else:
            factor = math.inf
    return manifest


def _infeasible(
    loop: Loop, plant: EpisodicPlant, runs: int, rng: np.random.Generator, report: Report
) -> Array | None:
    """Run a `Trial`."""
    robot, nominals = loop.guard.description, list(hostile_nominals(loop.guard.model).values())
    counts = np.zeros((min(runs, len(nominals)), 2))
    for done, (kind, nominal) in enumerate(islice(cycle(enumerate(nominals)), runs), 1):
        episode = int(rng.integers(TRAINING_SEEDS))
        run = drive(robot, plant, loop, nominal(episode), episode, RUN_TICKS)
        if run.breaks_promise(robot):
            return None
        counts[kind] += (~run.feasible[run.promised]).sum(), run.promised.sum()
        report(done, runs)
    shares: Array = counts[:, 0] / np.maximum(counts[:, 1], 1)
    return shares
