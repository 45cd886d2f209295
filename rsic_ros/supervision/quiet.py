"""Leaves the command topic to others while we have nothing to say but stop."""

import math
from collections.abc import Callable

from rsic_ros.arrays import Array

Send = Callable[[Array], None]


class Quiet:
    """Withholds the stop command once it has gone out for long enough, and never another."""

    def __init__(self, stop: Array) -> None:
        """Start speaking. A position has no fixed `stop`, so an arm's commands always go out."""
        self._stop, self._since = stop, math.inf
        self.silent = False
        """Whether the last command was withheld, so that the robot may be obeying another's."""

    def gate(self, send: Send, time: float, after: float) -> Send:
        """Return `send` for a decision at `time`. With an `after` of 0, all goes out."""

        def gated(action: Array) -> None:
            stops = bool(after and (action == self._stop).all())
            self._since = min(self._since, time) if stops else math.inf
            self.silent = time - self._since > after
            if not self.silent:
                send(action)

        return gated
