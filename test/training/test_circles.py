import numpy as np
import torch
from plants import cart_description

from rsic_ros.logs.transitions import Transitions
from rsic_ros.training.dynamics.circles import find_circles, off_circles
from rsic_ros.training.dynamics.ensemble import fit_ensemble, fit_linear
from rsic_ros.training.features import Features
from rsic_ros.training.networks import Ensemble


def on_circle(angles):
    return np.stack([np.sin(angles), np.cos(angles)], axis=1)


def test_only_a_sine_and_its_own_cosine_make_a_circle():
    first, second = np.random.default_rng(0).uniform(-1, 1, (2, 100))
    states = np.column_stack([on_circle(first), on_circle(second), np.ones(100), np.zeros(100)])
    assert find_circles(states[:, [0, 2, 1, 3, 4, 5]]) == [(0, 2), (1, 3)]


def test_data_with_no_circle_stays_as_it_is():
    states = np.random.default_rng(0).uniform(-1, 1, (100, 2))
    data = Transitions(states, states[:, :1], states, np.arange(100))
    assert np.array_equal(off_circles(data, 2).states, states)


def test_the_ensemble_leads_a_state_back_to_its_circle():
    torch.manual_seed(0)
    robot, angles = cart_description(), np.random.default_rng(0).uniform(-0.5, 0.5, 2000)
    actions = np.tile(robot.stop, (2000, 1))
    data = Transitions(on_circle(angles), actions, on_circle(1.2 * angles), np.arange(2000))
    ensemble = Ensemble(robot, Features.fitted(robot, data.states, [], limits=False), 1, [16, 16])
    fit_linear(ensemble, data)
    fit_ensemble(ensemble, data, [], 300, lambda *_: None)
    after = ensemble(torch.tensor([[[0.0, 1.03]]]), torch.tensor(actions[None, :1]).float())[0]
    assert abs(after.norm().item() - 1) < 0.005
