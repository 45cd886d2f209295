"""Choosing xi and the cushion on a plant that the ensemble has wrong."""

import numpy as np
import pytest
from toy import toy_model

from rsic_ros.model.model import Model
from rsic_ros.sim.seeds import TRAINING_SEEDS
from rsic_ros.training.calibration.trial_runs import widen_margin


class Overshooting:
    """Moves as the toy model says, and `slip` further on tick `at` of its 20."""

    speed = reward = 0.0
    terminated = False

    def __init__(self, model, slip, start=0.0, at=20):
        self.model, self.slip, self.start, self.seeds = model, slip, start, []
        self.at = at

    def reset(self, seed):
        self.seeds.append(seed)
        self.state, self.ticks, self.ended = np.array([self.start]), 0, False
        return self.state

    def step(self, action):
        self.ticks += 1
        self.ended = self.ticks == 20
        self.state = self.model.carry(self.state, [action]) + self.slip * (self.ticks == self.at)
        return self.state


@pytest.mark.parametrize(('slip', 'xi'), [(0.0, 0.95), (0.1, 0.85), (0.25, 0.7), (0.9, 0.55)])
def test_xi_falls_until_the_plant_keeps_the_limit(slip, xi):
    model = toy_model(spread=1e-4, xi=0.95)
    plant = Overshooting(model, slip)
    manifest = widen_margin(model, plant, 4, 0, lambda *_: None).manifest
    assert (manifest.xi, manifest.beta) == (xi, model.manifest.beta)
    assert any(f'So xi is {xi}' in line for line in manifest.findings) == bool(slip)
    assert max(plant.seeds) < TRAINING_SEEDS


def test_a_hopeless_start_does_not_lower_xi():
    model = toy_model(spread=1e-4, xi=0.95)
    plant = Overshooting(model, 0.0, start=50.0)
    assert widen_margin(model, plant, 4, 0, lambda *_: None).manifest.xi == 0.95


@pytest.mark.parametrize(('slip', 'cushion'), [(0.005, 0.01), (0.015, 0.02), (0.04, 0.1)])
def test_the_cushion_widens_only_where_that_keeps_ticks_feasible(slip, cushion):
    toy = toy_model(spread=1e-4, xi=0.95)
    model = Model(toy.manifest.changed(approach=0.5, cushion=0.01), toy.files)
    manifest = widen_margin(model, Overshooting(model, slip, at=15), 3, 0, lambda *_: None).manifest
    assert (manifest.xi, manifest.cushion) == (0.95, cushion)
    assert any('0.02 below xi' in line for line in manifest.findings) == (cushion == 0.02)
