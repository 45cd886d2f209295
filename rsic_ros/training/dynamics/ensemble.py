"""Fits the probabilistic ensemble to transitions."""

from collections.abc import Callable, Collection, Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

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
"""The weight of standing still under the stop command, as a share of a batch. Many poses
weigh more than one state, by the root of their number."""
POSES, POSES_A_BATCH = 4000, 32
"""An arm stands still in so many poses, of which every other one is recorded."""
UNBIASED = 0.3
"""The share of the steps in which an arm's data alone say whether it sags. A sag that is denied
from the start would be taken for noise."""
TAIL, TAIL_LEVEL = 0.99, 2.576
"""The spread is inflated until this share of held-out errors lies where a Gaussian's would."""


def changes(ensemble: Ensemble, data: Transitions) -> Tensor:
    """Return each transition's change as the ensemble learns it, angles by the short way round."""
    change = described_changes(ensemble, data)
    if ensemble.turning is not None:
        change = ensemble.turning(change, -tensor(data.states[:, ensemble.features.yaw]))
    return change


def described_changes(ensemble: Ensemble, data: Transitions) -> Tensor:
    """Return the same without turning it into a base's own frame."""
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
    joints: Sequence[int | None] = (),
) -> None:
    """Train the members, each on batches of its own. `joints` is as `Steps` has it."""
    data = off_circles(data, len(ensemble.scale))
    inputs, targets = remainders(ensemble, data)
    focus = torch.ones(targets.shape[1])
    focus[list(constrained)] = FOCUS
    resting = _rests(ensemble, data, [joint for joint in joints if joint is not None])
    inputs = torch.cat([inputs, resting])
    targets = torch.cat([targets, -(resting @ ensemble.linear + ensemble.offset) / ensemble.scale])
    rests = min(len(resting), POSES_A_BATCH)

    def loss(done: float) -> Tensor:
        rows = torch.randint(len(data), (ensemble.members, BATCH))
        if rests:
            firsts = torch.randint(len(resting) // rests, (ensemble.members, 1)) * rests
            rows[:, :rests] = len(data) + firsts + torch.arange(rests)
        mean, spread = ensemble.remainder(functional.embedding(rows, inputs))
        errors = functional.embedding(rows, targets) - mean
        surprise = 0.5 * (errors / spread).square() + spread.log()
        if rests:
            # Only where the data agree, to within their noise, that the robot stays.
            drift = errors[:, :rests].abs() / spread[:, :rests].detach()
            stays = drift[:, ::2].mean(dim=1, keepdim=True).amax(dim=2, keepdim=True) < 1
            stays &= rests == 1 or done > UNBIASED
            surprise[:, :rests] = REST * BATCH / rests**0.5 * drift * stays
        # Weighting by the spread (Seitzer et al., 2022) keeps hard transitions from being
        # explained away as noise.
        return (surprise * (spread.detach() * focus)).mean()

    minimise(ensemble.parameters(), loss, steps, RATE, report)


def _rests(ensemble: Ensemble, data: Transitions, joints: list[int]) -> Tensor:
    """Return the inputs (n, inputs) of a robot that stands, and is told to.

    With free fields that is one state. With joints it is any pose, also far from the log's.
    """
    frame = ensemble.frame
    still = np.zeros((POSES if joints else min(len(frame.free), 1), frame.memory.fields))
    rows = np.linspace(0, len(data) - 1, len(still)).astype(int)
    still[:, joints] = data.states[rows][:, joints]
    low, high = data.states[:, joints].min(axis=0), data.states[:, joints].max(axis=0)
    still[1::2, joints] = low + (high - low) * torch.rand(len(still) // 2, len(joints)).numpy()
    stop = np.tile(frame.description.stop, (len(still), 1))
    inputs = ensemble.inputs(tensor(frame.memory.steady(still, stop, 0 * still)), tensor(stop))
    # With a field far from 0 in all the data, such as a voltage, this is no state of the robot.
    return inputs if len(inputs) and inputs.abs().mean(dim=0).max() < 3 else inputs[:0]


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
    error = states[0, :, :fields] + described_changes(ensemble, held_out) - mean.mean(dim=0)
    needed = (error / TAIL_LEVEL).square() - mean.var(dim=0, correction=0)
    ratio = (needed.relu() / spread.square().mean(dim=0)).sqrt()
    ensemble.inflation.copy_(ensemble.alike(ratio.quantile(TAIL, dim=0).clamp(min=1.0)))
