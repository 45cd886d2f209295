"""The regulator, on a plant whose tilt doubles in a few ticks unless it is caught."""

import numpy as np
import pytest
import torch
from plants import cart_description

from rsic_ros.logs.transitions import Transitions
from rsic_ros.model.cost import Cost
from rsic_ros.training.ensemble import fit_linear
from rsic_ros.training.features import Features
from rsic_ros.training.imagination import Imagination
from rsic_ros.training.networks import Backup, Ensemble, Value
from rsic_ros.training.regulator import rescue, share_kept


@pytest.fixture
def setting():
    torch.manual_seed(0)
    robot, rng = cart_description(), np.random.default_rng(0)
    middle, half = (robot.high + robot.low) / 2, (robot.high - robot.low) / 2
    states, pushes = rng.normal(0, 0.4, (2000, 2)), rng.uniform(-1, 1, (2000, 1))
    after = states @ [[1.0, 0.2], [0.2, 1.0]] + pushes * [0.0, 0.4]
    ensemble = Ensemble(robot, Features(2), 5, [8])
    ensemble.net.weights[-1].data.zero_()
    fit_linear(ensemble, Transitions(states, middle + half * pushes, after, np.arange(2000)))
    value = Value(robot, Features(2), [8], Cost(scales=(1.0,)), 'peak')
    return Backup(robot, Features(2), [16, 16]), value, Imagination(ensemble, states, 1)


def test_a_backup_that_catches_nothing_becomes_the_regulator(setting):
    assert share_kept(*setting, 60) < 0.01
    rescue(*setting, 60, lambda *_: None)
    assert share_kept(*setting, 200) > 0.8


def test_a_backup_that_works_stays_as_it_is(setting):
    backup, _, world = setting
    rescue(*setting, 60, lambda *_: None)
    before = backup(world.states)
    rescue(*setting, 60, lambda *_: None)
    assert torch.equal(backup(world.states), before)
