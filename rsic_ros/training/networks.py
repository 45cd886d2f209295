"""The three networks of a model, in torch. All take and give values in the robot's own units."""

import copy
from collections.abc import Callable, Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from rsic_ros.model.cost import Cost
from rsic_ros.robot.description import Description
from rsic_ros.robot.recipe import ValueForm
from rsic_ros.training.dynamics.frame import Frame, Turn
from rsic_ros.training.features import (
    Features,
    Turning,
    columns,
    each_nearness,
    nearness,
    shaped,
    tensor,
)

LEAST_SPREAD = 2e-3
"""No prediction is surer than this share of what a linear fit leaves unexplained."""
SPREAD_OFFSET = -1.0
MOST_SPREAD = 80.0
"""In the same unit. The exported softplus would overflow float32 from 88 on."""


class Perceptron(nn.Module):
    """A multilayer perceptron, or a stack of `members` of them that run as one."""

    def __init__(self, sizes: Sequence[int], activation: str, members: int | None = None) -> None:
        """Use 'relu', 'silu' or 'cos' between layers of these sizes, input and output included."""
        super().__init__()
        stack = () if members is None else (members,)
        self.activation = activation
        self.weights = nn.ParameterList(
            torch.randn(*stack, before, after) / before**0.5 for before, after in pairwise(sizes)
        )
        self.biases = nn.ParameterList(torch.zeros(*stack, 1, after) for after in sizes[1:])
        self.weights[-1].data.mul_(0.1)

    def forward(self, x: Tensor) -> Tensor:
        """Map (n, inputs), or (members, n, inputs), to the outputs."""
        affine: Callable[..., Tensor] = torch.baddbmm if x.dim() == 3 else torch.addmm
        activate: Callable[..., Tensor] = getattr(functional, self.activation, torch.cos)
        # Iterating over a ParameterList takes longer than a small layer does.
        weights, biases = self.weights._parameters.values(), self.biases._parameters.values()
        for depth, (weight, bias) in enumerate(zip(weights, biases, strict=True)):
            x = affine(bias, activate(x) if depth else x, weight)
        return x


class Ensemble(nn.Module):
    """Gaussian next states: a shared linear fit of the change, and each member's remainder.

    Only the described fields are learned, and a pose's change in the base's own frame. The next
    traces are known exactly.
    """

    centre: Tensor
    radius: Tensor
    linear: Tensor
    offset: Tensor
    scale: Tensor
    inflation: Tensor

    def __init__(
        self,
        description: Description,
        features: Features,
        members: int,
        layers: Sequence[int],
        activation: str = 'silu',
    ) -> None:
        """Build it untrained."""
        super().__init__()
        size, inputs = len(description.state_names), features.size + len(description.stop)
        self.features, self.members = features, members
        self.net = Perceptron([inputs, *layers, 2 * size], activation, members)
        self.register_buffer('centre', tensor((description.high + description.low) / 2))
        self.register_buffer('radius', tensor((description.high - description.low) / 2))
        self.register_buffer('linear', torch.zeros(inputs, size))
        self.register_buffer('offset', torch.zeros(size))
        self.register_buffer('scale', torch.ones(size))
        self.register_buffer('inflation', torch.ones(size))
        self.frame = features.frame or Frame(description, tuple(features.angles))
        position = self.frame.pairs[:1]
        self.turning = Turning(Turn.of(size, position)) if position else None
        self.spreads = list(range(size))
        """The output that gives each field's spread. A position has one for every direction."""
        for x, y in position:
            self.spreads[y] = x
        self._shared = torch.eye(size)[:, self.spreads]
        self._update = tensor(self.frame.memory.update)
        self.stop = tensor(description.stop)

    def alike(self, sizes: Tensor) -> Tensor:
        """Return a size for each field, a position's x and y both having the greater of theirs."""
        return sizes if self.turning is None else sizes.maximum(sizes[self.turning.turn.swap])

    def inputs(self, states: Tensor, actions: Tensor) -> Tensor:
        """Return the standardised inputs."""
        return torch.cat([self.features(states), (actions - self.centre) / self.radius], dim=-1)

    def remainder(self, inputs: Tensor) -> tuple[Tensor, Tensor]:
        """Return the mean and spread of what the linear fit leaves, in units of `scale`."""
        mean, raw = self.net(inputs).chunk(2, dim=-1)
        if self.turning is not None:
            raw = raw @ self._shared
        spread = functional.softplus((raw + SPREAD_OFFSET).clamp(max=MOST_SPREAD))
        return mean, spread + LEAST_SPREAD

    def forward(self, states: Tensor, actions: Tensor) -> tuple[Tensor, Tensor]:
        """Map (members, n, state) and (members, n, action) to the next state's mean and spread."""
        inputs = self.inputs(states, actions)
        mean, spread = self.remainder(inputs)
        change = inputs @ self.linear + self.offset + self.scale * mean
        spread = spread * (self.scale * self.inflation)
        if traces := self.frame.memory.traces:
            spread = functional.pad(spread, (0, len(traces)))
        return self.advance(states, actions, change), spread

    def advance(self, states: Tensor, actions: Tensor, change: Tensor) -> Tensor:
        """Return the whole states that follow when the described fields change so."""
        if self.turning is not None:
            change = self.turning(change, columns(states, self.features.yaw))
        if not self.frame.memory.traces:
            return states + change
        traces = torch.cat([states, actions], dim=-1) @ self._update
        return torch.cat([states[..., : len(self.scale)] + change, traces], dim=-1)

    def sample(self, states: Tensor, actions: Tensor) -> Tensor:
        """Draw next states for (n, state), n a multiple of the members, who share the rows."""
        mean, spread = self(*(x.unflatten(0, (self.members, -1)) for x in (states, actions)))
        drawn: Tensor = mean + spread * torch.randn_like(mean)
        return drawn.flatten(0, 1)


