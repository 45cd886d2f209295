"""Judges a new model on data that it did not learn from, and says what to do about it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import binom

from rsic_ros.arrays import Array
from rsic_ros.core.decision import Reason
from rsic_ros.core.filter import SafetyFilter
from rsic_ros.estimators.surprise import standard_errors
from rsic_ros.evaluation.driving.figures import limited_fields
from rsic_ros.evaluation.driving.support import distinctive_ranges
from rsic_ros.evaluation.reporting.braking import Braking
from rsic_ros.evaluation.reporting.drift import Drift, drift_doubts
from rsic_ros.evaluation.reporting.driven import Driven
from rsic_ros.evaluation.tally import infeasible_ticks
from rsic_ros.logs.checks import coverage, obstacles, weaknesses
from rsic_ros.logs.series import wrap
from rsic_ros.logs.transitions import Transitions
from rsic_ros.model.model import Model
from rsic_ros.robot.description import Description

PREDICTED, DECIDED = 10_000, 1500
"""The most held-out ticks that are predicted, and that are filtered."""
SURPRISE = 4.0
"""An error of this many predicted standard deviations is a surprise."""
FEWEST_WITHIN = 20
POOR = 0.7
"""A field is predicted poorly when the error is over this share of its change."""


def thinned(transitions: Transitions, most: int) -> Transitions:
    """Return at most this many rows, evenly spread."""
    return transitions[:: -(-len(transitions) // most) or 1]


@dataclass(frozen=True, eq=False)
class Predictions:
    """One-step predictions on held-out ticks; each array is (ticks, state)."""

    states: Array
    changes: Array
    errors: Array
    scores: Array
    """The errors in predicted standard deviations."""

    @classmethod
    def of(cls, model: Model, held_out: Transitions) -> 'Predictions':
        """Predict a sample of the ticks."""
        ticks, fields = thinned(held_out, PREDICTED), model.memory.fields
        states, after = model.whole(ticks.states), model.whole(ticks.next_states)
        changes = (after - states)[:, :fields]
        errors = (after - model.predict(states, ticks.actions)[0].mean(axis=0))[:, :fields]
        angles = [model.description.state_names.index(name) for name in model.manifest.angles]
        for array in (changes, errors):
            array[:, angles] = wrap(array[:, angles])
        scores = standard_errors(model, states, ticks.actions, after)[:, :fields]
        return cls(states[:, :fields], changes, errors, np.nan_to_num(np.abs(scores), nan=np.inf))

    @property
    def error(self) -> Array:
        """Each field's root mean square error."""
        return np.asarray(np.sqrt(np.mean(self.errors**2, axis=0)))

    @property
    def change(self) -> Array:
        """Each field's root mean square change in a tick: the error of predicting none."""
        return np.asarray(np.sqrt(np.mean(self.changes**2, axis=0)))

    def within(self, deviations: float) -> Array:
        """Return each field's share of errors within so many predicted standard deviations."""
        return np.asarray(np.mean(self.scores <= deviations, axis=0))


@dataclass(frozen=True)
class Decisions:
    """Counts of what the filter does with held-out commands."""

    ticks: int
    interventions: int
    within_limits: int
    admitted: int
    """Ticks that start with V at most xi, which is where the filter keeps the robot."""
    admitted_interventions: int
    admitted_infeasible: int
    passed: int
    escapes: int
    """Passed commands after which the real state had V above xi_bar."""
    delta: float

    @classmethod
    def of(cls, model: Model, held_out: Transitions) -> 'Decisions':
        """Filter a sample of the recorded commands."""
        ticks, guard = thinned(held_out, DECIDED), SafetyFilter(model)
        decisions = []
        for state, action in zip(ticks.states, ticks.actions, strict=True):
            guard.reset()  # The ticks are unrelated.
            decisions.append(guard.step(state, action, obstacles=()))
        reasons = np.array([decision.reason.value for decision in decisions])
        infeasible = infeasible_ticks(reasons, np.array([d.feasible for d in decisions]))
        passed = (reasons == Reason.PASSED.value) & ~infeasible
        admitted = guard.value(ticks.states) <= guard.xi
        return cls(
            len(ticks),
            int((~passed).sum()),
            int((model.description.excess(ticks.states) <= 0).all(axis=1).sum()),
            int(admitted.sum()),
            int((admitted & ~passed).sum()),
            int((admitted & infeasible).sum()),
            int(passed.sum()),
            int((passed & ~(guard.value(ticks.next_states) <= guard.xi_bar)).sum()),
            guard.delta,
        )


