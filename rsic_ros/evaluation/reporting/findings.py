"""Judges a new model on data that it did not learn from, and says what to do about it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import binom

from rsic_ros.arrays import Array
from rsic_ros.core.decision import Reason
from rsic_ros.core.filter import SafetyFilter
from rsic_ros.estimators.envelope import Envelope
from rsic_ros.estimators.surprise import standard_errors
from rsic_ros.evaluation.driving.figures import limited_fields
from rsic_ros.evaluation.driving.support import distinctive_ranges
from rsic_ros.evaluation.driving.wording import IN_ENSEMBLE
from rsic_ros.evaluation.reporting.advice import BACK_OFF
from rsic_ros.evaluation.reporting.attacked import Attacked
from rsic_ros.evaluation.reporting.braking import Braking
from rsic_ros.evaluation.reporting.cover import crowded
from rsic_ros.evaluation.reporting.drift import Drift, drift_doubts
from rsic_ros.evaluation.reporting.driven import Driven
from rsic_ros.evaluation.reporting.effort import effort_notes
from rsic_ros.evaluation.reporting.margins import Margins, margin_notes
from rsic_ros.evaluation.reporting.stops import unproven_stops
from rsic_ros.evaluation.reporting.tracks import track_of_log, track_of_runs
from rsic_ros.evaluation.tally import infeasible_ticks
from rsic_ros.logs.checks import coverage, obstacles, weaknesses
from rsic_ros.logs.series import wrap
from rsic_ros.logs.transitions import Transitions
from rsic_ros.model.model import Model
from rsic_ros.robot.description import Description

PREDICTED, DECIDED = 10_000, 400
"""The most held-out ticks that are predicted, and that are filtered."""
SURPRISE = 4.0
"""An error of this many predicted standard deviations is a surprise."""
FEWEST_WITHIN, POSES = 20, 21
POOR = 0.7
"""A field is predicted poorly when the error is over this share of its change."""
UNDRIVEN = f'{IN_ENSEMBLE} The filter has not yet driven the robot.'
UNRUN = 'Only single ticks of the recording were checked: the filter has not yet driven.'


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
    def of(cls, model: Model, held_out: Transitions, most: int = DECIDED) -> 'Decisions':
        """Filter a sample of the recorded commands."""
        ticks, guard = thinned(held_out, most), SafetyFilter(model)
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
    attacked: Attacked | None = None,
) -> tuple[str, list[str]]:
    """Return a headline and the findings behind it. Without any runs, single ticks decide."""
    robot, fields, free = model.description, model.memory.fields, model.manifest.free_fields
    bare = replace(data, states=data.states[:, :fields], next_states=data.next_states[:, :fields])
    braking, drift = Braking.of(model, data), Drift.of(model, data)
    measured = [part for part in (driven, attacked, braking) if part is not None]
    faults = [line for part in measured for line in part.faults()]
    faults += obstacles(robot, bare, free) + _faults(decisions)
    doubts = [line for part in (driven, braking) if part for line in part.doubts()]
    notes = [line for part in measured for line in part.summary()]

    # What is odd about one field is no lack in itself: the checks below say if it does harm.
    weak = weaknesses(robot, bare, None if driven else free)
    odd = [line for line in weak if line.startswith('The state field')]
    lacks = [line for line in weak if line not in odd] + _overconfident(model, predictions)
    lacks += drift_doubts(robot, drift) if drift else []
    if driven:
        track = track_of_runs(driven.paths + (attacked.paths if attacked else []), fields)
        lacks += unproven_stops(model.manifest, track_of_log(data, fields), track)
        lacks += Margins.of(model, data, track).doubts()
    notes += crowded(model, data.states) + unknown_poses(model, bare.states)
    notes += margin_notes(model.manifest)
    # Runs on a plant show what the robot does. Without them, the data must.
    if not driven or driven.in_ensemble:
        doubts += lacks
        notes.append(UNDRIVEN if driven or attacked else UNRUN)
    notes += odd + _poorly_predicted(robot, predictions, drift) + list(model.manifest.findings)
    effort = effort_notes(robot)
    if faults:
        return 'Do not use this model.', effort + faults + doubts + notes
    if doubts:
        return 'Record more before you rely on this model.', effort + doubts + notes
    if decisions.passed and robot.constraints:
        notes.append(
            f'Of {decisions.passed:,} held-out commands that the filter passed, '
            f'{decisions.escapes:,} led out of the safe set. It changes '
            f'{decisions.admitted_interventions:,} of {decisions.admitted:,} commands recorded '
            'inside that set.'
        )
    return 'Ready to try in shadow mode.', effort + notes


def unknown_poses(model: Model, states: Array) -> list[str]:
    """Name each joint that may stand, within its bounds and the limits, where nothing is known."""
    robot, envelope, found = model.description, Envelope(model), []
    usual = np.median(states, axis=0)
    for field in robot.command.fields.values():
        if (joint := robot.pose_index(field)) is None:
            continue
        poses = np.tile(usual, (POSES, 1))
        poses[:, joint] = np.linspace(field.min, field.max, POSES)
        own = [limit.excess.fields() == {joint} for limit in robot.limits]
        name, allowed = robot.state_names[joint], (robot.excess(poses)[:, own] <= 0).all(axis=1)
        if any(name in envelope.far_outside(model.whole(pose)) for pose in poses[allowed]):
            found.append(
                f'The log has {name} only from {states[:, joint].min():.3g} to '
                f'{states[:, joint].max():.3g}, of {field.min:g} to {field.max:g}. An arm that '
                'starts far outside that is held still. Move that joint through all of its range '
                'in a log, or start within the recorded one.'
            )
    return found


def _faults(found: Decisions) -> list[str]:
    faults = []
    if found.delta >= 1:
        faults.append('xi is not below xi_bar, so the filter promises nothing. Lower xi.')
    if binom.sf(found.escapes - 1, found.passed, found.delta) < 0.001:
        faults.append(
            f'Of {found.passed:,} held-out commands that the filter passed, {found.escapes:,} led '
            f'out of the safe set, where delta promises a share of {found.delta:.2g}. Check that '
            f'the state holds all that decides the next tick. {BACK_OFF}'
        )
    # A log from far away has no states within the limits, and need have none.
    if found.within_limits >= FEWEST_WITHIN and found.admitted <= 0.05 * found.within_limits:
        faults.append(
            f'The filter admits only {found.admitted:,} of {found.within_limits:,} held-out states '
            f'that are within the limits, so it would hardly pass a command. {BACK_OFF}'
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


def _overconfident(model: Model, predictions: Predictions) -> list[str]:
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
                f'ticks, mostly {where}. Record more of what you drove there, with the commands '
                'changing at random.'
            )
    return doubts
