"""The one check of a command: it acts for a tick, and then a backup takes over.

    R_beta[V(x1)] <= ceiling                    the paper's condition
    R_beta[peak of a hazard] <= its ceiling     for each hazard, on the backup's rollout from x1

A ceiling lies at or below xi. Where the stop command is the backup, comparison.py says which
commands a hazard admits even above its ceiling.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rsic_ros.arrays import Array, mean
from rsic_ros.core import risk
from rsic_ros.core.comparison import Comparison
from rsic_ros.core.engine import Engine
from rsic_ros.core.hazards import Exposure, Hazards
from rsic_ros.core.settings import Settings
from rsic_ros.estimators.anchors import Anchors
from rsic_ros.robot.bounds import Bounds


class Certificate(NamedTuple):
    """The verdict on one command."""

    action: Array
    risk: float
    """The greatest, of V and of any hazard."""
    admitted: bool
    hazard: int | None = None
    """The one that refuses it, or else the riskiest; None if they were not told apart."""
    then: Array | None = None
    """The stop command that was taken to follow it; None if the backup policy was."""


class Rollouts(NamedTuple):
    """What follows from n commands, when each is followed by a stop command."""

    exposure: Exposure
    risks: Array
    """For each hazard, as a nearness, (n, k)."""
    values: Array
    """The paper's risk, (n,)."""
    rests: Array
    """The mean of V where the robot comes to rest, (n,)."""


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
    _stopped: tuple[Array, Rollouts] | None = field(default=None, init=False)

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

    def by_stopping(self, actions: Sequence[Array], then: Array | None = None) -> list[Certificate]:
        """Certify commands, in one batch, with their stop command or `then` as the backup."""
        rows = np.array(actions)
        then = self.bounds.stop_after(rows) if then is None else then
        exposure, risks, values, rests = self._roll_out(rows, then)
        comparison = self._comparison
        refusing = ~(risks <= comparison.ceilings)
        # V has no direction, so where it objects the nearest limit must not be approached.
        refusing[:, self._nearest] |= values > self.ceiling
        if refusing.any():
            refusing &= ~comparison.excused(exposure, risks)
        # In a corner V lies above the nearness of either limit, and a robot could slide into one.
        if (rest := self._stop.rests[0]) <= self.settings.xi:
            refusing[:, self._nearest] |= rests > max(self._floor, rest)
        admitted = np.asarray(~refusing.any(axis=1))
        hazards = np.where(refusing | admitted[:, None], risks, -math.inf).argmax(axis=1)
        worst = np.maximum(values, self._unit * risks.max(axis=1))
        return list(
            map(Certificate, rows, worst.tolist(), admitted.tolist(), hazards.tolist(), then)
        )

    def binding(self, certificate: Certificate) -> int:
        """Return the hazard in a command's way. V names none, so then it is the nearest limit."""
        if certificate.hazard is not None or len(self.engine.model.description.limits) == 1:
            return certificate.hazard or 0
        paths = self.engine.paths(certificate.action[None], None, max(self.settings.lookahead, 3))
        return int(self.engine.model.nearness(paths).max(axis=(0, 1, 2)).argmax())

    def value(self, action: Array) -> float:
        """Return the paper's risk, R_beta[V(x1)]."""
        return float(self.values(action[None])[0])

    def values(self, actions: Array) -> Array:
        """Return that of each action."""
        return self.engine.risks(actions)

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

    @property
    def stop_states(self) -> Array:
        """The rollout (horizon + 1, paths, state) of stopping at once."""
        return self._stopping()[0]

    @property
    def stop_risks(self) -> Array:
        """Its risk for each hazard, as a nearness."""
        risks: Array = self._stop.risks[0]
        return risks

    @cached_property
    def stop(self) -> Certificate:
        """Its certificate. It is the last resort, so nothing refuses it."""
        risks, stop = self.stop_risks, self.bounds.stop
        worst = float(max(self._stop.values[0], self._unit * risks.max()))
        return Certificate(stop, worst, True, int(risks.argmax()), stop)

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
        close[self._nearest] |= self._stop.values[0] > self._floor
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

    @cached_property
    def _comparison(self) -> Comparison:
        stop, manifest = self._stop.exposure, self.engine.model.manifest
        room = self.anchors.room(stop.peaks[0, -1], self.too_close)
        start = np.minimum(self.stop_risks, self.aims)
        ceilings = start + self.settings.approach * (self.aims - start)
        levels = ceilings, self.floors, np.maximum(self.xi, self.stop_risks)
        return Comparison(manifest, stop, *levels, self.anchors.level, room)

    @property
    def _unit(self) -> float:
        return self.engine.model.manifest.cost.c_hat

    @property
    def _stop(self) -> Rollouts:
        return self._stopping()[1]

    def _stopping(self) -> tuple[Array, Rollouts]:
        if self._stopped is None:
            none = np.empty((0, len(self.bounds.stop)))
            self._roll_out(none, none)
        assert self._stopped is not None
        return self._stopped

    def _roll_out(self, actions: Array, then: Array) -> Rollouts:
        """Roll these out. The tick's first batch takes the stop command along."""
        if first := self._stopped is None:
            stop = self.bounds.stop[None]
            actions, then = np.concatenate([stop, actions]), np.concatenate([stop, then])
        states = self.engine.paths(actions, then, self.horizon)
        with_mean = np.concatenate([states, mean(states, 2)[:, :, None]], axis=2)
        exposure = Exposure.joined([each.exposures(actions, with_mean) for each in self.hazards])
        beta, peaks = self.settings.beta * self._unit, exposure.peaks[:, :-1].swapaxes(1, 2)
        rests = self.engine.model.value(states[-1].reshape(-1, states.shape[-1]))
        rests = mean(rests.reshape(len(actions), -1), 1)
        found = risk.peak_risk(peaks, beta, 1 - self.xi), self.values(actions), rests
        if not first:
            return Rollouts(exposure, *found)
        stopping, others = (
            Rollouts(exposure.rows(part), *(each[part] for each in found))
            for part in (slice(1), slice(1, None))
        )
        self._stopped = states[:, 0], stopping
        return others
