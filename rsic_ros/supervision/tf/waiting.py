"""Holds one topic's messages until TF can place them: a message may outrun its transform."""

from collections import deque
from typing import Any, NamedTuple

from rsic_ros.arrays import Array
from rsic_ros.robot.names import bare_frame
from rsic_ros.supervision.tf.tree import NoTransformError, Tree
from rsic_ros.supervision.timeline import Now

MOST_WAITING = 16
NO_BASE = "the pose's messages name no child frame, so the base's is not known: set base_frame"


class Held(NamedTuple):
    """A message, and how it came."""

    message: Any
    frame: str
    stamp: float
    arrival: Now


class Waiting:
    """Only the newest message that can be placed matters."""

    def __init__(self, tree: Tree, patience: float, latency: float = 0.0) -> None:
        """Wait for `patience` seconds. A message is `latency` seconds older than its stamp."""
        self._tree, self._patience, self._latency = tree, patience, latency
        self.held: deque[Held] = deque(maxlen=MOST_WAITING)
        self._since = 0.0
        self.problem = ''
        """Why the newest cannot be placed, once it is no use to wait; else empty."""

    def add(self, held: Held) -> None:
        """Take in a message."""
        if not self.held:
            self._since = held.arrival.time
        self.held.append(held)

    def take(self, base: str, time: float) -> tuple[Held, Array] | None:
        """Return a message and the transform (4, 4) from its frame to the base's, if any."""
        self.problem, failure = '', None
        for waiting, held in enumerate(reversed(self.held)):
            if not (frame := bare_frame(held.frame)) or not base:
                self.problem = NO_BASE if frame else 'it names no frame: check its publisher'
                return None
            try:
                measured = (held.stamp or held.arrival.ros) - self._latency
                matrix = self._tree.lookup(base, frame, measured)
            except NoTransformError as error:
                failure = failure or error
                continue
            while len(self.held) > waiting:
                self.held.popleft()
            self._since = self.held[0].arrival.time if waiting else time
            return held, matrix
        if failure and not (failure.early and time - self._since <= self._patience):
            self.problem = str(failure)
        return None
