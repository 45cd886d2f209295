"""What all ways to learn on a running robot share: what may teach, and how to take it back."""

import math
from abc import ABC, abstractmethod
from collections import deque
from typing import NamedTuple

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.model.correction import Correction
from rsic_ros.model.model import Model

Evidence = dict[str, Array]
"""All that has been learned, in arrays of fixed shapes that are replaced and never changed."""
CLEAR, SETTING_OFF = 4.0, 3
"""A robot has set off once it has changed by so many times the noise, within so many periods. It
goes on moving while it changes by half as much in each."""
RETRACTED = 10
"""Ticks that a wrong input may have lasted before it was found."""


class Lesson(NamedTuple):
    """One period of the robot, beside the model's prediction for it."""

    state: Array
    """Whole, as is `after`."""
    action: Array
    after: Array
    means: Array
    """Each member's (members, state), with no correction."""
    spreads: Array
    widening: Array
    surprise: float = math.inf
    """As `SurpriseMonitor.last`."""


class Learner(ABC):
    """Keeps evidence, from which it draws what the rollouts need."""

    gains: Array | None = None
    strengths: Array | None = None
    """Both are for model/correction.py."""
    beliefs: Array = np.zeros(0)
    """For a model with a prior, the fields of the state that hold them."""
    stretch = 1.0
    """The factor on a base's predicted way and time to stop."""
    duration = 1.0
    """The factor on the ticks for which the stop command is rolled out, from any state."""

    def __init__(self, model: Model) -> None:
        """Start with nothing learned."""
        self.model = model
        self._angles = [model.description.state_names.index(name) for name in model.manifest.angles]
        self.reset()

    def reset(self, evidence: Evidence | None = None) -> None:
        """Start from this evidence, or from none."""
        self.evidence = evidence or self.blank()
        self._earlier = deque([self.evidence], maxlen=RETRACTED)
        self._driven = self._moved = False
        self._lessons = 0
        self._changes: deque[Array] = deque(maxlen=SETTING_OFF)
        self._conclude()

    def retract(self) -> None:
        """Take back what the last ticks taught, since their inputs were wrong."""
        if self._earlier[0] is not self.evidence:
            self.reset(self._earlier[0])

    def observe(self, lesson: Lesson) -> None:
        """Learn from a period in which the robot moved because it had been told to."""
        fields = self.model.memory.fields
        change = self.wrapped(lesson.after - lesson.state)[:fields]
        noise = (lesson.spreads.min(axis=0) * lesson.widening)[:fields]
        if moved := self._moved:
            self._changes.clear()
        self._changes.append(change)
        self._moved = bool((np.abs(sum(self._changes)) > CLEAR / (1 + moved) * noise).any())
        # What moves it after a rest under the stop command is somebody's hand.
        asked = bool((lesson.action != self.model.description.stop).any())
        self._driven = asked or (self._driven and (moved or self._moved))
        self._earlier.append(self.evidence)
        self._lessons += 1
        # It takes two periods, or noise would now and then feign that a blocked robot moves.
        evidence = self._learn(lesson, teaches=self._driven and moved and self._moved)
        news = [new for name, new in evidence.items() if new is not self.evidence[name]]
        if news and all(math.isfinite(new.sum()) for new in news):
            self.evidence = evidence
            self._conclude()

    def tell(self, correction: Correction) -> None:
        """Put what has been learned in force."""
        correction.gains, correction.strengths = self.gains, self.strengths

    def duration_from(self, state: Array) -> float:
        """Return a `duration` that suffices for any one command in this whole state."""
        return self.duration

    def wrapped(self, change: Array) -> Array:
        """Return a change of the state with each angle's taken the short way."""
        change[self._angles] = (change[self._angles] + np.pi) % (2 * np.pi) - np.pi
        return change

    @property
    def warns(self) -> bool:
        """Whether the robot is known to differ from the one that was trained."""
        return self.gains is not None or self.strengths is not None or self.stretch > 1

    @property
    def figures(self) -> dict[str, float]:
        """Numbers for the decision topic."""
        return {}

    @property
    def fault(self) -> str:
        """What the robot does worse than its owner vouched for; empty if nothing."""
        return ''

    @property
    @abstractmethod
    def changes(self) -> str:
        """What has been learned, for the owner; empty if there is nothing to tell."""

    @abstractmethod
    def blank(self) -> Evidence:
        """Return the evidence of a robot that has not been seen."""

    @abstractmethod
    def _learn(self, lesson: Lesson, *, teaches: bool) -> Evidence:
        """Return the new evidence, or else the very same."""

    @abstractmethod
    def _conclude(self) -> None:
        """Set the gains, the beliefs and the factors from the evidence."""
