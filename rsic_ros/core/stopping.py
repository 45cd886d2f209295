"""What the stop command would make of the present state, and what is no worse than that.

Everything here is in *nearness*, 1 + excess / scale for each limit: 1 at the limit, and 0 one
scale inside it. It reads rollouts of the ensemble and not V, which is the value of a backup that
drives away from the limits, and is not accurate past them.
"""

import math
from functools import cached_property

import numpy as np

from rsic_ros.arrays import Array, mean, moments
from rsic_ros.core.bounds import Bounds
from rsic_ros.core.engine import Engine

TOLERANCE = 0.005
"""A change of nearness that is too small to count."""
GAIN = 0.01
"""What a command that nobody asked for must gain over stopping."""
LOST, WILD = 1.0, 1000.0
"""So much further past a limit, one rollout is little worse than another, and then no worse."""
CREEP = 0.04
"""A robot is slow if stopping changes no limit's nearness by more."""
TAIL = 0.05
"""The share of the way to rest that may still be made in the last quarter of a rollout."""
JITTER = 0.01
"""The most noise in a tick that may be a sensor's. A robot with more is taken to wander."""
SPREADS = 3
"""A way of up to so many times that noise may be noise alone."""
LEAST_TICKS = 20
GLANCES = (0, 3, 12, 32)
"""Ticks of short rollouts, which spare the whole one where they show that a robot is not slow."""


