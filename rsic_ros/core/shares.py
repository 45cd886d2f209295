"""How much of a refused command is admitted, with the stop command as the backup.

Each field of every command that is tried here lies between those of stop and of the refused one.
A command falls at once where it must, and rises by little a tick, so that it does not chatter.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.certificate import Certificate, Certifier

LEAST, RUNGS = 1 / 32, (4, 3)
"""The least share that is tried, and how many each round of a search tries in its one batch."""
RISE = 0.8
"""A field that is held back rises by at most so many halves of its range in a second."""


@dataclass
class Shares:
    """One tick's search."""

    certifier: Certifier
    last: Array
    """The previous command."""
    seconds: float
    """Since that was decided."""
    out_of_time: Callable[[], bool]
    refused: Certificate | None = None
    """The last that was found to be too much. Its hazard is what holds the robot."""

    def ends(self, wanted: Array) -> list[Certificate]:
        """Certify a command and, for a robot that was stopped, the least share of it too.

        One that presses on a limit is refused tick after tick, which that share shows.
        """
        bounds = self.certifier.bounds
        stopped = bool((self.last == bounds.stop).all() and (wanted != bounds.stop).any())
        return self.certifier.by_stopping([wanted, *[bounds.toward(wanted, LEAST)] * stopped])

    def most(self, wanted: Certificate, least: Certificate | None = None) -> Certificate:
        """Return the most of a command that is admitted, down to the stop command."""
        if wanted.admitted:
            return wanted
        certifier, goal = self.certifier, wanted.action
        best = stop = certifier.stop
        if shares := certifier.hazards[-1].allowances(goal):
            best = self._furthest(best, [certifier.bounds.toward(goal, s) for s in shares])[0]
        closest = certifier.settings.correction == 'closest' and len(goal) > 1
        if closest and best is stop and (harmless := self._harmless(goal)):
            # The others get what they would alone, or they could creep in under cover of a graze.
            others = harmless.action != goal
            alone = self._raise(stop, np.where(others, goal, stop.action)).action
            best = self._raise(harmless, np.where(others, alone, goal))
        elif least and not least.admitted:
            self.refused = least
        elif (goal != stop.action).any():
            best = self._climb(least if least and best is stop else best, goal)
        # A car's steering moves nothing by itself, so a car that is held still gets it.
        short = best.action != goal
        apart = certifier.engine.model.description.kept | closest
        for field in np.flatnonzero(apart & short) if short.sum() > 1 else ():
            if not self.out_of_time():
                best = self._raise(best, np.where(np.arange(len(goal)) == field, goal, best.action))
        return best

    def _harmless(self, goal: Array) -> Certificate | None:
        """Return the fields that are admitted whole, each alone and all together, if any are."""
        stop = self.certifier.bounds.stop
        fields = np.eye(len(goal), dtype=bool)[goal != stop]
        if len(fields) < 2 or self.out_of_time():
            return None
        alone = self.certifier.by_stopping(list(np.where(fields, goal, stop)))
        found = [each for each in alone if each.admitted]
        if 1 < len(found) < len(alone):
            whole = fields[[each.admitted for each in alone]].any(axis=0)
            found = self.certifier.by_stopping([np.where(whole, goal, stop)])
        return found[0] if len(found) == 1 and found[0].admitted else None

    def _raise(self, best: Certificate, goal: Array) -> Certificate:
        """Go on from an admitted command toward another, unless the least step is refused."""
        if (goal == best.action).all():
            return best
        further, refused = self._furthest(best, [best.action + LEAST * (goal - best.action), goal])
        return further if further is best or refused is None else self._climb(further, goal)

    def _climb(self, best: Certificate, refused: Array) -> Certificate:
        """Return the last admitted command on the way to a refused one."""
        bounds, way = self.certifier.bounds, refused - best.action
        before = np.maximum((self.last - bounds.stop) * np.sign(way), 0)
        room = before + RISE * self.seconds * bounds.half - np.abs(best.action - bounds.stop)
        share = np.min(room[way != 0] / np.abs(way[way != 0]), initial=1.0)
        if not share > 0:
            return best
        # A top that the rise has capped is a rung itself. Any other is known to be refused.
        capped = share < 1
        top = best.action + share * way if capped else refused
        for rungs in RUNGS:
            if self.out_of_time():
                break
            steps = np.arange(1, rungs + 1)[:, None] / (rungs if capped else rungs + 1)
            best, above = self._furthest(best, best.action + steps * (top - best.action))
            if above is not None:
                top, capped = above, False
            elif capped:
                break
        return best

    def _furthest(
        self, best: Certificate, rungs: Iterable[Array]
    ) -> tuple[Certificate, Array | None]:
        """Return the last of these that is admitted, or else `best`, and the one after it."""
        tried = [best, *self.certifier.by_stopping(list(rungs))]
        last = max(i for i, each in enumerate(tried) if each.admitted)
        if tried[last] is tried[-1]:
            return tried[last], None
        self.refused = tried[last + 1]
        return tried[last], self.refused.action
