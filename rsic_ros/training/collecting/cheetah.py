"""Gathers transitions on simulated cheetahs, each episode with a torso mass of its own."""

from collections.abc import Callable, Sequence

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.filter import SafetyFilter
from rsic_ros.errors import RsicError
from rsic_ros.logs.transitions import Transitions
from rsic_ros.model.model import Model
from rsic_ros.model.network import Policy
from rsic_ros.robot.description import Description
from rsic_ros.sim.cheetah import PERIOD, PITCH, STATE_SIZE, SUBSTEPS, Cheetah
from rsic_ros.sim.cheetah_env import FALLEN_PITCH
from rsic_ros.sim.hostile import hostile_nominals
from rsic_ros.sim.seeds import TRAINING_SEEDS

TICKS = 250
FALLEN_TICKS = 25
HOSTILE_SHARE, HOSTILE_TICKS = 0.2, 50
"""The share of the filter's episodes under hostile nominals, and the mean ticks that each lasts."""
USUAL = np.array([0.2] + [0.5] * 7 + [3.0, 1.0, 2.0] + [10.0] * 6)
"""About how large each state field is while the cheetah runs."""
Driver = Callable[[Array], Array]
Report = Callable[[int, int], None]


def check_description(description: Description) -> None:
    """Raise RsicError unless the built-in cheetah is the robot described."""
    states, actions = len(description.state_names), len(description.action_names)
    if states not in (STATE_SIZE, STATE_SIZE + 1) or actions != 6 or description.period != PERIOD:
        raise RsicError(
            f'training.simulator: half_cheetah has {STATE_SIZE} state fields (or one more, the '
            f'mean speed over the last period), 6 command fields and a period of {PERIOD} s; the '
            f'description has {states}, {actions} and {description.period} s'
        )


def varied(policies: Sequence[Policy], rng: np.random.Generator) -> Driver:
    """Return a policy made unlike itself, since the filter must cope with gaits it never saw."""
    if rng.random() < 0.08:
        return _random(rng)
    policy = policies[int(rng.integers(len(policies)))]
    oddness = rng.choice([0.0, 0.5, 1.0])
    bias, gain = 0.3 * oddness * rng.standard_normal(6), rng.uniform(1.0, 1.0 + oddness)
    # A policy that misjudges its posture or its speed takes up another gait.
    illusion = oddness * rng.standard_normal(17) * np.array([0.04] + [0.12] * 7 + [0.8] + [0.3] * 8)
    # So does one with a reflex of its own, as the policies of other algorithms have.
    reflex = rng.choice([0.0, 0.15, 0.3]) * oddness * rng.standard_normal((6, STATE_SIZE)) / USUAL
    noise = rng.choice([0.0, 0.1, 0.3])

    def drive(state: Array) -> Array:
        seen = state[:STATE_SIZE]
        action = gain * policy(seen + illusion) + reflex @ seen + bias
        return np.asarray(np.clip(action + noise * rng.standard_normal(6), -1, 1))

    return drive


def _random(rng: np.random.Generator) -> Driver:
    reach, change = rng.choice([0.3, 1.0, 1.0, 5.0]), rng.choice([0.1, 0.4, 1.0, 1.0])
    held = np.zeros(6)

    def drive(state: Array) -> Array:
        if rng.random() < change:
            held[:] = np.clip(rng.uniform(-reach, reach, 6), -1, 1)
        return held.copy()

    return drive


def _hostile(model: Model, rng: np.random.Generator) -> Driver:
    """Return hostile nominals in turn. They stall and flip the cheetah, as no gait does."""
    makers, current = list(hostile_nominals(model).values()), None

    def drive(state: Array) -> Array:
        nonlocal current
        if current is None or rng.random() < 1 / HOSTILE_TICKS:
            current = makers[rng.integers(len(makers))](int(rng.integers(TRAINING_SEEDS)))
        return current(state)

    return drive


def open_loop(
    description: Description, policies: Sequence[Policy], count: int, seed: int, report: Report
) -> Transitions:
    """Run policies with no filter, mostly held near the limit by breaking their stride."""
    rng = np.random.default_rng(seed)

    def driver() -> Driver:
        run, stumble = varied(policies, rng), _random(rng)
        allowed = np.inf if rng.random() < 0.12 else rng.uniform(-0.7, 0.7)
        return lambda x: (stumble if description.excess(x).max() > allowed else run)(x)

    return _gather(description, driver, None, count, rng, report)


def closed_loop(
    guard: SafetyFilter, policies: Sequence[Policy], count: int, seed: int, report: Report
) -> Transitions:
    """Run nominals behind the filter, and try from each state what else the search might."""
    rng = np.random.default_rng(seed)
    usual = guard.xi

    def backup(state: Array) -> Array:
        action: Array = guard.model.backup(state[None])[0]
        return action

    def driver() -> Driver:
        run = _hostile(guard.model, rng) if rng.random() < HOSTILE_SHARE else varied(policies, rng)
        if usual < guard.xi_bar:
            guard.configure(xi=usual + (guard.xi_bar - usual) * rng.uniform(-1.0, 0.9))
        # Spells of the backup alone show the ensemble where the value's rollouts go.
        spell = 4 if guard.model.manifest.value == 'peak' else 60
        queue: list[Driver] = []

        def drive(state: Array) -> Array:
            if not queue and rng.random() < 0.02:
                queue.extend([backup if rng.random() < 0.8 else run] * spell)
            return queue.pop()(state) if queue else guard.step(state, run(state)).action

        return drive

    def detours(state: Array, action: Array) -> list[Array]:
        other = backup(state) if rng.random() < 0.7 else rng.uniform(-1, 1, 6)
        noise = rng.standard_normal((3, 6)) * [[0.2], [0.5], [0.15]]
        return list(np.clip(np.stack([action, action, other]) + noise, -1, 1))

    return _gather(guard.description, driver, detours, count, rng, report)


def _gather(
    description: Description,
    driver: Callable[[], Driver],
    detours: Callable[[Array, Array], list[Array]] | None,
    count: int,
    rng: np.random.Generator,
    report: Report,
) -> Transitions:
    plant = Cheetah()
    size = len(description.state_names)

    def seen(state: Array) -> Array:
        return np.append(state, plant.speed)[:size]

    def act(state: Array, action: Array, run: int) -> Array:
        plant.trail = []
        after = seen(plant.step(action))
        # The trail begins with the root's x, and a mean speed has no value within its period.
        between = np.zeros((SUBSTEPS - 1, size), np.float32)
        between[:, :STATE_SIZE] = np.array(plant.trail)[:-1, 1:] - state[:STATE_SIZE]
        rows.append((state, action, after, run, between))
        return after

    rows: list[tuple[Array, Array, Array, int, Array]] = []
    run = 0
    while len(rows) < count:
        state, drive, fallen = seen(plant.reset(int(rng.integers(TRAINING_SEEDS)))), driver(), 0
        for _ in range(min(TICKS, max(10, count // 80))):
            action = drive(state)
            for other in detours(state, action) if detours else ():
                act(state, other, run)
                plant.place(state)
            state = act(state, action, run)
            fallen += abs(state[PITCH]) > FALLEN_PITCH
            if fallen > FALLEN_TICKS:
                break
        run += 1
        report(min(len(rows), count), count)
    states, actions, after, runs, between = (
        np.array(column, np.float32) for column in zip(*rows, strict=True)
    )
    return Transitions(states, actions, after, runs.astype(int), between=between)
