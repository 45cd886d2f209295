"""A state as the networks see it, and the constraints in torch."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from rsic_ros.arrays import Array
from rsic_ros.model.cost import Cost
from rsic_ros.robot.description import Description
from rsic_ros.robot.expression import Limit, Operations, excesses
from rsic_ros.training.dynamics.frame import Frame, Turn

MOST_ROWS = 16_384
"""Limits are evaluated on so many states at once: an arm's keep hundreds of terms for each."""
TORCH: Operations = {
    'number': torch.tensor,
    'min': torch.minimum,
    'max': torch.maximum,
    # The root's gradient at 0 is infinite.
    'sqrt': lambda x: torch.sqrt(x.clamp(min=1e-12)),
    **{
        name: getattr(torch, name)
        for name in ('add', 'sub', 'mul', 'div', 'pow', 'neg', 'abs', 'exp', 'sin', 'cos')
    },
}


def tensor(array: Array) -> Tensor:
    """Return an array as float32."""
    return torch.as_tensor(np.asarray(array), dtype=torch.float32)


def columns(values: Tensor, fields: Sequence[int]) -> Tensor:
    """Return values[..., fields], which torch is slow to gather."""
    parts = [values[..., field : field + 1] for field in fields]
    return parts[0] if len(parts) == 1 else torch.cat(parts, dim=-1)


def excess(limit: Limit, states: Tensor) -> Tensor:
    """Return how far states (..., state) are past a limit."""
    value: Tensor = limit.excess.evaluate(lambda i: states[..., i], TORCH)
    return value


def nearness(cost: Cost, limits: Sequence[Limit], states: Tensor) -> Tensor:
    """Return 1 + g for each state: 1 at the nearest limit, 0 one scale inside it."""
    return each_nearness(cost, limits, states).amax(dim=-1)


def each_nearness(cost: Cost, limits: Sequence[Limit], states: Tensor) -> Tensor:
    """Return the nearness (..., limits) of each limit."""
    past = _excesses(limits, states)
    if cost.overshoots:
        past = past + torch.tensor(cost.overshoots)
    return 1 + past / torch.tensor(cost.scales)


def _excesses(limits: Sequence[Limit], states: Tensor) -> Tensor:
    if states[..., 0].numel() > MOST_ROWS:
        parts = [_excesses(limits, part) for part in states.flatten(0, -2).split(MOST_ROWS)]
        return torch.cat(parts).reshape(*states.shape[:-1], -1)
    return torch.stack(excesses(limits, states.unbind(-1).__getitem__, TORCH), dim=-1)


def shaped(cost: Cost, near: Tensor) -> Tensor:
    """Return c from `nearness`, as model/cost.py does."""
    if cost.shape == 'indicator':
        return cost.c_hat * (near > 1).float()
    return cost.c_hat * (near.relu() if cost.shape == 'rectified' else near)


class Turning(nn.Module):
    """A `Turn` in torch."""

    def __init__(self, turn: Turn) -> None:
        """Keep its constants."""
        super().__init__()
        self.turn = turn
        self._paired = tensor(turn.paired)
        # A product with a matrix is several times quicker than gathering along the last axis.
        self._across = tensor(np.eye(len(turn.swap))[:, turn.swap] * turn.signs)

    def forward(self, values: Tensor, angles: Tensor) -> Tensor:
        """Turn values (..., size) by angles (..., 1)."""
        along = values.addcmul(values * self._paired, angles.cos() - 1)
        return along.addcmul(values @ self._across, angles.sin())


