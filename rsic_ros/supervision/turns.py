"""Takes a continuous joint the short way to a goal that was given in another turn."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rsic_ros.arrays import Array
from rsic_ros.robot.description import Description


class Turns:
    """For a robot with no continuous joint, it changes nothing."""

    def __init__(self, robot: Description) -> None:
        """Find the positions that say `continuous`, or whose joint in the URDF does."""
        paths = {name: f.path for source in robot.state for name, f in source.fields.items()}
        declared = robot.kinematics.continuous_fields(paths) if robot.kinematics else ()
        self._joints = np.array(
            [
                field.stop in declared if field.continuous is None else field.continuous
                for field in robot.command.fields.values()
            ]
        )
        self._any, self._robot = bool(self._joints.any()), robot

    def nearest(self, points: Array, pose: Array) -> Array:
        """Return points (n, action) moved by whole turns, so that the first is nearest the pose.

        As for joint_trajectory_controller, the way from there on is taken as it is given. A joint
        whose short way would leave its bounds keeps its points.
        """
        if not self._any:
            return points
        with np.errstate(all='ignore'):
            moved = points + math.tau * np.rint((pose - points[0]) / math.tau)
        fits = ((moved >= self._robot.low) & (moved <= self._robot.high)).all(axis=0)
        return np.where(self._joints & fits, moved, points)

    def goal(self, goal: Array, state: ArrayLike | None) -> Array:
        """Return one goal in the turn that is nearest to a state, if there is one."""
        if state is None or not self._any:
            return goal
        nearest: Array = self.nearest(goal[None], self._robot.stop_at(np.asarray(state)))[0]
        return nearest
