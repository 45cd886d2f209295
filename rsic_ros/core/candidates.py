"""The commands that a tick tries, in order. The first that is admitted goes out.

    nominal     what was asked for; for a car under `assist`, also with a swerve as its backup
    search      the closest command that meets the paper's condition
    retreats    shares of the way from there to the backup's own command
    last        the stop command where that suffices, and else the least risky of all

The backup is the stop command among obstacles, and where stopping suffices and the robot is slow,
has no policy, or `correction` is not `closest`. Then shares.py takes the place of the search.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core import cem
from rsic_ros.core.certificate import Certificate, Certifier
from rsic_ros.core.paper import closest_safe
from rsic_ros.core.rest import Rest
from rsic_ros.core.shares import Shares
from rsic_ros.robot.bounds import Bounds

SHARES = (0.15, 0.4, 1.0)
"""Of the way to the backup policy's command."""
TIE = 0.1
"""Risks count as equal within this share of the way from the aim to xi_bar."""
WIDE_SEARCHES = 3


class Past(NamedTuple):
    """What earlier ticks add."""

    last: Array
    """The previous command."""
    again: bool = False
    """Whether that was decided for this very period."""
    drifts: bool = False
    """Whether the robot has been seen to drift under the stop command."""
    overruled: bool = False
    """Whether the filter has had to drive since the robot was last asked for more than to stop."""


