"""The safety filter: it checks a tick's inputs, and keeps what one tick hands to the next.

core/certificate.py states what a command must meet, and core/candidates.py which are tried.
"""

import time
from collections import deque
from collections.abc import Callable
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rsic_ros.arrays import Array, as_rows, as_vector
from rsic_ros.core import risk
from rsic_ros.core.configurable import Configurable
from rsic_ros.core.decision import Decision, Reason
from rsic_ros.core.delay import MAX_DELAY_TICKS
from rsic_ros.core.dynamics import Dynamics
from rsic_ros.core.engine import Estimator
from rsic_ros.core.fast_engine import best_engine
from rsic_ros.core.obstacles.scene import Scene
from rsic_ros.core.settings import Budget
from rsic_ros.core.tick import Deadline, Tick, Ticks
from rsic_ros.errors import RsicError
from rsic_ros.estimators import saved
from rsic_ros.estimators.envelope import Envelope
from rsic_ros.estimators.latch import latch_for
from rsic_ros.estimators.learner import Lesson
from rsic_ros.estimators.memory import Recall, Stepper
from rsic_ros.estimators.surprise import SurpriseMonitor
from rsic_ros.estimators.warm_up import hold_back
from rsic_ros.model.model import Model
from rsic_ros.model.prior.wheeled import base_model
from rsic_ros.robot.bounds import Bounds

LARGEST = float(np.finfo(np.float32).max)
Late = tuple[float, Array]


