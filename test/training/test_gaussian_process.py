"""`dynamics: gp`, against scikit-learn's exact Gaussian process."""

import numpy as np
import pytest
import torch
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel
from toy import STEP, toy_description

from rsic_ros.logs.transitions import Transitions
from rsic_ros.model.model import DYNAMICS
from rsic_ros.model.network import Network
from rsic_ros.training.dynamics.gaussian_process import draw_posterior, fit_kernel
from rsic_ros.training.networks import Perceptron
from rsic_ros.training.pipeline import train


def test_the_posterior_is_that_of_an_exact_process_near_the_data_and_far_from_it():
    torch.manual_seed(0)
    inputs = torch.randn(80, 2).double()
    targets = (2 * inputs[:, :1]).sin() + 0.1 * torch.randn(80, 1)
    kernel = fit_kernel(inputs, targets, lambda done, total: None)
    assert kernel.noises.item() == pytest.approx(0.1, rel=0.25)
    assert kernel.lengths[1] > 3 * kernel.lengths[0]

    net = Perceptron([2, 1024, 2], 'cos', 400)
    draw_posterior(net, kernel, inputs, targets)
    places = torch.stack([torch.linspace(-6, 6, 25), torch.zeros(25)], dim=1)
    draws = net(places.expand(400, -1, -1))[..., 0].detach().numpy()
    amplitude = kernel.amplitudes.item()
    shape = ConstantKernel(amplitude**2) * RBF(kernel.lengths.numpy())
    exact = GaussianProcessRegressor(shape, alpha=kernel.noises.item() ** 2, optimizer=None)
    mean, spread = exact.fit(inputs, targets[:, 0]).predict(places, return_std=True)
    assert (np.abs(draws.mean(axis=0) - mean) < 0.5 * spread + 0.01).all()
    assert draws.std(axis=0) == pytest.approx(spread, rel=0.2)


def test_it_is_exported_as_an_ensemble_that_the_kernel_runs(tmp_path):
    rng, robot = np.random.default_rng(0), toy_description()
    recipe = robot.training.model_copy(update={'dynamics': 'gp', 'effort': 0.005, 'rounds': 0})
    states, actions = rng.uniform(-1, 1, (2, 150, 1))
    after = states + STEP * np.sin(2 * actions) + 0.01 * rng.standard_normal((150, 1))
    data = Transitions(states, actions, after, np.arange(150))
    with train(robot.model_copy(update={'training': recipe}), data, tmp_path / 'gp') as trained:
        model = trained.model
    assert model.kernel or 'not built' in model.arithmetic or 'is off' in model.arithmetic
    asked = np.float32([[0.0], [0.0]]), np.float32([[0.8], [3.0]])
    means, spreads = Network(model.files[DYNAMICS], 'gp')(*asked)
    assert means[:, 0].mean() == pytest.approx(STEP * np.sin(1.6), abs=0.02)
    assert spreads[:, 0].mean() == pytest.approx(0.01, rel=0.6)
    assert means[:, 1].std() > 5 * means[:, 0].std()
