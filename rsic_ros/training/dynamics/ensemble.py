"""Fits the probabilistic ensemble to transitions."""

from collections.abc import Callable, Collection

import numpy as np
import torch
from torch import Tensor

from rsic_ros.logs.transitions import Transitions
from rsic_ros.training.dynamics.circles import off_circles
from rsic_ros.training.features import tensor
from rsic_ros.training.networks import Ensemble
from rsic_ros.training.optimiser import minimise

BATCH = 384
RATE = 3e-3
FOCUS = 4.0
"""The weight of a field that a constraint reads, beside 1 for the others."""
REST = 0.03
"""The weight of standing still under the stop command, as a share of a batch."""
TAIL, TAIL_LEVEL = 0.99, 2.576
"""The spread is inflated until this share of held-out errors lies where a Gaussian's would."""


def changes(ensemble: Ensemble, data: Transitions) -> Tensor:
    """Return each transition's change as the ensemble learns it, angles by the short way round."""
    change = _described_changes(ensemble, data)
    if ensemble.turning is not None:
        change = ensemble.turning(change, -tensor(data.states[:, ensemble.features.yaw]))
    return change


def _described_changes(ensemble: Ensemble, data: Transitions) -> Tensor:
    change = tensor(data.next_states - data.states)[:, : len(ensemble.scale)]
    angles = ensemble.features.angles
    change[:, angles] = (change[:, angles] + torch.pi) % (2 * torch.pi) - torch.pi
    return change


def fit_linear(ensemble: Ensemble, data: Transitions) -> None:
    """Fit the shared linear part, and take the scale of the remainder from what it leaves."""
    data = off_circles(data, len(ensemble.scale))
    inputs = ensemble.inputs(tensor(data.states), tensor(data.actions)).double()
    change = changes(ensemble, data).double()
    centred = inputs - inputs.mean(dim=0)
    ridge = 1e-6 * len(data) * torch.eye(inputs.shape[1], dtype=torch.double)
    linear = torch.linalg.solve(centred.T @ centred + ridge, centred.T @ change)
    left = change - inputs @ linear
    ensemble.linear.copy_(linear)
    ensemble.offset.copy_(left.mean(dim=0))
    # The last term keeps the least spread above the rounding of a float32 state.
    rounding = 1e-4 * tensor(data.states).abs().mean(dim=0)[: change.shape[1]] + 1e-12
    ensemble.scale.copy_(ensemble.alike(left.std(dim=0) + 0.02 * change.std(dim=0) + rounding))


def remainders(ensemble: Ensemble, data: Transitions) -> tuple[Tensor, Tensor]:
    """Return the standardised inputs, and what the linear fit leaves in units of `scale`."""
    inputs = ensemble.inputs(tensor(data.states), tensor(data.actions))
    left = changes(ensemble, data) - inputs @ ensemble.linear - ensemble.offset
    return inputs, left / ensemble.scale


def fit_ensemble(
    ensemble: Ensemble,
    data: Transitions,
    constrained: Collection[int],
    steps: int,
    report: Callable[[int, int], None],
) -> None:
    """Train the members, each on batches of its own."""
    data = off_circles(data, len(ensemble.scale))
    inputs, targets = remainders(ensemble, data)
    focus = torch.ones(targets.shape[1])
    focus[list(constrained)] = FOCUS
    resting = _rest(ensemble)
    if resting is not None:
        inputs = torch.cat([inputs, resting])
        targets = torch.cat(
            [targets, -(resting @ ensemble.linear + ensemble.offset) / ensemble.scale]
        )

    def loss(_: float) -> Tensor:
        rows = torch.randint(len(data), (ensemble.members, BATCH))
        if resting is not None:
            rows[:, 0] = len(data)
        mean, spread = ensemble.remainder(inputs[rows])
        surprise = 0.5 * ((targets[rows] - mean) / spread).square() + spread.log()
        if resting is not None:
            # Only where the data agree, to within their noise, that the robot stays.
            drift = (targets[-1] - mean[:, 0]).abs() / spread[:, 0].detach()
            surprise[:, 0] = REST * BATCH * drift * (drift.amax(dim=1, keepdim=True) < 1)
        # Weighting by the spread (Seitzer et al., 2022) keeps hard transitions from being
        # explained away as noise.
        return (surprise * (spread.detach() * focus)).mean()

    minimise(ensemble.parameters(), loss, steps, RATE, report)


def _rest(ensemble: Ensemble) -> Tensor | None:
    """Return the inputs (1, inputs) of a robot with free fields that stands, and is told to."""
    frame = ensemble.frame
    if not frame.free:
        return None
    still, stop = np.zeros((1, frame.memory.fields)), frame.description.stop[None]
    inputs = ensemble.inputs(tensor(frame.memory.steady(still, stop, still)), tensor(stop))
    # With a field far from 0 in all the data, such as a voltage, this is no state of the robot.
    return inputs if inputs.abs().max() < 3 else None


@torch.no_grad()
def calibrate_spread(ensemble: Ensemble, held_out: Transitions) -> None:
    """Inflate each field's spread until the ensemble's tail covers errors on unseen runs."""
    held_out = held_out[:: max(1, len(held_out) // 20_000)]
    states, actions = (
        tensor(part).expand(ensemble.members, -1, -1)
        for part in (held_out.states, held_out.actions)
    )
    ensemble.inflation.fill_(1.0)
    fields = len(ensemble.scale)
    mean, spread = (part[..., :fields] for part in ensemble(states, actions))
    error = states[0, :, :fields] + _described_changes(ensemble, held_out) - mean.mean(dim=0)
    needed = (error / TAIL_LEVEL).square() - mean.var(dim=0, correction=0)
    ratio = (needed.relu() / spread.square().mean(dim=0)).sqrt()
    ensemble.inflation.copy_(ensemble.alike(ratio.quantile(TAIL, dim=0).clamp(min=1.0)))
