"""A model's prediction, with what one filter has learned since training.

    mean = f(x, stop + strengths (u - stop))
    x+ = mean + (mean - x, u - stop) @ gains        for each member of the ensemble

Both features vanish where the model has the robot at rest under the stop command. So whatever is
learned, a parked robot is predicted to stay, and the filter gets no reason to move it.
"""

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.model.model import Model


class Correction:
    """The learner sets it, and kernel/native/correction.h applies it too."""

    def __init__(self, model: Model) -> None:
        """Start with the model as it was trained."""
        self._model = model
        self.stop = np.nan_to_num(model.description.stop)
        """A position has no stop command of its own, and gets no gain."""
        self.gains: Array | None = None
        """Of shape (members, state + action, state)."""
        self.strengths: Array | None = None
        """Of shape (action,), each 1 or more."""

    def predict(
        self, states: Array, actions: Array, trained: tuple[Array, Array] | None = None
    ) -> tuple[Array, Array]:
        """Return the next state's mean and standard deviation, each (members, n, state).

        What the model predicts as it was `trained` spares asking it again.
        """
        if self.strengths is not None:
            trained = self._model.predict(
                states, self.stop + self.strengths * (actions - self.stop)
            )
        predicted = trained or self._model.predict(states, actions)
        if self.gains is None:
            return predicted
        return self._shifted(predicted[0], self.gains, states, actions), predicted[1]

    def backup(self, states: Array) -> Array:
        """Return the commands that do what the backup policy's did in training, as V assumes."""
        actions = self._model.backup(states)
        if self.strengths is None:
            return actions
        gentler: Array = self.stop + (actions - self.stop) / self.strengths
        return gentler

    def _shifted(self, means: Array, gains: Array, states: Array, actions: Array) -> Array:
        size = states.shape[-1]
        shifts = (means - states) @ gains[:, :size]
        shifts += (actions - self.stop) @ gains[:, size:]
        corrected: Array = means + shifts.astype(means.dtype)
        return corrected
