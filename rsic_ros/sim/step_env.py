"""A user's own `step(state, command)` as a Gymnasium environment."""

import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from scipy.optimize import least_squares

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError
from rsic_ros.robot.description import Description

RESET = 'reset'
"""The name of a function beside `step` that gives each episode's start, from a seed."""


class StepEnv(gymnasium.Env[Array, Array]):
    """An episode ends once the robot is as far past a limit as episodes start inside it."""

    def __init__(
        self,
        robot: Description,
        step: Callable[[Array, Array], Any],
        reset: Callable[[int], Any] | None = None,
    ) -> None:
        """Without `reset`, start from zeros, or from near there if those break a limit."""
        self._robot, self._step = robot, step
        self.observation_space = gymnasium.spaces.Box(
            -np.inf, np.inf, (len(robot.state_names),), np.float64
        )
        self.action_space = gymnasium.spaces.Box(robot.low, robot.high, dtype=np.float64)
        home = None if reset else _home(robot)
        self._reset = reset or (lambda seed: home)
        starts = np.array([self._call(self._reset, seed) for seed in range(20)])
        self._depths = np.abs(robot.excess(starts)).max(axis=0)
        self._state = starts[0]

    @classmethod
    def load(cls, name: str, robot: Description) -> 'StepEnv':
        """Import `module:function`, from the working directory or wherever Python finds it."""
        path, _, function = name.partition(':')
        if not (function and all(part.isidentifier() for part in path.split('.'))):
            raise RsicError(f'--step takes module:function, as in my_plant:step, and not {name!r}')
        if str(Path.cwd()) not in sys.path:
            sys.path.append(str(Path.cwd()))
        try:
            module = import_module(path.removesuffix('.py'))
        except Exception as error:  # The user's code may raise anything.
            raise RsicError(f'{path} cannot be imported: {error!r}') from None
        if not callable(step := getattr(module, function, None)):
            raise RsicError(f'{path} has no function {function!r}')
        reset = getattr(module, RESET, None)
        return cls(robot, step, reset if callable(reset) else None)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start an episode."""
        super().reset(seed=seed)
        self._state = self._call(self._reset, seed or 0)
        return self._state, {}

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Advance one period."""
        self._state = self._call(self._step, self._state.copy(), np.array(action, dtype=float))
        lost = bool((self._robot.excess(self._state) > self._depths).any())
        return self._state, 0.0, lost, False, {}

    def _call(self, function: Callable[..., Any], *given: Any) -> Array:
        names = self._robot.state_names
        try:
            result = function(*given)
            state = np.array(result, dtype=float).ravel()
            if len(state) == len(names) and np.isfinite(state).all():
                return state
            fault = f'returned {result!r}'
        except Exception as error:  # The user's code may raise anything.
            fault = f'failed with {error!r}'
        call = f'{getattr(function, "__name__", function)}({", ".join(map(str, given))})'
        raise RsicError(f'{call} {fault}. It must return finite numbers for {", ".join(names)}.')


def _home(robot: Description) -> Array:
    """Return zeros, or else a state that lies as deep inside the limits as zeros lie outside."""
    state = np.zeros(len(robot.state_names))
    excess = np.nan_to_num(robot.excess(state), nan=1.0, posinf=1.0)
    if (excess < 0).all():
        return state
    depths = np.where(excess == 0, 1.0, np.abs(excess))

    def shortfall(tried: Array) -> Array:
        short: Array = np.nan_to_num(robot.excess(tried) / depths.max() + 1, nan=1.0).clip(0)
        return short

    home: Array = least_squares(shortfall, state + 1e-3 * depths.max()).x
    if not (robot.excess(home) < 0).all():
        raise RsicError(
            f'No start inside the limits of {robot.name} was found. Beside the step function, '
            f'write {RESET}(seed), which returns a state to start from.'
        )
    return home
