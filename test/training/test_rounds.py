"""Rounds in an environment: the backup's practice, and then the filter in the loop."""

import gymnasium
import numpy as np
import pytest
from plants import cart_data, cart_description, cart_step
from toy import linear_graph

from rsic_ros import RsicError, SafetyFilter
from rsic_ros.model.network import Policy
from rsic_ros.resources import share
from rsic_ros.robot.description import Description
from rsic_ros.sim.gym_source import EnvPlant
from rsic_ros.sim.seeds import TRAINING_SEEDS
from rsic_ros.training.collecting.rounds import drive, practise
from rsic_ros.training.pipeline import fingerprint, train

ASKED = 0.123


class Cart(gymnasium.Env):
    observation_space = gymnasium.spaces.Box(-np.inf, np.inf, (2,), float)

    def __init__(self):
        robot = cart_description()
        self.action_space = gymnasium.spaces.Box(robot.low, robot.high, dtype=float)
        self.seeds = []

    def reset(self, *, seed=None, options=None):
        self.seeds.append(seed)
        self.state = np.zeros(2)
        return self.state, {}

    def step(self, action):
        self.state = cart_step(self.state, action)
        return self.state, 0.0, abs(self.state[0]) > 1.2, False, {}


def steady_policy():
    return Policy(linear_graph([[0.0], [0.0]], [100 + ASKED]))


@pytest.fixture(scope='module')
def trained(tmp_path_factory):
    robot, stages = cart_description(effort=0.01, horizon=6, rounds=1), []
    plant, out = EnvPlant(Cart(), robot), tmp_path_factory.mktemp('rounds') / 'model'

    def note(stage, *_):
        stages.append(stage)

    with train(robot, cart_data(), out, progress=note, plant=plant) as done:
        return done, plant, list(dict.fromkeys(stages))


def test_the_environment_is_driven_and_the_ensemble_learns_from_that(trained):
    done, plant, stages = trained
    order = ['backup', 'practice 1: data', 'practice 3: value', 'round 1: data', 'round 1: value']
    assert [stage for stage in stages if stage in order] == order
    assert len(done.training) > len(cart_data())
    assert 0 <= min(plant.env.seeds) <= max(plant.env.seeds) < TRAINING_SEEDS


@pytest.mark.parametrize('filtered', [False, True])
def test_a_round_records_true_transitions_and_lets_a_policy_drive(trained, filtered):
    done, plant, _ = trained
    gather, pilot = (drive, SafetyFilter(done.model)) if filtered else (practise, done.model)
    data = gather(pilot, plant, [steady_policy()], 3000, 0, lambda *_: None)
    assert len(data) == 3000
    assert data.next_states == pytest.approx(cart_step(data.states, data.actions))
    same_run = np.diff(data.runs) == 0
    assert (data.states[1:][same_run] == data.next_states[:-1][same_run]).all()
    assert np.isclose(data.actions, 100 + ASKED, atol=1e-4).sum() > 20


def test_another_policy_does_not_resume_from_the_same_checkpoints():
    robot, data = cart_description(), cart_data()
    assert fingerprint(robot, data, 0, True) != fingerprint(robot, data, 0, True, [steady_policy()])


def test_the_built_in_simulator_refuses_the_policy_of_another_robot(tmp_path):
    robot = Description.load(share() / 'config' / 'robots' / 'half_cheetah_velocity.yaml')
    with (
        pytest.raises(RsicError, match='the policy has the wrong shape'),
        train(robot, None, tmp_path / 'm', policies=[steady_policy()]),
    ):
        pass
