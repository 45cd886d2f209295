"""A model's prediction, with what one filter has learned since training.

    x+ = mean + (mean - x, u - stop) @ gains        for each member of the ensemble

Both features vanish where the model has the robot at rest under the stop command. So whatever is
learned, a parked robot is predicted to stay, and the filter gets no reason to move it.
"""

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.model.model import Model


class Correction:
    """estimators/learning.py sets the gains, and kernel/native/correction.h applies them too."""

    def __init__(self, model: Model) -> None:
        """Start with the model as it was trained."""
        self._model = model
        self.stop = np.nan_to_num(model.description.stop)
        """A position has no stop command of its own, and gets no gain."""
        self.gains: Array | None = None
        """Of shape (members, state + action, state)."""

    def predict(self, states: Array, actions: Array) -> tuple[Array, Array]:
        """Return the next state's mean and standard deviation, each (members, n, state)."""
        means, spreads = self._model.predict(states, actions)
        return self.applied(means, states, actions), spreads

    def applied(self, means: Array, states: Array, actions: Array) -> Array:
        """Return the means (members, n, state) that the model gave, corrected."""
        if self.gains is None:
            return means
        size = states.shape[-1]
        shifts = (means - states) @ self.gains[:, :size]
        shifts += (actions - self.stop) @ self.gains[:, size:]
        corrected: Array = means + shifts.astype(means.dtype)
        return corrected
