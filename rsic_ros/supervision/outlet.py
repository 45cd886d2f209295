"""Says which position holds an arm, and when it may go out.

A controller keeps its last position, so silence holds the arm, while a pose made from a wrong state
throws it. So a pose goes out only where silence would not do:

- Nothing goes out until a nominal asks for something, at first and after each `restart`.
- Without a state that is believed, a pose is only good for braking. It goes out for a short time,
  and only if the arm was seen to move under our commands, which shows that its state was real.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from rsic_ros.arrays import Array
from rsic_ros.core.filter import SafetyFilter
from rsic_ros.supervision.history import History

REPEATS = 10
"""Periods for which a position is still sent once the state is no longer believed."""
MOVED = 0.1
"""The share of its `max_step` from which a joint's motion is more than an encoder's noise."""


class Outlet:
    """For a robot that takes no position, it is always open."""

    def __init__(self, guard: SafetyFilter, history: History | None = None) -> None:
        """Start with nothing seen. `history` is told when the commands so far no longer count."""
        self._guard, self._history, self._robot = guard, history, guard.description
        self._latched = self._robot.takes_positions
        self._positions = self._latched or bool(self._robot.command.fixed_poses)
        self._patience = REPEATS * self._robot.period
        self._seen = -math.inf
        self._state: ArrayLike | None = None
        self._open = not self._positions
        self._first = self._robot.stop
        """Where our first command found the arm."""
        self._engaged = self._moved = False

    def see(self, time: float, state: ArrayLike | None) -> None:
        """Take in the state of a decision, or None if that is stale or not believed."""
        if not self._positions:
            return
        self._state = state
        if state is not None and not self._guard.unknown_fields(state):
            # A pose that never went out holds nothing, and an unseen arm may have been moved.
            if not (self._open and self._engaged):
                self.restart()
            self._seen = time
            self._follow(self._robot.stop_at(np.asarray(state, dtype=float)))
        else:
            self.doubt()
        self._open = time - self._seen <= self._patience

    def doubt(self) -> None:
        """Learn that the state is not believed: an arm that needs no braking is left alone."""
        if not self._moved:
            self.restart()

    def restart(self) -> None:
        """Drop every pose that was made from earlier states, and wait for a nominal again."""
        if not self._latched:
            return
        self._engaged = self._moved = False
        self._first = self._robot.stop
        self._guard.latch.forget()
        if self._history:
            self._history.forget_commands()

    def stop(self) -> Array:
        """Return the stop command for that state."""
        return self._guard.stop(self._state)

    def send(
        self,
        action: Array,
        send: Callable[[Array], None],
        *,
        asked: bool = False,
        wanted: bool = False,
    ) -> bool:
        """Send a command if it may go out, as one may that was `asked` for, and say if it did.

        It is `wanted` if it answers a nominal.
        """
        seen = bool(np.isfinite(self._first).all())
        due = self._open and (not self._latched or self._engaged or (wanted and seen))
        goes = (due or asked) and bool(np.isfinite(action).all())
        if goes:
            send(action)
        if goes and self._latched:
            self._engaged = True
            # Silence would not end what the command's other fields began, such as a velocity.
            self._moved |= bool((np.abs(action - self._robot.stop) > 0).any())
        return goes

    def _follow(self, pose: Array) -> None:
        if np.isnan(self._first).any():
            self._first = pose
        self._moved |= bool((np.abs(pose - self._first) > MOVED * self._robot.max_step).any())
