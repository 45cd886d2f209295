"""Drives a plant behind the backup or the filter, to learn about the states that those visit."""

from collections.abc import Callable, Sequence

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.filter import SafetyFilter
from rsic_ros.estimators.envelope import Envelope
from rsic_ros.logs.transitions import Transitions
from rsic_ros.model.model import Model
from rsic_ros.sim.hostile import hostile_nominals
from rsic_ros.sim.plant import Driver, EpisodicPlant
from rsic_ros.sim.seeds import TRAINING_SEEDS
from rsic_ros.training.values.parameters import draw_values
from rsic_ros.training.workspace import Report

EPISODE_HORIZONS = 6
"""An episode lasts so many horizons at most, which is time enough to reach a limit and stay."""
LEAST_EPISODE = 250
NOISES = (0.0, 0.03, 0.1, 0.3)
"""What an episode adds to the commands, as shares of half their range."""
POLICY_SHARE = 0.6

Pilot = Callable[[Driver, np.random.Generator], Driver]
"""Makes an episode's driver from its nominal. Both are given whole states."""


def practise(
    model: Model,
    plant: EpisodicPlant,
    policies: Sequence[Driver],
    count: int,
    seed: int,
    report: Report,
) -> Transitions:
    """Let the backup drive, and catch the robot after bursts of hostile nominals and any policies.

    This needs no value, and shows the ensemble where the backup leans on its errors.
    """
    horizon = model.manifest.settling_ticks

    def pilot(nominal: Driver, rng: np.random.Generator) -> Driver:
        return _interrupted(_backup(model), nominal, horizon, horizon / 2, rng)

    return _record(model, plant, pilot, policies, count, seed, report)


def drive(
    guard: SafetyFilter,
    plant: EpisodicPlant,
    policies: Sequence[Driver],
    count: int,
    seed: int,
    report: Report,
) -> Transitions:
    """Run hostile nominals and any policies behind the filter, with spells of the backup alone."""
    model, horizon = guard.model, guard.model.manifest.settling_ticks

    def pilot(nominal: Driver, rng: np.random.Generator) -> Driver:
        def filtered(state: Array) -> Array:
            return guard.step(state, nominal(state), obstacles=()).action

        def backup(state: Array) -> Array:
            return _backup(model)(guard.with_parameters(state))

        guard.reset()
        guard.configure(parameters=draw_values(model.description, rng))
        return _interrupted(filtered, backup, 2 * horizon, 2 * horizon, rng)

    return _record(model, plant, pilot, policies, count, seed, report)


def _backup(model: Model) -> Driver:
    return lambda state: model.backup(state[None])[0]


def _interrupted(
    usual: Driver, other: Driver, every: float, longest: float, rng: np.random.Generator
) -> Driver:
    """Return a driver in which `other` takes over about `every` so many ticks, for a spell."""
    spell = 0

    def act(state: Array) -> Array:
        nonlocal spell
        if not spell and rng.random() < 1 / every:
            spell = 1 + int(longest * rng.random())
        if not spell:
            return usual(state)
        spell -= 1
        return other(state)

    return act


def _record(
    model: Model,
    plant: EpisodicPlant,
    pilot: Pilot,
    policies: Sequence[Driver],
    count: int,
    seed: int,
    report: Report,
) -> Transitions:
    """Run episodes until there are `count` transitions, of the described fields alone."""
    robot, rng, envelope = model.description, np.random.default_rng(seed), Envelope(model)
    hostile = list(hostile_nominals(model).values())
    length = max(LEAST_EPISODE, EPISODE_HORIZONS * model.manifest.settling_ticks)
    fields, half = len(robot.state_names), (robot.high - robot.low) / 2
    rows: list[tuple[Array, Array, Array, int]] = []
    run = 0
    while len(rows) < count:
        episode = int(rng.integers(TRAINING_SEEDS))
        nominal: Driver = hostile[rng.integers(len(hostile))](episode)
        trusted = 0
        if policies and rng.random() < POLICY_SHARE:
            # A young filter would never let the policy show what it does.
            nominal = policies[int(rng.integers(len(policies)))]
            trusted = int(rng.integers(length))
        nominal = _on_fields(nominal, fields)
        state, noise = model.whole(plant.reset(episode)), rng.choice(NOISES) * half
        driver = pilot(nominal, rng)
        for tick in range(trusted + length):
            action = (nominal if tick < trusted else driver)(state)
            action = np.clip(action + noise * rng.standard_normal(len(half)), robot.low, robot.high)
            after = plant.step(action)
            if np.isfinite(after).all():
                rows.append((state[:fields], action, after, run))
            state = model.memory.follow(state, action, after)
            if plant.ended or len(rows) == count or envelope.far_outside(after):
                break
        run += 1
        report(len(rows), count)
    states, actions, next_states, runs = map(np.array, zip(*rows, strict=True))
    return Transitions(states, actions, next_states, runs)


def _on_fields(nominal: Driver, fields: int) -> Driver:
    return lambda state: nominal(state[:fields])
