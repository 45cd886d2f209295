"""One filter's calls to the kernel. Every shape is checked here, before the kernel sees it."""

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError
from rsic_ros.kernel.networks import Networks
from rsic_ros.kernel.program import BLOCK, SLACK
from rsic_ros.kernel.workspace import PATH_RISKS, PATHS, RISKS, SEARCH, Workspace, fill

BETA, SUMMED, GAMMA, SEARCH_NUMBERS, LEARNED, STRONGER = 0, 1, 2, slice(3, 8), 8, 9
"""Places in `struct numbers`."""


class Tick:
    """Room for `particles` actions at a time, made once. A larger rollout makes more, once."""

    def __init__(
        self,
        networks: Networks,
        draws: int,
        paths: int,
        search: tuple[int, int],
        elite_weights: Array,
        gamma: float | None,
    ) -> None:
        """Prepare for `draws` of each member, and for `search` iterations and particles.

        `gamma` discounts a path's costs; with None, its value is their peak.
        """
        size, action, members = networks.size, networks.action, networks.members
        (iterations, n), elites = search, len(elite_weights)
        if min(draws, paths, iterations, elites) < 1 or paths % members or elites > n:
            raise RsicError(f'{draws} draws, {paths} paths and a search of {search} do not fit')
        sizes = {'state': size, 'action': action, 'members': members, 'draws': draws}
        self._workspace = Workspace(
            networks.library, networks.code, **sizes, paths=paths, particles=n, elites=elites
        )
        reserve = self._workspace.reserve
        self._numbers = reserve('numbers', (STRONGER + 1,), float)
        self._numbers[SUMMED], self._numbers[GAMMA] = gamma is not None, gamma or 0.0
        self._state, self._carried = reserve('state', (size,)), reserve('carried', (size,))
        self._widening, self._then = reserve('widening', (size,)), reserve('then', (n, action))
        self._noise = reserve('noise', (size, members, draws), slack='around').transpose(1, 2, 0)
        self._actions, self._risks = reserve('actions', (n, action)), reserve('risks', (n,), float)
        reserve('moments', (n, members, 2 * size))
        reserve('values', (members, draws), slack='after')
        reserve('outcomes', (n, paths), float)
        width = -(-size // SLACK) * SLACK
        self._gains = reserve('gains', (members, size + action, width))[..., :size]
        self._stop, self._strengths = reserve('stop', (action,)), reserve('strengths', (action,))
        reserve('features', (size + action, BLOCK))
        reserve('shifts', (BLOCK, width))
        reserve('fronts', (size + action, n * paths), slack='after')
        self._path_noise = reserve('path_noise', (0, paths, size))
        self._trace = reserve('trace', (0,))
        self._box = reserve('box', (5, action), float)
        reserve('elite_weights', (elites,), float)[:] = elite_weights
        steps = reserve('steps', (iterations, n, action), float)
        self._seeds, self._steps = steps[0], steps[1:]
        self._reach = reserve('reach', (iterations - 1, n), float)
        reserve('gaussian', (2, action), float)
        reserve('order', (n,), np.int32)
        self._best = reserve('pool', (elites + n, action + 2), float)[0]

    def begin(
        self, state: Array, noise: Array, carried: Array | None, widening: Array, beta: float
    ) -> None:
        """Start a tick. `noise` (members, draws, state) is widened already; a path's is not."""
        fill('state', self._state, state)
        fill('noise', self._noise, noise)
        fill('widening', self._widening, widening)
        if carried is None:
            self._carried.fill(0)
        else:
            fill('carried', self._carried, carried)
        self._numbers[BETA] = beta

    def correct(self, gains: Array | None, stop: Array, strengths: Array | None = None) -> None:
        """Take the gains (members, state + action, state) and strengths of model/correction.py."""
        self._numbers[LEARNED], self._numbers[STRONGER] = gains is not None, strengths is not None
        fill('stop', self._stop, stop)
        if gains is not None:
            fill('gains', self._gains, gains)
        if strengths is not None:
            fill('strengths', self._strengths, strengths)

    def risks(self, actions: Array) -> Array:
        """Return the tail risks (n,) of V one tick after actions (n, action)."""
        return self._judge(RISKS, actions, None, 0)

    @property
    def noisy_ticks(self) -> int:
        """The ticks of a rollout, the first included, for which there is noise."""
        return len(self._path_noise)

    def set_path_noise(self, noise: Array) -> None:
        """Take the noise (ticks + 1, paths, state) of all later rollouts of up to `ticks`."""
        room = self._path_noise
        if len(noise) != len(room):
            room = self._workspace.reserve('path_noise', (len(noise), *room.shape[1:]))
            self._path_noise, self._trace = room, self._workspace.reserve('trace', (room.size,))
        fill('path noise', room, noise)

    def paths(self, actions: Array, then: Array | None, ticks: int) -> Array:
        """Return the states (ticks + 1, n, paths, state); see `Engine.paths`."""
        if len(actions) > len(self._actions):
            parts = [self.paths(*part, ticks) for part in self._batches(actions, then)]
            return np.concatenate(parts, axis=1)
        self._check(ticks)
        count, (_, paths, size) = len(actions), self._path_noise.shape
        length = (ticks + 1) * count * paths * size
        if len(self._trace) < length:
            self._trace = self._workspace.reserve('trace', (length,))
        self._run(PATHS, actions, then, ticks)
        return self._trace[:length].reshape(ticks + 1, count, paths, size).copy()

    def path_risks(self, actions: Array, then: Array | None, ticks: int) -> Array:
        """Return the risks (n,) of those paths; see `Engine.path_risks`."""
        self._check(ticks)
        return self._judge(PATH_RISKS, actions, then, ticks)

    def pose(
        self,
        box: tuple[Array | float, ...],
        numbers: tuple[float, float, float, float, float],
        seeds: Array,
        steps: Array,
        reach: Array,
    ) -> None:
        """Set a search up. `box` and `numbers` are as in native/kernel.h."""
        for row, given in zip(self._box, box, strict=True):
            row[:] = given
        self._numbers[SEARCH_NUMBERS] = numbers
        fill('seeds', self._seeds, seeds)
        fill('steps', self._steps, steps)
        fill('reach', self._reach, reach)

    def iterate(self, iteration: int) -> None:
        """Run one iteration of the search; number 0 judges the seeds."""
        if not 0 <= iteration <= len(self._steps):
            raise RsicError(f'the search has no iteration {iteration}')
        self._workspace.run(SEARCH, iteration)

    def best(self) -> tuple[Array, float, float]:
        """Return the best candidate's offset from the target, its risk and its score."""
        return self._best[:-2].copy(), float(self._best[-2]), float(self._best[-1])

    def _check(self, ticks: int) -> None:
        if not 0 <= ticks < self.noisy_ticks:
            raise RsicError(f'there is no noise for a rollout of {ticks} ticks')

    def _judge(self, task: int, actions: Array, then: Array | None, ticks: int) -> Array:
        if len(actions) > len(self._actions):
            parts = [self._judge(task, *part, ticks) for part in self._batches(actions, then)]
            return np.concatenate(parts)
        self._run(task, actions, then, ticks)
        return self._risks[: len(actions)].copy()

    def _run(self, task: int, actions: Array, then: Array | None, ticks: int) -> None:
        count = len(actions)
        fill('actions', self._actions[:count], actions)
        if then is not None:
            fill('then', self._then[:count], then if then.ndim > 1 else then[None].repeat(count, 0))
        self._workspace.run(task, count, int(ticks), then is not None)

    def _batches(self, actions: Array, then: Array | None) -> list[tuple[Array, Array | None]]:
        most = len(self._actions)
        parts = [slice(start, start + most) for start in range(0, len(actions), most)]
        return [(actions[p], then if then is None or then.ndim == 1 else then[p]) for p in parts]
