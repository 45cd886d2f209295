"""Checks a command by a backup's rollout from it, and finds another where that fails."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core import cem
from rsic_ros.core.bounds import Bounds
from rsic_ros.core.engine import Engine
from rsic_ros.core.settings import Settings

RETREATS = (0.15, 0.4, 1.0)
"""The shares of the way to the backup's action that are tried when a rollout fails."""
TIE = 0.1
"""Risks count as equal within this share of the way from the aim to xi_bar."""
FURTHER_SEARCHES = 3
"""The most in a tick. One that ends above xi_bar is the last."""


class Choice(NamedTuple):
    """A command and its risk."""

    action: Array
    risk: float
    truncated: bool = False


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
        ticks = self.settings.lookahead
        if not ticks:
            return -np.inf
        ahead = float(self.engine.path_risks(action[None], None, ticks)[0])
        if ahead <= self.aim:
            return ahead
        stop = self.bounds.stop_after(action)
        return min(ahead, float(self.engine.path_risks(action[None], stop, ticks)[0]))

    def retreat(self, found: Choice, ahead: float, safest: Array) -> Choice:
        """Return the command if `ahead`, its rollout, passes; else the first toward `safest`."""
        best = found._replace(risk=max(found.risk, ahead))
        if ahead <= self.aim:
            return best
        for share in RETREATS:
            # Short of time, only the backup's own action is still tried.
            if share < 1 and self.out_of_time():
                best = best._replace(truncated=True)
                continue
            action = self.bounds.clip(found.action + share * (safest - found.action))
            risk = self._risk_if_below(action, best.risk)
            if risk < best.risk:
                best = best._replace(action=action, risk=risk)
            if risk <= self.aim:
                break
        if best.risk > max(self.engine.model.manifest.xi_bar, self.settings.xi):
            # Among commands that all fail, the least risky is the one that V misjudges most.
            return best._replace(action=safest, risk=risk)
        if best.risk <= self.aim or self.out_of_time():
            return best
        return self._lean_back(best, safest)

    def search_on(
        self, best: Choice, nominal: Array, box: tuple[Array, Array], rng: np.random.Generator
    ) -> Choice:
        """Search all of the box for a command that meets both conditions, if `best` does not.

        The first search keeps near the line from the nominal to the backup, and sees no rollout.
        """
        settings, bounds, budget = self.settings, self.bounds, self.engine.budget
        if best.risk <= settings.xi or not settings.lookahead or settings.multiplier:
            return best
        low, high = map(bounds.scale, box)
        problem = cem.Problem(self._both_risks, bounds.scale(nominal), self.aim, 0.0, low, high)
        for _ in range(FURTHER_SEARCHES):
            if self.out_of_time():
                return best._replace(truncated=True)
            seeds = rng.uniform(low, high, (budget.particles, len(low)))
            seeds[0] = bounds.scale(best.action)
            found = cem.solve(problem, seeds, budget, rng, self.out_of_time)
            if found.risk <= settings.xi:
                return Choice(bounds.unscale(found.action).clip(*box), found.risk, found.truncated)
            if found.risk > self.engine.model.manifest.xi_bar:
                break
        return best

    def _both_risks(self, scaled: Array) -> Array:
        """Return the larger of the two risks, or the paper's alone where that fails already."""
        actions = self.bounds.unscale(scaled)
        risks = self.engine.risks(actions)
        if (hopeful := risks <= self.settings.xi).any():
            ahead = self.engine.path_risks(actions[hopeful], None, self.settings.lookahead)
            risks[hopeful] = np.maximum(risks[hopeful], ahead)
        return risks

    def _risk_if_below(self, action: Array, most: float) -> float:
        """Return the larger of the two risks, or the paper's alone if that passes `most`."""
        risk = float(self.engine.risks(action[None])[0])
        return max(risk, self.risk(action)) if risk <= most else risk

    def _lean_back(self, best: Choice, safest: Array) -> Choice:
        """Go toward the backup, the more the nearer the risk is to xi_bar, if that is no riskier.

        A peak that lies in the present is the same for every command that goes no further. The
        closest of those would keep the robot above the aim for good, and noise would push it on.
        """
        room = self.engine.model.manifest.xi_bar - self.aim
        share = min((best.risk - self.aim) / room, 1.0) if room > 0 else 0.0
        action = self.bounds.clip(best.action + share * (safest - best.action))
        most = best.risk + TIE * room
        most = min(most, self.settings.xi) if best.risk <= self.settings.xi else most
        risk = self._risk_if_below(action, most)
        return best._replace(action=action, risk=risk) if risk <= most else best
