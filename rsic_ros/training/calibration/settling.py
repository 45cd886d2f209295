"""Finds out whether a robot that is asked to stop should be handed to the backup.

The closest safe command lets a robot slide to the edge of its safe set, and holds it there. A
heater then idles at its lower limit, but a hopper tips until it must hop, and hops away.
"""

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.filter import SafetyFilter
from rsic_ros.model.model import Model
from rsic_ros.sim.plant import Plant
from rsic_ros.sim.runs import Run, drive
from rsic_ros.sim.seeds import TRAINING_SEEDS
from rsic_ros.supervision.loop import Loop
from rsic_ros.training.workspace import Report

RUNS, RUN_TICKS = 4, 500
LEAST_TICKS = 50
"""A run says nothing of rest unless it goes on so long after the filter first had to drive."""
RESTLESS = 0.1
"""A field is restless if it varies by more than this share of what it does in the data."""
CALMER = 0.5
"""The backup must leave at most this share of the unrest."""


def choose_settle(model: Model, plant: Plant, runs: int, seed: int, report: Report) -> Model:
    """Turn `settle` on if the robot is restless without it, and calmer and safe with it."""
    robot, guard = model.description, SafetyFilter(model, seed)
    episodes = np.random.default_rng(seed).integers(TRAINING_SEEDS, size=runs).tolist()

    def trial(settle: bool) -> list[Run]:
        guard.configure(settle=settle)
        driven = []
        for episode in episodes:
            driven.append(drive(robot, plant, Loop(guard), robot.stop_at, episode, RUN_TICKS))
            report(len(driven) + settle * runs, 2 * runs)
        return driven

    restless = unrest(model, trial(False))
    if not restless > RESTLESS:
        return model
    settled = trial(True)
    calmer = unrest(model, settled) < CALMER * restless
    if not calmer or any(run.breaks_promise(robot) for run in settled):
        return model
    finding = (
        'Asked only to stop, the robot did not come to rest under the closest safe commands. '
        'So `settle` is on: once the stop command is unsafe, the backup steers.'
    )
    findings = (*model.manifest.findings, finding)
    return Model(model.manifest.changed(settle=True, findings=findings), model.files)


def unrest(model: Model, runs: list[Run]) -> float:
    """Return how much the most restless field varies in the later half of the filter's driving."""
    robot, spreads = model.description, []
    for run in runs:
        stops = robot.stop_at(run.states[:-1])
        driving = np.logical_or.accumulate((run.actions != stops).any(axis=1)).sum()
        if driving >= LEAST_TICKS:
            late = run.states[-(driving // 2) :]
            spreads.append(_unwrapped(model, late).std(axis=0))
    usual = model.states()[:, : model.memory.fields].std(axis=0)
    return float((np.mean(spreads, axis=0) / (usual + 1e-12)).max()) if spreads else 0.0


def _unwrapped(model: Model, states: Array) -> Array:
    angles = np.isin(model.description.state_names, model.manifest.angles)
    return np.where(angles, np.unwrap(states, axis=0), states)
