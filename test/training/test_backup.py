import numpy as np
import pytest
import torch
from plants import cart_data, cart_description, cart_step

from rsic_ros import SafetyFilter
from rsic_ros.model.cost import Cost
from rsic_ros.robot.description import Description
from rsic_ros.training.features import Features
from rsic_ros.training.networks import Value
from rsic_ros.training.pipeline import train
from rsic_ros.training.values.fitting import Outcomes, fit_peak, fit_sum

MILLIMETRES = 1000.0


@pytest.fixture(scope='module')
def model(tmp_path_factory):
    out = tmp_path_factory.mktemp('cart') / 'model'
    with train(cart_description(MILLIMETRES, effort=0.1), cart_data(MILLIMETRES), out) as trained:
        return trained.model


def test_the_ensemble_learns_the_plant_and_its_noise(model):
    data = cart_data(MILLIMETRES, 200)
    mean, spread = model.predict(data.states, data.actions)
    assert np.abs(mean - cart_step(data.states, data.actions, MILLIMETRES)).mean() < 1.0
    assert 0.7 < np.median(spread) < 1.6


def test_the_backup_brakes_before_either_wall(model):
    right, left = model.backup(np.array([[600, 1000], [-600, -1000]]))[:, 0]
    assert right < 20
    assert left > 180


def test_the_value_knows_the_braking_distance(model):
    # From 1,500 mm/s the cart needs about 410 mm to stop.
    can_stop, cannot = model.value(np.array([[300.0, 1500.0], [750.0, 1500.0]]))
    assert can_stop < model.manifest.xi < model.manifest.xi_bar < cannot


def test_the_filter_holds_a_full_push_just_short_of_the_wall(model):
    guard, path = SafetyFilter(model), [np.zeros(2)]
    for _ in range(100):
        path.append(cart_step(path[-1], guard.step(path[-1], [200]).action, MILLIMETRES))
    assert 800 < np.array(path)[-20:, 0].min() <= np.array(path)[:, 0].max() <= 1000


def blank_value(form):
    torch.manual_seed(0)
    robot: Description = cart_description()
    return Value(robot, Features(2), [16, 16], Cost(scales=(1.0,)), form)


def test_a_discounted_sum_converges_to_the_geometric_series():
    # Staying put at cost c, the future is worth c gamma / (1 - gamma), which is 4 c at 0.8.
    value, states = blank_value('sum'), torch.rand(2000, 2)
    outcomes = Outcomes(states, 0.8 * states[:, 0], states)
    fit_sum(value, outcomes, 0.8, 0.5, 500, lambda *_: None)
    assert value(torch.tensor([[0.3, 0.5], [0.7, 0.5]])).tolist() == pytest.approx([1.5, 3.5], 0.05)


def test_a_pessimistic_value_lies_at_the_expectile():
    # The 0.9 expectile of a Gaussian lies 0.8616 standard deviations above its mean.
    value, states = blank_value('peak'), 0.5 * torch.rand(20_000, 2)
    outcomes = Outcomes(states, 0.9 + 0.1 * torch.randn(20_000), states)
    fit_peak(value, outcomes, 0.9, 300, lambda *_: None)
    assert value(states).mean().item() == pytest.approx(0.986, abs=0.005)
