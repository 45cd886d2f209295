"""How a robot's dynamics are framed: what is remembered, and what they do not depend on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.signal import lfilter

from rsic_ros.arrays import Array
from rsic_ros.logs.transitions import Transitions
from rsic_ros.model.memory import Memory, Trace
from rsic_ros.robot.description import Description


@dataclass(frozen=True)
class Turn:
    """Turns pairs of fields, each an x and a y, and leaves the others as they are.

    turned = v (1 + paired (cos - 1)) + v[swap] signs sin
    """

    paired: Array
    swap: Array
    signs: Array

    @classmethod
    def of(cls, size: int, pairs: Sequence[tuple[int, int]]) -> 'Turn':
        """Turn these pairs among `size` fields anticlockwise."""
        swap, signs = np.arange(size), np.zeros(size)
        for x, y in pairs:
            swap[[x, y]], signs[[x, y]] = (y, x), (-1, 1)
        return cls(np.abs(signs), swap, signs)

    def __call__(self, values: Array, angles: Array) -> Array:
        """Turn values (n, size) by angles (n, 1)."""
        along = values * (1 + self.paired * (np.cos(angles) - 1))
        turned: Array = along + values[:, self.swap] * self.signs * np.sin(angles)
        return turned


@dataclass(frozen=True)
class Frame:
    """Fields are given by their index in the state."""

    description: Description
    angles: tuple[int, ...] = ()
    traces: tuple[Trace, ...] = ()
    sliding: tuple[int, ...] = ()
    """Fields whose level does not matter, beside the pose."""
    pose: tuple[int, int, int] | None = None
    """The x, y and yaw of a base that moves alike in its own frame."""

    @cached_property
    def memory(self) -> Memory:
        """The arithmetic of the traces."""
        names = self.description.state_names
        return Memory(self.description, self.traces, [names[i] for i in self.angles])

    @property
    def free(self) -> list[int]:
        """The fields that the dynamics do not depend on."""
        return sorted({*self.sliding, *(self.pose or ())})

    @property
    def placed(self) -> list[int]:
        """The free fields that matter to the limits. Of a pose that is all or nothing."""
        read = set().union(*(limit.excess.fields() for limit in self.description.limits))
        if self.pose is not None and read & set(self.pose):
            read |= set(self.pose)
        return [field for field in self.free if field in read]

    @cached_property
    def relative(self) -> Array:
        """The matrix that takes from each trace of a measurement the present measurement."""
        memory = self.memory
        matrix = np.eye(memory.size)
        for own in range(memory.fields, memory.size):
            if memory.origins[own] < memory.fields:
                matrix[memory.origins[own], own] = -1
        return matrix

    @cached_property
    def pairs(self) -> list[tuple[int, int]]:
        """The pose's x and y, and then each pair of their traces."""
        if self.pose is None:
            return []
        x, y = (self.memory.following([field]) for field in self.pose[:2])
        return list(zip(x, y, strict=True))

    def remember(self, data: Transitions) -> Transitions:
        """Return the transitions with whole states, less those whose memory is still a guess."""
        if not self.memory.traces:
            return data
        warm = ages(data) >= self.memory.warm_up
        # Runs too short to warm up in are better learned from by a guess than not at all.
        return self.lift(data)[warm if warm.mean() > 0.1 else slice(None)]

    def lift(self, data: Transitions) -> Transitions:
        """Return every transition with whole states. Traces begin at what they follow."""
        memory, age = self.memory, ages(data)
        rows, first = np.arange(len(data)), np.arange(len(data)) - age
        columns = np.c_[data.states, np.tile(memory.blank, (len(data), 1)), data.actions]
        columns[:, self.angles] = np.unwrap(data.states[:, self.angles], axis=0)
        for own, trace, source in zip(
            range(memory.fields, memory.size), memory.traces, memory.sources, strict=True
        ):
            kept = 1 - 1 / trace.ticks
            through = lfilter([0, 1 - kept], [1, -kept], columns[:, source])
            # The filter ran on across the breaks, so take back what it carried over each.
            columns[rows, own] = through + kept**age * (columns[first, source] - through[first])
        states = memory.remeasured(columns[:, : memory.size], data.states)
        after = memory.follow(states, data.actions, data.next_states)
        return replace(data, states=states, next_states=after)

    def moved(self, states: Array, shifts: Array) -> Array:
        """Return whole states with `shifts` (n, fields) added to their free fields.

        A base turns on the spot by its yaw's shift, and its memory turns with it.
        """
        memory, offsets = self.memory, states @ self.relative
        if self.pose is not None:
            offsets = Turn.of(memory.size, self.pairs[1:])(offsets, shifts[:, [self.pose[2]]])
        offsets[:, self.free] += shifts[:, self.free]
        turning = [field for field in self.free if field in self.angles]
        offsets[:, turning] = (offsets[:, turning] + np.pi) % (2 * np.pi) - np.pi
        wholes: Array = offsets @ np.linalg.inv(self.relative)
        return wholes


def ages(data: Transitions) -> Array:
    """Return for each row how many rows lead up to it without a break."""
    follows = (np.diff(data.runs) == 0) & (data.states[1:] == data.next_states[:-1]).all(axis=1)
    rows = np.arange(len(data))
    age: Array = rows - np.maximum.accumulate(np.where(np.r_[False, follows][: len(rows)], 0, rows))
    return age
