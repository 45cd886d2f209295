"""Notices when the robot stops behaving as the ensemble predicts, and widens the noise."""

import numpy as np

from rsic_ros.arrays import Array, mixture
from rsic_ros.model.model import Model

ADMITTED_RATE = 0.02
"""The share of ticks on which a field is surprising when the model is right."""
GAUSSIAN_LEVEL = 2.326
"""The error, in standard deviations, that a Gaussian exceeds at the admitted rate."""
TOLERATED_RATE = 0.05
"""The noise of a field is widened until it is surprising no more often than this."""
WARN_MEAN_RATE, WARN_FIELD_RATE = 0.08, 0.2
SHOCK, CONSTRAINED_SHOCK = 3.0, 2.0
"""A shock is an error of so many surprise levels; less will do in a field that a limit reads."""
LEAST_SHOCK = 0.02
"""It must also move V by this share of xi_bar: a wheel's slip can be rare and yet harmless."""
SHOCK_WINDOW = 500
"""Two shocks within so many ticks warn too: a push is too rare to show in a rate."""
WINDOW = 100
GAIN = 0.08
STEP_UP, STEP_DOWN = np.exp([GAIN * (1 - TOLERATED_RATE), -GAIN * TOLERATED_RATE])
MAX_WIDENING = 8.0
TINY = np.finfo(np.float32).tiny


def standard_errors(model: Model, states: Array, actions: Array, after: Array) -> Array:
    """Return the prediction errors (n, described fields) in units of the ensemble's own spread."""
    return _errors(model, *model.predict(states, actions), after)


def _errors(model: Model, means: Array, spreads: Array, after: Array) -> Array:
    mean, spread = mixture(means, spreads)
    fields = model.memory.fields
    error, spread = (after - mean)[:, :fields], spread[:, :fields]
    for name in model.manifest.angles:
        i = model.description.state_names.index(name)
        error[:, i] = (error[:, i] + np.pi) % (2 * np.pi) - np.pi
    errors: Array = error / np.maximum(spread, TINY)
    return errors


class SurpriseMonitor:
    """Counts, field by field, the transitions that lie outside what the model admits."""

    def __init__(self, model: Model) -> None:
        """Start out trusting the model."""
        self._model = model
        size = len(model.description.state_names)
        self._levels = np.array(model.manifest.surprise_levels or [GAUSSIAN_LEVEL] * size)
        self.rates = np.full(size, ADMITTED_RATE)
        """Each field's recent share of surprises, judged by the noise as it was trained."""
        self.widening = np.ones(model.size, np.float32)
        """The factor on each field's noise."""
        self.last = 0.0
        """The last transition's greatest error, once corrected, in widened levels of surprise."""
        self._shock = np.full(size, SHOCK)
        for limit in model.description.limits:
            self._shock[list(limit.excess.fields())] = CONSTRAINED_SHOCK
        self._since_shocks = [SHOCK_WINDOW] * 2
        self._frequent = False

    @property
    def suspect(self) -> bool:
        """Whether surprises are so frequent, or so large, that the owner should be warned."""
        return self._frequent or self._since_shocks[0] < SHOCK_WINDOW

    @property
    def rate(self) -> float:
        """The recent share of surprises over all fields."""
        return float(self.rates.sum()) / len(self.rates)

    @property
    def worst_field(self) -> str:
        """The state field that surprises most often."""
        return self._model.description.state_names[int(self.rates.argmax())]

    def observe(
        self,
        state: Array,
        action: Array,
        after: Array,
        predicted: tuple[Array, Array] | None = None,
        corrected: tuple[Array, Array] | None = None,
    ) -> None:
        """Take in one transition of one model period, and the model's prediction if it is at hand.

        Where that has been `corrected`, only the error that is left widens the noise.
        """
        means, spreads = predicted or self._model.predict(state[None], action[None])
        size = left = self._size(means, spreads, after)
        self.rates += ((size > 1) - self.rates) / WINDOW
        if corrected is not None and corrected is not predicted:
            left = self._size(*corrected, after)
        # A running quantile: up by a step on a surprise, down by a twentieth of one otherwise.
        widening, self.widening = self.widening[: len(size)], self.widening.copy()
        self.last = float((left / widening).max())
        step = np.where(left > widening, STEP_UP, STEP_DOWN)
        self.widening[: len(size)] = np.minimum(np.maximum(widening * step, 1.0), MAX_WIDENING)
        alarm = max(self.rate / WARN_MEAN_RATE, self.rates.max() / WARN_FIELD_RATE)
        self._frequent = bool(alarm > (0.6 if self._frequent else 1.0))
        older, newer = (ticks + 1 for ticks in self._since_shocks)
        shock = (size > self._shock).any() and self._matters(means[:, 0], after)
        self._since_shocks = [newer, 0] if shock else [older, newer]

    def _size(self, means: Array, spreads: Array, after: Array) -> Array:
        errors = _errors(self._model, means, spreads, after[None])[0]
        # fmin drops NaN: an error that cannot be computed counts as infinite.
        size: Array = np.fmin(np.abs(errors) / self._levels, np.inf)
        return size

    def _matters(self, means: Array, after: Array) -> bool:
        model = self._model
        expected, found = model.value(np.array([means.mean(axis=0, dtype=float), after]))
        return not abs(found - expected) <= LEAST_SHOCK * model.manifest.xi_bar
