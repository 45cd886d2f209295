"""When the inputs of a run arrive, and what a nominal is when it keeps a rate of its own."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError
from rsic_ros.sim.plant import Driver

SLOWEST, FASTEST = 0.5, 10.0
"""The range of an input's rate, as multiples of the model's."""
SOON = 5e-6
"""Seconds. Events so close together are one, in which messages come before the decision."""

Nominal = Callable[[float, Array], Array | None]
"""Takes the time in seconds and the newest reported state. It returns None to stay silent."""


@dataclass(frozen=True)
class Timing:
    """The default is in step: once a period a state arrives, and a nominal answers it at once."""

    state_rate: float = 1.0
    nominal_rate: float = 1.0
    """Both are multiples of the model's rate."""
    jitter: float = 0.0
    """Each message is late by a random share of its interval, up to this one."""
    state_phase: float = 0.0
    nominal_phase: float = 0.0
    """The share of its interval by which every message of an input is late."""
    zeros: float = 0.0
    """The periods for which the robot's driver reports zeros and takes no command, as it starts."""
    nominal_start: float = 0.0
    """The periods before the first nominal."""

    def __post_init__(self) -> None:
        """Refuse a value that is out of its range."""
        for name, value in vars(self).items():
            low, high = (SLOWEST, FASTEST) if name.endswith('rate') else (0.0, 1.0)
            if name in ('zeros', 'nominal_start'):
                high = math.inf
            if not low <= value <= high:
                raise RsicError(f'{name} must be from {low:g} to {high:g}, not {value!r}')

    @property
    def in_step(self) -> bool:
        """Whether states and nominals arrive together, once a period."""
        rates = (self.state_rate, self.nominal_rate, self.jitter)
        return rates == (1, 1, 0) and self.state_phase == self.nominal_phase

    def states(self, period: float, seed: int) -> Iterator[float]:
        """Return the times of the states, in seconds."""
        return self._arrivals(period / self.state_rate, self.state_phase, [seed, 11])

    def nominals(self, period: float, seed: int) -> Iterator[float]:
        """Return the times of the nominals, in seconds."""
        times = self._arrivals(period / self.nominal_rate, self.nominal_phase, [seed, 12])
        return (time for time in times if time >= self.nominal_start * period - SOON)

    def _arrivals(self, interval: float, phase: float, seed: list[int]) -> Iterator[float]:
        rng = np.random.default_rng(seed)
        return ((i + phase + self.jitter * rng.random()) * interval for i in count())


def paced(driver: Driver, period: float) -> Nominal:
    """Call a driver once a period whatever the rate, and repeat its command in between.

    This is for a driver that counts its calls, whose plan would else run faster with the rate.
    """
    calls, command = 0, None

    def nominal(time: float, state: Array) -> Array | None:
        nonlocal calls, command
        while calls * period <= time + SOON:
            calls, command = calls + 1, driver(state)
        return command

    return nominal


def reactive(driver: Driver) -> Nominal:
    """Call a driver for every message. This is for a policy, which has no memory."""
    return lambda time, state: driver(state)