@dataclass
class Candidates:
    """One tick's list. Commands are certified in batches, and most batches are never reached."""

    certifier: Certifier
    rest: Rest
    nominal: Array
    past: Past
    rng: np.random.Generator
    out_of_time: Callable[[], bool]
    swerves: Array | None = None
    """Other stop commands that may follow the nominal."""

    def __post_init__(self) -> None:
        """Take the tick's parts from the certifier."""
        certifier = self.certifier
        self._engine, self._settings = certifier.engine, certifier.settings
        self._bounds, self._stop = certifier.bounds, certifier.bounds.stop
        self._obstacles = len(certifier.hazards) > 1
        self._has_no_policy = not self._engine.model.has_policy
        seconds = self._engine.model.description.period * (not self.past.again)
        self.shares = Shares(certifier, self.past.last, seconds, self.out_of_time)

    def choose(self) -> Certificate:
        """Return the certificate of the command to send."""
        for certificate in self._listed():
            if certificate.admitted:
                break
        return certificate

    @cached_property
    def asked(self) -> Certificate:
        """The nominal's certificate."""
        if self._prefers_to_stop:
            _ = self._first  # Before `stops_only`, so that the stop command shares its batch.
        if self.stops_only:
            return self._first[0]
        return self.certifier.by_policy(self.nominal, self.certifier.ceiling)

    @cached_property
    def _first(self) -> list[Certificate]:
        return self.shares.ends(self.nominal)

    @cached_property
    def stops_only(self) -> bool:
        """Whether the stop command is the only backup."""
        if self._obstacles or self._engine.model.manifest.gusts:
            return True
        closest = self._settings.correction == 'closest'
        return self._prefers_to_stop and self._can_stop and not (closest and self.rest.overruns)

    def _listed(self) -> Iterator[Certificate]:
        settings, certifier = self._settings, self.certifier
        steers = settings.settle and self.past.overruled and not self._obstacles
        if steers and not (self._can_stop and self.rest.settles.all()):
            yield self._within_xi(certifier.by_policy(self._bounds.clip(self._backup)))
        yield self.asked
        if self.stops_only:
            if self.swerves is not None:
                yield from certifier.by_stopping([self.nominal] * len(self.swerves), self.swerves)
            if (
                self._obstacles
                and self._engine.model.description.constraints
                and not self._can_stop
            ):
                way_out = self._search(self._bounds, self._bounds.clip(self._backup))
                yield from certifier.by_stopping([way_out])
            yield self.shares.most(*self._first)
        elif self.rest.slow and self._can_stop and not (settings.recover or self.rest.overruns):
            found = certifier.by_policy(self._search(self._between(self._stop), self._stop))
            if not settings.lookahead:
                yield found
            yield self.shares.most(
                *self.shares.ends(found.action if found.admitted else self.nominal)
            )
        else:
            yield from self._toward_policy()

    def _toward_policy(self) -> Iterator[Certificate]:
        """List the commands for a robot that may need more than to stop."""
        settings, certifier, bounds = self._settings, self.certifier, self._bounds
        if self.rest.slow and self._can_stop and not settings.recover:
            # It only needs a brake, and gets none that is harder than what it was asked for.
            bounds = self._between(2 * self._stop - self.nominal)
        if self.past.again:
            # The model knows nothing of a command that changes within a period.
            yield self._within_xi(certifier.by_policy(bounds.clip(self.past.last)))
        backup = bounds.clip(self._backup)
        action = self._search(bounds, backup)
        if settings.recover and self._has_no_policy:
            backup = action  # A model whose only backup is to stop finds its way back by V alone.
        best = found = self.asked if action is self.nominal else certifier.by_policy(action)
        yield found._replace(admitted=found.admitted or bool(settings.multiplier))
        for share in SHARES:
            if share == 1 or not self.out_of_time():
                tried = certifier.by_policy(
                    bounds.clip(action + share * (backup - action)), best.risk
                )
                best = min(best, tried, key=lambda each: each.risk)
                yield tried
        # A peak that lies in the present is the same for all commands, and of those that all fail
        # the least risky is the one that V misjudges most. So the riskier, the nearer the backup.
        room = self._engine.model.manifest.xi_bar - certifier.aim
        share = float(np.clip((best.risk - certifier.aim) / room, 0, 1)) if room > 0 else 0.0
        if share == 1:
            best = tried
        elif share and not self.out_of_time():
            leaning = certifier.by_policy(bounds.clip(best.action + share * (backup - best.action)))
            most = best.risk + TIE * room
            if leaning.risk <= (min(most, settings.xi) if best.risk <= settings.xi else most):
                best = leaning
        yield self._within_xi(best)
        yield from map(self._within_xi, self._wide_searches(bounds, best.action))
        if (
            self.past.drifts
            or (settings.recover and self.rest.suffices)
            or self.rest.beaten_by(best.action)
        ):
            yield best
        else:
            yield self.shares.most(*self._first)

    def _search(self, bounds: Bounds, backup: Array) -> Array:
        settings, ceiling = self._settings, self.certifier.ceiling
        if self.certifier.value(self.nominal) <= ceiling:
            return self.nominal
        # |u - nominal|^2 + w |u - last|^2 is the squared distance to their weighted mean.
        last = bounds.clip(self.past.last)
        target = last + (self.nominal - last) / (1.0 + settings.smoothing)
        seeds, soft = (backup, last), settings.multiplier
        return closest_safe(
            self._engine, bounds, target, ceiling, seeds, self.rng, soft, self.out_of_time
        )

    def _wide_searches(self, bounds: Bounds, best: Array) -> Iterator[Certificate]:
        """Search all commands and roll them out. The first search saw no rollout."""
        engine, settings = self._engine, self._settings

        def risks(scaled: Array) -> Array:
            actions = bounds.unscale(scaled)
            risks = engine.risks(actions)
            if (hopeful := risks <= settings.xi).any():
                ahead = engine.path_risks(actions[hopeful], None, settings.lookahead)
                risks[hopeful] = np.maximum(risks[hopeful], ahead)
            return risks

        low, high, target = map(bounds.scale, (bounds.low, bounds.high, self.nominal))
        problem = cem.Problem(risks, target, self.certifier.aim, 0.0, low, high)
        for _ in range(WIDE_SEARCHES if settings.lookahead else 0):
            if self.out_of_time():
                return
            seeds = self.rng.uniform(low, high, (engine.budget.particles, len(low)))
            seeds[0] = bounds.scale(best)
            found = cem.solve(problem, seeds, engine.budget, self.rng, self.out_of_time)
            if found.risk > engine.model.manifest.xi_bar:
                return
            yield self.certifier.by_policy(bounds.clip(bounds.unscale(found.action)))

    @cached_property
    def _prefers_to_stop(self) -> bool:
        """Whether the settings say so, or leave it to a model that has no other backup."""
        settings = self._settings
        if settings.correction != 'closest':
            return True
        plain = 0 < settings.lookahead <= self.certifier.horizon
        return plain and not (settings.smoothing or settings.multiplier) and self._has_no_policy

    @cached_property
    def _backup(self) -> Array:
        action: Array = self._engine.correction.backup(self._engine.state[None])[0]
        return action if np.isfinite(action).all() else self._stop

    @cached_property
    def _can_stop(self) -> bool:
        if self.past.drifts or not self.rest.suffices:
            return False
        return not self._settings.recover or self.certifier.stop_risks.max() <= self.certifier.xi

    def _between(self, corner: Array) -> Bounds:
        """Return the bounds from a corner to the nominal. A smoothed motion may go on, too."""
        going_on = self._settings.smoothing and (self.nominal != self._stop).any()
        return self._bounds.spanning([corner, self.nominal, self.past.last if going_on else corner])

    def _within_xi(self, certificate: Certificate) -> Certificate:
        return certificate._replace(admitted=certificate.risk <= self._settings.xi)
