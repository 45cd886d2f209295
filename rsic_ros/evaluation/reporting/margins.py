"""How near the filter lets the robot come to each limit, and whether the data bear that out."""

from dataclasses import dataclass

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.logs.transitions import Transitions
from rsic_ros.model.model import Model

MOST_ROWS, MOST_JUDGED, DRAWS = 100_000, 1000, 20
SPREADS = 3
"""The runs had the model's noise in them, so an error of so many deviations is allowed for."""
FEWEST_JUMPS = 3
"""One or two may be a sensor's glitch."""
RARE, REACH = 0.001, 0.25
"""The share of the log that is too thin to count, and of its range that it vouches for beyond."""
SHOWN = 3


@dataclass(frozen=True, eq=False)
class Margins:
    """Each array has an entry for each limit, in that limit's unit."""

    model: Model
    closest: Array
    """The least distance inside the limit in any run."""
    beyond: Array
    """How much nearer that is than the log came, as a share of the log's range."""
    jumps: list[Array]
    """The recorded steps toward the limit that the model would miss by more than `closest`."""
    ticks: int

    @classmethod
    def of(cls, model: Model, data: Transitions, driven: Array) -> 'Margins':
        """Hold the track of the runs against the data."""
        robot, free = model.description, set(model.manifest.free_fields)
        data = data[:: -(-len(data) // MOST_ROWS)]
        excess = robot.excess(driven)
        closest = -np.where(np.isfinite(excess), excess, -np.inf).max(axis=0)
        reads = [{robot.state_names[i] for i in limit.excess.fields()} for limit in robot.limits]
        bound = np.array([not names <= free for names in reads])
        before = robot.excess(data.states[:, : model.memory.fields])
        low, middle, high = np.nanquantile(
            np.where(np.isfinite(before), before, np.nan), (RARE, 0.5, 1 - RARE), axis=0
        )
        beyond = bound * (-closest - high) / np.maximum(high - low, 1e-9)
        # Where the dynamics depend on the place, only the half nearer the limit speaks for it.
        counts = ~bound | ((before >= middle) & (before <= 0))
        jumps = _jumps(model, data, counts, np.maximum(closest, model.manifest.margins or 0.0))
        return cls(model, closest, beyond, jumps, len(data))

    def summary(self) -> list[str]:
        """Give each limit's margin, and say whether it allows for what happens within a period."""
        manifest = self.model.manifest
        robot, margins = manifest.description, manifest.margins
        if margins is None:
            return []
        each = '; '.join(
            f'within {margin:.2g} of {limit.text}'
            for limit, margin in zip(robot.limits, margins, strict=True)
        )
        between = 'That allows for how far it was seen to overshoot within a period.'
        if manifest.cost.overshoots is None:
            between = (
                f'The data showed the state only once in {robot.period:g} s, so overshoot within a '
                'period was not learned: between two ticks the robot may be past a limit.'
            )
        return [
            f"In each limit's own unit, the filter lets the robot come {each}. Where the model is "
            f'unsure, it keeps further off. {between}'
        ]

    def doubts(self) -> list[str]:
        """Return where the real robot may cross a limit that the ensemble keeps."""
        limits, jumps, far = self.model.description.limits, [], []
        for limit, closest, beyond, sizes in zip(
            limits, self.closest, self.beyond, self.jumps, strict=True
        ):
            if closest <= 0:
                continue  # That is a fault already.
            if len(sizes) >= FEWEST_JUMPS:
                jumps.append(
                    f'On {len(sizes):,} of {self.ticks:,} recorded ticks the robot went up to '
                    f'{sizes.max():.2g} further toward {limit.text} than the model allows for, '
                    f'and the filter keeps only {closest:.2g} from it. Record what led to those '
                    'ticks several times more, so that the model learns it. If nothing foretells '
                    f'them, tighten the limit by {sizes.max():.2g}.'
                )
            if beyond > REACH:
                far.append(
                    f'The filter lets the robot come within {closest:.2g} of {limit.text}, far '
                    'nearer than the log does. Record approaching it, holding there and backing '
                    'off. If that is dangerous, tighten the limit to where you can record.'
                )
        return jumps[:SHOWN] + far[:SHOWN]


def _jumps(model: Model, data: Transitions, counts: Array, rooms: Array) -> list[Array]:
    """Return each limit's errors beyond the model's noise, on the ticks that `counts` marks."""
    robot, rng = model.description, np.random.default_rng(0)
    with np.errstate(all='ignore'):
        states = model.whole(data.states)
        means, spreads = model.predict(states, data.actions)
        errors = robot.excess(model.whole(data.next_states)) - robot.excess(means.mean(axis=0))
        over = np.where(counts & np.isfinite(errors), errors / rooms, 0.0)
        rows = np.argsort(-over.max(axis=1))[:MOST_JUDGED]
        noise = rng.standard_normal((DRAWS, *means[:, rows].shape))
        deviations = robot.excess(means[:, rows] + spreads[:, rows] * noise).std(axis=(0, 1))
        missed = np.where(over[rows] > 1, errors[rows] - SPREADS * deviations, 0.0)
    return [own[own > room] for own, room in zip(missed.T, rooms, strict=True)]
