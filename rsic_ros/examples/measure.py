"""Runs a model's filter on an example's simulator, under each of its nominals.

The filter and the nominals see the sensors' readings. The figures are of the true state.
"""

from typing import Any

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.filter import SafetyFilter
from rsic_ros.errors import RsicError
from rsic_ros.evaluation.tally import infeasible_ticks
from rsic_ros.examples.catalogue import Example
from rsic_ros.examples.upsets import CALM, UpsetLoop, Upsets
from rsic_ros.progress import Progress, silent
from rsic_ros.sim.plant import Plant
from rsic_ros.sim.runs import drive
from rsic_ros.sim.seeds import FIRST_SEED

EPISODE = 1000
REASONS = ('passed', 'modified', 'unknown_state', 'invalid_state')


class _NotedPlant:
    """A plant that notes its true state after each step."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self.truths: list[Array] = []
        self.speed = self.reward = 0.0

    def reset(self, seed: int) -> Array:
        return self._plant.reset(seed)

    def step(self, action: Array) -> Array:
        reading = self._plant.step(action)
        self.truths.append(getattr(self._plant, 'truth', reading))
        self.speed, self.reward = self._plant.speed, self._plant.reward
        return reading


def measure(
    example: Example,
    guard: SafetyFilter | None,
    ticks: int,
    seed: int = FIRST_SEED,
    progress: Progress = silent,
    upsets: Upsets = CALM,
) -> dict[str, Any]:
    """Return the figures of `ticks` ticks under each nominal; without a guard, unfiltered."""
    description = example.description
    if description.collisions:
        raise RsicError(f'To count contacts, run `python -m rsic_ros.examples.arm {example.name}`')
    if example.name in ('car', 'drone'):
        raise RsicError(f'To measure it, run `python -m rsic_ros.examples.{example.name} MODEL`')
    if guard is not None:
        fields = (guard.description.state_names, guard.description.action_names)
        if fields != (description.state_names, description.action_names):
            raise RsicError(f'The model is for {guard.description.name}, not the {example.name}')
    loop = UpsetLoop(guard, upsets, seed) if guard else None
    runs = {name: _run(example, name, loop, ticks, seed, progress) for name in example.nominals}
    result: dict[str, Any] = {'robot': example.name, 'nominals': runs}
    if guard is not None:
        result |= {'beta': guard.beta, 'xi': guard.xi, 'delta': guard.delta}
    worst = {key: max(run[key] for run in runs.values()) for key in ('violations', 'infeasible')}
    result['targets'] = {
        'no violation': not worst['violations'],
        'under 1% of ticks infeasible': worst['infeasible'] < 0.01,
    }
    if example.band is None:
        closest = max(runs['reckless']['closest'].values())
        result['targets'] |= {
            'within 25 cm of every limit': closest <= 0.25,
            'within 15 cm of every limit': closest <= 0.15,
            '99% of careful commands passed': runs['careful']['passed'] >= 0.99,
        }
        return result
    _, low, high = example.band
    # Settled values, not extremes: one overshoot must not count as use of the range.
    reached = np.clip([run['settled'] for run in runs.values()], low, high)
    result['range_used'] = float(np.ptp(reached) / (high - low))
    result['targets'] |= {
        'at most 1 violation in 1,000': worst['violations'] * 1000 <= ticks,
        '90% of the range used': result['range_used'] >= 0.9,
    }
    return result


def _run(
    example: Example,
    name: str,
    loop: UpsetLoop | None,
    ticks: int,
    seed: int,
    progress: Progress,
) -> dict[str, Any]:
    plant, description = _NotedPlant(example.plant()), example.description
    runs = []
    for episode, start in enumerate(range(0, ticks, EPISODE), seed):
        length = min(EPISODE, ticks - start)
        runs.append(
            drive(description, plant, loop, example.nominals[name](episode), episode, length)
        )
        progress(f'Measuring: {name}', start + length, ticks)
    states = np.array(plant.truths)
    reasons = np.concatenate([run.reasons for run in runs])
    feasible = np.concatenate([run.feasible for run in runs])
    excess = description.excess(states)
    figures: dict[str, Any] = {
        'ticks': ticks,
        'violations': int((excess > 0).any(axis=1).sum()),
        'mean_speed': float(np.concatenate([run.speeds for run in runs]).mean()),
        **{word: float(np.mean(reasons == word)) for word in REASONS},
        'infeasible': float(infeasible_ticks(reasons, feasible).mean()) if loop else 0.0,
        'closest': {
            limit.text: -float(worst)
            for limit, worst in zip(description.limits, excess.max(axis=0), strict=True)
        },
    }
    if example.band is not None:
        figures['settled'] = float(np.median(states[:, example.band[0]]))
    return figures
