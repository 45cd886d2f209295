"""A tick, from its hazards to its decision, and what it hands to the next."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.body.body import Body
from rsic_ros.core.candidates import Candidates, Past
from rsic_ros.core.certificate import Certificate, Certifier
from rsic_ros.core.decision import Decision, Reason
from rsic_ros.core.engine import Engine
from rsic_ros.core.gusts import Gusts
from rsic_ros.core.hazards import Hazards, Limits
from rsic_ros.core.obstacles.avoidance import Avoidance
from rsic_ros.core.obstacles.hazards import Surroundings
from rsic_ros.core.obstacles.scene import Scene
from rsic_ros.core.rest import TOLERANCE, Rest
from rsic_ros.core.settings import Settings
from rsic_ros.estimators.anchors import Anchors
from rsic_ros.estimators.drift import Drift
from rsic_ros.estimators.envelope import Envelope
from rsic_ros.robot.bounds import Bounds

BATCH = 50
"""A planner's commands are rolled out so many at a time, which bounds the memory."""


class Tick(NamedTuple):
    """One tick's inputs, all of them sound."""

    state: Array
    """Whole, as it was measured."""
    ahead: float
    """The periods from then until the command acts."""
    scene: Scene | None
    bounds: Bounds
    asked: Array
    stepped: Array
    """As much of that as one tick may send."""
    nominal: Array
    """As much of that as every possible past allows."""
    last: Array
    duration: float
    """The factor on the ticks in which the model comes to rest."""
    valid: bool = True
    """If not, the stop command stands in for what was asked."""
    clipped: bool = False


class Deadline:
    """Call it before each piece of work: it says whether one as long as the last would be late."""

    def __init__(self, seconds: float, clock: Callable[[], float]) -> None:
        """Start now; 0 seconds are no limit."""
        self._clock, self._last, self.passed = clock, clock(), False
        self._end = self._last + seconds if seconds else math.inf

    def __call__(self) -> bool:
        """Return whether to stop."""
        before, self._last = self._last, self._clock()
        self.passed = self.passed or 2 * self._last - before > self._end
        return self.passed


