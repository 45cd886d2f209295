"""Notices a pose that keeps moving otherwise than its rates say, whatever the command was."""

import math
from typing import NamedTuple

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.supervision.mobility import Mobility

LASTING = 4
"""Periods for which a pose must stray to one side: a localiser's correction takes fewer."""
HORIZON = 10
"""There is no time to wait for that if the pose would be past a limit in so many periods."""
FADING, RESTING = 0.8, 0.98
"""What a period of agreement leaves of the evidence, in motion and at rest. Rest proves little."""
SPREADS = 2.0
"""An error counts from so many of the ensemble's standard deviations on. It must come several
times running, and at 3 a noisy odometry hides a dead twist on a slow base."""
SHARE = 0.2
"""It must also be this share of the whole motion: a wheel radius that is a little off is less."""
GUESSWORK, GUESS_SPREADS = 0.3, 3
"""Where the ensemble's members differ, as in a skid beyond its data, that share grows by the
second times their spread, but at most by the first: in a state that cannot be, they would excuse
anything."""
DISTANCE = 0.5
"""The errors must add up to so many small corrections."""
JITTERS = 8.0
"""And to so many times the sensor's noise, which does not add up."""
WINDOW = 100
"""Periods over which that noise is measured."""


class Disagreement(NamedTuple):
    """A field of the pose that strays, or a rate that has dropped out."""

    field: int
    lasting: bool
    """If not, it is only suspected, and too near a limit for the robot to go on meanwhile."""