class Backup(nn.Module):
    """The backup policy."""

    centre: Tensor
    radius: Tensor

    def __init__(self, description: Description, features: Features, layers: Sequence[int]) -> None:
        """Build it untrained."""
        super().__init__()
        self.features = features
        self.net = Perceptron([features.size, *layers, len(description.stop)], 'relu')
        self.register_buffer('centre', tensor((description.high + description.low) / 2))
        self.register_buffer('radius', tensor((description.high - description.low) / 2))

    def forward(self, states: Tensor) -> Tensor:
        """Map (n, state) to (n, action)."""
        return self.squash(self.net(self.features(states)))

    def squash(self, drive: Tensor) -> Tensor:
        """Map the network's unbounded output into the action's bounds."""
        return self.centre + self.radius * drive.tanh()


class Value(nn.Module):
    """The backup's value, which is at least the cost whatever the network learns.

    With F the network's estimate of the future, V = max(c, F) or V = c + max(0, F).

    Where V is a distance, F is the greatest of several heads. The first stands for the unknown.
    Each other is a limit's present nearness and the rise that is still to come. So V is exact for
    a robot at rest, and a limit can get another scale once the network has learned.
    """

    level: Tensor
    unit: Tensor

    def __init__(
        self,
        description: Description,
        features: Features,
        layers: Sequence[int],
        cost: Cost,
        form: ValueForm,
    ) -> None:
        """Build it untrained."""
        super().__init__()
        self.features, self.limits, self.cost, self.form = features, description.limits, cost, form
        self.is_distance = form == 'peak' and cost.shape != 'indicator'
        self.spans = cost.scales
        """The scales in which the network gives each limit's rise."""
        heads = 1 + self.is_distance * len(self.limits)
        self.net = Perceptron([features.size, *layers, heads], 'relu')
        self.register_buffer('level', torch.tensor(0.0))
        self.register_buffer('unit', torch.tensor(cost.c_hat))

    def future(self, states: Tensor) -> Tensor:
        """Return F: the discounted peak, or sum, of the costs from the next tick on."""
        return self.heads(self.features(states), self.floors(states)).amax(dim=-1)

    def floors(self, states: Tensor) -> Tensor:
        """Return what each limit's head rises from: its nearness in c_hat, (..., heads - 1)."""
        if not self.is_distance:
            return states[..., :0]
        return self.cost.c_hat * each_nearness(self.cost, self.limits, states)

    def heads(self, features: Tensor, floors: Tensor) -> Tensor:
        """Return the estimates (n, heads), from the `features` and `floors` of states."""
        rises = self.unit * self.net(features)
        return torch.cat([self.level + rises[:, :1], floors + rises[:, 1:] * self.stretch], dim=1)

    def each(self, states: Tensor) -> Tensor:
        """Return each limit's nearness now and at its peak, of shape (n, 2, limits)."""
        floors = self.floors(states)
        peaks = self.heads(self.features(states), floors)[:, 1:].maximum(floors)
        return torch.stack([floors, peaks], dim=1) / self.cost.c_hat

    def under(self, cost: Cost) -> 'Value':
        """Return the same network with other scales and overshoots."""
        other = copy.copy(self)
        other.cost = cost
        return other

    @property
    def stretch(self) -> Tensor:
        """The factor from each limit's span to its scale."""
        factors = torch.tensor(self.spans) / torch.tensor(self.cost.scales)
        return factors if self.is_distance else factors[:0]

    def present(self, states: Tensor) -> Tensor:
        """Return c."""
        return shaped(self.cost, nearness(self.cost, self.limits, states))

    def forward(self, states: Tensor) -> Tensor:
        """Map (n, state) to V of shape (n,)."""
        cost, future = self.present(states), self.future(states)
        return torch.maximum(cost, future) if self.form == 'peak' else cost + future.relu()
