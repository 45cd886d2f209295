"""Whether a model knows how its base stops, on which all that it promises of obstacles rests."""

import math
from dataclasses import dataclass

import numpy as np

from rsic_ros.core.filter import SafetyFilter
from rsic_ros.logs.transitions import Transitions
from rsic_ros.model.model import Model

FAST = 0.6
"""The share of the top speed from which a stop tells how the base brakes."""
SLACK = 0.25
"""The share of the top speed that a command may ask for, and still count as braking."""
FEWEST = 20


@dataclass(frozen=True)
class Braking:
    """In metres and seconds."""

    speed: float
    """The top speed in the data."""
    way: float
    """To rest from there, if the command changes to stop a tick later; inf if it never rests."""
    seconds: float
    stops: int
    """The recorded ticks of braking from a high speed."""

    @classmethod
    def of(cls, model: Model, data: Transitions) -> 'Braking | None':
        """Return None for a model without obstacles."""
        guard = SafetyFilter(model)
        if guard.avoidance is None:
            return None
        base, place = guard.avoidance.base, guard.avoidance.base.pose[:2]
        speeds = np.hypot(*(data.next_states - data.states)[:, place].T) / base.period
        fastest = speeds.argsort()[int(0.99 * (len(speeds) - 1))]
        top = float(speeds[fastest])
        asked = [math.hypot(*base.velocity(action)) for action in data.actions[speeds > FAST * top]]
        stops = sum(speed < SLACK * top for speed in asked)
        guard.step(data.states[fastest], data.actions[fastest], obstacles=())
        if guard.avoidance.last is None:
            return cls(top, math.inf, math.inf, stops)
        way = guard.avoidance.last.sweep
        return cls(top, way.length, float(way.times[-1]), stops)

    def faults(self) -> list[str]:
        """Return why the model must not be used."""
        if math.isfinite(self.way):
            return []
        return [
            'In the model the base does not come to rest under the stop command, so it would not '
            'be let move near anything. Record more stops, and standing still.'
        ]

    def doubts(self) -> list[str]:
        """Return what to record."""
        if self.stops >= FEWEST:
            return []
        return [
            f'Only {self.stops} recorded ticks brake hard from over {FAST * self.speed:.2g} m/s, '
            'so the way to stop is a guess. Record this ten times on an open floor: drive at '
            'full speed, then send the stop command at once and hold it until the base stands.'
        ]

    def summary(self) -> list[str]:
        """Say what the owner can check with a tape measure."""
        if not math.isfinite(self.way):
            return []
        return [
            f'From {self.speed:.2g} m/s, the top speed in the data, the model has the base at rest '
            f'after {self.way:.2f} m and {self.seconds:.1f} s. Check that on your floor.'
        ]
