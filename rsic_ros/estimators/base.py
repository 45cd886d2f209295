"""What the ensemble tells of a base, once: which way a command takes it, and what rest is."""

import math

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.model.geometry import into_frame
from rsic_ros.model.model import STATES, Model
from rsic_ros.robot.bounds import Bounds
from rsic_ros.robot.obstacles import Obstacles

SETTLING_SECONDS = 3.0
LONGEST_SECONDS = 20.0
SAMPLE, FIRST_TICKS = 200, 8
PROBE = 0.3
"""The share of the way to its further bound at which each field of the command is tried."""
SLIGHT = 0.08
"""A velocity below this share of the greatest is the model's error, and no effect of a command."""
LEAST_REST, REST_SHARE = 0.01, 0.015
"""The base rests if its rim moves less than this in m/s, or than this share of its top speed."""


class Base:
    """A wheeled base, whatever its command's fields mean."""

    def __init__(self, model: Model, body: Obstacles) -> None:
        """Hold each field of the command in turn, from rest."""
        robot = model.description
        self.period, self.stop = robot.period, robot.stop
        self.stop_after = Bounds(robot).stop_after
        self.reshape(body)
        self.pose = [robot.state_names.index(name) for name in body.pose.names]
        """The places of x, y and yaw in a state."""
        self._places = [model.memory.following([field]) for field in self.pose[:2]]
        ticks = math.ceil(SETTLING_SECONDS / robot.period)
        states = model.states() if STATES in model.files else np.zeros((1, model.size))
        resting = model.carry(self.centred(model.whole(states[0])), [self.stop] * ticks)
        up, down = robot.high - self.stop, robot.low - self.stop
        spans = np.where(up >= -down, up, down)

        def velocity(action: Array) -> Array:
            before = model.carry(resting, [action] * ticks)
            start, end = before[self.pose], model.carry(before, [action])[self.pose]
            midway = np.array([start[0], start[1], (start[2] + end[2]) / 2])
            twist: Array = np.append(into_frame(midway, end[:2]), end[2] - start[2]) / robot.period
            return twist

        probes = self.stop + PROBE * np.diag(spans)
        full = (np.array([velocity(probe) for probe in probes]) - velocity(self.stop)) / PROBE
        full, self._turns = full[:, :2], full[:, 2] / spans
        top = float(np.abs(full).max())
        self._slopes = np.where(np.abs(full) > SLIGHT * top, full, 0.0) / spans[:, None]
        self._effects = np.column_stack([self._slopes, self._turns * _clear(self._turns * spans)])
        self._inverse = np.linalg.pinv(self._effects, 1e-3)
        self.top_turn = float(np.abs(self._effects[:, 2] * spans).max())
        sizes = np.linalg.svd(self._slopes * spans[:, None], compute_uv=False)
        self.slides = len(sizes) > 1 and bool(sizes[1] > SLIGHT * sizes[0])
        """Whether it can go sideways."""
        self.steering: int | None = None
        """The field of a car's command that steers: it does nothing unless the car is driven."""
        drive, idle = np.abs(full[:, 0]).argmax(), np.flatnonzero(~self._slopes.any(axis=1))
        for field in idle.tolist() if top else ():
            ahead, _, turn = velocity(probes[drive] + probes[field] - self.stop)
            if abs(self._turns[field] * spans[field]) * PROBE < abs(turn) / 2 and ahead:
                self.steering, self._bend = field, turn / ahead / (PROBE * spans[field])
                self._effects[field] = 0.0
        self.rest = max(LEAST_REST, REST_SHARE * top)
        self.horizon = self._ticks_to_rest(model, states[:: 1 + len(states) // SAMPLE])
        """Ticks in which it surely comes to rest under the stop command."""

    def reshape(self, body: Obstacles) -> None:
        """Take another outline."""
        self.body, self._reach = body, body.reach

    def _ticks_to_rest(self, model: Model, states: Array) -> int:
        """Return half as many again as it takes from nearly all of these states."""
        states, longest = model.whole(states), math.ceil(LONGEST_SECONDS / self.period)
        actions = np.resize(
            [model.description.low, model.description.high], (len(states), len(self.stop))
        )
        for tick in range(longest):
            before, states = states, model.predict(states, actions)[0].mean(axis=0)
            moving = self.rim((states - before)[:, self.pose]) > self.rest * self.period
            if tick > FIRST_TICKS and moving.sum() <= 1:
                break
            actions = self.stop_after(actions)
        return min(3 * tick // 2, longest)

    def centred(self, whole: Array) -> Array:
        """Return a whole state moved to the origin, where float32 tells its millimetres."""
        moved = whole.astype(float)
        for field, places in zip(self.pose[:2], self._places, strict=True):
            moved[places] -= whole[field]
        return moved

    def velocity(self, action: Array) -> Array:
        """Return the velocity (..., 2) in its own frame that the base gains under commands."""
        parts = (action - self.stop)[..., None] * self._slopes
        total = parts.sum(axis=-2)
        # Two wheels that turn against each other cancel, but for the model's error.
        return np.where(np.abs(total) > SLIGHT * np.abs(parts).sum(axis=-2), total, 0.0)

    def twists(self, actions: Array) -> Array:
        """Return the speeds ahead and aside, and the turn rate, (n, 3), of commands (n, k)."""
        twists: Array = (actions - self.stop) @ self._effects
        if self.steering is not None:
            twists[:, 2] += self._bend * twists[:, 0] * (actions - self.stop)[:, self.steering]
        return twists

    def commands(self, twists: Array) -> Array:
        """Return the commands for twists, of a base that is no car."""
        actions: Array = self.stop + twists @ self._inverse
        return actions

    def speed(self, action: Array) -> Array:
        """Return the speed (...) that the outline gains under commands (..., k)."""
        turn = (action - self.stop) @ self._turns[:, None]
        return self.travel(np.concatenate([self.velocity(action), turn], axis=-1))

    def travel(self, moves: Array) -> Array:
        """Return `rim` without the turns of a disc, which move no outline."""
        return self.rim(moves * (1, 1, self.body.radius is None))

    def rim(self, moves: Array) -> Array:
        """Return the furthest that a point of the outline goes in changes of pose (..., 3)."""
        way: Array = np.hypot(moves[..., 0], moves[..., 1]) + self._reach * np.abs(moves[..., 2])
        return way


def _clear(effects: Array) -> Array:
    clear: Array = np.abs(effects) > SLIGHT * np.abs(effects).max()
    return clear
