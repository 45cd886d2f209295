import numpy as np
import pytest
from random_models import without_kernel
from reference import plain_risk
from toy import linear_graph

from rsic_ros import Budget, SafetyFilter
from rsic_ros.model.model import VALUE, Model


@pytest.fixture(scope='module')
def ticks():
    model, rng = Model.load('half_cheetah'), np.random.default_rng(0)
    states = model.states()
    near = states[(states[:, 8] > 1.2) & (states[:, 8] < 2.0)][:60]
    return model, list(zip(near, rng.uniform(-1, 1, (len(near), 6)), strict=True))


def test_the_reported_risk_is_the_plain_risk_of_the_action(ticks):
    model, inputs = ticks
    guard, reasons = SafetyFilter(model), set()
    guard.configure(lookahead=0)  # A rollout's risk is reported where it is the greater.
    for state, nominal in inputs:
        decision = guard.step(state, nominal)
        plain = plain_risk(model, state, decision.action, guard._engine.ensemble.noise, guard.beta)
        assert decision.risk == pytest.approx(plain, rel=1e-3, abs=1e-4)
        reasons.add(decision.reason)
    assert {'passed', 'modified'} <= reasons


@pytest.mark.needs_compiler
@pytest.mark.parametrize('beta', [1e-9, 0.1, 5.0, 70.0, 1e4, 1e6, 1e12])
@pytest.mark.parametrize(('samples', 'delay'), [(100, 0.0), (100, 0.1), (3, 0.0), (2000, 0.0)])
def test_the_kernel_agrees_with_the_plain_path(ticks, beta, samples, delay):
    model, inputs = ticks
    assert model.kernel is not None
    quick, plain = (
        SafetyFilter(each, budget=Budget(samples=samples))
        for each in (model, without_kernel(model))
    )
    actions = [action for _, action in inputs[:10]]
    for guard in (quick, plain):
        guard.configure(beta=beta, delay=delay)
        guard.monitor.widening[8] = 3.0
    for state, _ in inputs[:3]:
        assert quick.risk(state, actions) == pytest.approx(plain.risk(state, actions), rel=1e-3)


def test_the_kernel_runs_the_value_in_the_folder(ticks):
    model, inputs = ticks
    state, action = inputs[0]
    gloomy = linear_graph(np.zeros((17, 1)), [7.0], flat=True)
    changed = SafetyFilter(Model(model.manifest, {**model.files, VALUE: gloomy}))
    assert changed.step(state, action).risk == pytest.approx(7.0)
