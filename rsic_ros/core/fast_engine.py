"""The engine's arithmetic, done by the compiled kernel. engine.py says what each method means."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core import cem, risk
from rsic_ros.core.dynamics import Dynamics
from rsic_ros.core.engine import Engine, Estimator
from rsic_ros.core.settings import Budget
from rsic_ros.kernel.networks import Networks
from rsic_ros.kernel.tick import Tick
from rsic_ros.model.model import Model
from rsic_ros.robot.bounds import Bounds


def best_engine(
    model: Model,
    budget: Budget,
    seed: np.random.SeedSequence,
    dynamics: Dynamics | None = None,
    estimator: Estimator = risk.tail_risk,
) -> Engine:
    """Return the fast engine where it gives what the plain one would, and else the plain one."""
    if model.kernel and dynamics is None and estimator is risk.tail_risk:
        return FastEngine(model, budget, seed, model.kernel)
    return Engine(model, budget, seed, dynamics, estimator)


def _blank(model: Model) -> Engine:
    """Return an engine to unpickle into: the plain one, on a machine that has no kernel."""
    return object.__new__(FastEngine if model.kernel else Engine)


class FastEngine(Engine):
    """Draws the same random numbers as the plain engine, and hands them to the kernel."""

    def __init__(
        self, model: Model, budget: Budget, seed: np.random.SeedSequence, kernel: Networks
    ) -> None:
        """Make room for this budget."""
        super().__init__(model, budget, seed)
        self._bounds = Bounds(model.description)
        self._open(kernel)

    def __reduce__(self) -> tuple[Any, ...]:
        """Leave the kernel's room behind. Each tick fills it anew."""
        return _blank, (self.model,), {k: v for k, v in vars(self).items() if k != '_tick'}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Make room for a copy, with the original's noise."""
        vars(self).update(state)
        assert self.model.kernel is not None
        self._open(self.model.kernel)

    def _open(self, kernel: Networks) -> None:
        manifest, budget = self.model.manifest, self.budget
        self._tick = Tick(
            kernel,
            self.ensemble.noise.shape[1],
            self.path_count,
            (budget.iterations, budget.particles),
            cem.elite_weights(budget.particles),
            None if manifest.value == 'peak' else manifest.gamma,
        )
        # Whitening the noise of a long rollout takes longer than a tick should.
        self._share_noise(
            max(manifest.stopping_ticks, manifest.lookahead, len(self._path_noise) - 1)
        )

    def begin(
        self, state: Array, in_flight: Array, widening: Array, beta: float, rng: np.random.Generator
    ) -> None:
        """Start a tick."""
        super().begin(state, in_flight, widening, beta, rng)
        # In single precision, the state's value and nearness are the kernel's work too.
        self.state = self.ensemble.state[0]
        self._tick.begin(self.state, self.ensemble.noise, self.ensemble.carried, widening, beta)
        self._tick.correct(self.correction.gains, self.correction.stop, self.correction.strengths)

    def risks(self, actions: Array) -> Array:
        """Return the risks (n,) of actions (n, action)."""
        return self._tick.risks(actions)

    def search(
        self,
        problem: cem.Problem,
        seeds: Array,
        rng: np.random.Generator,
        out_of_time: Callable[[], bool],
    ) -> cem.Solution:
        """Solve a problem whose `risk` is `risks` of the unscaled actions."""
        self._tick.pose(
            (problem.target, problem.low, problem.high, self._bounds.centre, self._bounds.half),
            (problem.xi, problem.multiplier, problem.diameter, cem.FIRST_SPREAD, cem.MEMORY),
            seeds,
            *cem.random_steps(self.budget, len(problem.target), rng),
        )
        truncated = False
        for iteration in range(self.budget.iterations):
            truncated = iteration > 0 and out_of_time()
            if truncated:
                break
            self._tick.iterate(iteration)
        offset, least, score = self._tick.best()
        return cem.Solution(problem.target + offset, least, score, truncated)

    def paths(self, actions: Array, then: Array | None, ticks: int) -> Array:
        """Return the states (ticks + 1, n, paths, state) that follow actions (n, action)."""
        self._share_noise(ticks)
        return self._tick.paths(actions, then, ticks)

    def path_risks(self, actions: Array, then: Array | None, ticks: int) -> Array:
        """Return the risks (n,) of those paths."""
        self._share_noise(ticks)
        return self._tick.path_risks(actions, then, ticks)

    def _share_noise(self, ticks: int) -> None:
        if ticks >= self._tick.noisy_ticks:
            self._tick.set_path_noise(self.path_noise(ticks))
