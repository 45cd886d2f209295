"""A tick, from its hazards to its decision, and what it hands to the next."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.anchors import Anchors
from rsic_ros.core.bounds import Bounds
from rsic_ros.core.candidates import Candidates
from rsic_ros.core.certificate import Certifier
from rsic_ros.core.decision import Decision, Reason
from rsic_ros.core.drift import Drift
from rsic_ros.core.engine import Engine
from rsic_ros.core.envelope import Envelope
from rsic_ros.core.hazards import Hazards, Limits
from rsic_ros.core.obstacles import geometry
from rsic_ros.core.obstacles.avoidance import Avoidance, Shown
from rsic_ros.core.obstacles.scene import Scene
from rsic_ros.core.rest import TOLERANCE, Rest
from rsic_ros.core.settings import Settings


class Tick(NamedTuple):
    """One tick's inputs, all of them sound."""

    state: Array
    """Whole, as it was measured."""
    pending: int
    """The periods from then until the command acts."""
    scene: Scene | None
    bounds: Bounds
    asked: Array
    stepped: Array
    """As much of that as one tick may send."""
    nominal: Array
    """As much of that as every possible past allows."""
    last: Array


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

    def __init__(self, engine: Engine, envelope: Envelope, avoidance: Avoidance | None) -> None:
        """Start with no past."""
        self._engine, self._limits, self._avoidance = engine, Limits(engine.model, envelope), avoidance
        self._model, self._period = engine.model, engine.model.description.period
        stopping = self._model.manifest.stopping_ticks
        self._horizon = max(stopping, avoidance.base.horizon) if avoidance else stopping
        self._time = self._periods = 0.0
        self.forget()

    def forget(self) -> None:
        """Drop what is known of how near the hazards have been."""
        self._anchors, self._overruled = Anchors(), False
        self._drift: Drift | None = None

    def advance(self, time: float | None) -> None:
        """Go on to this time, or by a period."""
        time = self._time + self._period if time is None else time
        self._periods, self._time = min(max(time - self._time, 0) / self._period, 1e3), time

    def decide(
        self, tick: Tick, settings: Settings, rng: np.random.Generator, deadline: Deadline
    ) -> Decision:
        """Return the decision for the state that the engine has begun."""
        engine, manifest, stop = self._engine, self._model.manifest, tick.bounds.stop
        # One rollout cannot be cut short, so under a deadline none is longer than the model's own.
        most = max(manifest.lookahead, self._horizon)
        if shortened := settings.deadline > 0 and settings.lookahead > most:
            settings = replace(settings, lookahead=most)
        hazards: list[Hazards] = [self._limits]
        if (avoidance := self._avoidance) and (scene := tick.scene):
            age = scene.age + scene.lag + tick.pending * self._period
            scene = replace(scene, points=scene.usable_points(), age=age, time=self._time)
            hazards.append(around := avoidance.hazards(scene, settings, tick.state, engine.state))
        self._anchors.advance(self._periods, moved=bool((tick.last != stop).any()))
        certifier = Certifier(engine, tick.bounds, settings, hazards, self._anchors, self._horizon)
        rest, idle = Rest(certifier), bool((tick.stepped == stop).all())
        if self._drift:
            self._drift.see(self._periods, rest.now, rest.drift, rest.noise)
        drifts, self._overruled = bool(self._drift and self._drift.confirmed), self._overruled & idle

        candidates = Candidates(
            certifier, rest, tick.nominal, tick.last, rng, deadline, drifts, self._overruled
        )
        sent, asked = candidates.choose(), candidates.asked

        self._overruled |= idle and bool((sent.action != stop).any())
        if sent.hazard is None and sent.admitted:  # So it is not too close.
            self._anchors = Anchors()
        if not (self._drift or sent.hazard is not None) or not certifier.above_aim:
            self._drift = None
        elif not self._drift:
            self._drift = Drift(rest.now, TOLERANCE, self._horizon / 2)
        feasible = sent.risk <= settings.xi
        reason = Reason.PASSED if (sent.action == tick.asked).all() else Reason.MODIFIED
        binding, point = '', None
        if not feasible or (sent.action != tick.stepped).any():
            hazard = certifier.binding(asked)
            binding = [name for each in hazards for name in each.names][hazard]
        if avoidance and scene:
            pose, origin = tick.state[avoidance.base.pose], avoidance.origin(tick.state)
            way = around.judged[sent.action.tobytes()][0]
            avoidance.last = Shown(tick.asked, engine.state.astype(float), origin, scene.points, way)
            points = around.judged[asked.action.tobytes()][1]
            if binding and (point := points.get(hazard - len(hazards[0].names))) is not None:
                point = geometry.into_frame(pose, point + origin)
        held_back = (tick.nominal != tick.stepped).any()
        return Decision(
            sent.action.copy(),
            reason if feasible else Reason.INFEASIBLE,
            sent.risk,
            feasible,
            certifier.value(tick.stepped) if held_back else asked.risk,
            deadline.passed or shortened,
            binding=binding,
            point=point,
        )
