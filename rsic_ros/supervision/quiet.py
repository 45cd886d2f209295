"""Leaves the command topic to others while we have nothing to say but stop."""

import math
from collections.abc import Callable

from rsic_ros.arrays import Array

Send = Callable[[Array], None]


class Quiet:
    """Withholds the stop command once it has gone out for long enough, and never another."""

    def __init__(self) -> None:
        """Start speaking."""
        self._since = math.inf
        self.silent = False
        """Whether the last command was withheld, so that the robot may be obeying another's."""

    def gate(self, send: Send, time: float, after: float, stop: Array) -> Send:
        """Return `send` for a decision at `time`. With an `after` of 0, all goes out.

        A position is NaN in `stop`, so an arm's commands always go out.
        """

        def gated(action: Array) -> None:
            stops = bool(after and (action == stop).all())
            self._since = min(self._since, time) if stops else math.inf
            self.silent = time - self._since > after
            if not self.silent:
                send(action)

        return gated
