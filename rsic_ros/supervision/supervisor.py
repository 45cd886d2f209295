"""The filter on a live robot: inputs come late or never, and a command must go out regardless.

Time is an argument, so all of this runs and is tested without ROS.
"""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from rsic_ros.arrays import Array
from rsic_ros.core.decision import Decision, Reason
from rsic_ros.core.filter import SafetyFilter
from rsic_ros.estimators.surprise import SurpriseMonitor
from rsic_ros.supervision.advice import is_held
from rsic_ros.supervision.footprint import Footprint
from rsic_ros.supervision.frames import Frames
from rsic_ros.supervision.gaps import GapMonitor
from rsic_ros.supervision.history import MAX_GAP, History
from rsic_ros.supervision.inputs import RELAYED, Inputs
from rsic_ros.supervision.lookout import Lookout
from rsic_ros.supervision.outlet import Outlet
from rsic_ros.supervision.past import Past
from rsic_ros.supervision.plausibility import Plausibility
from rsic_ros.supervision.quiet import Quiet
from rsic_ros.supervision.records import Options, Outcome
from rsic_ros.supervision.sampling import Sample, Sampler
from rsic_ros.supervision.schedule import Schedule
from rsic_ros.supervision.tf.pose import Pose
from rsic_ros.supervision.tf.tree import Tree
from rsic_ros.supervision.timeline import EPSILON, Now
from rsic_ros.supervision.trajectory import Follower, Trajectory
from rsic_ros.supervision.turns import Turns
from rsic_ros.supervision.zeros import Zeros

__all__ = ['COMMAND_PERIODS', 'STATE_PERIODS', 'Options', 'Outcome', 'Supervisor']

STATE_PERIODS, COMMAND_PERIODS = 3, 10
"""The default timeouts, in model periods."""
GIVEN_UP = 'was too old, or was held back for too long, and is given up: plan anew'
ACKNOWLEDGE = '; then call the service ~/acknowledge, until which the robot is stopped'


