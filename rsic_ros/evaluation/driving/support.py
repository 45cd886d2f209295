"""Whether runs stayed where the model has data. Elsewhere, its ensemble proves nothing.

A tick is described by the fields that the dynamics depend on, by every field's rate of change and
by the command, each measured against the range that the data has of it. It is covered when each
lies near that range, and for every pair of them some rows of the data are near it in both at once.
Pairs, since in many dimensions at once no row is near any other, and an owner can act on a pair.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import ndimage

from rsic_ros.arrays import Array
from rsic_ros.logs.series import wrap
from rsic_ros.model.manifest import Manifest
from rsic_ros.sim.runs import Run

RARE = 0.001
"""The share of the data at each end of a range that is too thin to count."""
CELLS = 20
"""Of the grid along one range."""
NEAR = 3
"""The cells over which a model is trusted to carry on from its data."""
SIDE = CELLS + 2 * (NEAR + 1)
NEIGHBOURS = 3
"""The rows that must be near a tick. One alone may be a glitch."""
MOST_ROWS, MOST_TICKS, MOST_PAIRS = 100_000, 10_000, 2000
REGIONS = 4
LEAST_REGION = 0.05
"""The share of the uncovered ticks that a gap must hold to be named."""


@dataclass(frozen=True)
class Gaps:
    """Where runs left the data."""

    share: float
    """Of their ticks."""
    regions: list[str]
    """What the data lacks, the most visited first, such as 'x from 0.5 to 0.8 with v from ...'."""


class Support:
    """The region that a model's data covers."""

    def __init__(
        self,
        manifest: Manifest,
        states: Array,
        actions: Array | None = None,
        next_states: Array | None = None,
    ) -> None:
        """Take rows of data. Of states alone, a thin sample, only the ranges are checked."""
        self._manifest = manifest
        self._moving = actions is not None and next_states is not None
        named = self._quantities(states, actions, next_states)
        self._names = list(named)
        rows = _sample(np.column_stack([np.empty((len(states), 0)), *named.values()]), MOST_ROWS)
        self._low, self._high = np.quantile(rows, (RARE, 1 - RARE), axis=0)
        # A quantity that never varied still needs a scale, to allow for rounding.
        self._span = np.maximum(self._high - self._low, 1e-3 * np.abs(self._high) + 1e-9)
        self._cells = self._grid(rows)

    def gaps(self, runs: Sequence[Run]) -> Gaps:
        """Return how much of these runs lay outside the data, and where."""
        if not self._names:
            return Gaps(0.0, [])
        named = self._quantities(
            np.concatenate([run.states[:-1] for run in runs]),
            np.concatenate([run.actions for run in runs]),
            np.concatenate([run.states[1:] for run in runs]),
        )
        ticks = _sample(np.column_stack(list(named.values())), MOST_TICKS)
        count, ticks = len(ticks), ticks[np.isfinite(ticks).all(axis=1)]
        cells = self._grid(ticks)
        beyond = {(i,): (own == 0) | (own == SIDE - 1) for i, own in enumerate(cells)}
        inside = ~np.any(list(beyond.values()), axis=0)
        holes = {pair: inside & self._in_hole(cells, *pair) for pair in self._pairs()}
        covered = inside & ~np.any([np.zeros_like(inside), *holes.values()], axis=0)
        return Gaps(1 - int(covered.sum()) / count, self._regions(ticks, beyond | holes))

    def _quantities(
        self, states: Array, actions: Array | None, next_states: Array | None
    ) -> dict[str, Array]:
        """Return each quantity that describes a tick, by the name that an owner would give it."""
        manifest, robot = self._manifest, self._manifest.description
        free, angles = manifest.free_fields, manifest.angles
        named = {
            name: wrap(states[:, i]) if name in angles else states[:, i]
            for i, name in enumerate(robot.state_names)
            if name not in free
        }
        if not self._moving or actions is None or next_states is None:
            return named
        rates = {}
        for i, name in enumerate(robot.state_names):
            change = next_states[:, i] - states[:, i]
            rates[name] = (wrap(change) if name in angles else change) / robot.period
        # A base that may face any way moves alike in every direction: only its speed counts.
        place = [name for name in free if name not in angles]
        if len(place) > 1 and set(free) & set(angles):
            speed = np.linalg.norm([rates.pop(name) for name in place], axis=0)
            named[f'speed in {" and ".join(place)} (per s)'] = speed
        named |= {f'the rate of {name} (per s)': rate for name, rate in rates.items()}
        steps = (actions - robot.origin(states)).T
        for (name, field), step in zip(robot.command.fields.items(), steps, strict=True):
            named[f'the command {name}' + f' less {field.stop}' * field.is_position] = step
        return named

    def _grid(self, rows: Array) -> Array:
        """Return cells (quantity, row). The first and the last hold all that is beyond reach."""
        places = np.floor((rows - self._low) / self._span * CELLS) + NEAR + 1
        return np.ascontiguousarray(np.clip(places, 0, SIDE - 1).T, dtype=np.int16)

    def _pairs(self) -> list[tuple[int, ...]]:
        pairs = np.array(list(combinations(range(len(self._names)), 2)) if self._moving else [])
        return [tuple(pair) for pair in _sample(pairs, MOST_PAIRS).tolist()]

    def _in_hole(self, cells: Array, i: int, j: int) -> Array:
        """Return the ticks that have too few rows near them in these two quantities."""
        counts = np.bincount(self._cells[i] * SIDE + self._cells[j], minlength=SIDE * SIDE)
        window = np.ones((2 * NEAR + 1, 2 * NEAR + 1), int)
        near = ndimage.correlate(counts.reshape(SIDE, SIDE), window, mode='constant')
        return np.asarray(near[cells[i], cells[j]] < NEIGHBOURS)

    def _regions(self, ticks: Array, missing: dict[tuple[int, ...], Array]) -> list[str]:
        """Name the gaps that hold the most ticks, each by its one or two quantities."""
        left = np.any(list(missing.values()), axis=0)
        enough, regions = max(1, LEAST_REGION * left.sum()), list[str]()
        upper = ticks > (self._low + self._high) / 2
        while len(regions) < REGIONS:
            columns = max(missing, key=lambda key: np.count_nonzero(missing[key] & left))
            rows = missing[columns] & left
            if rows.sum() < enough:
                break
            # Gaps often come as mirror images, whose joint range would span the data between.
            sides = upper[:, columns] @ (2 ** np.arange(len(columns)))
            rows &= sides == np.bincount(sides[rows]).argmax()
            if len(columns) == 1:
                regions.append(self._beyond(columns[0], ticks[rows, columns[0]]))
            else:
                regions.append(' with '.join(self._within(i, ticks[rows, i]) for i in columns))
            left &= ~rows
        return regions

    def _beyond(self, i: int, values: Array) -> str:
        low, high = self._low[i], self._high[i]
        least, most = np.quantile(values, (0.02, 0.98))
        start, end = (high, most) if least > high else (least, low)
        has = f'the data has {low:.3g} to {high:.3g}'
        return f'{self._names[i]} from {start:.3g} to {end:.3g} ({has})'

    def _within(self, i: int, values: Array) -> str:
        low, high = (f'{end:.3g}' for end in np.quantile(values, (0.05, 0.95)))
        return f'{self._names[i]} ' + (f'at {low}' if low == high else f'from {low} to {high}')


def distinctive_ranges(names: Sequence[str], every: Array, some: Array) -> str:
    """Describe `some` states by the two fields in which they differ most from `every` one."""
    low, high = np.nanquantile(some, (0.1, 0.9), axis=0)
    shared = np.mean((every >= low) & (every <= high), axis=0)
    return 'with ' + ' and '.join(
        f'{names[i]} from {low[i]:.3g} to {high[i]:.3g}' for i in np.argsort(shared)[:2]
    )


def _sample(rows: Array, most: int) -> Array:
    """Return at most so many rows, in order. A fixed stride could fall in step with a swing."""
    if len(rows) <= most:
        return rows
    return rows[np.sort(np.random.default_rng(0).choice(len(rows), most, replace=False))]
