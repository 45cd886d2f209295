"""A Gymnasium wrapper that puts the safety filter between a learner and its environment."""

import math
import warnings
from collections.abc import Callable
from numbers import Integral, Real
from pathlib import Path
from typing import Any, SupportsFloat

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from rsic_ros.arrays import Array, as_vector
from rsic_ros.core.filter import SafetyFilter
from rsic_ros.core.settings import Budget, number
from rsic_ros.errors import RsicError, RsicWarning
from rsic_ros.sim.gym_source import Env, check_spaces, to_action, to_state
from rsic_ros.supervision.loop import Loop

PHYSICS = ('qpos', 'qvel', 'act', 'ctrl', 'qacc_warmstart', 'mocap_pos', 'mocap_quat', 'time')
"""What decides the next step of a MuJoCo environment."""
TOLERANCE = 0.01
"""The share by which a step may differ from the period, as 0.0333 s does from a thirtieth."""


class SafetyFilterWrapper(
    gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs
):
    """Filters every action as the node would, and puts the decision in `info['safety_filter']`.

    It takes observations and actions in the model's units, so wrap the environment before anything
    that rescales them.
    """

    def __init__(
        self,
        env: Env,
        model: str | Path,
        beta: float | None = None,
        xi: float | None = None,
        adapt: bool = True,
        *,
        penalty: float = 0.0,
        state: Callable[[Any], ArrayLike] | None = None,
        budget: Budget | None = None,
        redraws: int = 0,
    ) -> None:
        """Load a shipped model or a model folder. With `adapt`, it adapts to surprises.

        The reward falls by `penalty` times the squared correction. `state` maps an observation to
        the model's state. A reset outside the safe set is drawn again up to `redraws` times.
        """
        options = {'penalty': penalty, 'state': state, 'budget': budget, 'redraws': redraws}
        # A copy of `state` would read a copy of whatever it is bound to.
        gymnasium.utils.RecordConstructorArgs.__init__(
            self, _disable_deepcopy=True, model=str(model), beta=beta, xi=xi, adapt=adapt, **options
        )
        gymnasium.Wrapper.__init__(self, env)
        if state is not None and not callable(state):
            raise RsicError(f'state must be a function of the observation, not {state!r}')
        if budget is not None and not isinstance(budget, Budget):
            raise RsicError(f'budget must be an rsic_ros.Budget, not {budget!r}')
        if isinstance(redraws, bool) or not isinstance(redraws, Integral) or redraws < 0:
            raise RsicError(f'redraws must be a whole number of 0 or more, not {redraws!r}')
        self.penalty: float = number('penalty', penalty, zero=True)
        self._mapping: Callable[[Any], ArrayLike] | None = state
        self._redraws: int = redraws
        self.guard: SafetyFilter = SafetyFilter.load(model, budget=budget)
        self.guard.configure(beta=beta, xi=xi)
        if self.guard.description.obstacles:
            raise RsicError(f'{model} needs obstacles, which a wrapper cannot see: call its step')
        check_spaces(env, self.guard.description, observed=state is None)
        if env.has_wrapper_attr('dt') and isinstance(dt := env.get_wrapper_attr('dt'), Real):
            self._check_step(float(dt))
        # An environment's observation is true even when it jumps, so it never latches a stop.
        self._loop: Loop = Loop(self.guard, adapt=adapt, check_inputs=False)
        self._state: Array | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Reset the environment and the filter. `info['safe_start']` says if V is at most xi."""
        self._state = None
        self._loop.reset()
        for draw in range(1 + self._redraws):
            observation, info = self.env.reset(seed=None if draw else seed, options=options)
            state = self._state_of(observation)
            if safe := self._is_safe(state):
                break
        else:
            warnings.warn(
                'An episode starts outside the safe set, where the filter promises nothing. Let '
                f'the wrapper draw again with more than redraws={self._redraws}.',
                RsicWarning,
                stacklevel=2,
            )
        self._state = state
        return observation, {**info, 'safe_start': safe}

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """Step the environment with the filter's answer to `action`."""
        if self._state is None:
            raise gymnasium.error.ResetNeeded('Call reset before step')
        decision = self._loop.step(self._state, np.ravel(action))
        applied, physics = to_action(self.env, decision.action), self._physics()
        before = physics.time if physics else 0.0
        observation, reward, terminated, truncated, info = self.env.step(applied.copy())
        # A wrapper that repeats actions leaves `dt` as it was.
        if physics and not (terminated or truncated) and physics.time > before:
            self._check_step(physics.time - before)
        self._state = self._state_of(observation)
        violation = bool((self.guard.description.excess(self._state) > 0).any())
        correction = self._squared_correction(action, applied)
        if self.penalty:
            reward = float(reward) - self.penalty * correction
        # Plain values, so that vector environments can stack them and the checker compare them.
        outcome = {
            'action': applied,
            'reason': decision.reason.value,
            'risk': decision.risk,
            'nominal_risk': decision.nominal_risk,
            'feasible': bool(decision.feasible),
            'clipped': bool(decision.clipped),
            'violation': violation,
            'penalty': self.penalty * correction,
        }
        own = info.get('cost', 0.0)
        cost = max(float(own), float(violation)) if isinstance(own, Real) else own
        info = {**info, 'cost': cost, 'safety_filter': outcome}
        return observation, reward, terminated, truncated, info

    def __getstate__(self) -> dict[str, Any]:
        """Keep the physics too: Gymnasium copies its own simulators by building them anew."""
        kept, inner = dict(vars(self)), self.unwrapped
        if isinstance(inner, gymnasium.utils.EzPickle):
            if physics := self._physics():
                values = {name: np.copy(getattr(physics, name))[()] for name in PHYSICS}
                kept['_carried'] = values, inner.np_random
            else:
                kept['_state'] = None  # The copy's episode is lost, so it needs a reset.
        return kept

    def __setstate__(self, kept: dict[str, Any]) -> None:
        """Go on from where the original stood."""
        carried = kept.pop('_carried', None)
        vars(self).update(kept)
        if carried:
            inner: Any = self.unwrapped
            values, inner.np_random = carried
            inner.set_state(values['qpos'], values['qvel'])
            for name, value in values.items():
                setattr(inner.data, name, value)

    def _physics(self) -> Any:
        """Return the data of a MuJoCo environment, or None."""
        inner = self.unwrapped
        data = getattr(inner, 'data', None)
        return data if hasattr(data, 'qacc_warmstart') and hasattr(inner, 'set_state') else None

    def _check_step(self, seconds: float) -> None:
        robot = self.guard.description
        if not math.isclose(seconds, robot.period, rel_tol=TOLERANCE):
            raise RsicError(
                f"The environment's step takes {seconds:g} s, but the period of {robot.name} is "
                f'{robot.period:g} s. Change frame_skip, repeat actions outside this wrapper, or '
                'train a model with that period.'
            )

    def _state_of(self, observation: Any) -> Array:
        if self._mapping is None:
            return to_state(observation)
        size = len(self.guard.description.state_names)
        return as_vector('state(observation)', self._mapping(observation), size).copy()

    def _is_safe(self, state: Array) -> bool:
        guard = self.guard
        if not np.isfinite(state).all() or guard.unknown_fields(state):
            return False
        return bool(guard.value(state[None])[0] <= guard.xi)

    def _squared_correction(self, action: Any, applied: Array) -> float:
        """Measure from what the bare environment would take. No number costs the most."""
        asked, robot = np.ravel(action).astype(float), self.guard.description
        if not np.isfinite(asked).all():
            return float(np.sum((robot.high - robot.low) ** 2))
        return float(np.sum((to_action(self.env, asked) - applied).astype(float) ** 2))
