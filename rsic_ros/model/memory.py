"""What a model remembers of earlier ticks: extra state fields that follow the described ones.

Each is a trace of a measurement, a command or an earlier trace s, and each tick

    m+ = m + (s - m) / ticks

With ticks = 1 that is s one tick ago, and otherwise a running mean of s. Of a position command, s
is the step from the joint's own position. Any beliefs of a base with no log, and the description's
parameters, come last. Each is a trace of itself, so that no rollout changes it.
"""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from rsic_ros.arrays import Array
from rsic_ros.robot.description import Description
from rsic_ros.robot.schema import Schema

FADING = 3
"""A running mean has forgotten how it began after so many of its time constants."""


class Trace(Schema):
    """One field of memory."""

    name: str = Field(min_length=1)
    of: str
    """A field of the state or the command, or an earlier trace."""
    ticks: int = Field(ge=1, le=10_000)


class Memory:
    """The arithmetic of traces. A whole state is the described fields followed by them."""

    def __init__(
        self,
        description: Description,
        traces: Sequence[Trace] = (),
        angles: Sequence[str] = (),
        beliefs: Sequence[float] = (),
    ) -> None:
        """`angles` names the described fields that wrap. Bad traces raise ValueError."""
        self._robot, self._steps_matter = description, bool(traces) and description.takes_positions
        fixed = [*(f'belief {i}' for i in range(len(beliefs))), *description.parameters]
        held = [Trace(name=name, of=name, ticks=1) for name in fixed]
        self.traces = traces = (*traces, *held)
        self.fields = len(description.state_names)
        """The number of described fields."""
        self.size = self.fields + len(traces)
        self.moving = self.size - len(held)
        """The number of fields before the beliefs and the parameters."""
        self.blank = np.r_[np.zeros(self.moving - self.fields), beliefs, description.defaults]
        """The traces before anything is known."""
        names = [*description.state_names, *(t.name for t in traces), *description.action_names]
        if len(set(names)) < len(names):
            raise ValueError('memory: each trace needs a name that no other trace or field has')
        self.names = tuple(names[: self.size])
        self.sources: list[int] = []
        """What each trace follows, as an index into the whole state and then the action."""
        self.origins = np.arange(len(names))
        """For each such index, the measurement or command at the head of its chain."""
        self.ages = np.zeros(len(names))
        """For each such index, the mean age in ticks of what it holds."""
        self.update = np.zeros((len(names), len(traces)))
        """The next traces are (whole state, step) @ update."""
        settling = np.zeros(len(names), int)
        for own, trace in enumerate(traces, self.fields):
            if own >= self.moving:
                self.sources.append(own)
                self.update[own, own - self.fields] = 1
                continue
            if trace.of not in names[:own] + names[self.size :]:
                raise ValueError(f'memory: {trace.of!r} is no field and no earlier trace')
            source = names.index(trace.of)
            self.sources.append(source)
            self.origins[own] = self.origins[source]
            self.ages[own] = self.ages[source] + trace.ticks
            settling[own] = settling[source] + (1 if trace.ticks == 1 else FADING * trace.ticks)
            self.update[[own, source], own - self.fields] = 1 - 1 / trace.ticks, 1 / trace.ticks
        self.warm_up = int(settling.max())
        """The ticks after which it no longer matters how the traces began."""
        self.angles = self.following([names.index(name) for name in angles])
        """The angles of a whole state. A trace of one lies within a turn of it, unwrapped."""

    def following(self, fields: Sequence[int]) -> list[int]:
        """Return the indices of these described fields and of their traces."""
        return [i for i in range(self.size) if self.origins[i] in fields]

    def follow(self, whole: Array, action: Array, state: Array) -> Array:
        """Return the whole state in which `state` is measured, a tick after `whole`."""
        if not self.traces:
            return np.array(state, dtype=float)
        traces = np.concatenate([whole, self._steps(action, whole)], axis=-1) @ self.update
        return self.remeasured(np.concatenate([whole[..., : self.fields], traces], axis=-1), state)

    def remeasured(self, whole: Array, state: Array) -> Array:
        """Return `whole` with other described fields. Traces of an angle wrap when it does."""
        result = np.array(whole, dtype=float)
        if self.angles:
            heads = self.origins[self.angles]
            turns = np.round((state[..., heads] - whole[..., heads]) / (2 * np.pi))
            result[..., self.angles] += 2 * np.pi * turns
        result[..., : self.fields] = state
        return result

    def given(self, wholes: Array, parameters: Array) -> Array:
        """Return whole states (..., size) with these values of the beliefs and the parameters."""
        if self.moving == self.size:
            return wholes
        result = wholes.copy()
        result[..., self.moving :] = parameters
        return result

    def steady(self, states: Array, actions: Array, rates: Array) -> Array:
        """Return whole states whose fields have long changed by `rates` under `actions`."""
        blank = np.tile(self.blank, (*states.shape[:-1], 1))
        heads = self.origins[: self.size]
        now = np.concatenate([states, blank, self._steps(actions, states)], axis=-1)[..., heads]
        moving = np.concatenate([rates, blank, np.zeros_like(actions)], axis=-1)[..., heads]
        whole: Array = now - moving * self.ages[: self.size]
        return whole

    def _steps(self, actions: Array, states: Array) -> Array:
        if not self._steps_matter:
            return actions
        steps: Array = self._robot.known(actions, states) - self._robot.origin(states)
        return steps
