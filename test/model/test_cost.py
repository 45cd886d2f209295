import json

import numpy as np
import pytest
from toy import linear_graph, toy_description, toy_model

from rsic_ros import RsicError, SafetyFilter
from rsic_ros.model.cost import Cost
from rsic_ros.model.model import Model

STATES = np.array([[-3.0], [0.0], [1.0], [2.0]])


@pytest.mark.parametrize(
    ('shape', 'expected'),
    [('rectified', [0, 2, 4, 6]), ('linear', [-4, 2, 4, 6]), ('indicator', [0, 0, 0, 4])],
)
def test_shapes(shape, expected):
    cost = Cost(shape=shape, c_hat=4.0, scales=(2.0,))
    assert cost.evaluate(toy_description().limits, STATES) == pytest.approx(expected)


def test_an_overshoot_brings_its_limit_nearer_and_counts_in_the_margin():
    toy = toy_model(xi=0.9)
    cost = Cost(scales=(2.0,), overshoots=(0.5,))
    model = Model(toy.manifest.changed(cost=cost, value='peak'), toy.files)
    for states in (STATES[1:], STATES[1:].astype(np.float32)):
        assert model.nearness(states)[:, 0] == pytest.approx([0.75, 1.25, 1.75])
        assert model.value(states)[:2] == pytest.approx([0.75, 1.25])
    assert json.loads(model.manifest.text())['margins'] == [0.7]
    assert model.manifest.changed(approach=0.5, cushion=0.05).margins == pytest.approx([0.8])
    with pytest.raises(RsicError, match='one number for each limit'):
        toy.manifest.changed(cost=Cost(scales=(2.0,), overshoots=(0.5, 0.5)))


def test_the_papers_cost_is_speed_plus_ten():
    states = np.zeros((2, 17))
    states[:, 8] = [-4.0, 2.0]
    assert Model.load('half_cheetah_paper').cost(states) == pytest.approx([6.0, 12.0])


def test_value_is_at_least_the_cost_whatever_the_network_says():
    model = toy_model()
    hopeful = {**model.files, 'value.onnx': linear_graph([[0.0]], [-50.0], flat=True)}
    guard = SafetyFilter(Model(model.manifest, hopeful))
    assert guard.value(STATES) == pytest.approx(STATES[:, 0])
    assert guard.step([0.7], [1.0]).reason == 'modified'


def test_every_unsafe_cheetah_state_lies_above_xi_bar():
    guard, rng = SafetyFilter.load('half_cheetah'), np.random.default_rng(0)
    states = rng.normal(0, 5, (2000, 17))
    states[:, 8] = rng.uniform(2.0001, 10, 2000)
    assert (guard.value(states) > guard.xi_bar).all()
