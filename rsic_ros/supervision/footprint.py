"""Gives the filter the outline that a topic says, as for a base that picks up a cart."""

from collections.abc import Sequence

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.decision import Reason
from rsic_ros.core.filter import SafetyFilter
from rsic_ros.errors import RsicError
from rsic_ros.model.geometry import into_frame
from rsic_ros.supervision.tf.tree import Tree, planar
from rsic_ros.supervision.tf.waiting import Held, Waiting
from rsic_ros.supervision.timeline import Now

PATIENCE = 0.25
"""Seconds for which an outline waits for its transform."""
SAME = 0.002
"""Metres. Nav2 sends one outline over and over, rounded anew in the frame of its costmap."""


class Footprint:
    """An outline holds until the next, so this outlasts a supervisor as the filter does."""

    def __init__(self, guard: SafetyFilter, tree: Tree, topic: str) -> None:
        """Start with the description's outline."""
        self._guard, self.topic = guard, topic
        self._waiting = Waiting(tree, PATIENCE)
        self._corners = np.empty((0, 2))
        self.heard, self._refusal = False, ''

    def hear(self, corners: Sequence[Sequence[float]], frame: str, stamp: float, now: Now) -> None:
        """Take in corners (n, 2). With no frame they are in the base's."""
        self.heard, points = True, np.array(corners, dtype=float).reshape(-1, 2)
        if frame:
            self._waiting.add(Held(points, frame, stamp, now))
        else:
            self._waiting.held.clear()
            self._apply(points)

    def update(self, base: str, time: float) -> tuple[Reason, str] | None:
        """Put the newest outline in force. Return why the base must stop, if it must."""
        if placed := self._waiting.take(base, time):
            # Nav2 lays it on the floor by the base's x, y and yaw, however the base is tilted.
            with np.errstate(all='ignore'):
                self._apply(into_frame(planar(np.linalg.inv(placed[1])), placed[0].message))
        if self._waiting.problem:
            return Reason.STALE_SOURCE, f'{self.topic} cannot be placed: {self._waiting.problem}'
        if self._refusal:
            return Reason.INVALID_SOURCE, f'{self.topic} is no outline: {self._refusal}'
        return None

    def _apply(self, corners: Array) -> None:
        self._refusal, known = '', self._corners
        if len(known) and corners.shape == known.shape and np.abs(corners - known).max() <= SAME:
            return
        try:
            self._guard.configure(footprint=corners.tolist())
            self._corners = corners
        except RsicError as error:
            self._refusal = str(error)
