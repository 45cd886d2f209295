"""Filling the holes of a value, on a pole that the backup can catch only from within 0.5."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from plants import cart_description

from rsic_ros.logs.transitions import Transitions
from rsic_ros.model.cost import Cost
from rsic_ros.training.dynamics.ensemble import fit_linear
from rsic_ros.training.dynamics.imagination import Imagination
from rsic_ros.training.features import Features
from rsic_ros.training.networks import Ensemble, Value
from rsic_ros.training.values.fitting import Rollouts, fit_peak
from rsic_ros.training.values.holes import fill_holes, roam, share_of_holes


def silent(*_):
    pass


def leaning(*angles):
    return torch.tensor([[float(angle), 0.0] for angle in angles])


@pytest.fixture
def rollouts():
    torch.manual_seed(0)
    robot, rng = cart_description(), np.random.default_rng(0)
    middle, half = (robot.high + robot.low) / 2, (robot.high - robot.low) / 2
    states, pushes = rng.uniform(-2, 2, (2000, 2)), rng.uniform(-1, 1, (2000, 1))
    after = states * [1.2, 0.0] + pushes * [0.1, 0.0]
    ensemble = Ensemble(robot, Features(2), 5, [8])
    ensemble.net.weights[-1].data.zero_()
    fit_linear(ensemble, Transitions(states, middle + half * pushes, after, np.arange(2000)))
    value = Value(robot, Features(2), [32, 32], Cost(scales=(1.0,)), 'peak')

    def backup(states):
        return ensemble.centre - ensemble.radius * (10 * states[:, :1]).clamp(-1, 1)

    return Rollouts(backup, value, Imagination(ensemble, states, 1), 1.0, 48)


def learned_upright(rollouts):
    """Fit the value to starts near the middle alone, which hides the cliff from it."""
    (known,) = rollouts.follow(leaning(*np.linspace(-0.3, 0.3, 500)))
    fit_peak(rollouts.value, known, 0.9, 100, silent)
    return known


def holes(rollouts):
    starts = roam(rollouts.backup, rollouts.value, rollouts.world, 1000)
    return share_of_holes(rollouts.value, rollouts.follow(starts)[0])


def test_roaming_finds_the_cliff_and_the_value_ends_on_its_safe_side(rollouts):
    known, value = learned_upright(rollouts), rollouts.value
    assert value(leaning(-0.6, 0.6)).max() < 1
    assert holes(rollouts) > 0.05
    fill_holes(rollouts, known, 0.9, 1000, [300] * 3, silent)
    assert value(leaning(-0.9, -0.6, -0.51, 0.51, 0.6, 0.9)).min() > 1
    assert value(leaning(-0.4, 0.0, 0.4)).max() < 1
    assert holes(rollouts) <= 0.002


def test_a_value_with_no_holes_stays_as_it_is(rollouts):
    known, value = learned_upright(rollouts), rollouts.value
    fill_holes(rollouts, known, 0.9, 1000, [300] * 3, silent)
    states = leaning(*np.linspace(-1, 1, 50))
    before = value(states)
    fill_holes(rollouts, known, 0.9, 1000, [300], silent)
    assert torch.equal(value(states), before)


def test_a_later_state_has_the_peak_of_the_rest_of_its_rollout(rollouts):
    # From 0.4 the pole comes back by 0.38, 0.356 and 0.327.
    first, later = rollouts.follow(leaning(*[0.4] * 50), [2])
    assert first.futures.mean() == pytest.approx(0.38, abs=0.003)
    assert later.starts[:, 0].mean() == pytest.approx(0.356, abs=0.003)
    assert later.futures.mean() == pytest.approx(0.327, abs=0.003)


def test_standing_still_counts_where_the_backup_would_do_worse(rollouts):
    def wrong_way(states):
        return rollouts.backup(-states)

    ensemble = rollouts.world.ensemble
    starts = leaning(*[0.7] * 50)
    falling = replace(rollouts, backup=wrong_way)
    assert falling.follow(starts)[0].futures.min() > 1.3

    ensemble.linear[0, 0] = 0.0  # The pole now stays as it is unless it is pushed.
    assert falling.follow(starts)[0].futures.mean() == pytest.approx(0.7, abs=0.02)

    ensemble.net.biases[-1].data[0, 0, 0] = 0.02 / ensemble.scale[0]  # One member has it creep on.
    assert falling.follow(starts)[0].futures.min() > 1.3
