"""The lookahead's check and searches, by `Certifier.by_policy` and `Candidates`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.candidates import SHARES, Candidates, Past
from rsic_ros.core.certificate import Certifier
from rsic_ros.core.engine import Engine
from rsic_ros.core.rest import Rest
from rsic_ros.core.settings import Settings
from rsic_ros.retired.certifiers import RolloutsOnly, of_limits
from rsic_ros.robot.bounds import Bounds


class Choice(NamedTuple):
    """A command and its risk."""

    action: Array
    risk: float
    truncated: bool = False


class Watched:
    """A caller's `out_of_time`, and whether it has said so."""

    def __init__(self, out_of_time: Callable[[], bool]) -> None:
        """Start in time."""
        self._out_of_time, self.passed = out_of_time, False

    def __call__(self) -> bool:
        """Return whether to stop."""
        self.passed = self.passed or self._out_of_time()
        return self.passed


@dataclass
class Lookahead:
    """One tick's rollouts, for the state that the engine has begun."""

    engine: Engine
    bounds: Bounds
    settings: Settings
    aim: float
    """The risk up to which a rollout passes."""
    out_of_time: Callable[[], bool]

    def risk(self, action: Array) -> float:
        """Return the risk of a rollout of the backup policy or, where that fails, of stopping."""
        return self._certifier(RolloutsOnly).by_policy(action).risk

    def retreat(self, found: Choice, ahead: float, safest: Array) -> Choice:
        """Return the command if `ahead`, its rollout, passes; else the first toward `safest`."""
        if ahead <= self.aim:
            return found._replace(risk=max(found.risk, ahead))
        certifier, late = self._certifier(), Watched(self.out_of_time)
        for share in (each for each in SHARES if each == 1 or not late()):
            tried = certifier.by_policy(
                self.bounds.clip(safest + (1 - share) * (found.action - safest))
            )
            if tried.risk <= self.aim:
                break
        return Choice(tried.action, tried.risk, found.truncated or late.passed)

    def search_on(
        self, best: Choice, nominal: Array, box: tuple[Array, Array], rng: np.random.Generator
    ) -> Choice:
        """Search all of the box for a command that meets both conditions, if `best` does not."""
        if best.risk <= self.settings.xi or not self.settings.lookahead or self.settings.multiplier:
            return best
        certifier, late = self._certifier(), Watched(self.out_of_time)
        certifier.bounds = bounds = self.bounds.spanning(box)
        past = Past(best.action, drifts=True)  # So the list never falls back on stopping.
        found = Candidates(
            certifier, Rest(certifier), bounds.clip(nominal), past, rng, late
        ).choose()
        action, risk = (found if found.risk <= self.settings.xi else best)[:2]
        return Choice(action, risk, best.truncated or late.passed)

    def _certifier(self, kind: type[Certifier] = Certifier) -> Certifier:
        certifier = of_limits(self.engine, self.bounds, replace(self.settings, approach=1), kind)
        certifier.aim = self.aim
        return certifier