class Supervisor:
    """Feed it `on_state` and `on_command`, and call `decide` whenever `wait` gives 0."""

    def __init__(
        self,
        guard: SafetyFilter,
        options: Options | None = None,
        *,
        lockstep: bool = False,
        topics: Sequence[str] | None = None,
        sensors: Sequence[str] | None = (),
        tree: Tree | None = None,
        footprint: Footprint | None = None,
    ) -> None:
        """Start with nothing heard. `topics` names the state's sources and then the nominal's.

        `sensors` names the obstacles' sources. With None there are none, and the floor is open.
        The caller feeds `tree` and `footprint`, whose messages may never be sent again.
        """
        self.guard = guard
        robot = guard.description
        self.options = options or Options(
            STATE_PERIODS * robot.period, COMMAND_PERIODS * robot.period
        )
        *sources, nominal = topics or [*(s.topic for s in robot.state), robot.command.nominal_topic]
        self.state = Inputs(
            robot.state_names,
            [
                s.title(topic)
                for topic, s in zip(sources, robot.state, strict=True)
                for _ in s.fields
            ],
        )
        self.nominal = Inputs(robot.action_names, [nominal] * len(robot.action_names), RELAYED)
        self.observed = 0
        """How many transitions were compared with the model."""
        self.gaps = GapMonitor()
        self._period, self._whole = robot.period, -math.inf
        self._stop, self._spread = robot.stop, robot.spread
        # An arm is held where it stands, even outside its bounds.
        self._low = np.where(np.isnan(self._stop), -np.inf, robot.low)
        self._high = np.where(np.isnan(self._stop), np.inf, robot.high)
        self._malformed = ''
        self._schedule, self._sampler = Schedule(robot.period, lockstep), Sampler(robot.period)
        self._history, self._zeros = History(robot), Zeros(robot)
        self._outlet, self._turns = Outlet(guard, self._history), Turns(robot)
        self._follower = Follower(robot.period, self._turns)
        self._past, self._quiet = Past(guard, self._history), Quiet()
        self._state_frames = Frames(self.state.topics)
        self.nominal_frames = Frames(self.nominal.topics)
        self.plausibility = Plausibility.of(guard.model, self.state)
        tree, self.lookout = tree or Tree(), None
        self._poses = [s.tf and Pose(s.tf, tree) for s in robot.state for _ in s.fields]
        if robot.obstacles and sensors is not None:
            self.lookout = Lookout(guard, self.state, sensors, tree, footprint)
        self.sight = self.lookout.sight if self.lookout else None

    @property
    def starts_in(self) -> float:
        """The seconds for which a trajectory is yet to wait for its stamp."""
        return self._follower.waiting

    def on_state(
        self, values: Sequence[float | None], stamp: float, now: Now, first: int = 0
    ) -> None:
        """Take in the state's fields from `first` on; None for those that the message lacks."""
        options = self.options
        if self.state.update(values, stamp, now, first, options.use_stamps):
            if self._sampler.hear(min(self.state.times)):
                self._schedule.on_state(now)
            self._history.saw(self.state.times, self.state.values)
            self._past.see(self.state)
            if self.sight:
                self.sight.on_state(self.state)
            self._count_gap(min(self.state.times))
            if options.check_inputs and self.plausibility:
                last, whole = self._history.last_sent, self._past.whole
                self.plausibility.check(last, options.jump_tolerance, whole)

    def on_state_frames(
        self, frames: Sequence[str], values: Sequence[float | None], first: int = 0
    ) -> None:
        """Take in the frames in which a message gave these fields of the state."""
        if self.options.check_inputs:
            self._state_frames.check(frames, values, first)
        if self.lookout:
            self.lookout.on_frames(frames, values, first)

    def on_command(
        self,
        values: Sequence[float],
        stamp: float,
        now: Now,
        malformed: str = '',
        frames: Sequence[str] = (),
        trajectory: Trajectory | None = None,
    ) -> None:
        """Take in a nominal command and any trajectory to it, or why a message was none."""
        ahead = stamp - now.ros if stamp and self.options.use_stamps else 0.0
        if trajectory and (refusal := trajectory.refusal(ahead)):
            trajectory, malformed, stamp = None, refusal, 0.0
        elif trajectory and ahead > 0:
            stamp = 0.0  # It says when to start, and nothing of the message's age.
        self._follower.begin(trajectory, now.time, max(ahead, 0.0))
        if malformed:
            values = [math.nan] * len(self._stop)
        elif self.options.check_inputs:
            self.nominal_frames.check(frames, values)
        self.nominal.update(values, stamp, now, 0, self.options.use_stamps)
        self._zeros.on_goal(self.nominal.values if trajectory is None else trajectory.points[0])
        self._malformed = malformed
        self._schedule.on_command()

    def on_reset(self, stamp: float) -> None:
        """Learn that the state of this stamp was put somewhere else on purpose."""
        self._past.announce(stamp, self.state)
        self._sampler.forget()
        if self.sight:
            self.sight.forget()
        if self.plausibility:
            self.plausibility.announce(stamp)

    def acknowledge(self) -> str:
        """Believe the inputs again, as they come next. Return what had been found, if anything."""
        found = [self._finding(), self.nominal_frames.problem]
        found.append('' if found[0] else self._zeros.acknowledge())
        if found[0]:
            # What the model's monitor learned from a wrong state is wrong too.
            self.guard.monitor = SurpriseMonitor(self.guard.model)
            self._past.forget()
            self._outlet.restart()
            if self.sight:
                self.sight.forget()
        if found[1]:
            self.nominal = Inputs(self.nominal.names, self.nominal.topics, RELAYED)
        self._state_frames.forget()
        self.nominal_frames.forget()
        self._history.forget_states()
        if self.plausibility:
            self.plausibility.forget()
        return '; '.join(filter(None, found))

    def wait(self, now: Now) -> float:
        """Return the real seconds until a decision is due."""
        expiries = (
            min(self.state.times) + self._state_timeout(),
            min(self.nominal.times) + self._command_timeout(),
            self._sampler.expiry,
            *(self.sight.expiries if self.sight else ()),
        )
        return min(self._schedule.wait(now, expiry + 2 * EPSILON) for expiry in expiries)

    def decide(self, now: Now, send: Callable[[Array], None]) -> Outcome:
        """Call `send` once, as early as can be, unless a position must wait for the arm's own."""
        options, outlet, started = self.options, self._outlet, time.perf_counter()
        self._schedule.on_decision(now)
        self._stop = self.guard.latch.idle
        send = self._quiet.gate(send, now.time, options.silent_after, self._stop)
        trouble = self._check_state(now)
        doubt = self._doubt() if options.check_inputs else ''
        state = None if trouble or doubt else self._past.state(self.state, now.time)
        if state is None:
            self._sampler.forget()
        outlet.see(now.time, state)
        unfiltered = options.shadow or not options.enabled
        nominal, fault, problem = self._nominal(now, None if unfiltered else state)
        if unfiltered:
            asked = not fault and bool(np.isfinite(nominal).all())
            bounded = self.guard.clip(nominal) if asked else outlet.stop()
            went = outlet.send(bounded, send, asked=asked)
        bridged = 0
        if not options.enabled:
            clipped = asked and bool((bounded != nominal).any())
            decision = Decision(bounded, fault or Reason.DISABLED, clipped=clipped)
        elif state is None:
            stale, problem = trouble or (False, doubt)
            decision = Decision(
                outlet.stop(), Reason.STALE_STATE if stale else Reason.INVALID_STATE
            )
        elif self.lookout and (unseen := self.lookout.fault(now, options)):
            decision, problem = Decision(self._stop, unseen[0]), unseen[1]
        else:
            decision, failure, bridged = self._solve(self._sampler.pick(state, now.time), nominal)
            if failure:
                problem = failure
            elif fault:
                decision = replace(decision, reason=fault)
        solve_time = time.perf_counter() - started
        sent = bounded if unfiltered else decision.action
        if not unfiltered:
            went, asked = outlet.send(sent, send, wanted=not fault), state is not None
        if unfiltered or not asked:
            self.guard.latch.overrule(sent, stop=not asked)
        if went:
            self._history.sent(now.time, sent)
        if self._follower.active:
            self._follower.answered(not fault and bool((sent == self.guard.clip(nominal)).all()))
        age = now.time - min(self.state.times)
        reported = None if trouble else tuple(self.state.values)
        problem = problem or self._observe()
        bound = bool(decision.binding) and not (fault or unfiltered)
        held = bound and is_held(nominal, sent, self._stop, self._spread)
        return Outcome(decision, sent, solve_time, age, bridged, problem, reported, held)

    def halt(self, send: Callable[[Array], None]) -> None:
        """Send the stop command as the last one."""
        if self.options.check_inputs and self._doubt():
            self._outlet.doubt()
        self._outlet.send(self.guard.stop(), send)

    def _command_timeout(self) -> float:
        return self.options.command_timeout + self._follower.grace

    def _standing(self) -> Array:
        """Return the command from which a trajectory starts."""
        return np.where(np.isnan(self._stop), self._outlet.stop(), self._history.last_sent)

    def _state_timeout(self) -> float:
        return min(self.options.state_timeout, MAX_GAP * self._period)

    def _doubt(self) -> str:
        """Return why the state is not believed; empty if it is."""
        if found := self._finding():
            return found + ACKNOWLEDGE
        suspicion = self.plausibility.suspicion if self.plausibility else ''
        return suspicion or self._zeros.check(self.state.values)

    def _finding(self) -> str:
        implausible = self.plausibility.problem if self.plausibility else ''
        return (
            self._state_frames.problem or implausible or (self.sight.finding if self.sight else '')
        )

    def _count_gap(self, whole: float) -> None:
        """Count the periods since every field was last renewed; about once a period."""
        periods = (whole - self._whole) / self._period
        if periods > 0.5:
            self.gaps.heard(round(periods) - 1 if math.isfinite(periods) else 0)
            self._whole = whole

    def _nominal(self, now: Now, state: ArrayLike | None) -> tuple[Array, Reason | None, str]:
        """Return the nominal as it was asked for, or the stop command and the reason for it."""
        if self.options.check_inputs and self.nominal_frames.problem:
            return self._stop, Reason.INVALID_COMMAND, self.nominal_frames.problem + ACKNOWLEDGE
        trouble = self._check(self.nominal, now, self._command_timeout())
        if trouble is None and self._follower.active:
            return self._follower.nominal(now.time, self._standing), None, ''
        if trouble is None:
            return self._turns.goal(np.array(self.nominal.values, dtype=float), state), None, ''
        stale, problem = trouble
        if stale and self._follower.unfinished:
            problem = f'the trajectory on {self.nominal.topics[0]} {GIVEN_UP}'
        if stale:
            return self._stop, Reason.STALE_COMMAND, problem
        if self._malformed:
            problem = f'{self.nominal.topics[0]} {self._malformed}'
        return self._stop, Reason.INVALID_COMMAND, problem

    def _check_state(self, now: Now) -> tuple[bool, str] | None:
        """Like `_check`, and of a pose from TF say which link or frame is at fault."""
        state, timeout = self.state, self._state_timeout()
        if (trouble := self._check(state, now, timeout)) is None:
            return None
        bad = [self._poses[i] for i in state.stale(now, timeout) or state.invalid()]
        causes = dict.fromkeys(pose.why_none() for pose in bad if pose)
        return trouble[0], '; '.join([trouble[1], *causes])

    @staticmethod
    def _check(inputs: Inputs, now: Now, timeout: float) -> tuple[bool, str] | None:
        """Return None for a good input, or else whether it is stale and the explanation."""
        stale = inputs.stale(now, timeout)
        bad = stale or inputs.invalid()
        return (bool(stale), inputs.explain(bad, now, timeout)) if bad else None

    def _solve(self, sample: Sample, nominal: Array) -> tuple[Decision, str, int]:
        """Return the decision, any failure, and the periods by which the state was predicted."""
        (state, measured, time), delay = sample, self.guard.delay_ticks
        late = self._history.late(measured, time, delay)
        start = measured + late[0] * self._period if late else measured
        pending = self._history.in_flight(start, time, delay)
        # What `late` bridges is no lag of the scene's.
        now = Now(time - (start - measured), time, time)
        scene = self.lookout.scene(state, measured, now) if self.lookout else ()
        failure = ''
        try:
            decision = self.guard.step(
                state, nominal, in_flight=pending, obstacles=scene, time=time, late=late
            )
            if decision.reason is Reason.UNKNOWN_STATE:
                failure = _unknown(self.guard.unknown_fields(state))
            elif decision.reason is Reason.INVALID_STATE:
                failure = 'the state is too large to compute with: check its publishers'
            elif not ((decision.action >= self._low) & (decision.action <= self._high)).all():
                raise ArithmeticError(f'it gave the command {decision.action}')
        except Exception as error:  # Whatever it is, the robot needs its stop command.
            stop = np.where(np.isnan(self._stop), self._history.last_sent, self._stop)
            self.guard.latch.overrule(stop, stop=True)
            decision, failure = Decision(stop, Reason.ERROR), _failure(error)
        return decision, failure, len(pending)

    def _observe(self) -> str:
        if not (self.options.adapt and self.options.enabled) or self._quiet.silent:
            return ''
        if self.options.check_inputs and self._finding():
            self.guard.learner.retract()
            return ''
        try:
            if transition := self._past.transition():
                self.guard.observe(*transition)
                self.observed += 1
        except Exception as error:
            return _failure(error)
        return ''


def _unknown(fields: Sequence[str]) -> str:
    return (
        f'{", ".join(fields) or "the predicted state"} is far outside what the model was learned '
        'on, so the robot is stopped: if the reading is right, set enabled to false, bring the '
        'robot home by hand and set it to true again, or retrain with data from there'
    )


def _failure(error: Exception) -> str:
    return f'the solver failed ({type(error).__name__}: {error}): check the model, and report this'
