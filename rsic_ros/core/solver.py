"""Chooses one tick's command.

    minimise |u - nominal|  subject to  R_beta[V(f(x, u, w))] <= xi

Each action field is measured against its own range. Three things stand around the paper's problem:

- The approach: the search aims at a ceiling below xi, so that noise leaves the next tick feasible.
- The lookahead: a command goes out once a backup's rollout from it meets the condition too.
- The stop rule: where stopping is enough, the command lies between the stop command and the
  nominal. The filter departs from those only to leave the robot better off than stopping would.
  Where stopping is not enough, `settle` hands a robot that is asked to stop to the backup.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core import cem
from rsic_ros.core.bounds import Bounds
from rsic_ros.core.engine import Engine
from rsic_ros.core.envelope import Envelope
from rsic_ros.core.hold import Hold
from rsic_ros.core.lookahead import Choice, Lookahead
from rsic_ros.core.settings import Settings
from rsic_ros.core.stopping import Stopping

BISECTIONS = 5


@dataclass
class Solver:
    """One tick's problem, for the state that the engine has begun."""

    engine: Engine
    bounds: Bounds
    envelope: Envelope
    settings: Settings
    nominal: Array
    last: Array
    """The previous command."""
    hold: Hold | None
    """Since when the stop rule has held the robot back, if it has; `solve` updates it."""
    rng: np.random.Generator
    out_of_time: Callable[[], bool]
    overruled: bool = False
    """Whether the filter has had to drive since the robot was last asked for more than to stop."""
    _held: bool = False

    def solve(self) -> Choice:
        """Return the command to send."""
        if self.hold:
            self.hold.watch(self._stopping)
        choice = self._choose()
        if choice.risk <= self._aim and not self._held:
            self.hold = None
        return choice

    def _choose(self) -> Choice:
        settings = self.settings
        if settings.settle and self.overruled and not self._can_stop:
            risk = max(self._judged(self._safest).risk, self._ahead.risk(self._safest))
            if risk <= settings.xi:
                return Choice(self._safest, risk)
        if settings.correction == 'along' and self._can_stop:
            slowed = self._slow_down()
            if slowed.risk <= settings.xi or not settings.recover:
                return slowed
        if self.asked.risk <= self._ceiling and self._nominal_ahead <= self._aim:
            return Choice(self.nominal, max(self.asked.risk, self._nominal_ahead))
        if not settings.recover and self._must_not_start():
            return self._slow_down()
        found = self._search()
        is_nominal = found.action is self.nominal
        ahead = self._nominal_ahead if is_nominal else self._ahead.risk(found.action)
        best = self._ahead.retreat(found, ahead, self._safest)
        best = self._ahead.search_on(best, self.nominal, self._box, self.rng)
        if best.risk <= settings.xi or settings.multiplier or self._creeps:
            return best
        if (settings.recover and self._can_stop) or self._stopping.beaten_by(best.action):
            return best
        slowed = self._slow_down()
        return slowed._replace(risk=max(slowed.risk, self._ahead.risk(slowed.action)))

    @cached_property
    def asked(self) -> Choice:
        """The nominal, with the paper's risk."""
        return self._judged(self.nominal)

    @cached_property
    def _aim(self) -> float:
        """The risk at which a robot that presses on a limit comes to stay."""
        if self.settings.approach == 1:
            return self.settings.xi
        return self.settings.xi - self.engine.model.manifest.cushion

    @cached_property
    def _ceiling(self) -> float:
        """The risk that this tick may rise to."""
        if self.settings.approach == 1:
            return self._aim
        present = float(self.engine.model.value(self.engine.state[None])[0])
        return min(self.settings.xi, present + self.settings.approach * (self._aim - present))

    @cached_property
    def _ahead(self) -> Lookahead:
        return Lookahead(self.engine, self.bounds, self.settings, self._aim, self.out_of_time)

    @cached_property
    def _stopping(self) -> Stopping:
        ticks = max(self.engine.model.manifest.settling_ticks, self.settings.lookahead)
        return Stopping(self.engine, self.bounds, ticks, self.settings.xi)

    @property
    def _creeps(self) -> bool:
        return self.hold is not None and self.hold.creeps

    @property
    def _can_stop(self) -> bool:
        """Whether the stop command keeps the robot safe, or else no worse off than it is."""
        return not self._creeps and self._stopping.suffices

    @cached_property
    def _resting(self) -> bool:
        """Whether the robot is at rest or creeps, and may be left to stop."""
        return not self.settings.recover and self._stopping.slow and self._can_stop

    @property
    def _needs_no_brake(self) -> bool:
        return self._resting and not self._stopping.overruns

    @cached_property
    def _box(self) -> tuple[Array, Array]:
        """The search's bounds. For a resting robot, no field goes further from stop than asked."""
        bounds = self.bounds
        if not self._resting:
            return bounds.low, bounds.high
        reach = np.abs(self.nominal - bounds.stop)
        return bounds.clip(bounds.stop - reach), bounds.clip(bounds.stop + reach)

    @cached_property
    def _safest(self) -> Array:
        """The command to retreat toward: the backup policy's, or to stop if that is enough."""
        if self._needs_no_brake:
            return self.bounds.stop
        action: Array = self.engine.model.backup(self.engine.state[None])[0]
        return action.clip(*self._box) if np.isfinite(action).all() else self.bounds.stop

    @cached_property
    def _nominal_ahead(self) -> float:
        return self._ahead.risk(self.nominal)

    def _judged(self, action: Array) -> Choice:
        return Choice(action, float(self.engine.risks(action[None])[0]))

    def _must_not_start(self) -> bool:
        """Return whether a search could only move a robot that has no need to move."""
        stopping, limits = self._stopping, self.engine.model.description.limits
        past = [limit for limit, near in zip(limits, stopping.now, strict=True) if not near <= 1]
        if past:
            # Past a limit and past its data, the model may even be wrong about the way home.
            unseen = self.envelope.outside(self.engine.state)
            return any(unseen & limit.excess.fields() for limit in past) or self._can_stop
        if not self._needs_no_brake:
            return False
        stop = self.bounds.stop
        return self._judged(stop).risk > self._ceiling or self._ahead.risk(stop) > self._aim

    def _slow_down(self) -> Choice:
        """Return as much of the nominal as the stop rule allows, down to the stop command."""
        stop, stopping = self.bounds.stop, self._stopping
        self.hold = hold = self.hold or Hold(stopping.now)
        level = min(self._aim / self.engine.model.manifest.cost.c_hat, 1.0)

        def allowed(choice: Choice) -> bool:
            risky, approach = not choice.risk <= self._ceiling, self.settings.approach
            return stopping.allows(choice.action, level, approach, hold.anchor, risky=risky)

        if (self.nominal == stop).all():
            # After a jump of the pose, letting go gives the operator a fresh start.
            hold.anchor = stopping.now
            return self.asked
        if allowed(self.asked):
            return self.asked
        self._held = True
        # A robot that presses on a limit is refused tick after tick, which one rollout shows.
        best, least, most = self._judged(stop), 0.0, 1.0
        smallest = self.bounds.toward(self.nominal, 0.5**BISECTIONS)
        if (self.last == stop).all() and not allowed(self._judged(smallest)):
            return best
        for _ in range(BISECTIONS):
            if self.out_of_time():
                return best._replace(truncated=True)
            share = (least + most) / 2
            choice = self._judged(self.bounds.toward(self.nominal, share))
            if allowed(choice):
                best, least = choice, share
            else:
                most = share
        return best

    def _search(self) -> Choice:
        """Return the closest command under the ceiling, or else the least risky one."""
        if self.asked.risk <= self._ceiling:
            return self.asked
        bounds, settings = self.bounds, self.settings
        low, high = self._box
        # |u - nominal|^2 + w |u - last|^2 is the squared distance to their weighted mean.
        last = self.last.clip(low, high)
        target = last + (self.nominal - last) / (1.0 + settings.smoothing)
        problem = cem.Problem(
            lambda scaled: self.engine.risks(bounds.unscale(scaled)),
            bounds.scale(target),
            self._ceiling,
            settings.multiplier,
            bounds.scale(low),
            bounds.scale(high),
        )
        seeds = target + _seed_shares(self.engine.budget.particles) * (self._safest - target)
        seeds[-1] = last
        found = self.engine.search(problem, bounds.scale(seeds), self.rng, self.out_of_time)
        distance = cem.lengths(bounds.scale(self.nominal) - problem.target)
        if problem.score(distance, np.array(self.asked.risk)) < found.score:
            return self.asked._replace(truncated=found.truncated)
        action = bounds.unscale(found.action).clip(low, high)
        return Choice(action, found.risk, found.truncated)


@cache
def _seed_shares(count: int) -> Array:
    """Return shares of the way to the backup. It does far more than is needed, so most are low."""
    return np.linspace(1, 0, count)[:, None] ** 2
