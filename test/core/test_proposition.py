"""Proposition 1 on a linear system, whose true transitions are drawn apart from the filter."""

import numpy as np
import pytest
from scipy import stats
from toy import STEP, toy_model

from rsic_ros import SafetyFilter

SPREAD = 0.1


@pytest.mark.parametrize(('beta', 'xi'), [(10, 0.9), (20, 0.85), (40, 0.8), (100, 0.9)])
def test_the_exact_chance_of_leaving_the_level_set_is_below_delta(beta, xi):
    guard = SafetyFilter(toy_model(SPREAD, beta=beta, xi=xi))
    for x in np.linspace(0.4, 0.8, 10):
        decision = guard.step([x], [1.0])
        assert decision.feasible
        assert stats.norm(x + STEP * decision.action[0], SPREAD).sf(guard.xi_bar) <= guard.delta


def test_a_closed_loop_leaves_it_no_more_often_than_delta_yet_stays_close():
    guard = SafetyFilter(toy_model(SPREAD, beta=12, xi=0.88))
    rng, path = np.random.default_rng(3), [0.0]
    for _ in range(1500):
        action = guard.step([path[-1]], [1.0]).action[0]
        path.append(path[-1] + STEP * action + SPREAD * rng.standard_normal())
    assert 0 < np.mean(np.array(path) > guard.xi_bar) <= guard.delta
    assert np.mean(path[5:]) == pytest.approx(0.88 - 12 * SPREAD**2 / 2, abs=0.03)
