import math

import numpy as np
import pytest
from reference import plain_risk

from rsic_ros import SafetyFilter
from rsic_ros.core.model import Model


@pytest.fixture(scope='module')
def ticks():
    model, rng = Model.load('half_cheetah'), np.random.default_rng(0)
    states = model.states()
    near = states[(states[:, 8] > 1.2) & (states[:, 8] < 2.0)][:60]
    return model, list(zip(near, rng.uniform(-1, 1, (len(near), 6)), strict=True))


def test_the_reported_risk_is_the_plain_risk_of_the_action(ticks):
    model, inputs = ticks
    guard, reasons = SafetyFilter(model), set()
    for state, nominal in inputs:
        decision = guard.step(state, nominal)
        plain = plain_risk(model, state, decision.action, guard._dynamics._noise, guard.beta)
        assert decision.risk == pytest.approx(plain, rel=1e-3, abs=1e-4)
        reasons.add(decision.reason)
    assert {'passed', 'modified'} <= reasons


def test_a_candidate_is_dropped_only_when_it_is_over_the_cutoff(ticks):
    model, inputs = ticks
    guard, dropped = SafetyFilter(model), 0
    actions = np.array([action for _, action in inputs])
    for state, _ in inputs[:10]:
        guard._begin(state, None)
        full, quick = guard._risks(actions, math.inf), guard._risks(actions, guard.xi)
        assert ((quick <= guard.xi) == (full <= guard.xi)).all()
        assert quick[full <= guard.xi] == pytest.approx(full[full <= guard.xi], abs=1e-5)
        assert (quick <= full + 1e-5).all()
        dropped += (quick < full - 1e-4).sum()
    assert dropped > 0
