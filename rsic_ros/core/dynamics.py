"""Samples of the next state f(x, u, w): the interface, and the learned ensemble behind it."""

from typing import Protocol

import numpy as np

from rsic_ros.arrays import Array, mixture
from rsic_ros.model.correction import Correction
from rsic_ros.model.model import Model

POOL = 64
"""Sets of noise drawn ahead; each tick picks one."""
DELAY_PATHS = 10
"""Sampled paths through a delay."""


class Dynamics(Protocol):
    """A distribution over next states."""

    def begin(
        self, state: Array, in_flight: Array, widening: Array, rng: np.random.Generator
    ) -> Array:
        """Start a tick and return the state in which its command will start to act.

        `in_flight` (ticks, action) acts first. `widening` (state,) scales the noise. All
        candidates of a tick meet the same noise, so that their risks can be compared.
        """

    def successors(self, actions: Array) -> Array:
        """Return next states (n, members, draws, state) for actions (n, action)."""


def whitened_noise(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Return normal noise (..., draws, size) whose sample mean is 0 and variance 1, exactly.

    With more draws than dimensions the sample covariance is the identity too, so the mean and
    variance of any linear function of the noise are exact.
    """
    noise = rng.standard_normal(shape)
    draws, size = shape[-2:]
    if draws == 1:
        return noise
    noise -= noise.mean(axis=-2, keepdims=True)
    if draws > size:
        left, _, right = np.linalg.svd(noise, full_matrices=False)
        noise = left @ right
    whitened: Array = noise / noise.std(axis=-2, keepdims=True)
    return whitened


class EnsembleDynamics:
    """The model's ensemble: equally likely members, each with Gaussian noise of its own."""

    def __init__(self, model: Model, samples: int, rng: np.random.Generator) -> None:
        """Share `samples` evenly among the members."""
        self.model, self.correction = model, Correction(model)
        size = model.size
        shape = (model.members, -(-samples // model.members), size)
        sets = max(1, min(POOL, 1_000_000 // int(np.prod(shape))))
        self._pool = whitened_noise(rng, (sets, *shape)).astype(np.float32)
        self.noise = self._pool[0]
        """This tick's noise, of shape (members, draws, state)."""
        self.state = np.zeros((1, size), np.float32)
        self.carried: Array | None = None
        """The spread that a delay adds to each field."""

    def begin(
        self, state: Array, in_flight: Array, widening: Array, rng: np.random.Generator
    ) -> Array:
        """Start a tick; see `Dynamics`."""
        self.noise = self._pool[int(rng.random() * len(self._pool))] * widening
        self.carried = None
        if len(in_flight):
            state, self.carried = self._bridge(state, in_flight, rng)
        self.state = state[None].astype(np.float32)
        return state

    def successors(self, actions: Array) -> Array:
        """Return next states; see `Dynamics`."""
        mean, spread = self.correction.predict(self.state.repeat(len(actions), axis=0), actions)
        if self.carried is not None:
            spread = np.hypot(spread, self.carried)
        # Repeating first is several times quicker than broadcasting over so short a last axis.
        draws = self.noise.shape[1]
        states: Array = spread.swapaxes(0, 1)[:, :, None].repeat(draws, axis=2)
        states *= self.noise
        states += mean.swapaxes(0, 1)[:, :, None].repeat(draws, axis=2)
        return states

    def _bridge(
        self, state: Array, in_flight: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Return the mean state after a delay, and the spread that its doubt adds a tick later."""
        paths = np.tile(state, (1 + DELAY_PATHS, 1))
        for action in in_flight:
            actions = np.tile(action, (len(paths), 1))
            mean, spread = mixture(*self.correction.predict(paths, actions))
            mean[1:] += spread[1:] * whitened_noise(rng, spread[1:].shape)
            paths = mean
        after = self.correction.predict(paths[1:], actions[1:])[0].mean(axis=0)
        return paths[0], after.std(axis=0)
