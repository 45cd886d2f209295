"""Tells an arm that stands at zero from a driver that has not read its joints yet.

Many drivers publish zeros until their first reading. No check of jumps finds those in time: they
come first, or after a gap, and a step from them is a throw toward the zero pose.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from rsic_ros.robot.description import Description

ZEROS = 'every joint reads exactly 0'
ADVICE = (
    ', as from a driver that has not read them yet, so the arm gets no position: if it does stand '
    'there, send a goal within max_step of it, or call the service ~/acknowledge'
)


class Zeros:
    """Believes zeros in every joint if the arm was last seen near them, or is asked to be there."""

    def __init__(self, robot: Description) -> None:
        """Start with nothing seen and nothing asked."""
        self._robot, self._joints = robot, np.isnan(robot.stop)
        self._is_arm = robot.takes_positions
        self._step = robot.max_step[self._joints]
        self._seen_near = self._asked_near = self._refused = False

    def on_goal(self, goal: ArrayLike) -> None:
        """Take in the position that a nominal asks for first."""
        self._asked_near = self._is_arm and self._is_near(goal)

    def check(self, state: Sequence[float]) -> str:
        """Take in a state with no other finding, and return why it is not believed, if so."""
        if not self._is_arm:
            return ''
        pose = self._robot.stop_at(np.array(state))
        believed = pose[self._joints].any() or self._seen_near or self._asked_near
        if believed and np.isfinite(pose).all():
            self._seen_near = self._is_near(pose)
        self._refused = not believed
        return '' if believed else ZEROS + ADVICE

    def acknowledge(self) -> str:
        """Take the owner's word for the zeros that were refused, if any, and name them."""
        refused, self._refused = self._refused, False
        self._seen_near |= refused
        return ZEROS if refused else ''

    def _is_near(self, pose: ArrayLike) -> bool:
        return bool((np.abs(np.asarray(pose)[self._joints]) <= self._step).all())
