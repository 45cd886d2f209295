"""Whether the log shows the stops that the filter counts on.

An ensemble answers for any state and command, and runs in it only show that the filter agrees with
it. So each stop before a limit in those runs is held against the log: from a like speed, the real
robot must have stopped within the room that the run had left. A recorded stop from a lower speed
counts as if braking were constant: its way grows with the square of the speed.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.evaluation.reporting.tracks import plain_stride, strided
from rsic_ros.model.manifest import Manifest

SLOW = 0.1
"""The share of the log's top speed below which the robot has stopped."""
WITNESSES = 3
"""The recorded stops that must vouch for one, since one alone may be a bump or a glitch."""
FASTEST = 2.0
"""A recorded stop vouches for speeds of up to so many times its own."""
SLACK = 1.5
"""The log's stops may be so many times as long as the room: few of them are the hardest."""
LEVELS = 24
SHOWN = 3


@dataclass(frozen=True, eq=False)
class Stops:
    """A row for each step of a motion that ended in a stop. Speeds are ways per step."""

    speeds: Array
    ways: Array
    """From the start of that step to the stop."""
    ends: Array
    """The index of the motion's last step."""

    @classmethod
    def of(cls, steps: Array, slow: float) -> 'Stops':
        """Find the stops in steps (n, k). With k = 1 only steps toward the limit are motion."""
        speeds = steps[:, 0] if steps.shape[1] == 1 else np.linalg.norm(steps, axis=1)
        moving = speeds > slow
        onward = np.append(moving[1:] & ((steps[1:] * steps[:-1]).sum(axis=1) > 0), False)
        lasts = np.flatnonzero(moving & ~onward)
        rows = np.flatnonzero(moving)
        ends = lasts[np.searchsorted(lasts, rows)]
        seen = np.isfinite(np.append(speeds, np.nan)[ends + 1])
        rows, ends, travelled = rows[seen], ends[seen], np.where(moving, speeds, 0.0).cumsum()
        return cls(speeds[rows], travelled[ends] - travelled[rows] + speeds[rows], ends)

    def way_from(self, speed: float) -> float:
        """Return the way within which WITNESSES of the stops would end from this speed."""
        ways = self.ways * np.maximum(speed / self.speeds, 1.0) ** 2
        ways[FASTEST * self.speeds < speed] = np.inf
        firsts = np.flatnonzero(np.diff(self.ends, prepend=-1))
        if len(firsts) < WITNESSES:
            return np.inf
        return float(np.sort(np.minimum.reduceat(ways, firsts))[WITNESSES - 1])


def unproven_stops(manifest: Manifest, log: Array, driven: Array) -> list[str]:
    """Return what to record, given the tracks of the log and of the runs in the ensemble."""
    found = []
    for limit, recorded, steps, distances in _motions(manifest, log, driven):
        stride = plain_stride(recorded)
        recorded, steps = strided(recorded, stride), strided(steps, stride)
        if not np.isfinite(recorded[1:] + recorded[:-1]).any():
            continue  # Unrelated transitions show no stop, however well the robot brakes.
        slow = SLOW * np.nanquantile(np.linalg.norm(recorded, axis=1), 0.999)
        shown, needed = Stops.of(recorded, slow), Stops.of(steps, slow)
        rooms = needed.ways + np.maximum(distances[(needed.ends + 1) * stride], 0.0)
        if lack := _fastest_unproven(shown, needed, rooms):
            speed, room, way = lack
            found.append(_advice(limit, speed / stride / manifest.description.period, room, way))
    return found[:SHOWN]


def _motions(
    manifest: Manifest, log: Array, driven: Array
) -> Iterator[tuple[str, Array, Array, Array]]:
    """Yield a limit, the steps toward it in the log and in the runs, and the runs' distances.

    A base also leaves a fence by turning, which says nothing of its brakes. So for the limits on
    its place its path is taken instead, under no limit's name.
    """
    robot, free = manifest.description, set(manifest.free_fields)
    place = [i for i, name in enumerate(robot.state_names) if name in free - {*manifest.angles}]
    is_base = len(place) > 1 and bool(free & {*manifest.angles})
    fences = [is_base and limit.excess.fields() <= {*place} for limit in robot.limits]
    recorded, excess = (np.nan_to_num(robot.excess(e), posinf=np.nan) for e in (log, driven))
    for i, limit in enumerate(robot.limits):
        if not fences[i]:
            steps = (np.diff(each[:, [i]], axis=0) for each in (recorded, excess))
            yield limit.text, next(steps), next(steps), -excess[:, i]
    if any(fences):
        steps = (np.diff(each[:, place], axis=0) for each in (log, driven))
        yield '', next(steps), next(steps), -excess[:, fences].max(axis=1)


def _fastest_unproven(
    shown: Stops, needed: Stops, rooms: Array
) -> tuple[float, float, float] | None:
    """Return the speed, its room, and the way that the log has from that speed."""
    for speed in np.linspace(1.0, 0.0, LEVELS, endpoint=False) * needed.speeds.max(initial=0.0):
        way, fast = shown.way_from(speed), needed.speeds >= speed
        tight = fast & (SLACK * rooms < way)
        if len(np.unique(needed.ends[tight])) > 1:
            return float(speed), float(rooms[tight].min()), way
    return None


def _advice(limit: str, speed: float, room: float, way: float) -> str:
    move, pace = f'head for the limit {limit}', f'{speed:.2g} per s'
    if not limit:
        move, pace = 'drive straight', f'{speed:.2g} m/s'
    has = f'by the log that takes {way:.2g}' if np.isfinite(way) else 'the log has no such stop'
    return (
        f'The filter lets the robot {move} at {pace}, and counts on stopping it within {room:.2g}, '
        f'but {has}. Record this ten times, where there is room: {move} at {pace}, then brake at '
        'once and as hard as the commands allow.'
    )
