"""`dynamics: gp`: a Gaussian process for what the linear fit leaves, in the ensemble's form.

The kernel is the squared exponential, with a length for each input. Written in random Fourier
features (Rahimi and Recht, 2007), the process is a Bayesian linear regression, and so a perceptron
with one layer of cosines. All members share that layer, and each has one draw of the weights.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from rsic_ros.logs.transitions import Transitions
from rsic_ros.training.dynamics.circles import off_circles
from rsic_ros.training.dynamics.ensemble import remainders
from rsic_ros.training.networks import LEAST_SPREAD, SPREAD_OFFSET, Ensemble, Perceptron

ROWS, STEPS, RATE = 400, 120, 0.1
"""The kernel is fitted on so many rows, by Adam on the exact marginal likelihood."""
LEAST_NOISE = 5 * LEAST_SPREAD


class Kernel(NamedTuple):
    """The lengths (inputs,), and each field's amplitude and noise (fields,)."""

    lengths: Tensor
    amplitudes: Tensor
    noises: Tensor


def fit_process(ensemble: Ensemble, data: Transitions, report: Callable[[int, int], None]) -> None:
    """Set an ensemble with one hidden layer of cosines to draws from the posterior."""
    inputs, targets = remainders(ensemble, off_circles(data, len(ensemble.scale)))
    some = torch.randperm(len(inputs))[:ROWS]
    kernel = fit_kernel(inputs[some].double(), targets[some].double(), report)
    draw_posterior(ensemble.net, kernel, inputs.double(), targets.double())


def fit_kernel(inputs: Tensor, targets: Tensor, report: Callable[[int, int], None]) -> Kernel:
    """Return the kernel under which the targets (n, fields) are likeliest."""
    sizes = (inputs.shape[1], targets.shape[1], targets.shape[1])
    logs = [torch.zeros(size, dtype=torch.double, requires_grad=True) for size in sizes]
    optimiser, eye = torch.optim.Adam(logs, RATE), torch.eye(len(inputs))

    def kernel() -> Kernel:
        return Kernel(2 * logs[0].exp(), logs[1].exp(), logs[2].exp() / 2 + LEAST_NOISE)

    for step in range(STEPS):
        lengths, amplitudes, noises = kernel()
        scaled = inputs / lengths
        squares = scaled.square().sum(dim=1)
        alike = (scaled @ scaled.T - (squares[:, None] + squares) / 2).exp()
        covariance = amplitudes[:, None, None] ** 2 * alike + noises[:, None, None] ** 2 * eye
        root = torch.linalg.cholesky(covariance)
        white = torch.linalg.solve_triangular(root, targets.T[..., None], upper=False)
        loss = white.square().sum() / 2 + root.diagonal(dim1=1, dim2=2).log().sum()
        # A weak prior keeps the amplitude from 0, which would claim to know all beyond the log.
        optimiser.zero_grad()
        (loss + sum(log.square().sum() for log in logs[:2]) / 2).backward()
        optimiser.step()
        report(step + 1, STEPS)
    return Kernel(*(part.detach() for part in kernel()))


@torch.no_grad()
def draw_posterior(net: Perceptron, kernel: Kernel, inputs: Tensor, targets: Tensor) -> None:
    """Set the members to draws, in pairs on either side of the posterior's mean."""
    members, _, count = net.weights[0].shape
    frequencies = torch.randn(len(kernel.lengths), count).double() / kernel.lengths[:, None]
    phases = math.tau * torch.rand(count).double()
    features = math.sqrt(2 / count) * (inputs @ frequencies + phases).cos()
    squares, eye = features.T @ features, torch.eye(count)
    net.weights[0][:], net.biases[0][:] = frequencies, phases
    net.weights[1].zero_()
    net.biases[1].zero_()
    for field, (amplitude, noise) in enumerate(zip(*kernel[1:], strict=True)):
        root = torch.linalg.cholesky(squares / noise**2 + eye / amplitude**2)
        mean = torch.cholesky_solve(features.T @ targets[:, field, None] / noise**2, root)
        half = torch.randn(count, members // 2).double()
        draws = torch.cat([half, -half, torch.zeros(count, members % 2)], dim=1)
        weights = mean + torch.linalg.solve_triangular(root.T, draws, upper=True)
        net.weights[1][..., field] = math.sqrt(2 / count) * weights.T
        # The inverse of the softplus by which an ensemble gives its spread.
        raw = (noise - LEAST_SPREAD).expm1().log() - SPREAD_OFFSET
        net.biases[1][..., targets.shape[1] + field] = raw
