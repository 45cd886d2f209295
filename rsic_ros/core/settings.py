"""The filter's settings, checked once so that a tick never has to."""

import math
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any, get_args

import numpy as np

from rsic_ros.errors import RsicError
from rsic_ros.model.manifest import Manifest
from rsic_ros.robot.command import Correction
from rsic_ros.robot.recipe import MAX_LOOKAHEAD

MAX_EVALUATIONS = 10_000_000
MAX_PATHS = 1000
GREATEST = {
    'approach': 1.0,
    'assist_angle': math.pi,
    **dict.fromkeys(['beta', 'xi', 'smoothing', 'multiplier'], 1e12),
    **dict.fromkeys(['obstacle_speed', 'unseen_speed'], 1e3),
}
"""No robot needs more, and far more would overflow."""


def number(name: str, given: Any, *, zero: bool = False) -> float:
    """Return a setting as a finite float above 0, or at least 0. Text that spells one counts."""
    try:
        value = math.nan if isinstance(given, bool | np.bool_) else float(given)
    except (TypeError, ValueError, OverflowError):
        value = math.nan
    if not math.isfinite(value) or value < 0 or (value == 0 and not zero):
        bound = 'of 0 or more' if zero else 'above 0'
        raise RsicError(f'{name} must be a finite number {bound}, not {given!r}')
    return value


@dataclass(frozen=True)
class Budget:
    """The work of one intervening tick. The first three defaults are the paper's."""

    iterations: int = 5
    particles: int = 10
    samples: int = 100
    """Successor states for each candidate, rounded up to a multiple of the ensemble's size."""
    paths: int = 20
    """Rollouts for each command that is looked ahead from, rounded up likewise."""

    def __post_init__(self) -> None:
        """Refuse a budget that cannot search."""
        for field, least in zip(fields(self), (1, 2, 1, 2), strict=True):
            value = getattr(self, field.name)
            if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
                raise RsicError(
                    f'{field.name} must be a whole number of {least} or more, not {value!r}'
                )
        if self.paths > MAX_PATHS:
            raise RsicError(f'paths must be at most {MAX_PATHS:,}')
        if self.particles * self.samples > MAX_EVALUATIONS:
            raise RsicError(f'particles times samples must be at most {MAX_EVALUATIONS:,}')


@dataclass(frozen=True)
class Settings:
    """Everything that `SafetyFilter.configure` can change."""

    beta: float
    xi: float
    delay: float = 0.0
    """Seconds from a state to the moment when the command decided on it starts to act."""
    smoothing: float = 0.0
    """Weight of the squared change from the last action, beside 1 for that from the nominal."""
    deadline: float = 0.0
    """Seconds that a search may take; 0 for no limit."""
    multiplier: float = 0.0
    """Above 0, the paper's soft constraint with this fixed multiplier replaces the hard one."""
    recover: bool = False
    """Whether the filter may move a resting robot back inside its limits by itself."""
    correction: Correction = 'closest'
    """'along' first tries the commands between the nominal and the stop command.

    'assist' does so too, after it has steered a base round what stands in its way.
    """
    lookahead: int = 0
    """Ticks that the backup is rolled out before the value network is asked."""
    approach: float = 1.0
    """The share of its distance to xi by which the risk may rise in a tick; 1 for no bound."""
    obstacle_speed: float = 0.0
    """How fast an obstacle may approach, in m/s. The base is at rest before one could touch it."""
    unseen_speed: float = 0.0
    """How fast the base may go where no sensor looks, in m/s."""
    settle: bool = False
    """Whether the backup steers a robot that is asked to stop, once the stop command is unsafe."""
    docking: bool = False
    """Whether the base may slowly touch what lies in its description's docking zone."""
    learn: bool = True
    """Whether `observe` corrects the model. Turning it off forgets what was learned."""
    assist_angle: float = 1.2
    """The most, in radians, by which 'assist' changes the course."""

    def __post_init__(self) -> None:
        """Turn every value into its type, or refuse it."""
        for name in ('beta', 'xi', 'delay', 'smoothing', 'deadline', 'multiplier', 'approach'):
            value = number(name, getattr(self, name), zero=name not in ('beta', 'approach'))
            object.__setattr__(self, name, value)
        for name in ('obstacle_speed', 'unseen_speed', 'assist_angle'):
            object.__setattr__(self, name, number(name, getattr(self, name), zero=True))
        for name, most in GREATEST.items():
            if getattr(self, name) > most:
                raise RsicError(f'{name} must be at most {most:g}, not {getattr(self, name):g}')
        ticks = number('lookahead', self.lookahead, zero=True)
        if not ticks.is_integer() or ticks > MAX_LOOKAHEAD:
            raise RsicError(
                f'lookahead must be a whole number from 0 to {MAX_LOOKAHEAD}, not {ticks:g}'
            )
        object.__setattr__(self, 'lookahead', int(ticks))
        for name in ('recover', 'settle', 'docking', 'learn'):
            if not isinstance(given := getattr(self, name), bool | np.bool_):
                raise RsicError(f'{name} must be true or false, not {given!r}')
            object.__setattr__(self, name, bool(given))
        if self.correction not in get_args(Correction):
            raise RsicError(
                f"correction must be 'closest' or 'along', or 'assist', not {self.correction!r}"
            )

    @classmethod
    def of(cls, manifest: Manifest) -> 'Settings':
        """Return the settings that a model comes with."""
        body = manifest.description.obstacles
        return cls(
            manifest.beta,
            manifest.xi,
            correction=manifest.description.command.correction or 'closest',
            lookahead=manifest.lookahead,
            approach=manifest.approach,
            settle=manifest.settle,
            obstacle_speed=body.obstacle_speed if body else 0.0,
            unseen_speed=body.unseen_speed if body else 0.0,
        )
