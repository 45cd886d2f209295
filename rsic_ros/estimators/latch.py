"""The stop command of each tick. A field with `stop: last` stays as it was last sent.

For a position command it is a pose, latched once. A servo stands off its goal by a sag, and a
moving one coasts. So the pose that is latched is the last goal, brought to within the sag of the
way from the joint to where it can come to rest:

    rest = q + coast (q+ - q)
    stop = clip(goal, min(q, rest) + least sag, max(q, rest) + most sag)

A joint that stands at its goal keeps that goal, and so does not move at all. The rollouts that
judge a command stop by the same rule, through `Bounds.stop_after`.

While the arm is on the way that was foreseen for its last goal, the stop is the very pose which
that goal was judged with. Latched anew, sooner or from a noisy reading, it would keep one joint's
part of the goal and cut another's. Nothing has judged that pose, and what it loses adds up.
"""

from functools import partial

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.model.model import Model
from rsic_ros.robot.bounds import Bounds

SETTLING = 50
"""Ticks after which a joint is taken to stand at its sag."""
ASTRAY = 0.05
"""A joint is off its foreseen way once it lies beside it by this share of its `max_step`."""


def latch_for(model: Model) -> 'FixedStop':
    """Return what gives this model's stop command."""
    if model.description.takes_positions:
        return Latch(model)
    return KeptStop(model) if model.description.kept.any() else FixedStop(model)


class FixedStop:
    """A stop command that is the same in every state, and so has nothing to remember."""

    def __init__(self, model: Model) -> None:
        """Take the bounds from the description."""
        self._bounds = Bounds(model.description)

    @property
    def idle(self) -> Array:
        """The nominal that asks for nothing. A position is NaN, for whatever holds it."""
        return self._bounds.stop.copy()

    def bounds(self, state: Array) -> Bounds:
        """Return the bounds and the stop command for a command that starts to act in `state`."""
        return self._bounds

    def blind(self, strange: Array | None = None) -> Array:
        """Return the stop command when there is no state, or only one that the model never saw."""
        return self._bounds.stop.copy()

    def sent(self, action: Array, then: Array | None = None) -> None:
        """Note what went out after `bounds` or `blind`, and any stop that is to follow it."""

    def overrule(self, action: Array, *, stop: bool) -> None:
        """Note that the robot got this in place of a decision, and whether it was to stop it."""

    def release(self) -> None:
        """Latch anew in the next state, as the robot may have been moved meanwhile."""

    def forget(self) -> None:
        """Drop the last goal too, as it never went out or was made from a wrong state."""

    def known(self, actions: Array, state: Array) -> Array:
        """Return the commands in flight, with what holds the robot where none was sent (NaN)."""
        return actions


class KeptStop(FixedStop):
    """Some fields stay as they were last sent, as a car's steering does while it brakes."""

    def sent(self, action: Array, then: Array | None = None) -> None:
        """Keep these values, or a swerve's. What is not finite never reaches the robot."""
        if np.isfinite(action).all():
            self._bounds = self._bounds.after(action if then is None else then)

    def overrule(self, action: Array, *, stop: bool) -> None:
        """Keep these values instead."""
        self.sent(action)


