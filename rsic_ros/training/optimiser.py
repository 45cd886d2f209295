"""Gradient descent for the small networks here: SOAP with a warm-up and a linear decay.

SOAP (Vyas et al., 2024) runs Adam in the eigenbasis of each weight matrix's gradient covariance.
On small regressions it needs several times fewer steps than Adam, and torch does not ship it.
"""

from collections.abc import Callable, Iterable

import torch
from torch import Tensor

from rsic_ros.errors import RsicError

MOMENTUM, SMOOTHING = 0.9, 0.99
REFRESH = 40
"""Steps between two updates of the eigenbases."""


class _Moments:
    """The optimiser's memory for one parameter of shape (..., rows, columns)."""

    def __init__(self, parameter: Tensor) -> None:
        self.first = torch.zeros_like(parameter)
        self.second = torch.zeros_like(parameter)
        self.rotates = min(parameter.shape[-2:]) > 1
        self.covariances = [self.first @ self.first.mT, self.first.mT @ self.first]
        self.bases: list[Tensor] = []

    def direction(self, gradient: Tensor, step: int) -> Tensor:
        self.first.lerp_(gradient, 1 - MOMENTUM)
        first = self.first
        if self.rotates:
            self._track(gradient, step)
            left, right = self.bases
            gradient, first = left.mT @ gradient @ right, left.mT @ first @ right
        self.second.lerp_(gradient.square(), 1 - SMOOTHING)
        unbias = (1 - SMOOTHING ** (step + 1)) ** 0.5 / (1 - MOMENTUM ** (step + 1))
        direction: Tensor = (first / (self.second.sqrt() + 1e-10)).mul_(unbias).clamp_(-3, 3)
        return left @ direction @ right.mT if self.rotates else direction

    def _track(self, gradient: Tensor, step: int) -> None:
        if step % 2 == 0:
            self.covariances[0].lerp_(gradient @ gradient.mT, 2 * (1 - SMOOTHING))
            self.covariances[1].lerp_(gradient.mT @ gradient, 2 * (1 - SMOOTHING))
        if step == 0:
            self.bases = [_eigenbasis(covariance) for covariance in self.covariances]
        elif step % REFRESH == 0:
            # One power iteration keeps each direction in its place, beside its second moment.
            self.bases = [
                torch.linalg.qr(covariance @ basis + 1e-20 * basis).Q
                for covariance, basis in zip(self.covariances, self.bases, strict=True)
            ]


def _eigenbasis(covariance: Tensor) -> Tensor:
    basis: Tensor = torch.linalg.svd(covariance.double()).U.float()
    return basis


def minimise(
    parameters: Iterable[Tensor],
    loss: Callable[[float], Tensor],
    steps: int,
    rate: float,
    report: Callable[[int, int], None],
) -> None:
    """Lower `loss`, a function of the share of steps done, over matrices or stacks of them."""
    weights = list(parameters)
    moments = [_Moments(weight.detach()) for weight in weights]
    taken, typical = 0, None
    for step in range(steps):
        gradients = torch.autograd.grad(loss(step / steps), weights)
        norm = float(torch.stack([gradient.norm() for gradient in gradients]).norm())
        report(step + 1, steps)
        if not norm < float('inf'):
            continue
        # A rollout through an unstable plant now and then gives a huge gradient.
        clipped = min(norm, 3 * typical) if typical else norm
        typical = 0.95 * typical + 0.05 * clipped if typical else norm
        size = rate * min((step + 1) / min(50, steps), 1.0, 1.4 * (1 - step / steps))
        with torch.no_grad():
            for weight, gradient, memory in zip(weights, gradients, moments, strict=True):
                direction = memory.direction(gradient * (clipped / (norm or 1.0)), taken)
                weight.sub_(direction, alpha=size)
        taken += 1
    if taken < steps / 2:
        raise RsicError('Training diverged: most gradients were not finite. Check the data.')
