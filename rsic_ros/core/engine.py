"""The arithmetic of a tick, in NumPy and ONNX Runtime: risks, the search and rollouts.

    risks        R_beta[V(x1)],  x1 = f(x, u, w): the paper's condition
    path_risks   R_beta[max(c(x1), ..., c(xL), V(xL+1))], a backup steering from x1 on

For a value that is a sum, a path's costs and its last V are added up with discounts instead.
"""

import math
from collections.abc import Callable

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core import cem, risk
from rsic_ros.core.dynamics import Dynamics, EnsembleDynamics, whitened_noise
from rsic_ros.core.settings import Budget
from rsic_ros.model.model import Model
from rsic_ros.model.rebound import rebounding

Estimator = Callable[[Array, float], Array]


class Engine:
    """Call `begin` once a tick; the other methods then answer for that tick's state."""

    def __init__(
        self,
        model: Model,
        budget: Budget,
        seed: np.random.SeedSequence,
        dynamics: Dynamics | None = None,
        estimator: Estimator = risk.tail_risk,
    ) -> None:
        """Use the model's ensemble, unless other `dynamics` are given; rollouts always use it."""
        self.model, self.budget = model, budget
        draws, self._path_seed = seed.spawn(2)
        self.ensemble = EnsembleDynamics(model, budget.samples, np.random.default_rng(draws))
        self.correction = self.ensemble.correction
        self._dynamics = dynamics or self.ensemble
        self._estimator = estimator
        self.state = self.ensemble.state[0]
        """The state in which this tick's command will start to act."""
        self.beta, self.widening = model.manifest.beta, np.ones_like(self.state)
        self.path_count = -(-budget.paths // model.members) * model.members
        self._path_noise = np.zeros((0, self.path_count, len(self.state)), np.float32)

    def begin(
        self, state: Array, in_flight: Array, widening: Array, beta: float, rng: np.random.Generator
    ) -> None:
        """Start a tick; see `Dynamics.begin`."""
        self.state = self._dynamics.begin(state, in_flight, widening, rng)
        self.beta, self.widening = beta, widening

    def risks(self, actions: Array) -> Array:
        """Return the risks (n,) of actions (n, action), infinite where there is no telling."""
        states = self._dynamics.successors(actions)
        values = self.model.value(states.reshape(-1, states.shape[-1]))
        return _known(self._estimator(values.reshape(states.shape[:-1]), self.beta))

    def search(
        self,
        problem: cem.Problem,
        seeds: Array,
        rng: np.random.Generator,
        out_of_time: Callable[[], bool],
    ) -> cem.Solution:
        """Solve a problem whose `risk` is `risks` of the unscaled actions."""
        return cem.solve(problem, seeds, self.budget, rng, out_of_time)

    def paths(self, actions: Array, then: Array | None, ticks: int) -> Array:
        """Return the states (ticks + 1, n, paths, state) that follow actions (n, action).

        Each action acts for one tick, and then for `ticks` more the command `then`, its own row of
        that, or with None the backup policy. A path stays with one member, so their disagreement
        is spread.
        """
        rows = np.arange(len(actions) * self.path_count)
        members = rows % self.model.members
        states = np.tile(self.state, (len(rows), 1))
        commands = actions.repeat(self.path_count, axis=0)
        visited = []
        for tick, noise in enumerate(self.path_noise(ticks)):
            if tick and then is None:
                commands = self.correction.backup(states)
            elif tick == 1 and then is not None:
                commands = np.broadcast_to(then, actions.shape).repeat(self.path_count, axis=0)
            mean, spread = (
                part[members, rows] for part in self.correction.predict(states, commands)
            )
            if not tick and self.ensemble.carried is not None:
                spread = np.hypot(spread, self.ensemble.carried)
            states = mean + spread * self.widening * np.tile(noise, (len(actions), 1))
            visited.append(states)
        return np.reshape(visited, (ticks + 1, len(actions), self.path_count, -1))

    def path_risks(self, actions: Array, then: Array | None, ticks: int) -> Array:
        """Return the risks (n,) of those paths, each ended by the value network."""
        states, manifest = self.paths(actions, then, ticks), self.model.manifest
        costs = self.model.cost(states)
        costs[-1] = self.model.value(states[-1].reshape(-1, states.shape[-1])).reshape(
            costs[-1].shape
        )
        if manifest.value == 'peak':
            values = costs.max(axis=0)
        else:
            values = np.tensordot(manifest.gamma ** np.arange(ticks + 1), costs, axes=1)
        return _known(risk.entropic_risk(values, self.beta))

    def path_noise(self, ticks: int) -> Array:
        """Return the noise (ticks + 1, paths, state) of a rollout.

        It is the same in every tick, so that a robot which presses on a limit is not shaken.
        Over each member's paths it adds up to 0, so their mean is that member's opinion.
        """
        if len(self._path_noise) <= ticks:
            members, size = self.model.members, len(self.state)
            shares = self.model.rebounds
            count = ticks + 1 + int(shares.any())
            shape = (count, members, self.path_count // members, size)
            rng = np.random.default_rng(self._path_seed)
            noise = whitened_noise(rng, shape).swapaxes(1, 2).reshape(count, -1, size)
            if shares.any():
                noise = rebounding(noise[1:], noise[:-1], shares)
            self._path_noise = noise.astype(np.float32)
        return self._path_noise[: ticks + 1]


def _known(risks: Array) -> Array:
    # fmin drops NaN: a risk that cannot be computed counts as infinite.
    known: Array = np.fmin(risks, math.inf)
    return known
