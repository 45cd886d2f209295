"""Keeps a robot that wanders under the stop command away from its limits.

    what a command adds to the nearness at rest <= (period / SECONDS) (aim - nearness at rest)

So it nears its aim gently, and is pushed back if a gust carries it beyond. This only changes the
nominal, which is then certified like any other. A robot that starts beyond its aim, or is put
there, is left alone until it is asked to move, and is then only kept from being carried on: a
drone on the ground must not take off by itself, however its height reading drifts.
"""

import numpy as np

from rsic_ros.arrays import Array, mean, moments
from rsic_ros.core.certificate import Certifier

WANDER = 4
"""The aim lies so many spreads of where the robot would rest below xi."""
SECONDS, AVERAGED = 1.0, 3.0
"""The time of that condition, and the seconds over which noisy estimates are averaged."""
FAR = 0.1
"""A robot whose nearness jumps by more, or that is further past a limit, was not carried there."""
TRIED, SLIGHT = 0.25, 0.3
"""Each field is tried at the first share of its way to a bound. It has no part in a limit if its
effect is less than the second share of the greatest."""
TURNED = 0.5
"""Effects that differ from their average by more than this share are no noise: the robot turned."""


class Gusts:
    """Remembers how far the robot wanders, and where it was put down beyond an aim."""

    def __init__(self) -> None:
        """Start with nothing seen."""
        self._start = self._last = self._spread = self._effects = np.array(np.nan)
        self._driven = np.array(False)

    def countered(self, certifier: Certifier, now: Array, nominal: Array, periods: float) -> Array:
        """Return a command near the nominal that meets the condition at the nearness `now`."""
        model, bounds = certifier.engine.model, certifier.bounds
        ends, period = model.nearness(certifier.stop_states[-1]), model.description.period
        share = min(periods * period / AVERAGED, 1)
        effects = self._steady_effects(_effects(certifier, ends), share)
        self._driven = self._driven | (nominal != bounds.stop).any()
        allowed = period / SECONDS * self._room(certifier, now, ends, share)
        for effect, most in zip(effects, allowed, strict=True):
            excess = effect @ ((nominal - bounds.stop) / bounds.half) - most
            if excess > 0 and effect.any():
                nominal = bounds.clip(nominal - bounds.half * effect * excess / (effect @ effect))
        return nominal

    def _room(self, certifier: Certifier, now: Array, ends: Array, share: float) -> Array:
        """Return how much nearer to each limit the robot may rest; below 0, it must go back."""
        rest, spread = moments(ends, 0)
        self._spread = _averaged(self._spread, spread, share)
        aims = np.minimum(certifier.xi - WANDER * self._spread, certifier.aims[: len(now)])
        carried, self._last = (np.abs(now - self._last) <= FAR) & (now <= 1 + FAR), now
        self._driven = self._driven & carried
        held = carried & (self._driven | np.isneginf(self._start))
        start = np.where(held, self._start, rest + self._spread)
        self._start = np.where(rest < aims, -np.inf, start)
        room: Array = np.clip(self._start - rest, aims - rest, np.maximum(aims - rest, 0))
        return room

    def _steady_effects(self, effects: Array, share: float) -> Array:
        """Take in this tick's effects, and return their averages without the slight ones."""
        change = np.linalg.norm(effects - self._effects, axis=1) / np.linalg.norm(effects, axis=1)
        turned = np.clip(change - TURNED, 0, 1 - share)[:, None]
        self._effects = _averaged(self._effects, effects, share + turned)
        sizes = np.abs(self._effects)
        return np.where(sizes >= SLIGHT * sizes.max(axis=1, keepdims=True), self._effects, 0)


def _effects(certifier: Certifier, ends: Array) -> Array:
    """Return what a tick of each field adds to the nearness at rest, as (limits, fields)."""
    engine, bounds = certifier.engine, certifier.bounds
    steps = TRIED * (np.where(bounds.stop <= bounds.centre, bounds.high, bounds.low) - bounds.stop)
    paths = engine.paths(bounds.stop + np.diag(steps), bounds.stop, certifier.horizon)
    changes = mean(engine.model.nearness(paths[-1]) - ends, 1)
    effects: Array = np.nan_to_num(changes.T * bounds.half / steps, posinf=0, neginf=0)
    return effects


def _averaged(old: Array, new: Array, share: Array | float) -> Array:
    both = old + share * (new - old)
    return np.where(np.isfinite(both), both, new)
