"""The posterior over how a base with no log follows its commands, on the grid of model/prior/.

The drive and the turn each have two tables of losses over limit, dead time, lag and gain: one from
the ticks on which the base sped up, and one from those on which it slowed down. They share the
last three, so

    posterior(dead time, lag, gain, rise, fall) = prior exp(-rising[rise] - falling[fall])

When the base is suddenly weaker than believed, both limits go back to the prior. So a floor that
turns slick under a base that speeds up takes away the trust in its brakes too.
"""

import math

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.estimators.learner import Evidence, Learner, Lesson
from rsic_ros.model.model import Model
from rsic_ros.model.prior import axis, wheeled
from rsic_ros.model.prior.axis import DEAD_TIMES, GAINS, LAGS, LIMITS, RIM, STILL, Axis

MEMORY = 0.995
"""The share of the losses that outlasts a lesson."""
TEMPER, MOST_LOSS = 3.0, 1.5
"""Errors are alike from tick to tick, so each counts as one of so many. No single one is proof."""
LEAST_NOISE, NOISE_MEMORY, STEADY = 0.025, 0.97, 0.15
"""The noise of a change of speed is measured while the speed is within a share of the command."""
RUN, RUN_MEMORY = 4.0, 0.8
"""The base is suddenly weaker if it lags by so many noises in all, while they fade by this."""
SURE, TOLERATED = 0.95, 0.85
"""The owner is told once it is this sure that the base brakes below this share of `brake`."""
NEGLIGIBLE = 30.0
"""A greater loss counts as this one, which keeps slow, denormal numbers away."""
SHARED = len(DEAD_TIMES), len(LAGS), len(GAINS)
"""The tables hold these as one axis, and last, where NumPy is several times as fast."""