class Features(nn.Module):
    """The state, the sine and cosine of its angles and some limits' excesses, all standardised.

    A trace of a measurement is seen less the present measurement, and a pose's in the base's frame.
    """

    centre: Tensor
    gain: Tensor

    def __init__(
        self,
        size: int,
        angles: Sequence[int] = (),
        limits: Sequence[Limit] = (),
        frame: Frame | None = None,
    ) -> None:
        """Start out with no standardisation. `size` counts the frame's traces too."""
        super().__init__()
        self.angles, self.limits, self.frame = list(angles), list(limits), frame
        self.fields = size
        self.size = size + 2 * len(self.angles) + len(self.limits)
        self.register_buffer('centre', torch.zeros(self.size))
        self.register_buffer('gain', torch.ones(self.size))
        self.relative = tensor(frame.relative) if frame and frame.traces else None
        self.yaw = [frame.pose[2]] if frame and frame.pose else []
        trails = frame.pairs[1:] if frame else []
        self.turning = Turning(Turn.of(size, trails)) if trails else None
        self.bounds: tuple[Tensor, Tensor] | None = None
        """Of the free fields. A robot further out in the open is seen as if it stood at them."""

    @classmethod
    def fitted(
        cls,
        description: Description,
        states: Array,
        angles: Sequence[int],
        *,
        limits: bool,
        frame: Frame | None = None,
    ) -> 'Features':
        """Standardise for these states. Only a curved limit tells a network anything new.

        Free fields are hidden, but for those that matter to the limits where `limits` is set.
        """
        curved = _curved(description, states) if limits else []
        features = cls(states.shape[1], angles, curved, frame)
        raw = features(tensor(states)).double()
        spread = raw.std(dim=0)
        for name, scale in description.training.state_scales.items():
            spread[description.state_names.index(name)] = scale
        features.centre.copy_(raw.mean(dim=0))
        # A field that never varied teaches nothing, and an angle is seen by its sine and cosine.
        features.gain.copy_(torch.where(spread > 1e-6 * raw.abs().mean(dim=0), 1 / spread, 0))
        features.gain[features.angles] = 0
        waves = slice(states.shape[1], states.shape[1] + 2 * len(angles))
        features.gain[waves] = features.gain[waves].clamp(max=10)
        if frame is not None:
            shown = frame.placed if limits else []
            features.hide([field for field in frame.free if field not in shown])
            features.bound([field for field in shown if field not in angles], states)
        return features

    def hide(self, fields: Sequence[int]) -> None:
        """Keep these fields from the network."""
        for field in fields:
            self.gain[field] = 0
            if field in self.angles:
                sine = self.fields + self.angles.index(field)
                self.gain[[sine, sine + len(self.angles)]] = 0

    def bound(self, fields: list[int], states: Array) -> None:
        """Hold these fields within the range that they have in `states`."""
        if fields:
            low, high = np.full((2, self.fields), np.finfo(np.float32).max) * [[-1], [1]]
            low[fields], high[fields] = states[:, fields].min(axis=0), states[:, fields].max(axis=0)
            self.bounds = tensor(low), tensor(high)

    def forward(self, states: Tensor) -> Tensor:
        """Map (..., state) to (..., size)."""
        if self.relative is not None:
            states = states @ self.relative
        if self.turning is not None:
            states = self.turning(states, -columns(states, self.yaw))
        if self.bounds is not None:
            states = states.clamp(*self.bounds)
        parts = [states]
        if self.angles:
            angles = columns(states, self.angles)
            parts += [angles.sin(), angles.cos()]
        if self.limits:
            parts.append(_excesses(self.limits, states))
        return (torch.cat(parts, dim=-1) - self.centre) * self.gain


def _curved(description: Description, states: Array) -> list[Limit]:
    sample = states[:: max(1, len(states) // 2000)]
    past = description.excess(sample)
    finite = np.isfinite(past).all(axis=1)
    sample, past = (part[finite] - part[finite].mean(axis=0) for part in (sample, past))
    residual = past - sample @ np.linalg.lstsq(sample, past, rcond=None)[0]
    bends = residual.std(axis=0) > 1e-3 * past.std(axis=0)
    return [limit for limit, bent in zip(description.limits, bends, strict=True) if bent]
