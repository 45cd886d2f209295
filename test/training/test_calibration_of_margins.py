"""Margins from errors, on a robot that goes at the speed it is told and so needs no policy."""

import math

import numpy as np
import pytest
from plants import cart_description

from rsic_ros import SafetyFilter
from rsic_ros.logs.transitions import Transitions
from rsic_ros.model.model import Model
from rsic_ros.progress import silent
from rsic_ros.training.calibration.defaults import DELTA
from rsic_ros.training.calibration.errors import needed_margin, overshoots
from rsic_ros.training.exporting.export import export
from rsic_ros.training.learner import Learner
from rsic_ros.training.pipeline import train
from rsic_ros.training.workspace import Workspace

NOISE, STUMBLE = 0.002, 0.12


def walker(**training):
    robot = cart_description(**{'effort': 0.06, 'memory': False} | training)
    given = robot.model_dump() | {'constraints': ['abs(x) <= 1', 'abs(v) <= 1.5']}
    return type(robot).model_validate(given)


def walk(state, action):
    speed = 0.5 * state[..., 1] + (action[..., 0] - 100) / 100
    return np.stack([state[..., 0] + 0.02 * speed, speed], axis=-1)


def trained(out, stumbles, stages=None, rows=4000, noise=NOISE):
    rng = np.random.default_rng(0)
    states, actions = rng.uniform([-1.2, -2], [1.2, 2], (rows, 2)), rng.uniform(0, 200, (rows, 1))
    after = walk(states, actions) + rng.normal(0, noise, (rows, 2))
    after[np.flatnonzero((abs(states) < 0.5).all(axis=1))[:stumbles], 0] += STUMBLE
    data = Transitions(states, actions, after, np.arange(rows))
    note = (set() if stages is None else stages).add
    with train(walker(), data, out, progress=lambda stage, *_: note(stage)) as done:
        return done.model


@pytest.fixture(scope='module')
def steady(tmp_path_factory):
    """Its one stumble is taken for a glitch."""
    stages = set()
    return trained(tmp_path_factory.mktemp('walker') / 'model', 1, stages), stages


def test_where_stopping_suffices_it_is_the_backup_and_no_policy_is_trained(steady):
    model, stages = steady
    assert not any('backup' in stage or 'round' in stage for stage in stages)
    assert model.backup(model.states()) == pytest.approx(100, abs=1e-3)


def test_the_robot_rests_at_its_margin_which_is_a_few_times_the_noise(steady):
    model, state = steady[0], np.zeros(2)
    guard, margin = SafetyFilter(model), model.manifest.margins[0]
    for _ in range(150):
        state = walk(state, guard.step(state, [200]).action)
    assert 3 * NOISE < margin < 20 * NOISE
    assert 0.7 * margin < 1 - state[0] < 0.1


def test_two_stumbles_in_a_long_log_widen_the_margin_of_their_own_limit_alone(steady, tmp_path):
    manifest = trained(tmp_path / 'model', 2, rows=12_000).manifest
    place, speed = manifest.margins
    assert place > 0.9 * STUMBLE > 2 * steady[0].manifest.margins[0]
    assert speed < 0.6 * place
    assert ['Such a tick' in line for line in manifest.findings].count(True) == 1


def test_the_needed_margin_is_what_the_risk_lacks():
    margin = needed_margin(np.array([-9.0, 3.0, 6.0]), np.ones(3))
    assert margin[:2].tolist() == [0, 0]
    assert margin[2] + math.log(1 / DELTA) / (2 * margin[2]) == pytest.approx(6)


def test_an_overshoot_is_what_lies_beyond_both_ends_of_a_period_and_beyond_noise():
    states, runs = np.tile([0.5, 1.0], (200, 1)), np.arange(200)
    between = np.tile([[0.05, 0.3], [np.nan, np.nan]], (200, 1, 1))
    data = Transitions(states, np.zeros((200, 1)), states + np.array([0.1, 0]), runs, None, between)
    assert overshoots(walker(), data, np.zeros(2)) == (0.0, 0.3)
    assert overshoots(walker(), data, np.array([0.0, 0.3])) == (0.0, 0.0)
    assert overshoots(walker(), Transitions(states, data.actions, states, runs), np.ones(2)) is None


@pytest.mark.parametrize('most', [1.0, 100.0, 255.0, 4095.0])
def test_a_backup_that_stops_at_a_bound_of_zero_is_exported_and_is_no_policy(
    most, steady, tmp_path
):
    given = walker().model_dump()
    (field,) = given['command']['fields'].values()
    field.update(min=0.0, max=most, stop=0.0)
    rng = np.random.default_rng(0)
    states, actions = rng.uniform(-1, 1, (200, 2)), rng.uniform(0, most, (200, 1))
    data = Transitions(states, actions, 0.9 * states + 0.01 * actions / most, np.arange(200))
    learner = Learner(type(walker()).model_validate(given), data, Workspace(tmp_path, 0, silent))
    learner.only_stop()
    files = export(learner.ensemble, learner.value, learner.backup, states, actions)
    manifest = steady[0].manifest.changed(description=learner.description)
    assert not Model(manifest, files).has_policy


def test_the_horizon_outlasts_gusts_and_is_not_stretched_by_a_noisy_sensor(steady, tmp_path):
    gusty = trained(tmp_path / 'model', 0, rows=2000, noise=(NOISE / 10, 0.05))
    assert (steady[0].manifest.horizon, gusty.manifest.horizon) == (20, 30)
    assert (steady[0].manifest.gusts, gusty.manifest.gusts) == (False, True)
    assert 'pushes it back unasked' in ' '.join(gusty.manifest.findings)


def test_a_joint_with_that_noise_is_not_taken_to_be_in_gusts(tmp_path):
    given = walker().model_dump()
    given['command']['fields']['u'].update(min=-1.5, max=1.5, stop='x', max_step=0.1)
    rng = np.random.default_rng(0)
    states, steps = rng.uniform([-1.2, -2], [1.2, 2], (2000, 2)), rng.uniform(-0.1, 0.1, (2000, 1))
    after = walk(states, 100 + 1000 * steps) + rng.normal(0, (NOISE / 10, 0.05), (2000, 2))
    data = Transitions(states, states[:, :1] + steps, after, np.arange(2000))
    with train(type(walker()).model_validate(given), data, tmp_path / 'model') as done:
        assert not done.model.has_policy
        assert (done.model.manifest.horizon, done.model.manifest.gusts) == (20, False)