class Stopping:
    """The stop command's rollout from one tick's state. Each answer is computed when needed."""

    def __init__(self, engine: Engine, bounds: Bounds, ticks: int, xi: float) -> None:
        """Look `ticks` ahead, or LEAST_TICKS if that is more."""
        self._xi = min(xi / engine.model.manifest.cost.c_hat, 1.0)
        self._engine, self._model, self._stop = engine, engine.model, bounds.stop
        self._stop_after = bounds.stop_after
        self._ticks = max(ticks, LEAST_TICKS)
        self._window = self._ticks // 4

    @cached_property
    def now(self) -> Array:
        """Each limit's present nearness."""
        return self._model.nearness(self._engine.state)

    @cached_property
    def slow(self) -> bool:
        """Whether the robot is at rest or creeps, as far as its limits can tell."""
        for ticks in (glance for glance in GLANCES if glance <= self._window):
            glance = self._model.nearness(self._paths(self._stop, self._stop, ticks))
            if not self._stays(glance, JITTER):
                return False
        return self._stays(self._near, self.noise)

    @cached_property
    def settles(self) -> bool:
        """Whether the robot has come to rest by the last quarter of the rollout."""
        moved = np.sqrt(mean(np.square(self._last_moves), 0))
        calm = moved <= TOLERANCE + SPREADS * self.noise * math.sqrt(self._window)
        tail = TAIL * np.abs(mean(self._near[-1], 0) - self.now)
        return bool((calm & (self._surely(self._last_moves) <= TOLERANCE / 8 + tail)).all())

    @property
    def drift(self) -> Array:
        """The change of each limit's nearness in a tick of that last quarter."""
        drift: Array = mean(self._last_moves, 0) / self._window
        return drift

    @cached_property
    def noise(self) -> Array:
        """The noise of each limit's nearness in one tick that a robot at rest may show."""
        noise: Array = np.minimum(moments(self._near[0], 0)[1], JITTER)
        return noise

    @cached_property
    def suffices(self) -> bool:
        """Whether stopping ends at rest, and at each limit leaves room or goes no further.

        It leaves room if it uses at most half of what lies beyond xi, or beyond the present.
        A way that the sensor's noise would hide is none, so a creeping robot is left to stop.
        """
        inside = self._peak <= (np.minimum(np.maximum(self.now, self._xi), 1.0) + 1) / 2
        if not self.settles or inside.all():
            return self.settles
        no_further = self._reached <= self.now + TOLERANCE / 2 + SPREADS * self.noise
        return bool((inside | no_further).all())

    @cached_property
    def overruns(self) -> bool:
        """Whether stopping would surely carry the robot from below xi to where it rests above."""
        edge = np.maximum(self._xi - TOLERANCE, self.now + TOLERANCE + self.noise)
        return bool(((self.now <= self._xi) & (self._reached > edge)).any())

    def beaten_by(self, action: Array) -> bool:
        """Whether this action, and the backup policy after it, leave the robot better off."""
        stopped = self._near.max(axis=(0, 2))
        manifest = self._model.manifest
        if not self.settles and manifest.value == 'peak':
            stopped = np.maximum(stopped, self._model.value(self._states[-1]) / manifest.cost.c_hat)
        caught = self._model.nearness(self._paths(action, None, self._ticks)).max(axis=(0, 2))
        now = self.now.max()
        peaks, lost = np.maximum([stopped, caught], now), max(now, 1.0) + LOST
        # One wild path must not outweigh the rest, yet a robot that is lost should still brake.
        peaks = np.fmin(peaks, lost) + 0.1 * np.log1p(np.fmin(peaks - lost, WILD).clip(0))
        return bool(peaks[1].mean() < peaks[0].mean() - GAIN)

    def allows(
        self, action: Array, level: float, approach: float, anchor: Array, *, risky: bool
    ) -> bool:
        """Whether the robot may take this action for a tick, and then stop.

        For each limit, it must be no worse than stopping now, or use at most the share `approach`
        of the room that stopping leaves below `level`. An action that is `risky` by V must be no
        worse for the nearest limit. A difference within the ensemble's doubt is none, so that a
        base can turn on the spot, but only until the robot is further out than at `anchor`.
        """
        states = self._paths(action, self._stop_after(action), self._ticks)
        if self._strands(states[-1], level):
            return False
        near, peak = self._model.nearness(states), self._peak
        has_room = near.max(axis=(0, 1)) <= peak + approach * (level - peak)
        if risky:
            has_room[peak.argmax()] = False
        if has_room.all():
            return True
        worse, spread = moments(near - self._near, 1)
        doubt = 2 * spread * (self.now <= anchor + TOLERANCE)
        no_worse = (worse <= np.minimum(doubt, TOLERANCE)).all(axis=0)
        return bool((no_worse | has_room).all())

    def _strands(self, ends: Array, level: float) -> bool:
        """Whether resting there would leave later ticks infeasible, as stopping now would not.

        In a corner V lies above the nearness of either limit, and a robot can slide into one.
        """
        return (
            max((level + self._xi) / 2, self._rest) < self._value(ends) and self._rest <= self._xi
        )

    @cached_property
    def _rest(self) -> float:
        return self._value(self._states[-1])

    def _value(self, states: Array) -> float:
        return float(mean(self._model.value(states), 0)) / self._model.manifest.cost.c_hat

    @cached_property
    def _states(self) -> Array:
        return self._paths(self._stop, self._stop, self._ticks)

    @cached_property
    def _near(self) -> Array:
        """Of shape (ticks + 1, paths, limits)."""
        return self._model.nearness(self._states)

    @cached_property
    def _peak(self) -> Array:
        peak: Array = self._near.max(axis=(0, 1))
        return peak

    @cached_property
    def _reached(self) -> Array:
        """The nearness to each limit that the members agree it comes to."""
        reached: Array = self._surely(self._near).max(axis=0)
        return reached

    @cached_property
    def _last_moves(self) -> Array:
        moves: Array = self._near[-1] - self._near[-1 - self._window]
        return moves

    def _surely(self, values: Array) -> Array:
        """Return the least that the members agree on, of values (..., paths, limits).

        A robot at rest drifts a little in any model, but the members differ about where to.
        """
        shape = (*values.shape[:-2], -1, self._model.members, values.shape[-1])
        opinion, spread = moments(mean(values.reshape(shape), -3), -2)
        least: Array = opinion - 2 * spread
        return least

    def _stays(self, near: Array, noise: Array | float) -> bool:
        return bool((np.abs(mean(near, 1) - self.now) <= CREEP + 2 * noise).all())

    def _paths(self, action: Array, then: Array | None, ticks: int) -> Array:
        return self._engine.paths(action[None], then, ticks)[:, 0]