class SafetyFilter(Configurable):
    """Passes a command that is safe enough, and otherwise finds the closest one that is.

    One filter serves one robot from one thread. A state is the described fields, and the filter
    carries whatever the model remembers. A whole state, with that memory, is taken as it is.
    """

    def __init__(
        self,
        model: Model,
        seed: int | None = 0,
        *,
        budget: Budget | None = None,
        dynamics: Dynamics | None = None,
        estimator: Estimator = risk.tail_risk,
        clock: Callable[[], float] = time.perf_counter,
    ) -> None:
        """Use the model's settings, and its ensemble unless other `dynamics` are given."""
        try:
            self._seed = np.random.SeedSequence(seed)
        except (TypeError, ValueError):
            raise RsicError(f'seed must be a whole number of 0 or more, not {seed!r}') from None
        super().__init__(model)
        self.budget = budget or Budget()
        self._engine = best_engine(model, self.budget, self._seed, dynamics, estimator)
        self._bounds, self._envelope = Bounds(self.description), Envelope(model)
        self._clock = clock
        self._stop = self._bounds.stop
        self._sizes = (model.memory.fields, model.size)
        self.recall = Recall(model)
        self._sent: deque[Array] = deque(maxlen=MAX_DELAY_TICKS)
        self.reset()

    @classmethod
    def load(cls, model: str | Path, seed: int | None = 0, **options: Any) -> 'SafetyFilter':
        """Open a shipped model by name, or a model folder. Options are the constructor's."""
        guard = cls(Model.load(model), seed, **options)
        guard._warn_if_void()
        return guard

    @classmethod
    def for_base(
        cls,
        period: float = 0.1,
        radius: float | None = None,
        speed: tuple[float, float] = (-0.5, 1.5),
        turn: float = 1.5,
        *,
        sideways: float = 0.0,
        brake: float = 0.3,
        seed: int | None = 0,
        **obstacles: Any,
    ) -> 'SafetyFilter':
        """Return a filter for a base with no log, which `observe` teaches how the base brakes.

        The command is a speed and a turn rate, with any `sideways` speed between them.
        `brake` is the weakest braking that you vouch for, in m/s^2. Further keys are those of a
        description's `obstacles`, such as `footprint` in place of `radius`.
        """
        base = {'period': period, 'speed': speed, 'turn': turn, 'sideways': sideways}
        return cls(base_model(base | {'brake': brake}, {'radius': radius, **obstacles}), seed)

    def __copy__(self) -> 'SafetyFilter':
        """Copy all that it remembers: two filters that shared a past would both be wrong."""
        return deepcopy(self)

    def with_parameters(self, wholes: Array) -> Array:
        """Return whole states with the beliefs and the parameters that are in force."""
        return self.model.memory.given(wholes, np.append(self.learner.beliefs, self._parameters))

    def reset(self) -> None:
        """Forget earlier ticks: the filter then decides as a new one with these settings would."""
        self._rng = np.random.default_rng(self._seed)
        self._sent.extend([self._stop] * MAX_DELAY_TICKS)
        self._ticks = Ticks(self._engine, self._envelope, self.avoidance, self.body)
        self.latch = latch_for(self.model)
        if self.avoidance:
            self.avoidance.reset()
        self.recall.reset()
        self.learner.reset()
        self._stepper = Stepper(self.recall, self._stop)
        self.monitor = SurpriseMonitor(self.model)

    def save_learned(self, path: str | Path | None = None) -> Path:
        """Save what `observe` has taught, by default as learned.npz in the model's folder."""
        saved.save(self.learner, place := saved.place_of(self.model, path))
        return place

    def load_learned(self, path: str | Path | None = None) -> None:
        """Go on from what `save_learned` saved. A bad file raises RsicError and changes nothing."""
        self.learner.reset(saved.read(self.learner, saved.place_of(self.model, path)))

    def value(self, states: ArrayLike) -> Array:
        """Return V, of shape (n,), for states of shape (n, state) that have been steady."""
        with np.errstate(all='ignore'):
            wholes = self.model.whole(as_rows('states', states, *self._sizes))
            return self.model.value(self.with_parameters(wholes)).astype(float)

    def risk(
        self, state: ArrayLike, actions: ArrayLike, *, obstacles: ArrayLike | Scene | None = None
    ) -> Array:
        """Return R_beta[V(x+)], of shape (n,), for actions of shape (n, action) in one state.

        With `obstacles`, or for an arm with `collisions`, return the risk that `step` would find
        for each action and the stop after it. Neither changes anything in the filter.
        """
        scene = None if obstacles is None else Scene.of(obstacles, self.description)
        now, pending = as_vector('state', state, *self._sizes), self._pending(None)
        rows = as_rows('actions', actions, len(self._stop))
        with np.errstate(all='ignore'):
            if not ((scene and self.avoidance) or self.body):
                self._begin(self.model.whole(now), pending, deepcopy(self._rng))
                return self._engine.risks(rows) if len(rows) else np.empty(0)
            if (
                (scene and scene.fault)
                or not np.abs(now).max() <= LARGEST
                or self.unknown_fields(now)
            ):
                return np.full(len(rows), np.inf)
            if len(now) < self.model.size:
                now = self.recall.peek(self._measured(pending), now, self._stepper.acted)
            tick = self._prepare(now, self._stop, pending, scene, None, deepcopy(self._rng))
            return self._ticks.risks(tick, self.settings, rows)

    def clip(self, nominal: ArrayLike) -> Array:
        """Return a finite nominal within the bounds; under `along`, on the same arc."""
        action = as_vector('nominal', nominal, len(self._stop))
        if self.settings.correction == 'closest' or self.description.takes_positions:
            return self._bounds.clip(action)
        with np.errstate(all='ignore'):
            return self._bounds.clip_along(action)

    def stop(self, state: ArrayLike | None = None) -> Array:
        """Return the stop command: for positions, what holds the arm in this state, or unseen."""
        now = None if state is None else as_vector('state', state, *self._sizes)
        with np.errstate(all='ignore'):
            if now is None or not np.abs(now).max() <= LARGEST:
                return self.latch.blind()
            if not self.description.takes_positions or self._envelope.far_outside(now):
                return self.latch.blind(now)
            whole = self.model.whole(now).astype(self._engine.state.dtype)  # As a tick has it.
            return self.latch.bounds(whole).stop.copy()

    def unknown_fields(self, state: ArrayLike) -> list[str]:
        """Return the state's fields that lie far outside what the model learned on."""
        return self._envelope.far_outside(as_vector('state', state, *self._sizes))

    def predict(self, state: ArrayLike, in_flight: ArrayLike | None = None) -> Array:
        """Return the state in which the next command will act, for a policy to decide on."""
        with np.errstate(all='ignore'):
            now, pending = as_vector('state', state, *self._sizes), self._pending(in_flight)
            if len(now) < self.model.size:
                now = self.recall.peek(self._measured(pending), now, self._stepper.acted)
            pending = self.latch.known(pending, now)
            return self.model.carry(self.with_parameters(now), pending)[: self.model.memory.fields]

    def observe(self, state: ArrayLike, action: ArrayLike, next_state: ArrayLike) -> None:
        """Compare one period's real transition with the model, and adapt the noise to it."""
        before = as_vector('state', state, *self._sizes)
        acted = as_vector('action', action, len(self._stop))
        after = as_vector('next_state', next_state, *self._sizes)[: self.model.memory.fields]
        if not np.isfinite(np.concatenate([before, acted, after])).all():
            return
        with np.errstate(all='ignore'):
            bare = len(before) < self.model.size
            whole = self._stepper.observed(before, acted, after) if bare else before
            if whole is not None:
                whole = self.with_parameters(whole)
                self._learn(whole, acted, self.model.memory.follow(whole, acted, after))

    def _learn(self, state: Array, action: Array, after: Array) -> None:
        widening = self.monitor.widening
        means, spreads = trained = self.model.predict(state[None], action[None])
        self.learner.tell(correction := self._engine.correction)
        corrected = correction.predict(state[None], action[None], trained)
        self.monitor.observe(state, action, after, trained, corrected)
        if self.settings.learn:
            predicted = means[:, 0], spreads[:, 0], widening, self.monitor.last
            self.learner.observe(Lesson(state, action, after, *predicted))

    def step(
        self,
        state: ArrayLike,
        nominal: ArrayLike,
        *,
        in_flight: ArrayLike | None = None,
        obstacles: ArrayLike | Scene | None = None,
        time: float | None = None,
        late: Late | None = None,
    ) -> Decision:
        """Decide one tick. Bad numbers give a decision; a wrong shape raises RsicError.

        With a delay, `in_flight` (ticks, action) holds the commands that act before this one,
        oldest first. Left out, they are the last decisions, which is right at one call a period.
        `obstacles` (n, 2) are in the base's frame. A model with obstacles needs them, if only ().
        `time` is in seconds on any steady clock; left out, a period after the last.
        `late` is a share of a period, and a command that acts for so long before those in flight.
        """
        scene = Scene.of(obstacles, self.description)
        state, pending = as_vector('state', state, *self._sizes), self._pending(in_flight)
        nominal = as_vector('nominal', nominal, len(self._stop))
        valid = bool(np.isfinite(nominal).all())
        asked = self.clip(nominal) if valid else self.latch.idle
        clipped = valid and bool((asked != nominal).any())
        self._ticks.advance(scene.time if time is None and scene else time)
        if not np.abs(state).max() <= LARGEST:
            decision = Decision(self.latch.blind(), Reason.INVALID_STATE, clipped=clipped)
        elif self._envelope.far_outside(state):
            decision = Decision(self.latch.blind(state), Reason.UNKNOWN_STATE, clipped=clipped)
        else:
            with np.errstate(all='ignore'):
                deadline = Deadline(self.settings.deadline, self._clock)
                if len(state) < self.model.size:
                    state = self.recall.see(self._measured(pending), state, self._stepper.acted)
                if scene and scene.fault:
                    decision = Decision(self.latch.blind(), scene.fault, clipped=clipped)
                else:
                    tick = self._prepare(state, asked, pending, scene, late, self._rng)
                    tick = tick._replace(valid=valid, clipped=clipped)
                    decision = self._ticks.decide(tick, self.settings, self._rng, deadline)
        self._sent.append(decision.action.copy())
        self.latch.sent(decision.action, decision.then)
        if self.model.memory.traces:
            self._stepper.step(self._measured(pending), [*pending.copy(), self._sent[-1]])
        return decision

    def _prepare(
        self,
        state: Array,
        asked: Array,
        pending: Array,
        scene: Scene | None,
        late: Late | None,
        rng: np.random.Generator,
    ) -> Tick:
        """Begin the engine at the state in which the command will act, and ask the estimators."""
        start, ahead = (
            self.avoidance.centred(state) if self.avoidance else state,
            len(pending) + 0.0,
        )
        if late:
            start = self.with_parameters(start)
            later = self.model.carry(start, [self.latch.known(late[1], start)])
            start, ahead = start + late[0] * (later - start), ahead + late[0]
        self._begin(start, pending, rng)
        bounds = self.latch.bounds(self._engine.state)
        nominal = stepped = bounds.step_to(asked, along=self.settings.correction != 'closest')
        if (doubts := self.recall.doubts(state)) is not None:
            doubts = self.with_parameters(doubts)
            nominal = hold_back(self.model, doubts, pending, stepped, self.xi, bounds.stop)
        last = bounds.or_stop(self._sent[-1])
        duration = self.learner.duration_from(self._engine.state)
        return Tick(state, ahead, scene, bounds, asked, stepped, nominal, last, duration)

    def _measured(self, pending: Array) -> int:
        """Return the period of a state after which more commands than the delay's may pend."""
        return self._stepper.now + self.delay_ticks - len(pending)

    def _pending(self, in_flight: ArrayLike | None) -> Array:
        if in_flight is None:
            return np.array([self._sent[i] for i in range(-self.delay_ticks, 0)])
        return as_rows('in_flight', in_flight, len(self._stop))

    def _begin(self, state: Array, pending: Array, rng: np.random.Generator) -> None:
        state = self.with_parameters(state)
        if len(pending) and np.isnan(pending).any():
            pending = self.latch.known(pending, state)
        self.learner.tell(self._engine.correction)
        self._engine.begin(state, pending, self.monitor.widening, self.settings.beta, rng)
