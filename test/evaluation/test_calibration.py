"""A model whose answers are known: x+ = x + u + 0.1 w, c = x + 10, V = 2 c + 1, backup u = -1.

The limit is x <= 2, so the least V on an unsafe state is 25. Under the backup the risk is
V - 2 + 0.02 beta.
"""

import math

import numpy as np
import pytest

from rsic_ros import RsicError, SafetyFilter
from rsic_ros.bench.arithmetic import array_robot
from rsic_ros.evaluation.calibration import calibrate, describe, write_defaults
from rsic_ros.evaluation.level_set import search_xi_bar, theorem_constants
from rsic_ros.model.cost import Cost
from rsic_ros.model.manifest import Manifest
from rsic_ros.model.model import Model
from rsic_ros.training.exporting.graph import Graph

STATES = np.linspace(-1, 1.999, 600)[:, None]


def affine(slope, offset, shape):
    graph = Graph({'state': ['n', 1]})
    line = graph.linear('state', (np.array([[slope]]), np.array([offset])))
    flat = graph.op('Reshape', line, graph.integers([-1, *shape]))
    return graph.serialise({'out': (flat, ['n', *shape])})


def line_model(**changes):
    graph = Graph({'state': ['n', 1], 'action': ['n', 1]})
    both = graph.op('Concat', 'state', 'action', axis=1)
    mean = graph.linear(both, (np.ones((1, 2, 1)), np.zeros(1)))
    spread = graph.linear(both, (np.zeros((1, 2, 1)), np.array([0.1])))
    files = {
        'dynamics.onnx': graph.serialise({'m': (mean, [1, 'n', 1]), 's': (spread, [1, 'n', 1])}),
        'value.onnx': affine(2, 21, []),
        'backup.onnx': affine(0, -1, [1]),
    }
    cost = Cost(shape='linear', c_hat=12, scales=(12,))
    robot = array_robot(1, 1, 'x0 <= 2')
    manifest = Manifest(description=robot, gamma=0.9, cost=cost, xi_bar=12, beta=1, xi=22)
    return Model(manifest.changed(**changes), files)


@pytest.fixture(scope='module')
def result():
    return calibrate(line_model(), STATES, delta=1e-4, steps=100, estimated=True)


def test_xi_bar_comes_in_closed_form_and_as_an_estimate(result):
    assert result['xi_bar_closed_form'] == 12
    assert result['xi_bar_searched'] == pytest.approx(25, abs=1e-3)
    assert result['xi_bar_estimated']
    assert 'by search (an estimate)' in describe(result)


def test_the_search_says_when_the_limit_is_out_of_its_reach():
    assert search_xi_bar(line_model(), STATES - 5, np.random.default_rng(0)) is None


def test_the_optimum_is_the_one_in_closed_form(result):
    # beta (xi - 25) with xi = 23 + 0.02 beta is least at beta = 50.
    best = result['optimum']
    assert best['beta'] == pytest.approx(50, rel=0.11)
    assert best['xi'] == pytest.approx(23 + 0.02 * best['beta'], abs=0.01)
    assert math.log(best['delta']) == pytest.approx(-50, rel=0.02)
    assert best['level_set_share'] == 1


def test_the_share_of_the_level_set_and_the_k_step_bound(result):
    current = result['current']
    # V - 1.98 <= 22 where x <= 1.49.
    assert current['level_set_share'] == pytest.approx(2.49 / 3, abs=0.01)
    assert current['k_step_bound'] == pytest.approx((1 - math.exp(-3)) ** 100, rel=0.02)


def test_a_target_gets_the_pair_with_the_least_margin(result):
    # The margin 0.02 beta + log(1 / delta) / beta is least at beta = 21.5.
    target = result['target']
    assert target['supported']
    assert target['delta'] == pytest.approx(1e-4)
    assert target['beta'] == pytest.approx(21.5, rel=0.25)


def test_theorem_1s_constants_bound_the_sample():
    costs = np.linspace(0, 20, 200)
    found = theorem_constants(costs, 2 * costs + 4, gamma=0.9, c_hat=12)
    assert [found[f'theta_{i}'] for i in range(1, 5)] == pytest.approx([2, 4, 2, 4], rel=0.02)
    assert (found['needed'], found['available']) == pytest.approx((5, 28), rel=0.02)
    assert found['holds']
    # A state that stays put for ever has V = c / (1 - gamma), and nothing contracts.
    assert not theorem_constants(costs, 10 * costs, gamma=0.9, c_hat=12)['holds']


def test_theorem_1_is_never_claimed_for_a_peak_value(result):
    assert result['theorem_1']['holds']
    peak = calibrate(line_model(value='peak'), STATES[::20], estimated=True)
    assert not peak['theorem_1']['holds']
    assert 'does not apply' in describe(peak)


def test_writing_changes_the_defaults_and_loses_no_file(result, tmp_path):
    line_model().save(tmp_path, {'notes.txt': b'mine', 'policy.onnx': b'unlisted'})
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    write_defaults(Model.load(tmp_path), result)
    guard = SafetyFilter.load(tmp_path)
    assert guard.delta == pytest.approx(1e-4)
    assert guard.model.manifest.xi_bar_estimated
    changed = [name for name, old in before.items() if (tmp_path / name).read_bytes() != old]
    assert changed == ['manifest.json']


def test_an_empty_level_set_supports_nothing():
    result = calibrate(line_model(), STATES, delta=0.1)
    assert result['optimum'] is result['target'] is None
    assert 'supports no delta' in describe(result)


def test_a_target_out_of_reach_is_refused_and_nothing_is_written(tmp_path):
    line_model().save(tmp_path)
    model = Model.load(tmp_path)
    result = calibrate(model, STATES[::10], delta=1e-300, estimated=True)
    with pytest.raises(RsicError, match='cannot support delta 1e-300'):
        write_defaults(model, result)
    assert Model.load(tmp_path).manifest == model.manifest


@pytest.mark.parametrize(
    ('options', 'cause'),
    [({'delta': 0}, 'delta'), ({'coverage': math.nan}, 'coverage')],
)
def test_bad_input_is_named(options, cause):
    with pytest.raises(RsicError, match=cause):
        calibrate(line_model(), STATES, **options)
