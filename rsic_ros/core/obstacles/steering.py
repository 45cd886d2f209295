"""`correction: assist`: proposes the least change of course that opens the way. It admits nothing.

A command's *way* is its arc for half a second, and then straight on. Its *course* is the direction
to where that ends. What is proposed takes the nominal's place, and is certified and slowed as that
would be. It is never faster than the nominal, and never goes the other way.
"""

import math

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.estimators.base import Base
from rsic_ros.model.clearance import Clearance
from rsic_ros.robot.bounds import Bounds

BEND, SECONDS, LEAST_WAY = 0.5, 1.5, 0.8
"""A way is as long as the nominal goes in so many seconds, but no shorter than so many metres."""
PLACES, COURSES = 8, 21
"""The poses on an arc, and as many after it; and the courses that are tried at each speed."""
SPEEDS = (1.0, 0.5, 0.25, 0.08)
"""Shares of the nominal's speed. A slower base turns more tightly."""
SLOWING, SWITCHING, BLOCKED = 0.4, 0.7, 3.0
"""In radians of course: the cost of losing all speed, of changing sides, and of the whole way."""
ROOM = 2.2
"""A way is open if it keeps so many margins from everything, or as far as the base is now."""
KEPT_FOR = 1.5
"""Seconds for which a side stays chosen."""


class Steering:
    """Remembers to which side it has steered."""

    def __init__(self, base: Base) -> None:
        """Start with no side."""
        self._base, self._side, self._until = base, 0.0, -math.inf
        self._clearance = Clearance(base.body.corners, base.body.radius or 0.0)

    def propose(
        self, nominal: Array, bounds: Bounds, points: Array, most: float, time: float
    ) -> Array:
        """Return the command to try, among points (n, 2) in the frame in which it starts to act."""
        base = self._base
        speed = math.hypot(*base.velocity(nominal))
        length = max(SECONDS * speed, LEAST_WAY)
        near = points[np.hypot(*points.T) < length + base.body.reach + ROOM * base.body.margin]
        if not (speed > base.rest and most and len(near)):
            return nominal
        self._clearance.see(near)
        ends, blocked = self._judged(nominal[None], length)
        if not blocked[0]:
            return nominal
        actions, shares = self._alternatives(nominal, bounds, most)
        others, blocked = self._judged(actions, length)
        turns = np.angle(others / ends[0])
        side = self._side * (time < self._until)
        costs = np.abs(turns) + SLOWING * (1 - shares) + SWITCHING * (turns * side < 0)
        best = int(np.where(np.abs(turns) <= most, costs + BLOCKED * blocked, math.inf).argmin())
        if best:
            self._side, self._until = float(np.sign(turns[best])), time + KEPT_FOR
        action: Array = actions[best]
        return action

    def _alternatives(self, nominal: Array, bounds: Bounds, most: float) -> tuple[Array, Array]:
        """Return the nominal and other commands, and each one's share of its speed."""
        base, steps = self._base, np.linspace(-1, 1, COURSES)
        asked, speeds = base.twists(nominal[None])[0], np.ones(1)
        if base.steering is not None:
            actions, i = np.tile(nominal, (COURSES, 1)), base.steering
            actions[:, i] = bounds.centre[i] + bounds.half[i] * steps
        elif base.slides:
            turned = complex(*asked[:2]) * np.exp(1j * min(most, math.pi / 2) * steps)
            actions = base.commands(
                np.column_stack([turned.real, turned.imag, asked[2] + 0 * steps])
            )
        else:
            speeds, change = np.array(SPEEDS), min(most / BEND, 2 * base.top_turn) * steps
            turns = np.clip(asked[2] + change, -base.top_turn, base.top_turn)
            twists = [[*(share * asked[:2]), turn] for share in speeds for turn in turns]
            actions = base.commands(np.array(twists))
        actions = np.vstack([nominal, bounds.clip(actions)])
        # Clipping a wheel's speed may change the base's.
        along = base.twists(actions)[:, :2]
        fits = (np.hypot(*along.T) <= math.hypot(*asked[:2]) * (1 + 1e-9)) & (along @ asked[:2] > 0)
        return actions[fits], np.append(1.0, speeds.repeat(COURSES))[fits]

    def _judged(self, actions: Array, length: float) -> tuple[Array, Array]:
        """Return where each way ends, as a complex number, and the share of it that is blocked."""
        twists, steps = self._base.twists(actions), np.arange(1, PLACES + 1) / PLACES
        velocity = twists[:, :1] + 1j * twists[:, 1:2]
        yaws = twists[:, 2:] * BEND * steps
        arcs = velocity * BEND * steps * np.sinc(yaws / math.tau) * np.exp(0.5j * yaws)
        speed = np.abs(velocity)
        rest = length - speed * BEND
        lines = arcs[:, -1:] + velocity / speed * np.exp(1j * yaws[:, -1:]) * rest * steps
        places, yaws = np.hstack([arcs, lines]), np.hstack([yaws, yaws[:, -1:] + 0 * steps])
        gaps = self._clearance.nearest(np.stack([places.real, places.imag, yaws], axis=-1))[0]
        margin, now = self._base.body.margin, self._clearance.nearest(np.zeros(3))[0]
        shut = gaps < min(ROOM * margin, now - margin / 5)
        gone = np.hstack([speed * BEND * steps, speed * BEND + rest * steps]) / length
        return places[:, -1], (shut * (1 + 1 / PLACES - gone)).max(axis=1)
