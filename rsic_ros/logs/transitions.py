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

    def __len__(self) -> int:
        """Return the number of transitions."""
        return len(self.runs)

    def __getitem__(self, rows: Array | slice) -> 'Transitions':
        """Return some of the rows."""
        times = None if self.times is None else self.times[rows]
        return Transitions(
            self.states[rows], self.actions[rows], self.next_states[rows], self.runs[rows], times
        )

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
        )
