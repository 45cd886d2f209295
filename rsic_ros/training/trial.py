"""Tries a frame out: fits a quick model in it, and measures its error over many held-out ticks."""

import zlib
from collections.abc import Callable
from functools import cache

import numpy as np
import torch
from torch import Tensor

from rsic_ros.arrays import Array
from rsic_ros.logs.transitions import Transitions
from rsic_ros.training.dynamics.ensemble import changes, fit_ensemble, fit_linear
from rsic_ros.training.dynamics.frame import Frame, ages
from rsic_ros.training.features import Features, tensor
from rsic_ros.training.networks import Ensemble

MOST_ROWS, FITTED_ROWS, WINDOWS = 30_000, 8000, 400
BLOCKS, HELD_EVERY = 24, 4
LONGEST_WINDOW, LONGEST_WARM_UP = 32, 200
SPARED = 0.3
"""The share of rows that may be lost to the memory's warm-up."""
FLOOR = 0.01
"""An error below this share of a field's movement is as good as none."""
UNITS = 96
NETWORK_STEPS, NETWORK_LAYERS = 1000, (48, 48)
Step = Callable[[Tensor, Tensor], Tensor]
"""Maps whole states and actions to the next whole states."""
Terms = Callable[[Tensor, Tensor], Tensor]
"""Maps whole states and the standardised inputs to further terms of a regression."""


class Trials:
    """Fixes the rows to fit and the windows to judge on, so that all frames meet the same."""

    def __init__(self, data: Transitions, angles: tuple[int, ...]) -> None:
        """Hold out every fourth block of the data."""
        data = data[:MOST_ROWS]
        # Far from the origin, float32 would lose the digits that a tick changes.
        self.origin = np.median(data.states, axis=0)
        self.origin[list(angles)] = 0
        self.data = Transitions(
            data.states - self.origin, data.actions, data.next_states - self.origin, data.runs
        )
        age, rows = ages(data), np.arange(len(data))
        self.warm_up = min(int(np.quantile(age, SPARED)), LONGEST_WARM_UP)
        """The longest warm-up that these runs can afford."""
        held = rows * BLOCKS // len(data) % HELD_EVERY == HELD_EVERY // 2
        self.rows = _thinned(rows[~held & (age >= self.warm_up)], FITTED_ROWS)
        self.ticks = LONGEST_WINDOW
        while True:
            ends = rows[held & (age >= self.warm_up + self.ticks - 1)]
            starts = (ends - self.ticks + 1)[held[ends - self.ticks + 1]]
            if self.ticks == 1 or len(starts) > 0.2 * held.sum():
                break
            self.ticks //= 2
        self.starts = _thinned(starts, WINDOWS)
        self._window = self.starts + np.arange(self.ticks)[:, None]
        self.actions = tensor(data.actions[self._window])
        """The recorded commands of each window, of shape (ticks, windows, action)."""
        steps = data.next_states - data.states
        steps[:, angles] = (steps[:, angles] + np.pi) % (2 * np.pi) - np.pi
        self._moves = steps[self._window].cumsum(axis=0)
        self._most = np.maximum(np.ptp(data.states, axis=0), np.abs(steps).max(axis=0))

    @property
    def telling(self) -> bool:
        """Whether there are enough rows to tell one frame from another."""
        return len(self.rows) >= 200 and len(self.starts) >= 50

    def fit(self, frame: Frame) -> 'Trial':
        """Begin a trial of this frame."""
        return Trial(self, frame)

    def errors(self, moves: Array) -> Array:
        """Return each field's logarithmic error, for predicted moves (ticks, windows, fields)."""
        judged = 2 ** np.arange(self.ticks.bit_length()) - 1
        misses = np.fmin(np.abs(moves - self._moves), self._most)[judged].mean(axis=1)
        floor = FLOOR * np.abs(self._moves[judged]).mean(axis=1)
        errors: Array = np.log(misses + floor + 1e-30).mean(axis=0)
        return errors


class Trial:
    """The data in one frame, and two kinds of model to fit to it."""

    def __init__(self, trials: Trials, frame: Frame) -> None:
        """Standardise the inputs."""
        self.trials, self.frame = trials, frame
        lifted = frame.lift(trials.data)
        self.data = lifted[trials.rows]
        self.starts = tensor(lifted.states[trials.starts])
        robot = frame.description
        features = Features.fitted(robot, self.data.states, frame.angles, limits=False, frame=frame)
        self.ensemble = Ensemble(robot, features, 1, NETWORK_LAYERS)

    @torch.no_grad()
    def regression(self, terms: Terms | None = None, rows: slice = slice(None)) -> Step:
        """Fit the change to the inputs and to random features of them. It takes milliseconds."""
        ensemble, data = self.ensemble, self.data[rows]
        names = self.frame.description.state_names
        waves = [f'{wave} {names[i]}' for wave in ('sin', 'cos') for i in self.frame.angles]
        inputs = [*self.frame.memory.names, *waves, *self.frame.description.action_names]
        weights, biases = torch.stack([_weights(name) for name in inputs]), 2 * _weights('')

        def design(states: Tensor, actions: Tensor) -> Tensor:
            plain = ensemble.inputs(states, actions)
            bent = torch.addmm(biases, plain, weights).tanh()
            further = [terms(states, plain)] if terms else []
            return torch.cat([bent, plain, torch.ones(len(plain), 1), *further], dim=1)

        known = design(tensor(data.states), tensor(data.actions)).double()
        ridge = torch.full((known.shape[1],), 1e-7 * len(known), dtype=torch.double)
        ridge[:UNITS] = 3.0
        moments = known.T @ known + ridge.diag()
        fitted = torch.linalg.solve(moments, known.T @ changes(ensemble, data).double()).float()
        return lambda x, u: ensemble.advance(x, u, design(x, u) @ fitted)

    def network(self) -> Step:
        """Train one small member. Unlike the regression, it takes no curve for hidden state."""
        fit_linear(self.ensemble, self.data)
        fit_ensemble(self.ensemble, self.data, (), NETWORK_STEPS, lambda done, total: None)
        return lambda x, u: self.ensemble(x[None], u[None])[0][0]

    @torch.no_grad()
    def moves(self, step: Step, starts: Tensor, actions: Tensor) -> Array:
        """Return how far the described fields have moved after each tick of `actions`."""
        states, path = starts, []
        for action in actions:
            states = step(states, action)
            path.append(states)
        return (torch.stack(path) - starts)[..., : self.frame.memory.fields].double().numpy()

    def errors(self, step: Step) -> Array:
        """Return each field's logarithmic error on the held-out windows."""
        return self.trials.errors(self.moves(step, self.starts, self.trials.actions))


@cache
def _weights(name: str) -> Tensor:
    """Return an input's weights, the same in every frame, so that luck favours none."""
    return tensor(0.4 * np.random.default_rng(zlib.crc32(name.encode())).standard_normal(UNITS))


def _thinned(rows: Array, most: int) -> Array:
    """Return at most this many rows. A stride could fall in step with the commands."""
    return np.sort(np.random.default_rng(0).permutation(rows)[:most])
