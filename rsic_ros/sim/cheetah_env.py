"""The cheetah as a Gymnasium environment, for the learners that need one."""

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.sim.cheetah import PITCH, Cheetah

FALLEN_PITCH = 1.3


class CheetahEnv(gymnasium.Env[Array, Array]):
    """Episodes of a cheetah, rewarded for running, or for keeping a given cost low."""

    def __init__(
        self,
        plant: Cheetah | None = None,
        cost: Callable[[Array], float] | None = None,
        ticks: int = 1000,
    ) -> None:
        """Without `cost` the reward is HalfCheetah-v5's; with it, minus the state's cost."""
        self.observation_space = gymnasium.spaces.Box(-np.inf, np.inf, (17,), np.float32)
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (6,), np.float32)
        self._plant = plant or Cheetah()
        self._cost = cost
        self._ticks = ticks
        self._tick = 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start an episode."""
        super().reset(seed=seed)
        self._tick = 0
        return self._plant.reset(int(self.np_random.integers(2**31))).astype(np.float32), {}

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Advance one period."""
        state = self._plant.step(action)
        self._tick += 1
        reward = -self._cost(state) if self._cost else self._plant.reward
        # A fall ends a runner's episode, or SAC often settles for sliding along on its back.
        fallen = self._cost is None and bool(abs(state[PITCH]) > FALLEN_PITCH)
        return state.astype(np.float32), reward, fallen, self._tick >= self._ticks, {}
