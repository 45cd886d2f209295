"""How one axis of a base follows its command, and what is believed of that.

The command acts after a dead time, and is off by a gain. The speed goes a share of its way there
in each tick, but changes by no more than a limit. Speeding up and slowing down each have their own.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rsic_ros.arrays import Array

DEAD_TIMES = np.arange(0.0, 0.451, 0.05)
LAGS = np.array([0.005, 0.03, 0.06, 0.1, 0.15, 0.21, 0.29, 0.39, 0.52])
GAINS = np.array([0.8, 0.9, 1.0, 1.1, 1.2])
LIMITS = np.geomspace(0.02, 40.0, 48)
"""The prior is even over these dead times and lags in s, gains, and limits in m/s^2."""
STILL = 0.04
"""A speed in m/s below which the sign may be the odometry's noise."""
RIM = 0.3
"""The radius in m at which a turn's rate is taken as a speed, so that all axes share the above."""


class Axis(NamedTuple):
    """One hypothesis, in ticks and m/s. Its values are numbers, arrays or a graph's tensors."""

    dead_time: Any
    gain: Any
    rise: Any
    rise_limit: Any
    fall: Any
    fall_limit: Any

    def next_speed(self, speed: Any, commands: Sequence[Any]) -> Any:
        """Return the speed a tick later. The commands come newest first."""
        way = self.gain * delayed(commands, self.dead_time) - speed
        sign, size = np.sign(way), np.abs(way)
        rise = np.minimum(self.rise * size, self.rise_limit)
        fall = np.minimum(self.fall * size, self.fall_limit)
        falling = np.minimum(np.maximum(-sign * speed - STILL, 0.0) / (fall + 1e-9), 1.0)
        return speed + sign * (rise + falling * (fall - rise))

    def fastest(self, speed: float, commands: Sequence[float]) -> float:
        """Return a bound on the speed to which commands, newest first, can yet bring it.

        All are sizes. Those that are older than the dead time have acted already.
        """
        goals = [self.gain * u for u in commands[: math.ceil(self.dead_time) + 1]]
        # A dead time between two ticks shares a command among both.
        gained = sum(min(self.rise * goal, 2 * self.rise_limit) for goal in goals)
        return float(min(speed + gained, max(speed, *goals)))

    def ticks_to_rest(self, speed: float) -> float:
        """Return more ticks than it takes to stop from a speed."""
        knee = min(self.fall_limit / self.fall, self.gain * speed)
        tail = math.log(max(knee / STILL, 1.0)) / self.fall
        return float(self.dead_time + self.gain * speed / self.fall_limit + tail)


def delayed(commands: Sequence[Any], ticks: Any) -> Any:
    """Return the mean over a tick of commands, newest first, that come so many ticks late."""
    return sum(u * np.maximum(1 - np.abs(ticks - age), 0.0) for age, u in enumerate(commands))


def remembered(period: float) -> int:
    """Return the number of past commands that the longest dead time needs."""
    return math.ceil(float(DEAD_TIMES[-1]) / period - 1e-9)


def follows(lag: Any, period: float) -> Any:
    """Return the share of its way that a speed with this lag goes in a tick."""
    return -np.expm1(-period / lag)


def extremes(marginals: Sequence[Array], period: float, doubt: float) -> tuple[Axis, Axis]:
    """Return the agile hypothesis, and the one that gains speed as readily and stops the latest.

    The marginals are of dead time, lag, gain and the two limits. Each value leaves a share `doubt`
    of its marginal beyond it.
    """
    grids = (DEAD_TIMES / period, LAGS, GAINS, LIMITS * period, LIMITS * period)
    dead, lag, gain, rise, fall = (
        _quantiles(grid, marginal, doubt) for grid, marginal in zip(grids, marginals, strict=True)
    )
    quick, slow = follows(lag, period)
    return (
        Axis(dead[0], gain[0], quick, rise[1], quick, fall[1]),
        Axis(dead[1], gain[1], quick, rise[1], slow, fall[0]),
    )


def limit_prior(least: float, doubt: float) -> Array:
    """Return the prior over LIMITS, in which only a share `doubt` lies below the least."""
    edges = _edges(LIMITS)
    below = np.clip((least - edges[:-1]) / np.diff(edges), 0, 1)
    if not (whole := below == 1).any():
        return np.full(len(LIMITS), 1 / len(LIMITS))
    prior: Array = np.where(whole, doubt / whole.sum(), (1 - doubt) / (~whole).sum())
    return prior


def _quantiles(grid: Array, marginal: Array, doubt: float) -> Array:
    """Each value of the grid stands for all that are nearer to it than to another."""
    shares = np.append(0.0, np.cumsum(marginal + 1e-12))
    values: Array = np.interp(np.array([doubt, 1 - doubt]) * shares[-1], shares, _edges(grid))
    return values


def _edges(grid: Array) -> Array:
    return np.concatenate([grid[:1], (grid[1:] + grid[:-1]) / 2, grid[-1:]])
