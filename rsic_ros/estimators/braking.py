"""Notices a base that answers its commands more weakly than its model: a wet floor, or a load.

A base that gains speed at half the predicted rate will lose it at half the rate too, so it needs
twice the way to stop. Wider noise cannot say that, since the error has a sign.
"""

import numpy as np

from rsic_ros.arrays import Array, mixture
from rsic_ros.model.model import STATES, Model

CLEAR = 4.0
"""A predicted change tells something once it is so many times the predicted spread."""
FALL, RISE = 0.6, 0.2
"""How far one change of the greatest size moves the estimate, down and up."""
MOST_STRETCH = 4.0
SAMPLE = 200


class Response:
    """For each field but the pose, the share of a predicted change that comes about."""

    def __init__(self, model: Model, pose: list[int]) -> None:
        """Ask the ensemble how much each of those fields can change in a tick."""
        robot, self._model = model.description, model
        names, angles = robot.state_names, model.manifest.angles
        self._fields = [i for i, name in enumerate(names) if i not in pose and name not in angles]
        states = model.states()[:SAMPLE] if STATES in model.files else np.zeros((1, model.size))
        actions = np.resize([robot.low, robot.stop, robot.high], (len(states), len(robot.stop)))
        states = model.whole(states)
        changes = (model.predict(states, actions)[0].mean(axis=0) - states)[:, self._fields]
        self._greatest = np.quantile(np.abs(changes), 0.9, axis=0) + 1e-12
        self.reset()

    def reset(self) -> None:
        """Trust the model."""
        self._shares = np.ones(len(self._fields))
        self.stretch = 1.0
        """The factor on the way and the time that the base takes to stop."""

    def observe(self, state: Array, action: Array, after: Array) -> None:
        """Take in one transition from a whole state."""
        mean, spread = (p[0] for p in mixture(*self._model.predict(state[None], action[None])))
        for row, i in enumerate(self._fields):
            predicted = mean[i] - state[i]
            if abs(predicted) > CLEAR * spread[i]:
                # The model has the benefit of its own doubt.
                found = (after[i] - state[i]) / predicted + spread[i] / abs(predicted)
                miss = min(max(found, 0.0), 1.2) - self._shares[row]
                weight = min((predicted / self._greatest[row]) ** 2, 1.0)
                self._shares[row] += (FALL if miss < 0 else RISE) * weight * miss
        self.stretch = 1 / max(float(self._shares.min(initial=1.0)), 1 / MOST_STRETCH)
