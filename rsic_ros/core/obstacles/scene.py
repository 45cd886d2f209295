"""What the sensors tell one tick."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rsic_ros.arrays import Array, as_rows
from rsic_ros.core.decision import Reason
from rsic_ros.errors import RsicError
from rsic_ros.model.geometry import thinned
from rsic_ros.robot.description import Description

MOST_POINTS = 1_000_000
"""A larger reading is refused, since it would hold up the tick."""
THIN_FROM = 4000
BEARINGS = 360
"""A view has a flag for each degree, anticlockwise from straight ahead."""


@dataclass(frozen=True, eq=False)
class Scene:
    """A bare array of points stands for a scene that is fresh, and was seen all round."""

    points: Array
    """Of shape (n, 2), in the frame that the base had in the tick's state."""
    age: float = 0.0
    """Seconds by which the oldest points are older than that state."""
    view: Array | None = None
    """Whether a sensor looks along each of the BEARINGS; None if all are seen."""
    lag: float = 0.0
    """Seconds by which the state is older than the commands in flight account for."""
    time: float | None = None
    """On any steady clock; left out, a period after the last scene's."""
    dock: Array | None = None
    """Where the docking zone has a frame, its pose in the base's. Without one, none is in force."""
    reach: Array | None = None
    """How far beyond the outline each of the BEARINGS is seen; None if far enough."""
    unseen: Array | None = None
    """Places (n, 2) at which a thing was seen long ago, and where no sensor has looked since."""

    @classmethod
    def of(cls, given: 'ArrayLike | Scene | None', robot: Description) -> 'Scene | None':
        """Return a caller's obstacles as a scene, or raise RsicError if they do not suit it."""
        if given is None:
            if robot.obstacles:
                raise RsicError(
                    f'{robot.name} keeps off what it sees, so it needs obstacles: give points '
                    "(n, 2) in the base's frame, or () if there is nothing in sight"
                )
            return None
        scene = given if isinstance(given, Scene) else cls(as_rows('obstacles', given, 2))
        if len(scene.points) and not robot.obstacles:
            raise RsicError(
                f'{robot.name} would ignore obstacles: add them to its description, and retrain'
            )
        return scene

    @property
    def fault(self) -> Reason | None:
        """Why the robot must stop for these points, if it must."""
        if len(self.points) > MOST_POINTS:
            return Reason.INVALID_SOURCE
        return Reason.BLIND_SOURCE if len(self.points) and np.isnan(self.points).all() else None

    def usable_points(self) -> Array:
        """Return the finite points, thinned if they are many."""
        points = self.points
        if len(points) > THIN_FROM:
            return thinned(*points.T)
        # Further than this, a point is a driver's way to say that there is none.
        finite = np.abs(points) < 1e6
        return points if finite.all() else points[finite.all(axis=1)]


def degrees(bearings: Array) -> Array:
    """Return the places in a view of bearings in radians."""
    places: Array = np.floor(bearings * (BEARINGS / (2 * np.pi))).astype(int) % BEARINGS
    return places
