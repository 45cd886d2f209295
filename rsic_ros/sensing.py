"""Scans, clouds and ranges for a base that is driven from Python, read as the node reads them."""

from typing import Any

from numpy.typing import ArrayLike

from rsic_ros.arrays import as_vector
from rsic_ros.core.decision import Decision
from rsic_ros.core.filter import SafetyFilter
from rsic_ros.core.settings import number
from rsic_ros.errors import RsicError
from rsic_ros.robot.sources import TF
from rsic_ros.supervision.sensors.ranger import Range
from rsic_ros.supervision.sensors.scan import Scan
from rsic_ros.supervision.supervisor import Supervisor
from rsic_ros.supervision.timeline import Now

__all__ = ['Range', 'Scan', 'SensingFilter']

EPOCH = 1e4
"""The stamp of the first step, in seconds. An older reading's must still lie above 0."""


class SensingFilter:
    """A filter behind the node's supervisor: call `sense` with each reading, and `step` to decide.

    The supervisor calls `guard.observe`, so a base learns its brakes with no further call.
    """

    def __init__(self, guard: SafetyFilter) -> None:
        """Take a filter whose description has `obstacles.sources`, each with its mount."""
        robot = guard.description
        if robot.obstacles is None:
            raise RsicError(f'{robot.name} has no obstacles, and so takes no readings')
        self.guard, self._sources = guard, robot.obstacles.sources
        for source in self._sources:
            if source.mount == TF:
                raise RsicError(
                    f'{source.topic} takes its mount from TF, which only the node hears: '
                    'give it in `sources` as numbers, such as [x, y, yaw]'
                )
        self.reset()

    def reset(self) -> None:
        """Forget all that was seen and learned. The next step may have any time."""
        self.guard.reset()
        self._supervisor = Supervisor(self.guard)
        self._readings: dict[int, tuple[Any, float]] = {}
        self._first: float | None = None
        self._elapsed = 0.0
        self.problem = ''
        """What was wrong with the last step's inputs, and what to do; empty if nothing was."""

    def sense(self, message: Any, topic: str | None = None, age: float = 0.0) -> None:
        """Take a source's newest message, which will be `age` seconds old at the next step.

        It is anything with the fields of the source's ROS type. Several sources need `topic`.
        """
        topics = [source.topic for source in self._sources]
        if topic is None and len(topics) == 1:
            topic = topics[0]
        if topic not in topics:
            raise RsicError(f'topic must be one of {", ".join(topics)}, not {topic!r}')
        place, age = topics.index(topic), number('age', age, zero=True)
        # The supervisor would take a very old stamp for another clock's, and so for a fresh one.
        if age <= self._sources[place].timeout:
            self._readings[place] = message, age

    def step(self, state: ArrayLike, nominal: ArrayLike, time: float | None = None) -> Decision:
        """Decide on a state that was measured at `time`; left out, a period after the last."""
        robot, supervisor = self.guard.description, self._supervisor
        measured = as_vector('state', state, len(robot.state_names)).tolist()
        asked = as_vector('nominal', nominal, len(robot.action_names)).tolist()
        now = self._advance(time)
        assert supervisor.sight is not None
        for place, (message, age) in self._readings.items():
            supervisor.sight.on_reading(place, message, now.ros - age, now, supervisor.options)
        self._readings.clear()
        supervisor.on_state(measured, now.ros, now)
        supervisor.on_command(asked, now.ros, now)
        outcome = supervisor.decide(now, lambda action: None)
        self.problem = outcome.problem
        return outcome.decision

    def acknowledge(self) -> str:
        """End the stop after a state that could not be true. Return what had been found."""
        return self._supervisor.acknowledge()

    def _advance(self, time: float | None) -> Now:
        given = None if time is None else number('time', time, zero=True)
        if self._first is None:
            self._first = given or 0.0
        elif given is None:
            self._elapsed += self.guard.description.period
        elif given - self._first > self._elapsed:
            self._elapsed = given - self._first
        else:
            last = self._first + self._elapsed
            raise RsicError(f'time must rise from step to step, and {given} follows {last}')
        return Now(self._elapsed, self._elapsed, EPOCH + self._elapsed, simulated=True)
