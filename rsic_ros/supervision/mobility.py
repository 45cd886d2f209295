"""How a robot's state can move: which fields are poses and rates, and how far each gets a period.

An impact changes a rate at once. Nothing changes a pose at once, and it moves as its rates say.
"""

import math
import re
from functools import lru_cache

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.model.model import Model

POSE_WORDS = re.compile(r'position|orientation|pose|translation|rotation')
RATE_WORDS = re.compile(r'twist|velocit|speed|acceleration|effort|wrench')
SAMPLE = 500
"""The most training states that the ensemble is asked about."""
FIT = 0.5
"""A field is another's rate if it leaves no more than this share of that one's steps (RMS) over."""
SLACK_SHARE, SLACK_SECONDS, SLACK_PERIODS = 0.05, 1.0, 10
"""A small correction is this share of a field's learned span, but no more than the field can move
in so many seconds, or so many periods if that is longer."""
RIDGE = 1e-3
"""Keeps the cosine of an angle that stays small from being fitted against a constant."""
TOLD = 0.5
"""The rates tell a pose's motion if they explain this share of the variance of its steps."""
PINNED = 4
"""A sensor's range ends at its extreme value, if so many training states have exactly that."""


class Mobility:
    """What the description's paths, the training states and the ensemble tell of each field."""

    def __init__(self, model: Model) -> None:
        """Ask the ensemble once. The model must have its sample of training states."""
        self.model, robot = model, model.description
        states = model.states().astype(float)
        self._ends = _ends_of_range(states[:, : model.memory.fields])
        wholes = model.whole(states[:: math.ceil(len(states) / SAMPLE)])
        states = wholes[:, : model.memory.fields]
        self.angles = np.isin(robot.state_names, model.manifest.angles)
        self._turns = math.tau * self.angles
        self.stop = robot.stop
        held = self.commands(states)
        steps = np.array([self.steps(wholes, actions) for actions in held])
        spreads = np.array([self._spreads(wholes, actions) for actions in held])
        self.reach: Array = np.maximum((np.abs(steps) + 3 * spreads).max(axis=(0, 1)), 1e-9)
        """The furthest that each field moves in one period."""
        self.spread: Array = np.median(spreads, axis=(0, 1))
        """The usual standard deviation of a prediction."""
        periods = max(SLACK_SECONDS / robot.period, SLACK_PERIODS)
        self.slack: Array = np.minimum(SLACK_SHARE * np.ptp(states, axis=0), periods * self.reach)
        """The size of a small correction of each field, as a localiser makes."""

        # Joint names are the owner's words, and say nothing of what is measured.
        paths = [re.sub(r'\[.*?\]', '', f.path) for s in robot.state for f in s.fields.values()]
        pairs = _rate_pairs(states * robot.period, steps.mean(axis=0))
        self.rates = np.array([bool(RATE_WORDS.search(path)) for path in paths]) | pairs.any(axis=0)
        named = np.array([bool(POSE_WORDS.search(path)) for path in paths])
        poses = (named | self.angles | pairs.any(axis=1)) & ~self.rates
        limited = np.zeros_like(poses)
        for limit in robot.limits:
            limited[list(limit.excess.fields())] = True
        self.continuous = (poses | limited) & ~self.rates
        """The fields that cannot jump."""
        self._kinematics, told = self._fit_kinematics(states, steps)
        self.carried = poses & told
        """The poses whose motion the rates tell too. One whose rate is not measured is none."""
        self.carriers = self._find_carriers(wholes[::10])
        """For each of those, the rates on which its motion depends most."""

    def understated(self, states: Array) -> Array:
        """Return the poses that have a rate at the end of its sensor's range in any of `states`."""
        pinned = (states.astype(np.float32) == self._ends[:, None]).any(axis=(0, 1))
        poses: Array = np.zeros_like(self.rates)
        for pose, rates in self.carriers.items():
            poses[pose] = pinned[rates].any()
        return poses

    def commands(self, states: Array) -> Array:
        """Return the stop command, the least and the greatest, (3, ..., action), in states."""
        robot = self.model.description
        return np.array([robot.stop_at(states), *robot.bounds_at(states)])

    def steps(self, states: Array, actions: Array) -> Array:
        """Return the described fields' predicted change over a period, from whole states."""
        changes = self.steps_by_member(states, actions)
        steps: Array = changes.sum(axis=0) / len(changes)
        return steps

    def steps_by_member(self, states: Array, actions: Array) -> Array:
        """Return the same for each member of the ensemble, as (members, n, fields)."""
        means = self.model.predict(states, actions)[0]
        return self.wrap((means - states)[..., : len(self.angles)])

    def _spreads(self, states: Array, actions: Array) -> Array:
        spreads = self.model.predict(states, actions)[1][..., : len(self.angles)]
        pooled: Array = np.sqrt((spreads**2).mean(axis=0))
        return pooled

    def wrap(self, change: Array) -> Array:
        """Return a change of state with each angle taken the short way round."""
        wrapped: Array = change - self._turns * np.rint(change / math.tau)
        return wrapped

    def travel(self, states: Array) -> Array:
        """Return the poses' change over a period at the rates of `states`, whatever drives them.

        The ensemble cannot say that: it expects a rate to yield to the command within the period.
        """
        slopes = np.einsum('nt,trf->nrf', self._frames(states), self._kinematics) * self.carried
        # A rate that dies within a period, as a skid does, is fitted short of its whole worth.
        worth = np.linalg.norm(slopes, axis=-1, keepdims=True)
        slopes /= np.where(worth > FIT, np.minimum(worth, 1.0), 1.0)
        travel: Array = np.einsum('nr,nrf->nf', states[:, self.rates], slopes)
        return travel * self.model.description.period

    def _frames(self, states: Array) -> Array:
        """Return the factors by which an angle can turn a rate into the frame of a pose."""
        angles = states[:, self.angles]
        return np.hstack([np.ones((len(states), 1)), np.cos(angles), np.sin(angles)])

    def _fit_kinematics(self, states: Array, steps: Array) -> tuple[Array, Array]:
        """Fit steps (commands, n, field) as linear in the rates half way, turned by the angles.

        Return the slopes (frame, rate, field), and the fields whose motion they tell.
        """
        halfway, steps = np.concatenate(states + steps / 2), np.concatenate(steps)
        frames, rates = self._frames(halfway), halfway[:, self.rates]
        terms = (frames[:, :, None] * rates[:, None]).reshape(len(steps), -1)
        terms *= self.model.description.period
        squares = terms.T @ terms
        slopes = np.linalg.solve(
            squares + np.diag(RIDGE * squares.diagonal() + 1e-30), terms.T @ steps
        )
        told = ((terms @ slopes - steps) ** 2).sum(axis=0) < (1 - TOLD) * (steps**2).sum(axis=0)
        return slopes.reshape(frames.shape[1], rates.shape[1], steps.shape[1]), told

    def _find_carriers(self, states: Array) -> dict[int, list[int]]:
        rates, stops = np.flatnonzero(self.rates), self.commands(states)[0]
        usual = self.steps(states, stops)
        slopes = np.zeros((len(rates), usual.shape[1]))
        for row, rate in enumerate(rates.tolist()):
            nudged, nudge = states.copy(), max(states[:, rate].std(), 1e-6)
            nudged[:, self.model.memory.following([rate])] += nudge
            slopes[row] = np.abs(self.steps(nudged, stops) - usual).mean(axis=0) / nudge
        return {
            int(i): rates[slopes[:, i] >= slopes[:, i].max() / 2].tolist()
            for i in np.flatnonzero(self.carried)
        }


def _ends_of_range(states: Array) -> Array:
    """Return the least and the greatest value (2, state) that each sensor reports, or NaN."""
    ends = np.array([states.min(axis=0), states.max(axis=0)])
    pinned = (states == ends[:, None]).sum(axis=1) >= PINNED
    return np.where(pinned & (ends != 0), ends, np.nan).astype(np.float32)


def _rate_pairs(travels: Array, steps: Array) -> Array:
    """Return whether field j is the rate of field i, at [i, j], from (n, state) samples."""
    own = (steps**2).sum(axis=0)[:, None]
    left_over = own - 2 * steps.T @ travels + (travels**2).sum(axis=0)
    pairs: Array = left_over < FIT**2 * own
    np.fill_diagonal(pairs, False)
    return pairs


mobility_of = lru_cache(maxsize=4)(Mobility)
"""A model's Mobility, which every supervisor of that model shares."""
