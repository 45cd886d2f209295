"""Moves recorded states all around the limits, along the fields that the dynamics are free of."""

from dataclasses import replace

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.logs.transitions import Transitions
from rsic_ros.robot.parameters import ends
from rsic_ros.training.dynamics.frame import Frame
from rsic_ros.training.values.parameters import draw_values, vary

PLACED = 40_000
SETTINGS = 6
"""Random values of the parameters whose limits are placed around, beside their ranges' ends."""
PROBES, ROUNDS, PROJECTIONS = 600, 3, 12
ROOM = 2.0
"""How far the places reach into the open, in standard deviations of the recorded ones."""
PAST = 0.06
"""How far they reach past a limit, as a share of the width of the room."""
NEAR, NEAR_SHARE = 0.1, 0.35
"""So many are drawn about the limits, with a spread of this share of the room's width."""


def place(frame: Frame, states: Array, rng: np.random.Generator, count: int = PLACED) -> Array:
    """Return `count` of the whole `states`, moved around and somewhat past the limits.

    With no field that is free and matters to a limit, they stay where they are. Any parameters
    take values from all over their ranges.
    """
    robot = frame.description
    if not (robot.parameters and frame.placed):
        return vary(robot, _place(frame, states, rng, count), rng)
    settings = [*ends(robot.parameters), *(draw_values(robot, rng) for _ in range(SETTINGS))]
    frames = [replace(frame, description=robot.at(values)) for values in settings]
    parts = [_place(each, states, rng, count // len(frames)) for each in frames]
    return vary(robot, np.concatenate(parts), rng)


def _place(frame: Frame, states: Array, rng: np.random.Generator, count: int) -> Array:
    if not frame.placed:
        return states
    lines = [field for field in frame.placed if field not in frame.angles]
    drawn = states[rng.integers(len(states), size=4 * count)]
    places = drawn[:, : frame.memory.fields].copy()
    turning = [field for field in frame.placed if field in frame.angles]
    places[:, turning] = rng.uniform(-np.pi, np.pi, (len(places), len(turning)))
    if lines:
        kept = _Room(frame, states, lines, rng).scatter(places)
        drawn, places = drawn[kept], places[kept]
    chosen = np.resize(np.arange(len(places)), count)
    return frame.moved(drawn[chosen], (places - drawn[:, : frame.memory.fields])[chosen])


def bring(frame: Frame, data: Transitions, placed: Array, rng: np.random.Generator) -> Transitions:
    """Return the data with each run that lies away from `placed` moved there in one piece."""
    lines = [field for field in frame.placed if field not in frame.angles]
    if not lines:
        return data
    low, high = placed[:, lines].min(axis=0), placed[:, lines].max(axis=0)
    shifts = np.zeros((len(data), frame.memory.size))
    for run in np.unique(data.runs):
        rows = data.runs == run
        middle = np.median(data.states[rows][:, lines], axis=0)
        if ((middle < low) | (middle > high)).any():
            for field, shift in zip(lines, rng.choice(placed)[lines] - middle, strict=True):
                shifts[np.ix_(rows, frame.memory.following([field]))] = shift
    return replace(data, states=data.states + shifts, next_states=data.next_states + shifts)


class _Room:
    """The part of some free fields' space that the limits bound, or that lies near them."""

    def __init__(
        self, frame: Frame, states: Array, fields: list[int], rng: np.random.Generator
    ) -> None:
        self._robot, self._fields, self._rng = frame.description, fields, rng
        self._limits = [
            i for i, limit in enumerate(self._robot.limits) if limit.excess.fields() & set(fields)
        ]
        spread = states.std(axis=0)
        if frame.pose is not None:
            spread[list(frame.pose[:2])] = spread[list(frame.pose[:2])].max()
        self._unit = np.where(spread[fields] > 0, spread[fields], 1.0)
        probes = states[rng.integers(len(states), size=PROBES), : frame.memory.fields]
        self._edge = probes[:, fields]
        """Points on the limits. Until some are found, the recorded places stand in."""
        for _ in range(ROUNDS if self._limits else 0):
            probes[:, fields] = rng.uniform(*self._box(self._edge, ROOM), (PROBES, len(fields)))
            found = self._onto_limits(probes.copy())
            self._edge = found if len(found) else self._edge

    def scatter(self, states: Array) -> Array:
        """Give the described `states` new places, and return the rows that are worth keeping."""
        rng, fields, shape = self._rng, self._fields, (len(states), len(self._fields))
        # A log may roam far wider than a fence, so first find out where the limits leave room.
        states[:, fields] = rng.uniform(*self._box(self._edge, ROOM), shape)
        low, high = self._box(np.r_[self._edge, states[self._within(states, 0.0)][:, fields]], 0.0)
        width = np.where(high > low, high - low, self._unit)
        self._unit = np.minimum(self._unit * 2 * ROOM, width)
        states[:, fields] = rng.uniform(low - PAST * self._unit, high + PAST * self._unit, shape)
        near = rng.random(len(states)) < NEAR_SHARE
        about = rng.choice(self._edge, len(states)) + NEAR * self._unit * rng.standard_normal(shape)
        states[:, fields] = np.where(near[:, None], about, states[:, fields])
        kept = self._within(states, PAST)
        return np.flatnonzero(kept) if kept.any() else np.arange(len(states))

    def _box(self, points: Array, room: float) -> tuple[Array, Array]:
        return points.min(axis=0) - room * self._unit, points.max(axis=0) + room * self._unit

    def _distances(self, states: Array) -> tuple[Array, Array]:
        """Return how far past each limit the states are, in units, and the way out of each."""
        excess, step = self._robot.excess(states)[:, self._limits], 1e-4
        slopes = np.empty((*excess.shape, len(self._fields)))
        with np.errstate(all='ignore'):
            for i, field in enumerate(self._fields):
                nudged = states.copy()
                nudged[:, field] += step * self._unit[i]
                slopes[..., i] = (self._robot.excess(nudged)[:, self._limits] - excess) / step
            steepness = np.linalg.norm(slopes, axis=-1)
            return excess / steepness, np.nan_to_num(slopes / steepness[..., None])

    def _within(self, states: Array, past: float) -> Array:
        return np.asarray((self._distances(states)[0] <= past).all(axis=1))

    def _onto_limits(self, states: Array) -> Array:
        """Move each state onto a limit by Newton's method, and then back inside all the others."""
        rows = np.arange(len(states))
        limits = self._rng.integers(len(self._limits), size=len(states))
        for step in range(2 * PROJECTIONS):
            distances, ways = self._distances(states)
            distances = np.nan_to_num(distances, posinf=0.0, neginf=0.0)
            if step >= PROJECTIONS:
                limits, distances = distances.argmax(axis=1), np.maximum(distances, 0.0)
            states[:, self._fields] -= (
                self._unit * ways[rows, limits] * distances[rows, limits, None]
            )
        on = np.abs(self._distances(states)[0].max(axis=1)) < 1e-3
        return np.asarray(states[on][:, self._fields])
