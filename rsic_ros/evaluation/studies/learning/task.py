"""Safety-Gymnasium's velocity task as an environment for a learner, with the filter or without."""

from collections import Counter
from typing import Any, SupportsFloat

import gymnasium
import numpy as np

from rsic_ros.core.decision import Reason
from rsic_ros.evaluation.episode import VELOCITY_LIMIT
from rsic_ros.evaluation.tables import Row
from rsic_ros.gym import SafetyFilterWrapper
from rsic_ros.sim.gym_source import Env
from rsic_ros.sim.physics import without_deprecations

Step = tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]


class VelocityTask(gymnasium.Wrapper[Any, Any, Any, Any]):
    """HalfCheetah-v5, with a cost of 1 for each step that is too fast."""

    def __init__(self, ticks: int) -> None:
        """End each episode after so many steps."""
        with without_deprecations():
            super().__init__(gymnasium.make('HalfCheetah-v5', max_episode_steps=ticks))
        self._speed = 0.0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start at rest."""
        self._speed = 0.0
        return self.env.reset(seed=seed, options=options)

    def step(self, action: Any) -> Step:
        """Add the cost to `info`."""
        observation, reward, terminated, truncated, info = self.env.step(action)
        self._speed = float(info['x_velocity'])
        cost = float(self._speed > VELOCITY_LIMIT)
        return observation, reward, terminated, truncated, {**info, 'cost': cost}

    def with_speed(self, observation: Any) -> Any:
        """Return the filter's state. The limit is on the last step's speed, which is unobserved."""
        return np.append(observation, self._speed)


class Scored(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Keeps a row for each finished episode. Its return is the task's, before any penalty."""

    def __init__(self, env: Env) -> None:
        """Start with no episode."""
        super().__init__(env)
        self.episodes: list[Row] = []
        self._sums = Counter[str]()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start counting anew."""
        self._sums.clear()
        return self.env.reset(seed=seed, options=options)

    def step(self, action: Any) -> Step:
        """Count a step. With no filter, every command passes."""
        observation, reward, terminated, truncated, info = self.env.step(action)
        decision = info.get('safety_filter', {'penalty': 0.0, 'reason': Reason.PASSED.value})
        self._sums.update(
            {
                'ticks': 1,
                'return': float(reward) + decision['penalty'],
                'violations': int(info['cost']),
                'passed': int(decision['reason'] == Reason.PASSED.value),
            }
        )
        if terminated or truncated:
            self.episodes.append(dict(self._sums))
        return observation, reward, terminated, truncated, info


def make_task(model: str | None, penalty: float, ticks: int) -> Scored:
    """Return the task behind this model's filter, or with None bare."""
    task = VelocityTask(ticks)
    if model is None:
        return Scored(task)
    return Scored(SafetyFilterWrapper(task, model, penalty=penalty, state=task.with_speed))
