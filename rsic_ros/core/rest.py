"""Whether the stop command is enough. That only shortens the list of candidates; it admits none.

It reads the stop command's rollout and not V, which is the value of a backup that drives away
from the limits, and is not accurate past them.
"""

import math
from functools import cached_property

import numpy as np

from rsic_ros.arrays import Array, mean, moments
from rsic_ros.core.certificate import Certifier
from rsic_ros.core.comparison import SPREADS

TOLERANCE = 0.005
"""A change of nearness that is no reason to send what nobody asked for."""
SLOW = 0.04
"""A robot is slow if stopping changes no limit's nearness by more."""
TAIL = 0.05
"""The share of the way to rest that may still be made in the last quarter of a rollout."""
JITTER = 0.01
"""The most noise in a tick that may be a sensor's. A robot with more is taken to wander."""
SOON = 3
"""Ticks after which a robot with brakes has lost a slow motion, and one that floats has not."""


class Rest:
    """What the stop command makes of the limits. Each answer is computed when it is needed."""

    def __init__(self, certifier: Certifier) -> None:
        """Read this tick's rollout."""
        self._certifier, self._engine = certifier, certifier.engine
        self._model, self._stop = certifier.engine.model, certifier.bounds.stop
        self.now = self._model.nearness(self._engine.state)

    @cached_property
    def slow(self) -> bool:
        """Whether the robot is at rest or creeps. A short rollout spares most the whole one."""
        glance = self._model.nearness(self._engine.paths(self._stop[None], self._stop, SOON)[:, 0])
        return self._stays(glance) and self._stays(self._near)

    @cached_property
    def suffices(self) -> bool:
        """Whether stopping is certified, or else ends at rest and leaves room or goes no further.

        It leaves room if it uses at most half of what lies beyond xi, or beyond the present.
        """
        if (certified := ~self._certifier.too_close[: len(self.now)]).all():
            return True
        inside = self._near.max(axis=(0, 1)) <= (self.now.clip(self._certifier.xi, 1.0) + 1) / 2
        further = self._reached - self.now > TOLERANCE / 2 + SPREADS * self.noise
        return bool((certified | (self.settles & (inside | ~further))).all())

    @cached_property
    def overruns(self) -> bool:
        """Whether stopping would surely carry the robot from below xi to where it rests above."""
        xi = self._certifier.xi
        edge = np.maximum(xi - TOLERANCE, self.now + TOLERANCE + self.noise)
        return bool(((self.now <= xi) & (self._reached > edge)).any())

    @cached_property
    def noise(self) -> Array:
        """The noise of each limit's nearness in one tick that a robot at rest may show."""
        noise: Array = np.minimum(moments(self._near[0], 0)[1], JITTER)
        return noise

    @property
    def drift(self) -> Array:
        """The change of each limit's nearness in a tick, once brakes have had their time."""
        drift: Array = mean(self._near[SOON + 1] - self._near[SOON], 0)
        return drift

    def beaten_by(self, action: Array) -> bool:
        """Whether this action, and the backup policy after it, leave the robot better off."""
        stopped, manifest = self._near.max(axis=(0, 2)), self._model.manifest
        if not self.settles.all() and manifest.value == 'peak':
            ends = self._model.value(self._certifier.stop_states[-1])
            stopped = np.maximum(stopped, ends / manifest.cost.c_hat)
        paths = self._engine.paths(action[None], None, self._certifier.horizon)[:, 0]
        caught = self._model.nearness(paths).max(axis=(0, 2))
        # One wild path must not outweigh the rest, yet a robot that is lost should still brake.
        further = np.arctan(np.fmin([stopped, caught] - self.now.max(), math.inf).clip(0))
        return bool(further[1].mean() < further[0].mean() - 2 * TOLERANCE)

    @cached_property
    def settles(self) -> Array:
        """Whether each limit's nearness has come to rest by the last quarter of the rollout."""
        ticks = self._certifier.horizon // 4
        moves = self._near[-1] - self._near[-1 - ticks]
        # Noise that was widened for a surprise is doubt, and no reason to move a parked robot.
        noise = np.minimum(moments(self._near[0], 0)[1], JITTER * self._engine.widening.max())
        calm = np.sqrt(mean(moves**2, 0)) <= TOLERANCE + SPREADS * noise * math.sqrt(ticks)
        tail = TOLERANCE / 8 + TAIL * np.abs(mean(self._near[-1], 0) - self.now)
        settles: Array = calm & (self._surely(moves) <= tail)
        return settles

    @cached_property
    def _near(self) -> Array:
        """Of shape (ticks, paths, limits)."""
        return self._model.nearness(self._certifier.stop_states)

    @cached_property
    def _reached(self) -> Array:
        reached: Array = self._surely(self._near).max(axis=0)
        return reached

    def _surely(self, values: Array) -> Array:
        """Return the least that the members agree on, of values (..., paths, limits).

        A robot at rest drifts a little in any model, but the members differ about where to.
        """
        shape = (*values.shape[:-2], -1, self._model.members, values.shape[-1])
        opinion, spread = moments(mean(values.reshape(shape), -3), -2)
        least: Array = opinion - 2 * spread
        return least

    def _stays(self, near: Array) -> bool:
        return bool((np.abs(mean(near, 1) - self.now) <= SLOW + 2 * JITTER).all())