def verdict(
    model: Model,
    data: Transitions,
    predictions: Predictions,
    decisions: Decisions,
    driven: Driven | None = None,
) -> tuple[str, list[str]]:
    """Return a headline and the findings behind it. Without `driven`, single ticks decide."""
    braking = Braking.of(model, data)
    robot, fields, drift = model.description, model.memory.fields, Drift.of(model, data)
    data = replace(data, states=data.states[:, :fields], next_states=data.next_states[:, :fields])
    free = model.manifest.free_fields
    # Runs on a simulator show what happens at the limits. Without them, the data must.
    simulated = driven is not None and not driven.in_ensemble
    faults = obstacles(robot, data, free) + _faults(decisions)
    doubts = weaknesses(robot, data, None if simulated else free)
    doubts += _poorly_predicted(robot, predictions, drift) + _doubts(model, predictions, decisions)
    if drift is not None and not simulated:
        doubts += drift_doubts(robot, drift)
    if driven is None:
        notes = ['Only single ticks of the recording were checked: the filter has not yet driven.']
    else:
        faults, doubts, notes = driven.faults() + faults, driven.doubts() + doubts, driven.summary()
    if braking is not None:
        faults, doubts = faults + braking.faults(), doubts + braking.doubts()
        notes += braking.summary()
    notes += model.manifest.findings
    if faults:
        return 'Do not use this model.', faults + doubts + notes
    if doubts:
        return 'Record more before you rely on this model.', doubts + notes
    if decisions.passed and robot.constraints:
        notes.append(
            f'Of {decisions.passed:,} held-out commands that the filter passed, '
            f'{decisions.escapes:,} led out of the safe set. It changes '
            f'{decisions.admitted_interventions:,} of {decisions.admitted:,} commands recorded '
            'inside that set.'
        )
    return 'Ready to try in shadow mode.', notes


def _faults(found: Decisions) -> list[str]:
    faults = []
    if found.delta >= 1:
        faults.append('xi is not below xi_bar, so the filter promises nothing. Lower xi.')
    if binom.sf(found.escapes - 1, found.passed, found.delta) < 0.001:
        faults.append(
            f'Of {found.passed:,} held-out commands that the filter passed, {found.escapes:,} led '
            f'out of the safe set, where delta promises a share of {found.delta:.2g}. Record more '
            'near the limits, and check that the state holds all that decides the next tick.'
        )
    # A log from far away has no states within the limits, and need have none.
    if found.within_limits >= FEWEST_WITHIN and found.admitted <= 0.05 * found.within_limits:
        faults.append(
            f'The filter admits only {found.admitted:,} of {found.within_limits:,} held-out states '
            'that are within the limits, so it would hardly pass a command. Record more, with '
            'recoveries from near the limits, and train at full effort.'
        )
    return faults


def _poorly_predicted(robot: Description, found: Predictions, drift: Drift | None) -> list[str]:
    poor = (found.change > 0) & (found.error > POOR * found.change)
    if drift is not None:
        # A noisy sensor hides a slow field's step, and leaves its course as plain as ever.
        poor &= drift.error > POOR * drift.change
    return [
        f'{robot.state_names[i]} is predicted poorly: the error is {found.error[i]:.3g} where it '
        f'moves {found.change[i]:.3g} a tick. Add what drives it to the state, such as its rate; '
        'if its sensor is noisy, lengthen the period.'
        for i in limited_fields(robot)
        if poor[i]
    ]


def _doubts(model: Model, predictions: Predictions, decisions: Decisions) -> list[str]:
    description, doubts = model.description, []
    surprised = predictions.scores > SURPRISE
    excess = description.excess(predictions.states)
    places = {'': np.ones(len(excess), bool)} | {
        f' near the limit {cover.limit}': np.abs(column) <= cover.band
        for cover, column in zip(coverage(description, predictions.states), excess.T, strict=True)
    }
    for place, rows in places.items():
        counts = surprised[rows].sum(axis=0)
        if counts.max() >= max(5, 0.05 * rows.sum()):
            field = int(counts.argmax())
            some = predictions.states[rows & surprised[:, field]]
            where = distinctive_ranges(description.state_names, predictions.states, some)
            doubts.append(
                f'The model is overconfident{place}: {description.state_names[field]} is off by '
                f'over {SURPRISE:g} predicted deviations on {counts.max():,} of {rows.sum():,} '
                f'ticks. Record more {where}.'
            )
    if decisions.admitted_infeasible > max(2, 0.02 * decisions.admitted):
        doubts.append(
            f'In {decisions.admitted_infeasible:,} of {decisions.admitted:,} states that the '
            'filter admits, it finds no safe command. Record more braking and backing off near '
            'the limits.'
        )
    return doubts
