"""How near the filter lets the robot come to each limit, and whether the data bear that out."""

from dataclasses import dataclass

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.evaluation.reporting.units import amount
from rsic_ros.logs.transitions import Transitions
from rsic_ros.model.manifest import Manifest
from rsic_ros.model.model import Model

MOST_ROWS, MOST_JUDGED, DRAWS = 100_000, 1000, 20
SPREADS = 3
"""The runs had the model's noise in them, so an error of so many deviations is allowed for."""
FEWEST_JUMPS = 3
"""One or two may be a sensor's glitch."""
RARE, REACH = 0.0002, 0.25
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

    def doubts(self) -> list[str]:
        """Return where the real robot may cross a limit that the ensemble keeps."""
        robot, jumps, far = self.model.description, [], []
        for limit, closest, beyond, sizes in zip(
            robot.limits, self.closest, self.beyond, self.jumps, strict=True
        ):
            if closest <= 0:
                continue  # That is a fault already.
            room = amount(robot, limit, closest)
            if len(sizes) >= FEWEST_JUMPS:
                most = amount(robot, limit, sizes.max())
                jumps.append(
                    f'On {len(sizes):,} of {self.ticks:,} recorded ticks the robot went up to '
                    f'{most} further toward {limit.text} than the model allows for, and the '
                    f'filter keeps only {room} from it. Record what led to those ticks several '
                    'times more, so that the model learns it. If nothing foretells them, set the '
                    f'limit {most} inside the true one.'
                )
            if beyond > REACH:
                far.append(
                    f'The filter lets the robot come within {room} of {limit.text}, far nearer '
                    'than the log does. Record approaching it, holding there and backing off. If '
                    'that is dangerous, tighten the limit to where you can record.'
                )
        return jumps[:SHOWN] + far[:SHOWN]


def margin_notes(manifest: Manifest) -> list[str]:
    """Give each limit's margin, and say whether it allows for what happens within a period."""
    robot, notes = manifest.description, []
    if manifest.margins:
        each = '; '.join(
            f'{amount(robot, limit, margin)} of {limit.text}'
            for limit, margin in zip(robot.limits, manifest.margins, strict=True)
        )
        notes.append(
            f"The robot comes within {each}. Each is in its limit's own unit. Where the model is "
            'unsure, the filter keeps further off.'
        )
    if manifest.cost.overshoots is not None:
        notes.append('The margins allow for how far the data overshoot within a period.')
    elif robot.constraints:
        notes.append(
            'Overshoot within a period could not be learned, as that takes data that show the '
            f'state more often than once in {robot.period:g} s. Between two ticks the robot may be '
            'past a limit.'
        )
    return notes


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
