"""Transitions: what every source of data is turned into."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rsic_ros.arrays import Array


@dataclass(frozen=True, eq=False)
class Transitions:
    """Row i: in states[i], actions[i] acted for one period and led to next_states[i]."""

    states: Array
    actions: Array
    next_states: Array
    runs: Array
    """A whole number for each row. Rows of one run follow each other in time, with no gap."""
    times: Array | None = None
    """For rows from a log, when each began: a table's own time, or seconds into a bag."""
    between: Array | None = None
    """States within the period, less the first: (n, samples, described fields), NaN if unknown."""

    def __len__(self) -> int:
        """Return the number of transitions."""
        return len(self.runs)

    def __getitem__(self, rows: Array | slice) -> 'Transitions':
        """Return some of the rows."""
        columns = {name: part[rows] for name, part in vars(self).items() if part is not None}
        return Transitions(**columns)

    @classmethod
    def join(cls, parts: Sequence['Transitions']) -> 'Transitions':
        """Put sets of transitions end to end, numbering the runs anew so that they stay apart."""
        runs, count = [], 0
        for part in parts:
            distinct, numbers = np.unique(part.runs, return_inverse=True)
            runs.append(numbers + count)
            count += len(distinct)
        times = [part.times for part in parts if part.times is not None]
        return cls(
            np.concatenate([part.states for part in parts]),
            np.concatenate([part.actions for part in parts]),
            np.concatenate([part.next_states for part in parts]),
            np.concatenate(runs),
            np.concatenate(times) if len(times) == len(parts) else None,
            _between(parts),
        )


def _between(parts: Sequence[Transitions]) -> Array | None:
    shapes = [part.between.shape[1:] for part in parts if part.between is not None]
    if not shapes:
        return None
    joined, start = np.full((sum(map(len, parts)), *max(shapes)), np.nan, np.float32), 0
    for part in parts:
        if part.between is not None:
            joined[start : start + len(part), : part.between.shape[1]] = part.between
        start += len(part)
    return joined
