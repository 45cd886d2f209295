"""Holds the three networks through a training run, and turns them into a model."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.logs.transitions import Transitions
from rsic_ros.model.cost import Cost
from rsic_ros.model.manifest import Manifest
from rsic_ros.model.model import STATES, Model
from rsic_ros.robot.description import Description
from rsic_ros.training import plan
from rsic_ros.training.backups.coach import Coach
from rsic_ros.training.backups.stopping import LEAST_TICKS, find_stopping
from rsic_ros.training.calibration import defaults
from rsic_ros.training.calibration.margins import calibrate
from rsic_ros.training.collecting.sources import Round
from rsic_ros.training.dynamics.ensemble import calibrate_spread, fit_ensemble, fit_linear
from rsic_ros.training.dynamics.framing import settle_frame
from rsic_ros.training.dynamics.gaussian_process import fit_process
from rsic_ros.training.dynamics.imagination import Imagination
from rsic_ros.training.dynamics.sensor_noise import find_rebounds
from rsic_ros.training.exporting.export import export
from rsic_ros.training.features import Features, tensor
from rsic_ros.training.networks import Backup, Ensemble, Perceptron, Value
from rsic_ros.training.values.fitting import Rollouts, fit_peak, fit_sum
from rsic_ros.training.values.holes import fill_holes
from rsic_ros.training.values.parameters import vary
from rsic_ros.training.values.placement import bring, place
from rsic_ros.training.workspace import Report, Workspace

PESSIMISM = {'peak': 0.9, 'sum': 0.5}
KEPT_STATES = 4000
FULL_SPAN = 40
"""Longer rollouts than this are made fewer, so that they take no longer."""
ROAMED = 20_000
"""The most rollouts of one pass over the value's holes."""
CALIBRATED = 30_000
"""The most recorded ticks that the margins rest on. A model for a round takes a tenth."""
STOPS = (
    'The stop command brings the robot to rest about as well as any other, so it is the only '
    'backup, and no policy was trained.'
)
GUSTS = (
    'The robot wanders under the stop command, as in gusts. So the filter keeps it further from '
    'its limits, and pushes it back unasked if it is carried too close to one.'
)