class BasePosterior(Learner):
    """Learns the beliefs of a model that model/prior/wheeled.py made."""

    def __init__(self, model: Model) -> None:
        """Start from the prior."""
        robot, names, prior = model.description, model.memory.names, model.manifest.prior
        self._brake = prior.brake if prior else 0.0
        self._period, self._prior = robot.period, wheeled.marginals(self._brake)
        self._follows = axis.follows(LAGS, robot.period)[:, None].astype(np.float32)
        self._limits = (LIMITS * robot.period).astype(np.float32)[:, None]
        self._limit_priors = np.array(self._prior[3:], np.float32)
        self._sources = [
            (
                int(rate == 'yaw_rate'),
                names.index(rate),
                [model.size + robot.action_names.index(command)]
                + [i for i, name in enumerate(names) if name.startswith(f'{command}-')],
            )
            for rate, command in wheeled.RATES.items()
            if command in robot.action_names
        ]
        """For each command: its axis, the place of its rate, and its own places, newest first."""
        self._drift = names.index('drift')
        self._tops = np.maximum(robot.high, -robot.low)
        ages = np.eye(len(self._sources[0][2]))[..., None]
        self._delays = axis.delayed(list(ages), DEAD_TIMES / robot.period)
        self._concluded: dict[int, tuple[Array, tuple[Axis, Axis], list[Array]]] = {}
        super().__init__(model)

    def blank(self) -> Evidence:
        """Return no losses."""
        losses = np.zeros((2, len(LIMITS), math.prod(SHARED)), np.float32)
        each = {'losses': losses, 'noise': np.array(LEAST_NOISE), 'run': np.zeros(())}
        return {f'{name}{i}': value for name, value in each.items() for i in range(2)}

    def stopping_distance(self, speed: float) -> float:
        """Return the metres in which the base is believed to stop from a steady speed, at worst."""
        sluggish = self._concluded[0][1][1]
        # It brakes at its limit down to the speed at which its lag takes over.
        knee = min(sluggish.fall_limit / sluggish.fall, speed)
        braking = (speed**2 - knee**2) / (2 * sluggish.fall_limit) + knee * (
            1 / sluggish.fall - 0.5
        )
        return float(self._period * (speed * sluggish.dead_time + braking))

    def duration_from(self, state: Array) -> float:
        """Return what suffices from the speeds that the commands so far, and one more, can give."""
        inputs, ticks = np.abs(np.concatenate([state, self._tops])).tolist(), 0.0
        for index, rate, places in self._sources:
            unit, believed = RIM if index else 1.0, self._concluded[index][1][1]
            speed = believed.fastest(unit * inputs[rate], [unit * inputs[i] for i in places])
            ticks = max(ticks, believed.ticks_to_rest(speed))
        ticks = max(ticks, self._concluded[0][1][1].ticks_to_rest(inputs[self._drift]))
        return min(self.duration, wheeled.padded(ticks) / self.model.manifest.stopping_ticks)

    @property
    def figures(self) -> dict[str, float]:
        """The believed way to stop from 1 m/s."""
        return {'stopping_distance': self.stopping_distance(1.0)}

    @property
    def changes(self) -> str:
        """The worst that is still believed of the drive."""
        sluggish, period = self._concluded[0][1][1], self._period
        return (
            f'the base is taken to brake by {sluggish.fall_limit / period:.2g} m/s^2, after '
            f'{sluggish.dead_time * period:.2f} s'
        )

    @property
    def fault(self) -> str:
        """That it brakes worse than its owner vouched for, if it does."""
        falls = self._concluded[0][2][-1]
        if falls[TOLERATED * self._brake > LIMITS].sum() < SURE:
            return ''
        return (
            f'the base brakes by about {LIMITS[falls.argmax()]:.2g} m/s^2, which is worse than '
            f'brake ({self._brake:g}), so it is not safe after a start: lower brake, or check the '
            'base and its floor'
        )

    def _learn(self, lesson: Lesson, *, teaches: bool) -> Evidence:
        evidence, inputs = self.evidence, np.append(lesson.state, lesson.action)
        for index, rate, places in self._sources if teaches else ():
            unit = RIM if index else 1.0
            speed, change = unit * lesson.state[rate], unit * (lesson.after - lesson.state)[rate]
            evidence = self._taught(evidence, index, speed, change, unit * inputs[places])
        return evidence

    def _taught(
        self, old: Evidence, index: int, speed: float, change: float, commands: Array
    ) -> Evidence:
        """Return the evidence after one axis has changed its speed under these commands."""
        losses, noise, run = old[f'losses{index}'], old[f'noise{index}'], float(old[f'run{index}'])
        if np.abs(commands - speed).max() < max(3 * noise, STEADY * abs(speed)):
            noise = np.sqrt(
                NOISE_MEMORY * noise**2 + (1 - NOISE_MEMORY) * min(change**2, 9 * noise**2)
            )
            return old | {f'noise{index}': np.maximum(noise, LEAST_NOISE)}
        ways = ((commands @ self._delays)[:, None, None] * GAINS - speed).astype(np.float32)
        ways = (self._follows * ways).ravel()
        predicted = np.maximum(np.minimum(ways, self._limits), -self._limits)
        errors = np.square(predicted - np.float32(change))
        # What no base in the prior would do is a crash, a push or an emergency stop.
        if not errors.min() < (3 * noise) ** 2:
            return old
        falling = -np.sign(ways) * speed > STILL
        # The likeliest base so far tells whether this one has turned weaker.
        least = losses.min(axis=1, keepdims=True)
        table = int(falling[best := (least[0] + least[1]).argmin()])
        limits = np.exp(least[table, 0, best] - losses[table, :, best]) * self._prior[3 + table]
        low, likely = np.searchsorted(np.cumsum(limits), np.array([0.01, 0.5]) * limits.sum())
        weakest, expected = predicted[[low, likely], best]
        short = np.sign(expected) * (weakest - change) / noise
        run = max(RUN_MEMORY * run + np.clip(short, -2, 2), 0.0) if expected else run
        if run > RUN:
            losses, run = np.broadcast_to(least, losses.shape), 0.0
        errors *= np.float32(1 / (2 * TEMPER * noise**2))
        loss, losses = np.minimum(errors, MOST_LOSS, out=errors), np.float32(MEMORY) * losses
        losses[0] += loss * (~falling).astype(np.float32)
        losses[1] += loss * falling.astype(np.float32)
        return old | {f'losses{index}': losses, f'run{index}': np.array(run)}

    def _conclude(self) -> None:
        for index in range(2):
            losses = self.evidence[f'losses{index}']
            if index not in self._concluded or self._concluded[index][0] is not losses:
                marginals = self._marginals(losses)
                pair = axis.extremes(marginals, self._period, wheeled.DOUBT)
                self._concluded[index] = losses, pair, marginals
        pairs = [self._concluded[index][1] for index in range(2)]
        self.beliefs = np.ravel(pairs)
        ticks = wheeled.ticks_to_rest(self.model.description, pairs)
        self.duration = ticks / self.model.manifest.stopping_ticks

    def _marginals(self, losses: Array) -> list[Array]:
        least = losses.min(axis=1, keepdims=True)
        likelihoods = np.exp(np.maximum(least - losses, -NEGLIGIBLE))
        sums = (self._limit_priors[:, None] @ likelihoods)[:, 0]
        total = (least[0] + least[1])[0]
        shared = np.exp(np.maximum(total.min() - total, -NEGLIGIBLE)) * sums[0] * sums[1]
        shared /= shared.sum()
        own = self._limit_priors * (likelihoods @ (shared / sums)[..., None])[..., 0]
        grid = shared.reshape(SHARED)
        return [*(grid.sum(axis=others) for others in ((1, 2), (0, 2), (0, 1))), *own]