class Latch(FixedStop):
    """Holds each position where the joint is. Other fields of the command keep their fixed stop."""

    def __init__(self, model: Model) -> None:
        """Start with no goal known."""
        super().__init__(model)
        robot = model.description
        fields = list(robot.command.fields.values())
        self._model, self._reach = model, robot.max_step
        self._positions = np.array([field.is_position for field in fields])
        self._joints = np.array([robot.pose_index(field) or 0 for field in fields])
        self._least, self._most = np.array([field.sag or (0.0, 0.0) for field in fields]).T
        self._coast = np.array([field.coast or 0.0 for field in fields])
        self._goal = self._stop = self._bounds.stop
        self._held = np.zeros(len(fields), bool)
        self._state: Array | None = None
        self._judged: tuple[Array, Array] | None = None
        """The state in which the last goal was decided, and the stop command there."""

    def bounds(self, state: Array) -> Bounds:
        """Return bounds that lie within `max_step` of the pose, and that hold the stop command."""
        pose = self._pose(state)
        goal = self._goal if np.isfinite(self._goal).all() else self._standing_goal(state)
        # A joint that was taken further from its latch than one step is held where it now is.
        held = self._held & (np.abs(goal - pose) <= self._reach)
        stop = goal if held.all() else np.where(held, goal, self._stopping(state, goal))
        self._state, self._stop = state, stop
        return self._bounds.around(pose, stop, partial(self._after, state, stop))

    def blind(self, strange: Array | None = None) -> Array:
        """Return the stop that the last command was judged with; NaN if no pose is known yet."""
        bounds, stop = self._bounds, np.where(self._positions, self._goal, self._bounds.stop)
        if self._state is not None:
            stop = self._after(self._state, self._stop, self._goal)
        elif strange is not None and not np.isfinite(stop).all():
            pose = self._pose(strange)
            # Further out, it is as likely a reading in another unit, and would be a wild goal.
            near = np.abs(pose - bounds.centre) <= bounds.high - bounds.low
            stop = pose if near.all() else stop
        self._state, self._judged, self._goal, self._stop = None, None, stop, stop
        return stop.copy()

    def sent(self, action: Array, then: Array | None = None) -> None:
        """Latch each joint that was sent its stop, and release the others."""
        self._goal, self._held = action.copy(), action == self._stop
        self._judged = None if self._state is None else (self._state.copy(), self._stop)

    def overrule(self, action: Array, *, stop: bool) -> None:
        """Take this as the last goal."""
        self._goal, self._state, self._judged = action.copy(), None, None
        self._held = np.isfinite(action) & stop

    def release(self) -> None:
        """Release every joint."""
        self._held, self._judged = np.zeros_like(self._held), None

    def forget(self) -> None:
        """Know no goal and no pose."""
        self._goal = self._stop = self._bounds.stop
        self._state = None
        self.release()

    def known(self, actions: Array, state: Array) -> Array:
        """Take an arm that was sent nothing to be standing, and not to be sinking by its sag."""
        unknown = np.isnan(actions)
        if not unknown.any():
            return actions
        return np.where(unknown & self._positions, self._standing_goal(state), actions)

    def _pose(self, state: Array) -> Array:
        return np.where(self._positions, state[..., self._joints], self._bounds.stop)

    def _next(self, state: Array, action: Array) -> Array:
        """Return the mean state after one action, or after each of several."""
        rows = np.atleast_2d(action)
        states = state if state.ndim > 1 else state[None].repeat(len(rows), axis=0)
        means = self._model.predict(states, rows)[0]
        after = means.sum(axis=0, dtype=float) / len(means)
        after = np.where(np.isfinite(after).all(axis=1, keepdims=True), after, states)
        return after if action.ndim > 1 else after[0]

    def _after(self, state: Array, stop: Array, action: Array) -> Array:
        """Return the stop command of the tick after an action, or after each of several."""
        held = action == stop
        if held.all():
            return action.copy()
        return np.where(held, stop, self._braking(self._next(state, action), action))

    def _stopping(self, state: Array, goal: Array) -> Array:
        """Return the stop that the last goal was judged with, or a new one for an arm astray."""
        if self._judged is not None and goal is self._goal:
            before, stop = self._judged
            after = self._next(before, goal)
            ends, pose = self._pose(np.array([before, after])), self._pose(state)
            beside = np.abs(pose - pose.clip(ends.min(axis=0), ends.max(axis=0)))
            if (beside <= ASTRAY * self._reach)[self._positions].all():
                judged = np.where(goal == stop, stop, self._braking(after, goal))
                return self._bounds.around(pose, pose).clip(judged)
        return self._braking(state, goal)

    def _braking(self, state: Array, goal: Array) -> Array:
        pose = self._pose(state)
        moved = self._pose(self._next(state, self._within_sag(goal, pose))) - pose
        rest = pose + self._coast * moved
        stop = goal.clip(np.minimum(pose, rest) + self._least, np.maximum(pose, rest) + self._most)
        stop = np.where(self._positions, stop, self._bounds.stop)
        return self._bounds.around(pose, pose).clip(stop)

    def _within_sag(self, goal: Array, pose: Array) -> Array:
        near: Array = np.minimum(np.maximum(goal, pose + self._least), pose + self._most)
        return near

    def _standing_goal(self, state: Array) -> Array:
        """Guess the goal that holds the arm up, since its bare pose would let it drop by a sag."""
        pose = self._pose(state)
        for _ in range(SETTLING):
            state = self._next(state, pose)
        return self._within_sag(2 * pose - self._pose(state), pose)
