"""Learns that motors have grown stronger, as a factor on each field of the command.

    x+ = f(x, stop + strengths (u - stop))

Through contacts that is far from linear in what the model predicts for u, so the regression cannot
fit it. The factors follow by Gauss-Newton steps through the ensemble itself, and are in use only
while they explain most of its error.

None is below 1. A robot that does less may brake less too, which no factor on a command shows, so
that is left to the regression.
"""

import math
from collections.abc import Callable

import numpy as np

from rsic_ros.arrays import Array, mixture
from rsic_ros.estimators.learner import Evidence, Lesson
from rsic_ros.model.model import Model

DOUBT, STRONGEST = 0.3, 2.0
"""The prior spread of a factor, and its bound."""
PROBE = 0.05
ODD = 4.0
"""A mean squared error, in spreads, that the model's own noise does not explain."""
MEMORY, ODD_MEMORY = 0.98, 0.8
"""The share of the information that outlasts a lesson, and one that the factors do not explain."""
MERIT_MEMORY, IN_USE, OUT_OF_USE = 0.85, 1.0, 0.3
"""The merit is the running mean of the logarithm of the factor by which they cut that error."""


class Strength:
    """The arithmetic. The regression keeps the evidence beside its own."""

    def __init__(self, model: Model, fields: Array, wrapped: Callable[[Array], Array]) -> None:
        """Judge by these fields of the state. `wrapped` takes a change of angle the short way."""
        self._wrapped = wrapped
        robot, self._model, self._fields = model.description, model, fields
        self._stop, self._prior = robot.stop, np.eye(len(robot.stop)) / DOUBT**2
        self._probes = PROBE * np.eye(len(robot.stop) + 1, len(robot.stop), -1)
        # A model's memory would hold the commands as they were sent, and not as they acted.
        remembers = (model.memory.origins[: model.size] >= model.size).any()
        self._applies = np.isfinite(robot.stop).all() and not (robot.obstacles or remembers)

    def blank(self) -> Evidence:
        """Return the prior."""
        numbers = dict.fromkeys(['strength_merit', 'strength_used'], np.zeros(()))
        return {'strengths': np.ones(len(self._stop)), 'information': self._prior, **numbers}

    def taught(self, old: Evidence, lesson: Lesson, errors: Array) -> tuple[Evidence, Lesson]:
        """Return what changes in the evidence, and the lesson under the factors that were in use.

        `errors` are the trained model's in each field, in its spreads.
        """
        used, before = bool(old['strength_used']), float(errors @ errors) / len(errors)
        if not self._applies or (before < ODD and not used):
            merit = float(old['strength_merit'])
            return {'strength_merit': np.array(MERIT_MEMORY * merit)} if merit else {}, lesson
        actions = self._stop + (old['strengths'] + self._probes) * (lesson.action - self._stop)
        means, spreads = self._model.predict(np.tile(lesson.state, (len(actions), 1)), actions)
        mean, spread = mixture(means, spreads)
        unit = spread[0, self._fields]
        left = self._wrapped(lesson.after - mean[0])[self._fields] / unit
        slopes = (mean[1:] - mean[0])[:, self._fields] / (PROBE * unit)
        after = float(left @ left) / len(left)
        gain = min(max(math.log((1 + before) / (1 + after)), -3.0), 3.0)
        merit = MERIT_MEMORY * float(old['strength_merit']) + (1 - MERIT_MEMORY) * gain
        if used:
            lesson = lesson._replace(means=means[:, 0], spreads=spreads[:, 0])
            if not merit > OUT_OF_USE:
                return self.blank(), lesson
        kept = (MEMORY if after < ODD else ODD_MEMORY) * (old['information'] - self._prior)
        # A large error is mostly what no factor explains, so it counts as noise.
        information = self._prior + kept + slopes @ slopes.T / (1 + after)
        step = np.linalg.solve(information, slopes @ left / (1 + after))
        return {
            'strengths': (old['strengths'] + step).clip(1.0, STRONGEST),
            'information': information,
            'strength_merit': np.array(merit),
            'strength_used': np.array(float(used or merit > IN_USE)),
        }, lesson
