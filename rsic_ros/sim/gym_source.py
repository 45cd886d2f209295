"""Gathers transitions from any Gymnasium environment whose spaces are boxes."""

from contextlib import ExitStack
from typing import Any

import gymnasium
import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError
from rsic_ros.logs.transitions import Transitions
from rsic_ros.progress import Progress, silent
from rsic_ros.robot.description import Description

Env = gymnasium.Env[Any, Any]
EPISODE = 500
"""The most ticks between resets."""
TRAINING_SEEDS = 1_000_000


def check_spaces(env: Env, description: Description) -> None:
    """Raise RsicError unless the environment's flattened spaces are the description's fields."""
    for kind, space, names in (
        ('observation', env.observation_space, description.state_names),
        ('action', env.action_space, description.action_names),
    ):
        if not isinstance(space, gymnasium.spaces.Box):
            raise RsicError(f"The environment's {kind} space must be a Box, not {space}")
        if space.low.size != len(names):
            raise RsicError(
                f"The environment's {kind} has {space.low.size} values, but {description.name} "
                f'has {len(names)}: {", ".join(names)}'
            )
    assert isinstance(space, gymnasium.spaces.Box)
    if space.dtype is None or space.dtype.kind != 'f':
        raise RsicError(f"The environment's actions must be real numbers, not {space.dtype}")
    slack = 1e-6 * (description.high - description.low)
    low, high = space.low.ravel(), space.high.ravel()
    for i in np.flatnonzero((description.low < low - slack) | (description.high > high + slack)):
        raise RsicError(
            f'{names[i]} may go from {description.low[i]:g} to {description.high[i]:g}, but the '
            f'environment takes only {low[i]:g} to {high[i]:g}'
        )


def to_action(env: Env, action: Array) -> Array:
    """Return an action in the shape and type of the environment's space."""
    space = env.action_space
    assert isinstance(space, gymnasium.spaces.Box)
    shaped: Array = np.clip(action.reshape(space.shape).astype(space.dtype), space.low, space.high)
    return shaped


def to_state(observation: Any) -> Array:
    """Return a flat copy of an observation, which an environment may go on to overwrite."""
    return np.array(observation, dtype=float).ravel()


def gather_from_env(
    env_or_id: Env | str,
    description: Description,
    transitions: int,
    seed: int = 0,
    progress: Progress = silent,
) -> Transitions:
    """Drive an environment with random commands, from jittery to long held, and record it.

    An id may name a module to import first, as in `my_package:MyEnv-v0`.
    """
    if transitions < 1:
        raise RsicError(f'At least one transition must be gathered, not {transitions}')
    with ExitStack() as stack:
        env = stack.enter_context(_make(env_or_id)) if isinstance(env_or_id, str) else env_or_id
        check_spaces(env, description)
        rng = np.random.default_rng(seed)
        rows: list[tuple[Array, Array, Array, int]] = []
        run = 0
        while len(rows) < transitions:
            state = to_state(env.reset(seed=int(rng.integers(TRAINING_SEEDS)))[0])
            for command in _commands(description, rng)[: transitions - len(rows)]:
                action = to_action(env, command)
                observation, _, terminated, truncated, _ = env.step(action.copy())
                after = to_state(observation)
                if not np.isfinite([state, after]).all():
                    raise RsicError('The environment gave an observation that is not finite')
                rows.append((state, to_state(action), after, run))
                state = after
                if terminated or truncated:
                    break
            run += 1
            progress('Gathering transitions', len(rows), transitions)
    states, actions, next_states, runs = map(np.array, zip(*rows, strict=True))
    return Transitions(states, actions, next_states, runs)


def _make(name: str) -> Env:
    try:
        return gymnasium.make(name)
    except (gymnasium.error.Error, ImportError, ValueError) as error:
        raise RsicError(f'The environment {name!r} cannot be made: {error}') from None


def _commands(description: Description, rng: np.random.Generator) -> Array:
    """Return an episode's commands. Holding them takes a slow plant further than noise would."""
    hold, reach = rng.choice([1, 3, 10, 40]), rng.choice([0.3, 1.0, 1.0, 3.0])
    draws = rng.uniform(-reach, reach, (EPISODE, len(description.action_names)))
    held = draws[np.cumsum(rng.random(EPISODE) < 1 / hold) % EPISODE]
    scaled = np.clip(held + 0.1 * rng.standard_normal(held.shape), -1.0, 1.0)
    commands: Array = description.low + (scaled + 1) / 2 * (description.high - description.low)
    return commands
