import numpy as np
import pytest
import torch
from plants import cart_data, cart_description
from toy import toy_model

from rsic_ros import RsicError, SafetyFilter
from rsic_ros.logs.transitions import Transitions
from rsic_ros.model.model import Model
from rsic_ros.resources import share
from rsic_ros.robot.description import Description
from rsic_ros.sim.cheetah import STATE_SIZE, Cheetah
from rsic_ros.sim.seeds import FIRST_SEED
from rsic_ros.training import plan
from rsic_ros.training.calibration.defaults import choose_correction
from rsic_ros.training.exporting.export import check_export
from rsic_ros.training.pipeline import train

TINY = {'effort': 0.005, 'horizon': 4}


def run(out, seed=0, progress=lambda *_: None, **training):
    with train(cart_description(**TINY | training), cart_data(), out, seed, '', progress) as done:
        done.model.save(out)
    return Model.load(out)


def test_a_killed_run_keeps_the_old_model_and_resumes_to_the_same_result(tmp_path):
    def kill(stage, done, total):
        if stage == 'value':
            raise KeyboardInterrupt

    toy_model().save(tmp_path / 'a')
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path / 'a', progress=kill)
    assert Model.load(tmp_path / 'a').description.name == 'toy'

    stages = set()
    resumed = run(tmp_path / 'a', progress=lambda stage, *_: stages.add(stage))
    assert stages == {'value', 'round 1: data', 'round 1: backup', 'round 1: value', 'rest'}
    assert resumed.files == run(tmp_path / 'b').files != run(tmp_path / 'c', seed=1).files
    assert sorted(path.name for path in tmp_path.iterdir()) == ['a', 'b', 'c']


@pytest.mark.parametrize('cost', ['indicator', 'rectified', 'linear'])
@pytest.mark.parametrize('value', ['peak', 'sum'])
def test_every_cost_and_value_exports_with_v_at_least_c(tmp_path, cost, value):
    model = run(tmp_path / 'm', cost=cost, value=value, c_hat=3)
    states = np.random.default_rng(0).normal(0, 3, (500, 2)).astype(np.float32)
    assert (model.value_network(states)[0] >= model.cost(states) - 1e-5).all()
    assert model.manifest.xi < model.manifest.xi_bar == 3


def test_overrides_are_used(tmp_path):
    model = run(tmp_path / 'm', members=2, gamma=0.7, beta=9, xi=0.4, cost_scales=[0.3])
    found = model.manifest
    assert (model.members, found.gamma, found.beta, found.xi) == (2, 0.7, 9, 0.4)
    assert found.cost.scales == (0.3,)


@pytest.mark.filterwarnings('ignore:xi .* is not below xi_bar')  # As the paper's own is not.
@pytest.mark.parametrize('name', ['half_cheetah_paper', 'half_cheetah_velocity'])
def test_the_simulator_recipes_run_end_to_end(tmp_path, name):
    robot = Description.load(share() / 'config' / 'robots' / f'{name}.yaml')
    small = {'effort': 0.0005, 'rounds': 1, 'dynamics_layers': (16,)}
    recipe = robot.training.model_copy(update=small)
    robot, stages = robot.model_copy(update={'training': recipe}), set()
    with train(robot, None, tmp_path / 'm', progress=lambda stage, *_: stages.add(stage)) as done:
        done.model.save(tmp_path / 'm')

    # Each round gathered and learned, with the backup that the recipe names.
    assert stages >= {
        stage + part for stage in ('', 'round 1: ') for part in ('data', 'dynamics', 'value')
    }
    assert ('round 1: backup' in stages) == (recipe.backup == 'model')
    assert [path.name for path in tmp_path.iterdir()] == ['m']

    guard = SafetyFilter.load(tmp_path / 'm')
    manifest, cost = guard.model.manifest, guard.model.manifest.cost
    assert (manifest.value, guard.beta, guard.xi) == (recipe.value, recipe.beta, recipe.xi)
    assert (cost.overshoots is None) == (recipe.value == 'sum')
    assert (cost.shape, cost.c_hat, cost.scales) == (recipe.cost, recipe.c_hat, recipe.cost_scales)

    # The saved model and its policy drive the simulator. So brief a training promises no safety,
    # but its ensemble must already beat the guess that nothing changes.
    plant, policy, size = Cheetah(), guard.model.policy(), len(robot.state_names)
    state, errors, changes = np.append(plant.reset(FIRST_SEED), 0.0)[:size], [], []
    for noise in np.random.default_rng(0).uniform(-1, 1, (50, 6)):
        decision = guard.step(state, policy(state[:STATE_SIZE]) + noise)
        assert np.isfinite(decision.risk)
        assert np.abs(decision.action).max() <= 1
        after = np.append(plant.step(decision.action), plant.speed)[:size]
        errors.append(after - guard.model.carry(state, [decision.action]))
        changes.append(after - state)
        state = after
    assert np.linalg.norm(errors) < 0.7 * np.linalg.norm(changes)


@pytest.mark.parametrize(('name', 'correction'), [('rover', 'along'), ('drone', 'closest')])
def test_only_a_twist_with_an_arc_is_corrected_along_it(name, correction):
    robot = Description.load(share() / 'config' / 'robots' / f'{name}.yaml')
    assert choose_correction(robot) == correction


def test_an_export_that_differs_from_torch_is_refused():
    states = torch.rand(10, 1)
    with pytest.raises(RsicError, match='differs from the trained network'):
        check_export('value.onnx', toy_model().files['value.onnx'], [states], [states[:, 0] + 0.1])


def test_with_nothing_to_learn_from_it_says_so(tmp_path):
    with pytest.raises(RsicError, match='--data'), train(cart_description(), None, tmp_path / 'm'):
        pass


def test_an_angle_that_wraps_is_found_in_the_data():
    turning = np.arange(500) * 0.1
    path = np.stack([turning, (turning + np.pi) % (2 * np.pi) - np.pi], axis=1)
    data = Transitions(path[:-1], np.zeros((499, 1)), path[1:], np.zeros(499, int))
    assert plan.find_angles(cart_description(), data) == [1]


def test_held_out_data_are_stretches_that_training_never_sees():
    time = np.arange(5000.0)[:, None]
    training, held_out = plan.split(Transitions(time, time, time + 1, np.zeros(5000, int)), 0)
    assert len(held_out) == 500
    assert not set(training.states[:, 0]) & set(held_out.states[:, 0])
    assert (np.diff(held_out.states[:, 0]) > 1).sum() <= 4
