import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from rsic_ros.core import risk
from rsic_ros.core.dynamics import whitened_noise


@pytest.mark.parametrize('beta', [0.1, 1.0, 2.0])
def test_sample_risk_of_a_gaussian_matches_the_closed_form(beta):
    values = stats.norm(3.0, 0.5).ppf((np.arange(200_000) + 0.5) / 200_000)
    assert risk.entropic_risk(values, beta) == pytest.approx(3.0 + beta * 0.25 / 2, abs=1e-3)


@pytest.mark.parametrize('beta', [5.0, 50.0, 500.0])
@pytest.mark.parametrize('draws', [20, 400])
def test_tail_risk_is_exact_for_a_linear_value_however_large_beta_is(beta, draws):
    gradient = np.linspace(-0.1, 0.2, 17)
    values = 0.4 + whitened_noise(np.random.default_rng(0), (1, draws, 17)) @ gradient
    exact = 0.4 + beta * gradient @ gradient / 2
    assert exact - 1e-9 <= risk.tail_risk(values, beta) <= exact * 1.1


def test_samples_alone_miss_the_tail():
    values = 0.2 * whitened_noise(np.random.default_rng(0), (1, 100, 1))[..., 0]
    assert risk.tail_risk(values, 50.0) == pytest.approx(1.0)
    assert risk.sample_risk(values, 50.0) < 0.6


def test_members_mix_as_equally_likely():
    means, spreads, beta = np.array([0.1, 0.5]), np.array([0.3, 0.2]), 30.0
    noise = whitened_noise(np.random.default_rng(1), (2, 20, 1))[..., 0]
    moments = np.exp(beta * means + (beta * spreads) ** 2 / 2)
    found = risk.tail_risk(means[:, None] + spreads[:, None] * noise, beta)
    assert found == pytest.approx(math.log(moments.mean()) / beta)


@pytest.mark.parametrize('estimator', [risk.sample_risk, risk.tail_risk])
def test_extreme_betas_neither_overflow_nor_lose_the_mean(estimator):
    values = np.array([[520.0, 522.0, 527.0]])
    assert estimator(values, 1e-300) == pytest.approx(523.0)
    assert 527.0 - 1e-3 <= estimator(values, 1e6) < math.inf


@given(st.lists(st.floats(-100, 100), min_size=1, max_size=30), st.floats(1e-3, 1e3))
def test_risk_lies_between_mean_and_maximum_and_grows_with_beta(values, beta):
    found = risk.entropic_risk(values, beta)
    assert np.mean(values) - 1e-6 <= found <= max(values) + 1e-6
    assert risk.entropic_risk(values, 2 * beta) >= found - 1e-6
    assert risk.tail_risk(np.array([values]), beta) >= found - 1e-6


def test_delta_and_the_k_step_bound():
    assert risk.delta(20.0, 0.6, 1.0) == pytest.approx(math.exp(-8))
    assert risk.delta(1e9, 2.0, 1.0) == 1.0
    assert risk.k_step_bound(0.1, 2) == pytest.approx(0.81)
