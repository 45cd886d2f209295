"""Bayesian linear regression of the model's error, for model/correction.py.

    error[k] = weights[k] . (predicted change, command - stop) + the model's own noise

Each field k has a Kalman filter over its weights, whose certainty fades slowly, and at once when
its errors keep one sign. A field is corrected only while that predicts it better, so a robot that
has not changed gets exactly the trained model. Each member takes one draw from the posterior.

A skid in a bend is not linear in these features, and corrected paths let the rover hit things on a
slick floor. So among obstacles the learned loss of braking stretches the trained paths instead.
"""

import numpy as np

from rsic_ros.arrays import Array, mixture
from rsic_ros.estimators.learner import Evidence, Learner, Lesson
from rsic_ros.estimators.strength import Strength
from rsic_ros.model.model import STATES, Model

OWN, OTHERS = 0.4, 0.05
"""The prior spread of the weight on a field's own change, and of the others, in usual changes."""
FADING, SUDDEN = 2e-5, 0.05
"""The share of the prior's doubt that returns with each lesson, and with a sudden change."""
TELLING = 2.5
"""A field is taught by a predicted change of so many spreads."""
PLAIN, SPARED = 1.5, 4
"""A lesson with less surprise says little, and only one in so many is worth its time. That is not
so among obstacles, where no correction is applied whose error could tell."""
RUN, RUN_MEMORY = 4.0, 0.8
"""A change is sudden if errors of one sign add up to so many spreads, while they fade by this."""
MERIT_MEMORY, IN_USE, OUT_OF_USE = 0.9, 0.5, 0.1
"""A correction's merit is the running mean of the squared spreads by which it cuts the error."""
MISFIT = 0.15
"""The share of its own gain by which a field may still be off: the true change is not linear."""
RECOVERY = 0.05
"""Even a slick floor bears a gentle change. So the weakest gain that was found is let go only by
this share for each change of the usual size, and by less for a smaller one."""
WEAKEST, MOST_STRETCH = -0.85, 4.0
NOTABLE = 0.15
SAMPLE = 200


