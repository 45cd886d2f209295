"""Any Gymnasium environment whose spaces are boxes, as a plant and as a source of transitions."""

import math
from typing import Any

import gymnasium
import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError
from rsic_ros.logs.transitions import Transitions
from rsic_ros.progress import Progress, silent
from rsic_ros.robot.description import Description
from rsic_ros.sim.seeds import TRAINING_SEEDS

Env = gymnasium.Env[Any, Any]
EPISODE = 500
"""The most ticks between resets."""


def check_spaces(env: Env, description: Description, observed: bool = True) -> None:
    """Raise RsicError unless the actions, and the state if `observed`, are the description's."""
    for kind, space, names in (
        *[('observation', env.observation_space, description.state_names)] * observed,
        ('action', env.action_space, description.action_names),
    ):
        if not isinstance(space, gymnasium.spaces.Box):
            raise RsicError(f"The environment's {kind} space must be a Box, not {space}")
        if space.low.size != len(names):
            raise RsicError(
                f"The environment's {kind} has {space.low.size} values, but {description.name} "
                f'has {len(names)}: {", ".join(names)}'
            )
    space, names = env.action_space, description.action_names
    assert isinstance(space, gymnasium.spaces.Box)
    if space.dtype is None or space.dtype.kind != 'f':
        raise RsicError(f"The environment's actions must be real numbers, not {space.dtype}")
    slack = 1e-6 * (description.high - description.low)
    low, high = space.low.ravel(), space.high.ravel()
    too_wide = (description.low < low - slack) | (description.high > high + slack)
    if too_wide.any():
        i = int(too_wide.argmax())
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


class EnvPlant:
    """An environment as an `EpisodicPlant`. In a `with` block, it closes one that it made."""

    def __init__(self, env_or_id: Env | str, description: Description) -> None:
        """Take an environment or its id, which may name a module, as in `package:MyEnv-v0`."""
        self._owned = isinstance(env_or_id, str)
        self.env = _make(env_or_id) if isinstance(env_or_id, str) else env_or_id
        self.name = self.env.spec.id if self.env.spec else type(self.env.unwrapped).__name__
        try:
            check_spaces(self.env, description)
        except RsicError:
            self.close()
            raise
        self.speed, self.reward = math.nan, 0.0
        self.ended, self.terminated = True, False

    def __enter__(self) -> 'EnvPlant':
        """Return the plant."""
        return self

    def __exit__(self, *error: object) -> None:
        """Close the plant."""
        self.close()

    def close(self) -> None:
        """Close the environment, unless it is the caller's."""
        if self._owned:
            self.env.close()

    def reset(self, seed: int) -> Array:
        """Start an episode, and return its first observation."""
        self.speed, self.reward = math.nan, 0.0
        self.ended = self.terminated = False
        return _finite(self.env.reset(seed=seed)[0])

    def step(self, action: Array) -> Array:
        """Step the environment. The speed is `x_velocity`, as MuJoCo's walkers report it."""
        observation, reward, terminated, truncated, info = self.env.step(
            to_action(self.env, action)
        )
        self.speed, self.reward = float(info.get('x_velocity', math.nan)), float(reward)
        self.ended, self.terminated = bool(terminated or truncated), bool(terminated)
        return _finite(observation)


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
    with EnvPlant(env_or_id, description) as plant:
        rng = np.random.default_rng(seed)
        rows: list[tuple[Array, Array, Array, int]] = []
        run = 0
        while len(rows) < transitions:
            state = plant.reset(int(rng.integers(TRAINING_SEEDS)))
            for command in _commands(description, rng)[: transitions - len(rows)]:
                action = to_state(to_action(plant.env, command))
                after = plant.step(action)
                rows.append((state, action, after, run))
                state = after
                if plant.ended:
                    break
            run += 1
            progress('Gathering transitions', len(rows), transitions)
    states, actions, next_states, runs = map(np.array, zip(*rows, strict=True))
    return Transitions(states, actions, next_states, runs)


def _finite(observation: Any) -> Array:
    state = to_state(observation)
    if not np.isfinite(state).all():
        raise RsicError('The environment gave an observation that is not finite')
    return state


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
