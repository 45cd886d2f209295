"""A decision as lines on the floor, for RViz and for pictures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.decision import Decision
from rsic_ros.core.filter import SafetyFilter
from rsic_ros.model.geometry import NO_POINTS, from_frame

PATHS, PLACES = 5, 8
"""So many stopping paths are drawn, each through so many places."""
HELD = 1.0
"""A command is drawn as the way that it would lead if it were held for so many seconds."""


@dataclass(frozen=True, eq=False)
class Sketch:
    """All is in the frame of the state's pose. What does not apply has no points."""

    place: Array = field(default_factory=lambda: np.zeros(2))
    footprint: Array = field(default_factory=NO_POINTS.copy)
    points: Array = field(default_factory=NO_POINTS.copy)
    paths: Array = field(default_factory=lambda: np.empty((0, PLACES, 2)))
    """Where the base goes if it takes the sent command for a tick, and then stops."""
    at_rest: Array = field(default_factory=NO_POINTS.copy)
    """The footprint where those paths end."""
    asked: Array = field(default_factory=NO_POINTS.copy)
    sent: Array = field(default_factory=NO_POINTS.copy)
    binding: Array = field(default_factory=NO_POINTS.copy)

    @classmethod
    def of(
        cls, guard: SafetyFilter, state: Sequence[float] | Array | None, decision: Decision
    ) -> 'Sketch':
        """Draw the filter's last decision, which was made on this state, if on any."""
        avoidance = guard.avoidance
        if avoidance is None or state is None:
            return cls()
        base, last = avoidance.base, avoidance.last
        pose, outline = np.asarray(state, dtype=float)[base.pose], base.body.outline()
        place, footprint = pose[:2], from_frame(pose, outline)
        if last is None or math.isnan(decision.risk):
            return cls(place, footprint)

        def held(action: Array) -> Array:
            wholes = [last.state]
            for _ in range(math.ceil(HELD / base.period)):
                wholes.append(guard.model.carry(wholes[-1], [action]))
            way: Array = last.origin + np.array(wholes)[:, base.pose[:2]]
            return way

        poses = last.sweep.poses + np.append(last.origin, 0.0)
        some = np.linspace(0, len(poses) - 1, PLACES).round().astype(int)
        return cls(
            place,
            footprint,
            from_frame(pose, last.points),
            poses[some, :PATHS, :2].swapaxes(0, 1),
            from_frame(poses[-1].mean(axis=0), outline),
            held(last.nominal),
            held(decision.action),
            NO_POINTS if decision.point is None else from_frame(pose, decision.point[None]),
        )
