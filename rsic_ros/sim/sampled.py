"""The paper's dynamics: many simulated cheetahs, each with a torso mass of its own."""

import mujoco
import numpy as np
from mujoco import rollout

from rsic_ros.arrays import Array
from rsic_ros.sim.cheetah import MASS_SPREAD, PERIOD, STATE_SIZE, SUBSTEPS, load_model

HIDDEN = 2
"""MuJoCo's state is the time and the root's x, followed by the 17 observed values."""


class SampledCheetahs:
    """`Dynamics` by simulation, on the calling thread: each cheetah is a member with one draw.

    The simulator has no noise, so there is none for the surprise monitor to widen.
    """

    def __init__(self, count: int = 100, seed: int = 0, mass_spread: float = MASS_SPREAD) -> None:
        """Draw `count` torso masses, with a standard deviation of `mass_spread` kg."""
        self.added_masses = mass_spread * np.random.default_rng(seed).standard_normal(count)
        self._models = [load_model(added_mass) for added_mass in self.added_masses]
        self._data = mujoco.MjData(self._models[0])
        self._starts = np.zeros((count, HIDDEN + STATE_SIZE))
        self._size = STATE_SIZE

    def begin(
        self, state: Array, in_flight: Array, widening: Array, rng: np.random.Generator
    ) -> Array:
        """Start a tick; see `Dynamics`. Each cheetah takes its own path through a delay."""
        self._size = len(state)
        self._starts[:, HIDDEN:] = state[:STATE_SIZE]
        for action in in_flight:
            states = self.successors(action[None])[0, :, 0]
            self._starts[:, HIDDEN:], state = states[:, :STATE_SIZE], states.mean(axis=0)
        return state

    def successors(self, actions: Array) -> Array:
        """Return next states (n, cheetahs, 1, state) for actions (n, action)."""
        count = len(self._models)
        controls = actions.repeat(count, axis=0)[:, None].repeat(SUBSTEPS, axis=1)
        starts = np.tile(self._starts, (len(actions), 1))
        paths, _ = rollout.rollout(self._models * len(actions), self._data, starts, controls)
        # A state may have one more field, the mean speed over the period, which starts at x = 0.
        states: Array = np.c_[paths[:, -1, HIDDEN:], paths[:, -1, HIDDEN - 1] / PERIOD]
        return states[:, : self._size].reshape(len(actions), count, 1, -1)