class Agreement:
    """Adds up, field by field, the motion of a pose that its rates do not account for."""

    def __init__(self, mobility: Mobility) -> None:
        """Start with no evidence."""
        self._mobility, self._robot = mobility, mobility.model.description
        self._weights = mobility.carried / mobility.reach
        alike = mobility.angles[:, None] == mobility.angles
        self._kinds = alike * self._weights[:, None] ** 2
        self.strayed = np.zeros(len(mobility.reach))
        """How far each field has moved beyond what its rates say."""
        self._periods = np.zeros_like(self.strayed)
        self._stray = np.zeros_like(self.strayed)
        self._last = np.zeros_like(self.strayed)
        self._variance = np.zeros_like(self.strayed)
        self._again = np.zeros(len(self.strayed), bool)
        self._seen = 0
        self._dropped_out = False

    def compare(
        self, before: Array, action: Array, after: Array, periods: float, tolerance: float
    ) -> Disagreement | None:
        """Take in two states about a period apart, and return the field that disagrees, if any.

        `before` is whole, with the model's memory.
        """
        mobility, fields = self._mobility, before[: len(after)]
        moved = mobility.wrap(after - fields)
        suspect = self._suspects(before, action, after, periods)
        # The pose shows a dead sensor only a period later, when braking may be too late. If the
        # robot did hit something and stands, the stop command costs it nothing.
        dead = mobility.rates & (after == 0) & (np.abs(fields) > tolerance * mobility.reach)
        self._dropped_out = bool(dead.any())
        if self._dropped_out and self._heads_past_a_limit(after, moved / periods, tolerance):
            return Disagreement(int(dead.argmax()), lasting=False)
        return self._judge(suspect, after, moved / periods, tolerance) if suspect.any() else None

    def _suspects(self, before: Array, action: Array, after: Array, periods: float) -> Array:
        """Add this period to the evidence, and return which fields are now to be judged."""
        mobility = self._mobility
        moved, nobody = mobility.wrap(after - before[: len(after)]), np.zeros(len(after), bool)
        members = mobility.steps_by_member(before[None], action[None])[:, 0] * periods
        expected = members.sum(axis=0) / len(members)
        error = moved - expected
        if not math.isfinite(error.sum()):
            return nobody
        self._measure_noise(error)
        noise = SPREADS * periods * mobility.spread
        motion, foreseen, miss, stillness = self._size(np.array([moved, expected, error, noise]))
        fading = np.where(motion > stillness, FADING, RESTING)
        whole = np.maximum(motion, foreseen)
        if not ((np.abs(error) > noise) & (miss > SHARE * whole)).any():
            self._fade(fading)
            return nobody

        steps = np.vstack([expected, self._other_steps(before, after, action) * periods])
        error = moved - np.clip(moved, steps.min(axis=0), steps.max(axis=0))
        miss, unsure = self._size(np.array([error, GUESS_SPREADS * members.std(axis=0)]))
        least = SHARE * whole + np.minimum(unsure, GUESSWORK * whole)
        strays = (np.abs(error) > noise) & (miss > least)
        strays &= np.abs(error) * self._weights > miss / 2
        # A pose may outrun a rate whose sensor can show no more, but not fall behind it.
        understated = mobility.understated(np.array([before[: len(after)], after]))
        strays &= ~(understated & (error * expected > 0))
        if (
            action == mobility.model.description.stop_after(action)
        ).all() and not self._dropped_out:
            # A localiser that settles while the robot is told to stand begins no case against it.
            strays &= self._stray != 0
        again = self._add(np.where(strays, error, 0.0), fading)
        suspects: Array = strays if self._dropped_out else again
        return suspects

    def _fade(self, fading: Array) -> None:
        """Note a period in which every field agreed."""
        self.strayed *= fading
        self._periods *= fading
        self._stray[:], self._again[:] = 0.0, False

    def _add(self, stray: Array, fading: Array) -> Array:
        """Add to the evidence, and return which fields have strayed to one side twice running."""
        again = stray * self._stray > 0
        # The first of a run was not counted at the time: alone, it is a correction.
        first = again & ~self._again
        kept = np.where(again, stray * self.strayed > 0, fading)
        self.strayed = kept * self.strayed + again * stray + first * self._stray
        self._periods = kept * self._periods + again + first
        self._stray, self._again = stray, again
        return self._again

    def _other_steps(self, before: Array, after: Array, action: Array) -> Array:
        """Return the steps under other commands, under the later rates, and of the rates alone.

        What any command or a change of the rates explains is no contradiction. So a delay, a lost
        command, a push or another floor cannot make one. Nor can a stall, where the model is wrong
        about the command's part of the step.
        """
        mobility = self._mobility
        actions = np.vstack([mobility.commands(before), action])
        states = before[None].repeat(len(actions), axis=0)
        rates, fields = np.flatnonzero(mobility.rates), before[: len(after)]
        states[-1, rates] = after[rates]
        halfway = fields + mobility.wrap(after - fields) / 2
        measured = np.where(mobility.rates, [fields, after], halfway)
        return np.vstack([mobility.steps(states, actions), mobility.travel(measured)])

    def _judge(
        self, suspect: Array, state: Array, pace: Array, tolerance: float
    ) -> Disagreement | None:
        """Weigh the evidence against these fields; `pace` is the motion in a period."""
        distance = np.maximum(np.abs(self.strayed), np.abs(self._stray)) / tolerance
        suspect = suspect & (distance > JITTERS * np.sqrt(self._variance))
        if not suspect.any():
            return None
        worst = distance * self._weights
        lasting = suspect & (self._periods >= LASTING)
        lasting &= distance > DISTANCE * self._mobility.slack
        if lasting.any():
            return Disagreement(int((worst * lasting).argmax()), lasting=True)
        if self._heads_past_a_limit(state, pace, tolerance):
            return Disagreement(int((worst * suspect).argmax()), lasting=False)
        return None

    def _heads_past_a_limit(self, state: Array, pace: Array, tolerance: float) -> bool:
        if self._robot.obstacles:  # They may stand anywhere.
            return True
        ways = np.array([pace, self._stray]) * self._mobility.carried * HORIZON / tolerance
        # Half way too, or the way could lead through a zone.
        later = self._robot.excess(state + np.concatenate([ways / 2, ways]))
        return bool((later > np.maximum(self._robot.excess(state), 0.0)).any())

    def _size(self, step: Array) -> Array:
        """Return for each field the size of the motion of its kind: a turn hides no travel."""
        size: Array = np.sqrt(step**2 @ self._kinds)
        return size

    def _measure_noise(self, error: Array) -> None:
        """Noise in one state shows twice, with opposite signs; a wrong rate keeps its sign."""
        self._seen = min(self._seen + 1, WINDOW)
        self._variance += (np.maximum(-error * self._last, 0.0) - self._variance) / self._seen
        self._last = error
