"""The one check of a command: it acts for a tick, and then a backup takes over.

    R_beta[V(x1)] <= ceiling                    the paper's condition
    R_beta[peak of a hazard] <= its ceiling     for each hazard, on the backup's rollout from x1

A ceiling lies at or below xi. Under the stop command, a hazard above its ceiling still admits a
command that, compared with stopping at once,

    leaves      ends clearly further from it, and comes no nearer on the way; or
    grazes      ends about as near, and keeps the risk below a floor, a little above the aim;
                above that floor it must be slow, and end no nearer than the robot's anchor.

The floor is fixed and an anchor only moves away from its hazard, so nothing here adds up.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rsic_ros.arrays import Array, mean, moments
from rsic_ros.core import risk
from rsic_ros.core.engine import Engine
from rsic_ros.core.hazards import Exposure, Hazards, least_cushion
from rsic_ros.core.settings import Settings
from rsic_ros.estimators.anchors import Anchors
from rsic_ros.robot.bounds import Bounds

SPREADS = 3
"""A difference of up to so many standard deviations may be noise alone."""
GRAZE, LEAVE = 0.1, 0.3
"""A move grazes if it loses at most the first share of its length, and leaves if it wins the
second. The noise of a scan can feign less."""
ROUNDING = 1e-6


class Certificate(NamedTuple):
    """The verdict on one command."""

    action: Array
    risk: float
    """The greatest, of V and of any hazard."""
    admitted: bool
    hazard: int | None = None
    """The one that refuses it, or else the riskiest; None if they were not told apart."""


@dataclass
class Certifier:
    """Certifies commands for the state that the engine has begun."""

    engine: Engine
    bounds: Bounds
    settings: Settings
    hazards: Sequence[Hazards]
    """The limits come first."""
    anchors: Anchors
    horizon: int
    """The ticks of a rollout of the stop command."""

    def by_policy(self, action: Array, most: float = math.inf) -> Certificate:
        """Certify with the learned backup, whose rollout V ends after `lookahead` ticks.

        V stands for the limits and the edge of the data alike. It knows nothing of obstacles.
        The rollout is spared if the paper's risk is above `most` already.
        """
        value, ticks = self.value(action), self.settings.lookahead
        ahead = -math.inf
        if ticks and value <= most:
            ahead = float(self.engine.path_risks(action[None], None, ticks)[0])
            if ahead > self.aim:
                stop = self.bounds.stop_after(action)
                ahead = min(ahead, float(self.engine.path_risks(action[None], stop, ticks)[0]))
        return Certificate(action, max(value, ahead), value <= self.ceiling and ahead <= self.aim)

    def by_stopping(self, action: Array) -> Certificate:
        """Certify with the stop command as the backup, until the robot is at rest."""
        stops = bool((action == self.bounds.stop).all())
        states = self.stop_states if stops else self.rollout(action)
        exposure = self.stopping if stops else self._expose(action, states)
        risks = self.stop_risks if stops else self._risks(exposure)
        value = self._stop_value if stops else self.value(action)
        refusing = ~(risks <= self._ceilings)
        # V has no direction, so where it objects the nearest limit must not be approached.
        refusing[self._nearest] |= value > self.ceiling
        room = self._room
        if refusing.any():
            refusing &= ~self._excused(exposure, risks, room)
        # In a corner V lies above the nearness of either limit, and a robot could slide into one.
        if self._stop_end <= self.settings.xi:
            refusing[self._nearest] |= self._end(states) > max(self._floor, self._stop_end)
        hazard = int(np.where(refusing | ~refusing.any(), risks, -math.inf).argmax())
        return Certificate(action, max(value, self._unit * risks.max()), not refusing.any(), hazard)

    def binding(self, certificate: Certificate) -> int:
        """Return the hazard in a command's way. V names none, so then it is the nearest limit."""
        if certificate.hazard is not None or len(self.engine.model.description.limits) == 1:
            return certificate.hazard or 0
        paths = self.engine.paths(certificate.action[None], None, max(self.settings.lookahead, 3))
        return int(self.engine.model.nearness(paths).max(axis=(0, 1, 2)).argmax())

    def value(self, action: Array) -> float:
        """Return the paper's risk, R_beta[V(x1)]."""
        return float(self.engine.risks(action[None])[0])

    def rollout(self, action: Array) -> Array:
        """Return the states (horizon + 1, paths, state) of this action, and then of stopping."""
        return self.engine.paths(action[None], self.bounds.stop_after(action), self.horizon)[:, 0]

    @cached_property
    def aim(self) -> float:
        """The risk at which a robot that presses on a limit comes to stay."""
        gradual = self.settings.approach < 1
        return self.settings.xi - gradual * self.engine.model.manifest.cushion

    @cached_property
    def ceiling(self) -> float:
        """The paper's risk may go the share `approach` of its way to the aim in a tick."""
        if self.settings.approach == 1:
            return self.aim
        present = float(self.engine.model.value(self.engine.state[None])[0])
        return min(self.settings.xi, present + self.settings.approach * (self.aim - present))

    @cached_property
    def stop_states(self) -> Array:
        """The rollout of stopping at once."""
        return self.rollout(self.bounds.stop)

    @cached_property
    def stopping(self) -> Exposure:
        """Its exposure."""
        return self._expose(self.bounds.stop, self.stop_states)

    @cached_property
    def stop_risks(self) -> Array:
        """Its risk for each hazard, as a nearness."""
        return self._risks(self.stopping)

    @cached_property
    def aims(self) -> Array:
        """The aim for each hazard, as a nearness."""
        aims: Array = self.xi - np.concatenate([each.cushions for each in self.hazards])
        return aims

    @property
    def above_aim(self) -> bool:
        """Whether stopping would leave the robot above its aim at a limit."""
        return bool((self.stop_risks > self.aims)[: len(self.hazards[0].names)].any())

    @cached_property
    def floors(self) -> Array:
        """Above these, the robot is too close."""
        floors: Array = self.aims + (self.xi - self.aims) / 4
        return floors

    @cached_property
    def too_close(self) -> Array:
        """Whether stopping leaves each hazard above its floor. V speaks for the nearest limit."""
        close: Array = ~(self.stop_risks <= self.floors)
        close[self._nearest] |= self._stop_value > self._floor
        return close

    @property
    def _floor(self) -> float:
        return (self.aim + self.settings.xi) / 2

    @cached_property
    def _nearest(self) -> int:
        return int(self.stop_risks[: len(self.engine.model.description.limits)].argmax())

    @property
    def xi(self) -> float:
        """The setting, as a nearness."""
        return min(self.settings.xi / self._unit, 1.0)

    def _excused(self, exposure: Exposure, risks: Array, room: Array) -> Array:
        """Return the hazards that a command leaves or grazes."""
        stop = self.stopping
        changes = np.array([exposure.peaks - stop.peaks, exposure.ends - stop.ends])
        doubt = SPREADS * moments(changes[:, :-1], 1)[1]
        length = exposure.length - stop.length
        blur = np.maximum(doubt, GRAZE * length) + ROUNDING
        (peak, end), slow = changes[:, -1], exposure.length <= 1
        # An end that is far from the hazard has no part in the risk.
        matters = exposure.ends[-1] + (risks - exposure.peaks[-1]) > self._ceilings
        grazes = (peak <= blur[0]) & ((end <= blur[1]) | ~matters)
        leaves = (-end > np.maximum(blur[1], LEAVE * length)) & (
            peak <= slow * self._tolerance + ROUNDING
        )
        # Once it would touch in any case, driving on through would seem to lead away.
        leaves &= slow | (stop.peaks[-1] < 1)
        room = np.maximum(room, exposure.line - self.anchors.level)
        stays = slow & (np.maximum(peak, np.where(matters, end, peak)) <= room + self._tolerance)
        excused: Array = leaves | (grazes & ((risks <= self.floors) | stays))
        return excused

    @cached_property
    def _tolerance(self) -> Array:
        """Less than the model can tell, a small part of its margin, and never the hazard."""
        depth, spread = self.stopping.peaks[-1], moments(self.stopping.peaks[:-1], 0)[1]
        most = np.minimum(np.abs(1 - depth), least_cushion(self.engine.model.manifest)) / 2
        tolerance: Array = np.minimum(spread, most) + ROUNDING
        return tolerance

    @cached_property
    def _room(self) -> Array:
        return self.anchors.room(self.stopping.peaks[-1], self.too_close)

    @cached_property
    def _ceilings(self) -> Array:
        start = np.minimum(self.stop_risks, self.aims)
        ceilings: Array = start + self.settings.approach * (self.aims - start)
        return ceilings

    @cached_property
    def _stop_value(self) -> float:
        return self.value(self.bounds.stop)

    @cached_property
    def _stop_end(self) -> float:
        return self._end(self.stop_states)

    def _end(self, states: Array) -> float:
        return float(mean(self.engine.model.value(states[-1]), 0))

    @property
    def _unit(self) -> float:
        return self.engine.model.manifest.cost.c_hat

    def _expose(self, action: Array, states: Array) -> Exposure:
        states = np.concatenate([states, states.mean(axis=1, keepdims=True)], axis=1)
        return Exposure.joined([each.exposure(action, states) for each in self.hazards])

    def _risks(self, exposure: Exposure) -> Array:
        return risk.peak_risk(exposure.peaks[:-1].T, self.settings.beta * self._unit, 1 - self.xi)