class Ticks:
    """All that it remembers advances with the robot's time, however often it is called."""

    def __init__(
        self,
        engine: Engine,
        envelope: Envelope,
        avoidance: Avoidance | None,
        body: Body | None = None,
    ) -> None:
        """Start with no past."""
        self._engine, self._limits, self._avoidance = (
            engine,
            Limits(engine.model, envelope),
            avoidance,
        )
        self._period = engine.model.description.period
        stopping = engine.model.manifest.stopping_ticks
        self._horizon = max(stopping, avoidance.base.horizon) if avoidance else stopping
        self._body, self._keys = body, body.keys if body else []
        self._horizon = max(self._horizon, body.horizon if body else 0)
        self._time = self._periods = 0.0
        self._anchors, self._overruled = Anchors(), False
        self._drift: Drift | None = None
        self._gusts = Gusts() if engine.model.manifest.gusts else None

    def limits_moved(self) -> None:
        """Watch for a drift anew. The anchors stay, or a limit that jitters could be crept past."""
        self._drift, self._overruled = None, False

    def advance(self, time: float | None) -> None:
        """Go on to this time, or by a period."""
        time = self._time + self._period if time is None else time
        self._periods, self._time = min(max(time - self._time, 0) / self._period, 1e3), time

    def decide(
        self, tick: Tick, settings: Settings, rng: np.random.Generator, deadline: Deadline
    ) -> Decision:
        """Return the decision for the state that the engine has begun."""
        engine, stop = self._engine, tick.bounds.stop
        # One rollout cannot be cut short, so under a deadline none is longer than the model's own.
        horizon = math.ceil(tick.duration * self._horizon)
        most = max(engine.model.manifest.lookahead, horizon)
        if shortened := settings.deadline > 0 and settings.lookahead > most:
            settings = replace(settings, lookahead=most)
        nominal, around, swerves = tick.nominal, self._around(tick, settings, self._time), None
        if self._avoidance and around and settings.correction == 'assist':
            nominal = self._avoidance.steered(around, nominal, tick.bounds, settings.assist_angle)
            swerves = self._avoidance.swerves(nominal, tick.bounds)
        hazards = self._hazards(around)
        self._anchors.advance(self._periods, moved=bool((tick.last != stop).any()))
        certifier = Certifier(engine, tick.bounds, settings, hazards, self._anchors, horizon)
        rest, idle = Rest(certifier), bool((tick.stepped == stop).all())
        if self._gusts:
            nominal = self._gusts.countered(certifier, rest.now, nominal, self._periods)
        if self._drift:
            self._drift.see(self._periods, rest.now, rest.drift, rest.noise)
        self._overruled &= idle
        drifts = self._drift is not None and self._drift.confirmed
        past = Past(tick.last, not self._periods, drifts, self._overruled)
        candidates = Candidates(certifier, rest, nominal, past, rng, deadline, swerves)
        sent, asked = candidates.choose(), candidates.asked
        if (nominal != tick.nominal).any():
            (asked,) = certifier.by_stopping([tick.nominal])
        self._overruled |= idle and bool((sent.action != stop).any())
        self._remember(sent, certifier, rest)

        feasible, binding, point = sent.risk <= settings.xi, '', None
        reason = Reason.PASSED if (sent.action == tick.asked).all() else Reason.MODIFIED
        if not feasible or (sent.action != tick.stepped).any():
            refused = candidates.shares.refused or asked
            hazard = certifier.binding(refused)
            binding = [name for each in hazards for name in each.names][hazard]
            if around:
                point = around.point(refused.action, hazard - len(self._limits.names))
        if self._avoidance and around:
            self._avoidance.show(around, tick.asked, sent.action, engine.state)
        held_back = (tick.nominal != tick.stepped).any()
        return Decision(
            sent.action.copy(),
            (reason if feasible else Reason.INFEASIBLE) if tick.valid else Reason.INVALID_COMMAND,
            sent.risk,
            feasible,
            certifier.value(tick.stepped) if held_back else asked.risk,
            deadline.passed or shortened,
            tick.clipped,
            binding,
            point,
            float(np.linalg.norm((sent.action - tick.stepped) / tick.bounds.half)),
            None if sent.then is None else sent.then.copy(),
        )

    def risks(self, tick: Tick, settings: Settings, actions: Array) -> Array:
        """Return each action's risk with stopping as the backup, and remember nothing of it."""
        hazards = self._hazards(self._around(tick, settings, None))
        horizon = math.ceil(tick.duration * self._horizon)
        certifier = Certifier(self._engine, tick.bounds, settings, hazards, Anchors(), horizon)
        risks, sound = np.full(len(actions), math.inf), np.isfinite(actions).all(axis=1)
        for rows in np.array_split(np.flatnonzero(sound), 1 + len(actions) // BATCH):
            if len(rows):
                risks[rows] = [each.risk for each in certifier.by_stopping(list(actions[rows]))]
        return risks

    def _hazards(self, around: Surroundings | None) -> list[Hazards]:
        contacts = self._contacts(self._body) if self._body else None
        return [each for each in (self._limits, around, contacts) if each]

    def _around(self, tick: Tick, settings: Settings, time: float | None) -> Surroundings | None:
        if not (self._avoidance and tick.scene):
            return None
        age = tick.scene.age + tick.scene.lag + tick.ahead * self._period
        scene = replace(tick.scene, age=age, time=time)
        return self._avoidance.hazards(scene, settings, tick.state, self._engine.state)

    def _contacts(self, body: Body) -> Hazards:
        """Return the body's hazards. In a new scene, the pairs that stayed keep their anchors."""
        if body.keys is not self._keys:
            first = len(self._limits.names)
            places = {key: i for i, key in enumerate(self._keys, first)}
            self._anchors.rearrange(
                np.array([*range(first), *(places.get(k, -1) for k in body.keys)])
            )
            self._keys = body.keys
        return body.hazards(self._engine.state)

    def _remember(self, sent: Certificate, certifier: Certifier, rest: Rest) -> None:
        by_stopping = sent.hazard is not None
        if sent.admitted and not by_stopping:  # Then the robot is not too close.
            self._anchors = Anchors()
        if self._drift and not self._drift.lasts(self._periods, above_aim=certifier.above_aim):
            self._drift = None
        elif not self._drift and by_stopping and certifier.above_aim:
            self._drift = Drift(rest.now, TOLERANCE, certifier.horizon / 2)
