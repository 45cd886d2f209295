"""The base's recent poses, by which a reading is carried from its own time to the state's.

They are kept in a continuous frame, as REP 105 has the odometry's. A localiser's correction moves
the pose and not the base, so it must not move what the base has seen.
"""

import math
from collections import deque

import numpy as np

from rsic_ros.arrays import Array

LEAST_SPAN = 0.02
"""Seconds between the two poses that give a velocity. They also lie as far apart as it is followed,
or their noise would be blown up, and now and then put an obstacle centimetres further off."""
JUMP, JUMP_SHARE = 0.04, 0.5
"""A step is a correction if it differs from the rates' by more than so many metres or radians, and
this share of their longest step on top."""
Pose = tuple[float, float, float]


class Track:
    """Interpolates between poses, and goes on at the last velocity after them."""

    def __init__(self, seconds: float) -> None:
        """Keep the poses of so long."""
        self._seconds = seconds
        self._rows: deque[tuple[float, float, float, float]] = deque(maxlen=10_000)
        self._frames: deque[Pose] = deque([(0.0, 0.0, 0.0)], maxlen=2)
        """Where the pose's frame lay in ours before its last correction, and where it lies now."""

    @property
    def start(self) -> float:
        """The time of the oldest pose; infinite if there is none."""
        return self._rows[0][0] if self._rows else math.inf

    def add(self, time: float, x: float, y: float, yaw: float, paces: Array | None = None) -> None:
        """Take in the newest pose, and the rates' velocities (2, 3) then and before."""
        rows, given = self._rows, (x, y, yaw)
        if not math.isfinite(time + x + y + yaw):
            return
        x, y, yaw = _placed(self._frames[-1], given)
        if rows:
            then, *_, last = rows[-1]
            yaw = last + math.remainder(yaw - last, math.tau)
            if time <= then:
                rows.pop()
            elif paces is not None and (due := self._due(time, (x, y, yaw), paces)):
                x, y, yaw = due
                east, north, _ = _placed((0.0, 0.0, yaw - given[2]), given)
                self._frames.append((x - east, y - north, yaw - given[2]))
        rows.append((time, x, y, yaw))
        while len(rows) > 2 and rows[1][0] < time - self._seconds:
            rows.popleft()

    def _due(self, time: float, pose: Pose, paces: Array) -> Pose | None:
        """Return where the rates put the base, if a correction has put the pose elsewhere."""
        then, *last = self._rows[-1]
        steps = paces * (time - then)
        east, north, turn = _placed((0.0, 0.0, self._frames[-1][2]), tuple(steps.mean(axis=0)))
        due = last[0] + east, last[1] + north, last[2] + turn - self._frames[-1][2]
        way, turned = np.hypot(steps[:, 0], steps[:, 1]).max(), np.abs(steps[:, 2]).max()
        slid = math.dist(pose[:2], due[:2]) > JUMP + JUMP_SHARE * way
        return due if slid or abs(pose[2] - due[2]) > JUMP + JUMP_SHARE * turned else None

    def continuous(self, pose: Array, time: float) -> Array:
        """Return a pose of about this time in our frame, be it from before a correction or not."""
        poses = np.array([_placed(frame, tuple(pose)) for frame in self._frames])
        if len(poses) == 1:
            return np.array(poses[0])
        off = poses - self.at(time)
        off[:, 2] = np.sin(off[:, 2] / 2)
        return np.array(poses[np.square(off).sum(axis=1).argmin()])

    def at(self, times: Array | float) -> Array:
        """Return the poses (..., 3) at these times. Before the first, that one stands in."""
        if isinstance(times, float) and times == self._rows[-1][0]:
            return np.array(self._rows[-1][1:])
        rows = np.array(self._rows)
        last, latest = rows[-1], float(np.max(times, initial=-math.inf))
        span = max(LEAST_SPAN, min(latest - last[0], last[0] - rows[0, 0]) - 1e-6)
        earlier = rows[rows[:, 0] <= last[0] - span]
        if latest > last[0] and len(earlier):
            pace = (last - earlier[-1]) / (last[0] - earlier[-1, 0])
            rows = np.vstack([rows, last + pace * (latest - last[0])])
        return np.array([np.interp(times, rows[:, 0], rows[:, i]) for i in (1, 2, 3)]).T


def _placed(frame: Pose, pose: Pose) -> Pose:
    """Return a pose that is given in `frame` in that frame's parent."""
    cos, sin, (x, y, yaw) = math.cos(frame[2]), math.sin(frame[2]), pose
    return frame[0] + cos * x - sin * y, frame[1] + sin * x + cos * y, frame[2] + yaw