class Regression(Learner):
    """Corrects the described fields, but for the free ones, which the others decide."""

    def __init__(self, model: Model) -> None:
        """Ask the ensemble how much each of those fields usually changes in a tick."""
        robot, rng = model.description, np.random.default_rng(0)
        names, free = robot.state_names, model.manifest.free_fields
        self._fields = fields = np.flatnonzero([name not in free for name in names])
        commands = model.size + np.flatnonzero(np.isfinite(robot.stop))
        self._features, self._stop = np.concatenate([fields, commands]), robot.stop
        states = model.states() if STATES in model.files else np.zeros((1, len(names)))
        states = np.resize(model.whole(states[:SAMPLE]), (SAMPLE, model.size))
        with np.errstate(all='ignore'):
            means, spreads = model.predict(states, rng.uniform(*robot.bounds_at(states)))
            usual = np.hypot(means - states, spreads).mean(axis=(0, 1), dtype=float)
        self._units = np.append(np.fmax(usual, 1e-30), robot.spread)[self._features]
        self._own = np.eye(len(fields), len(self._features), dtype=bool)
        self._prior = np.where(self._own, OWN, OTHERS)[..., None] ** 2 * np.eye(len(self._features))
        draws = rng.standard_normal((*self._own.shape, model.members))
        draws -= draws.mean(axis=-1, keepdims=True)
        self._draws = draws / np.fmax(draws.std(axis=-1, keepdims=True), 1e-30)
        self._misfits = np.linspace(-MISFIT, MISFIT, model.members) * (model.members > 1)
        self._strength = Strength(model, fields, self.wrapped)
        super().__init__(model)

    def blank(self) -> Evidence:
        """Return the prior."""
        each = dict.fromkeys(['run', 'merit', 'used', 'weakest'], np.zeros(len(self._fields)))
        each |= self._strength.blank()
        return {'weights': np.zeros(self._own.shape), 'covariance': self._prior, **each}

    @property
    def changes(self) -> str:
        """The field that has changed most, and the command that has."""
        robot, count = self.model.description, len(self._fields)
        weakest, weights = self.evidence['weakest'], self.evidence['weights']
        used = self.evidence['used'] - weakest > 0
        if self.strengths is not None:
            more = self.strengths - 1
            names = [robot.action_names[i] for i in np.flatnonzero(more >= more.max() / 2)]
            listed = ', '.join(names[:3]) + ', ...' * (len(names) > 3)
            return f'the effect of {listed} is up to {more.max():.0%} more than in training'
        if not used.any():
            return ''
        own = np.where(weakest < 0, weakest, weights[self._own] * used)
        if abs(gain := own[most := int(np.abs(own).argmax())]) > NOTABLE:
            name = robot.state_names[self._fields[most]]
            how = 'less' if gain < 0 else 'more'
            brakes = ', so it brakes that much less' if gain < 0 and robot.obstacles else ''
            return f'{name} changes {abs(gain):.0%} {how} in a tick than in training{brakes}'
        names = [robot.state_names[i] for i in self._fields[used]]
        cause = np.square(weights[used]).sum(axis=0)
        by = ''
        if (most := int(cause.argmax())) >= count:
            by = f', above all under {robot.action_names[self._features[most] - self.model.size]}'
        return f'{", ".join(names[:3])} moved otherwise than in training{by}'

    def _learn(self, lesson: Lesson, *, teaches: bool) -> Evidence:
        old = self.evidence
        foreseen = lesson.surprise < PLAIN and not self.model.description.obstacles
        if not teaches or (foreseen and self._lessons % SPARED):
            return old
        features, error, spread = self._scaled(lesson)
        # A robot that has changed still does part of what is predicted. More is a push or a crash.
        errors, changes = error / spread, features[: len(error)] / spread
        if np.sqrt(errors @ errors) > np.sqrt(changes @ changes) + np.sqrt(len(error)):
            return old
        news, stronger = self._strength.taught(old, lesson, errors)
        if news.get('strength_used', used := old['strength_used']) != used:
            return self.blank() | news  # The weights were of another prediction.
        if stronger is not lesson:
            features, error, spread = self._scaled(stronger)
        news |= self._regressed(features, error, spread, spread * lesson.widening[self._fields])
        return old | news if news else old

    def _scaled(self, lesson: Lesson) -> tuple[Array, Array, Array]:
        """Return the features, and each field's error and spread, in usual changes."""
        mean, spread = mixture(lesson.means, lesson.spreads)
        features = np.concatenate([mean - lesson.state, lesson.action - self._stop])[self._features]
        fields, units = self._fields, self._units[: len(self._fields)]
        error = self.wrapped(lesson.after - mean)[fields]
        return features / self._units, error / units, spread[fields] / units

    def _regressed(self, features: Array, error: Array, spread: Array, noise: Array) -> Evidence:
        """Return what changes in the evidence."""
        old, change = self.evidence, features[: len(error)]
        taught = np.abs(change) > TELLING * spread
        if not taught.any():
            return {}
        miss = error - old['weights'] @ features
        run = RUN_MEMORY * old['run'] + np.sign(change) * np.clip(miss / noise, -3, 3)
        sudden = taught & (np.abs(run) > RUN)
        fading = np.where(sudden, SUDDEN, FADING * taught)[:, None, None]
        covariance = old['covariance'] + fading * (self._prior - old['covariance'])
        own = np.flatnonzero(sudden)
        covariance[own, own, own] += OWN**2
        along = covariance @ features
        gain = along * (taught / (along @ features + noise**2))[:, None]
        covariance -= gain[:, :, None] * along[:, None]
        better = np.clip((error**2 - miss**2) / spread**2, -16, 16)
        merit = old['merit'] + taught * (1 - MERIT_MEMORY) * (better - old['merit'])
        weights = old['weights'] + gain * miss[:, None]
        used = merit > np.where(old['used'], OUT_OF_USE, IN_USE)
        found, weakest = np.clip(weights[self._own] * used, WEAKEST, 0), old['weakest']
        share = np.where(found < weakest, 1.0, RECOVERY * taught * np.minimum(change**2, 1))
        weakest = weakest + share * (found - weakest)
        return {
            'weights': weights,
            'covariance': covariance,
            'run': np.where(taught, run * ~sudden, old['run']),
            'merit': merit,
            'used': 1.0 * used,
            'weakest': weakest * (used | (weakest < -NOTABLE / 3)),
        }

    def _conclude(self) -> None:
        evidence, model = self.evidence, self.model
        self.strengths = evidence['strengths'] if evidence['strength_used'] else None
        slower = min(1 / (1 + float(evidence['weakest'].min(initial=0))), MOST_STRETCH)
        self.gains, used = None, np.flatnonzero(evidence['used'] - evidence['weakest'])
        self.stretch, self.duration = (
            (slower, 1.0) if model.description.obstacles else (1.0, slower)
        )
        if model.description.obstacles or not len(used):
            return
        weights, own = evidence['weights'][used], self._own[used]
        roots = np.linalg.cholesky(evidence['covariance'][used] + 1e-9 * self._prior[used])
        drawn = weights[..., None] + roots @ self._draws[used]
        gains = drawn[own] + np.abs(weights[own])[:, None] * self._misfits
        weakest = evidence['weakest'][used]
        gains[:, 0] = np.where(weakest < 0, np.minimum(gains[:, 0], weakest), gains[:, 0])
        drawn[own] = np.maximum(gains, WEAKEST)
        drawn *= (self._units[used, None] / self._units)[..., None]
        self.gains = np.zeros((model.members, model.size + len(self._stop), model.size), np.float32)
        self.gains[:, self._features[:, None], self._fields[used]] = drawn.T