class Learner:
    """Each `learn_` method is one resumable stage, which goes on from the weights so far."""

    def __init__(
        self,
        description: Description,
        data: Transitions,
        work: Workspace,
        joints: Sequence[int | None] = (),
    ) -> None:
        """Choose scales, sizes and the cost from the first data. `joints` is as `Steps` has it."""
        self.description, self.work, self.joints = description, work, joints
        self.frame, self.findings = settle_frame(description, data, work)
        seed = work.begin('start')
        rng, parts = np.random.default_rng(seed), plan.split(self.frame.remember(data), seed)
        self.recent = place(self.frame, parts[0].states, rng)
        """The states that the backup and the value are learned around."""
        self.training, self.held_out = (bring(self.frame, p, self.recent, rng) for p in parts)
        self.angles = list(self.frame.angles)
        sizes = plan.choose_sizes(description, len(data))
        plain, rich = (
            Features.fitted(description, states, self.angles, limits=limits, frame=self.frame)
            for states, limits in ((self.training.states, False), (self.recent, True))
        )
        cost = plan.choose_cost(description, self.recent)
        activation = 'cos' if description.training.dynamics == 'gp' else 'silu'
        self.ensemble = Ensemble(description, plain, sizes.members, sizes.dynamics, activation)
        self.backup = Backup(description, rich, sizes.backup)
        self.value = Value(description, rich, sizes.value, cost, description.training.value)
        self.reach = 0
        """The ticks in which commands can move the robot across the safe set."""
        self.horizon = 0
        """The ticks in which the backup settles."""
        self.stops = False
        """Whether the stop command is the only backup."""
        self.gusts = False
        """Whether the robot wanders under it."""
        self.driven = False
        """Whether a plant has been driven, beside the first data."""
        self.coach = Coach(description, self.value, work, self._world)
        fit_linear(self.ensemble, self.training)

    @property
    def span(self) -> int:
        """The ticks of the rollouts that the value is fitted to."""
        if self.stops:
            return max(self.horizon, LEAST_TICKS)
        return plan.choose_span(self.description, self.horizon)

    @property
    def gamma(self) -> float:
        """The discount."""
        return plan.choose_gamma(self.description, self.span)

    def collect(self, round_: Round) -> None:
        """Let the model so far drive, and take in what that shows."""

        def gather(seed: int, report: Report) -> Transitions:
            return round_.collect(self.model(draft=True), seed, report)

        driven = self.work.data(f'{round_.name}: data', gather)
        (self.add if round_.real else self.visit)(driven)

    def add(self, data: Transitions) -> None:
        """Take in closed-loop data, which from now on counts as much as all before it."""
        seed = self.work.begin('split')
        training, held_out = plan.split(self.frame.remember(data), seed)
        self.training = Transitions.join([self.training, training])
        self.held_out, self.driven = held_out, True
        older = self.recent[:: max(1, len(self.recent) // len(training))]
        newer = np.concatenate([training.states[::2], training.next_states[1::2]])
        if self.frame.placed:
            # Else the backup forgets where the filter does not go, which then never goes there.
            moved = place(self.frame, newer, np.random.default_rng(seed), len(newer) // 2)
            newer = np.concatenate([newer[::2], moved])
        self._dwell(older, newer)

    def visit(self, driven: Transitions) -> None:
        """Learn the backup and the value around what the filter reached in the ensemble, too."""
        states, wanted = self.frame.remember(driven).states, len(self.recent) // 2
        self._dwell(self.recent, np.resize(states, (wanted, states.shape[1])))

    def _dwell(self, older: Array, newer: Array) -> None:
        rng = np.random.default_rng([self.work.seed, len(older)])
        self.recent = np.concatenate([older, vary(self.description, newer, rng)])

    def learn_dynamics(self, stage: str, steps: int) -> None:
        """Fit the ensemble to all data so far; the first fit also gives a first horizon."""
        constrained = self.description.watched

        def train(report: Report) -> None:
            if self.description.training.dynamics == 'gp':
                fit_process(self.ensemble, self.training, report)
            else:
                count = self._scaled(steps)
                fit_ensemble(self.ensemble, self.training, constrained, count, report, self.joints)
            calibrate_spread(self.ensemble, self.held_out)

        self.work.fit(stage, self.ensemble, train)
        self.coach.rival_due = True
        if not self.horizon:
            self.work.begin('horizon')
            self.reach = plan.choose_horizon(self.description, self.value.cost, self._world())
            self.horizon = self.reach

    def choose_backup(self) -> None:
        """Take the stop command as the backup if that is good enough, or the paper's if asked."""
        recipe = self.description.training
        if recipe.backup == 'sac':
            # Imported here, since nothing else that is learned needs Stable-Baselines3.
            from rsic_ros.training.backups.sac_backup import train_backup

            self.backup = train_backup(self.description, self.value.cost, self.work)
        elif recipe.backup == 'model' and self.value.is_distance:
            self.work.begin('stopping')
            longest = recipe.horizon or plan.LONGEST_GROWN
            # The description has steps in the place of positions, so only `joints` tells of those.
            is_arm = bool(self.description.kinematics) or any(j is not None for j in self.joints)
            world = self._world()
            if found := find_stopping(self.value, world, self.reach, longest, is_arm=is_arm):
                self.horizon = recipe.horizon or found.horizon
                # A base that keeps to its arc is never pushed off it, nor reversed.
                self.gusts = (
                    found.gusts and defaults.choose_correction(self.description) == 'closest'
                )
                self.findings = (*self.findings, STOPS, *[GUSTS] * self.gusts)
                self._stop_as_backup()

    def only_stop(self) -> None:
        """Make the backup the stop command and the value 0, as there are no limits to learn."""
        self.value.net.weights[-1].data.zero_()
        self._stop_as_backup()

    def _stop_as_backup(self) -> None:
        robot, self.stops = self.description, True
        self.backup.net = Perceptron([self.backup.features.size, 1, len(robot.stop)], 'relu')
        self.backup.net.weights[-1].data.zero_()
        share = (2 * robot.stop - robot.low - robot.high) / (robot.high - robot.low)
        self.backup.net.biases[-1].data[:] = tensor(np.arctanh(share.clip(-0.999999, 0.999999)))

    def learn_backup(self, stage: str, ticks: int) -> None:
        """Train the backup on about this many ticks of rollouts, and on until it settles."""
        if not self.stops and self.description.training.backup != 'sac':
            self.horizon = self.coach.teach(self.backup, stage, ticks, self.reach, self.horizon)

    def learn_value(self, stage: str, steps: int, rollouts: int, passes: int = 1) -> None:
        """Fit the value to about so many rollouts of the backup, and fill its holes in `passes`."""
        pessimism = self.description.training.pessimism or PESSIMISM[self.value.form]
        steps = self._scaled(steps)
        count = self._scaled(rollouts * FULL_SPAN // max(self.span, FULL_SPAN))

        def train(report: Report) -> None:
            report(0, 1)
            setting = self._rollouts()
            outcomes = setting.imagine(count)
            if self.value.form == 'peak':
                fit_peak(self.value, outcomes, pessimism, steps, report, stops=self.stops)
                if passes:
                    fits = [steps // 2] * (passes - 1) + [steps]
                    roamed = min(self._scaled(ROAMED), count)
                    fill_holes(setting, outcomes, pessimism, roamed, fits, report)
            else:
                fit_sum(self.value, outcomes, self.gamma**self.span, pessimism, steps, report)

        self.work.fit(stage, self.value, train)

    def model(self, *, draft: bool = False) -> Model:
        """Export the networks as they stand, with the settings that suit them."""
        rng = np.random.default_rng(self.work.begin('export'))
        cost, settings = self._settings(
            self._scaled(CALIBRATED // 10) if draft else CALIBRATED, rng
        )
        check = self.held_out[:: max(1, len(self.held_out) // 500)]
        files = export(
            self.ensemble, self.value.under(cost), self.backup, check.states, check.actions
        )
        states = io.BytesIO()
        np.save(states, _sample(self.recent, rng).astype(np.float32))
        files[STATES] = states.getvalue()
        manifest = Manifest(
            description=self._described(),
            gamma=self.gamma,
            cost=cost,
            value=self.value.form,
            horizon=self.horizon,
            **settings,
            angles=tuple(self.description.state_names[i] for i in self.angles),
            free_fields=tuple(self.description.state_names[i] for i in self.frame.free),
            memory=self.frame.traces,
            gusts=self.gusts,
        )
        bare = Model(manifest, files)
        levels = defaults.surprise_levels(bare, self.held_out)
        rebounds = find_rebounds(bare, self.training)
        return Model(manifest.changed(surprise_levels=levels, rebounds=rebounds), files)

    def _settings(self, ticks: int, rng: np.random.Generator) -> tuple[Cost, dict[str, Any]]:
        """Calibrate on so many ticks. The paper's value, a sum, gets the paper's filter."""
        recipe, cost, xi_bar = self.description.training, self.value.cost, self.value.cost.c_hat
        chosen: dict[str, Any] = {'xi_bar': xi_bar, 'xi': 0.5 * xi_bar, 'findings': self.findings}
        if self.value.form == 'peak':
            rollouts, period = self._rollouts(), self.description.period
            world, count = rollouts.world, self._scaled(300)
            edge = defaults.survey_edge(rollouts.backup, self.value, world, self.span, count)
            margin, cushion = edge.margin, edge.cushion
            if self.value.is_distance and self.description.constraints:
                # A stumble is too rare for the held-out tenth, and no network learns it by heart.
                recorded = Transitions.join([self.held_out, self.training])
                found = calibrate(rollouts, recorded, ticks, rng, self.driven)
                cost, margin, cushion, findings = found
                chosen['findings'] = (*self.findings, *findings)
            chosen |= {
                'xi': round(xi_bar * (1 - margin), 4),
                'cushion': round(xi_bar * cushion, 4),
                'lookahead': min(
                    self.horizon, defaults.choose_lookahead(edge, self.backup, world, period)
                ),
                'approach': defaults.choose_approach(self.reach, self.stops),
            }
        given = {'xi', 'lookahead', 'approach', 'settle'}
        chosen |= recipe.model_dump(include=given, exclude_none=True)
        return cost, chosen | {'beta': recipe.beta or defaults.choose_beta(chosen['xi'], xi_bar)}

    def _described(self) -> Description:
        """Return the description with its `correction` filled in."""
        correction = defaults.choose_correction(self.description)
        command = self.description.command.model_copy(update={'correction': correction})
        return self.description.model_copy(update={'command': command})

    def _world(self) -> Imagination:
        free = self.frame.memory.following(self.frame.free)
        return Imagination(self.ensemble, self.recent, max(1, self.reach // 4), free, self.joints)

    def _rollouts(self) -> Rollouts:
        backup = None if self.stops else self.backup
        return Rollouts(backup, self.value, self._world(), self.gamma, self.span)

    def _scaled(self, amount: int) -> int:
        return plan.scaled(self.description, amount)


def _sample(states: Array, rng: np.random.Generator) -> Array:
    """Return some of the states, with each field's extremes last: they say what is known."""
    extremes = states[np.unique([states.argmin(axis=0), states.argmax(axis=0)])]
    return np.concatenate([rng.permutation(states)[: KEPT_STATES - len(extremes)], extremes])
