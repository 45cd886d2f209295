"""A room around any base: what its sensors see of it, and how far its outline is from contact."""

import math

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError
from rsic_ros.evaluation.obstacles.studies import BOX
from rsic_ros.model.model import Model
from rsic_ros.robot.obstacles import Obstacles
from rsic_ros.robot.sources import SCAN, TF, Source
from rsic_ros.sim.rooms.room import Room
from rsic_ros.sim.rooms.scanner import Scanner
from rsic_ros.supervision.sensors.scan import Scan

OUTLINES = ('round', 'box')
BOX_RADIUS = 0.325
"""The radius of the base for which BOX was drawn. Another base's box is scaled from it."""
PRECISION = 0.001
"""Metres by which the least gap of a polygon may be missed between two periods."""


def equipped(model: Model, outline: str | None = None) -> Model:
    """Return the model with one of OUTLINES, and with a level scanner for each of its sources.

    A room is flat and gives only scans. So a cloud becomes a scanner with the same view. A source
    that TF would place sits at the base's origin.
    """
    robot, body = model.description, model.description.obstacles
    if outline not in (None, *OUTLINES):
        raise RsicError(f'The outline must be {" or ".join(OUTLINES)}, not {outline!r}')
    if body is None:
        if outline:
            raise RsicError(f'{robot.name} has no obstacles, so it has no outline to change')
        return model
    sources = tuple(map(_as_scanner, body.sources)) or (Source(topic='room_scan', type=SCAN),)
    changes: dict[str, object] = {'sources': sources}
    if outline == 'round':
        changes |= {'radius': body.reach, 'footprint': None}
    elif outline == 'box' and body.radius:
        corners = (np.array(BOX) * (body.radius / BOX_RADIUS)).tolist()
        changes |= {'radius': None, 'footprint': tuple(map(tuple, corners))}
    changed = body.model_copy(update=changes)
    return model if changed == body else model.with_obstacles(changed)


def _as_scanner(source: Source) -> Source:
    if source.type == SCAN and len(source.mount) == 3:
        return source
    x, y = source.position[:2].tolist()
    changes: dict[str, object] = {'type': SCAN, 'heights': None, 'view': None}
    changes['min_range'] = Source.model_fields['min_range'].default
    if source.view and source.view[1] - source.view[0] < math.tau:
        changes['ignore'] = (source.view[::-1],)
    yaw = source.mount[-1] if source.type == SCAN and source.mount != TF else 0.0
    return source.model_copy(update={**changes, 'mount': (x, y, yaw)})


class Surroundings:
    """Each seed has its own room."""

    def __init__(self, body: Obstacles) -> None:
        """Mount a scanner for each source."""
        self.body = body
        self._scanners = [Scanner(source) for source in body.sources]
        self.reset(0)

    def reset(self, seed: int) -> None:
        """Draw the room, and the scanners' noise."""
        self.room, self._rng = Room.cluttered(seed), np.random.default_rng([seed, 5])

    def scans(self, pose: Array) -> list[Scan]:
        """Return a scan of each source from this pose."""
        return [scanner.scan(self.room, pose, self._rng) for scanner in self._scanners]

    def gaps(self, poses: Array) -> Array:
        """Return the gap at poses (n, 3), in m; 0 or less is contact."""
        return self.room.clearances(self.body, poses)

    def gaps_along(self, poses: Array, substeps: int) -> Array:
        """Return the gap along a path with so many poses in a period.

        A polygon's gap is slow to compute. It changes no faster than the outline moves, so it is
        interpolated over each period in which it can neither reach 0 nor be the least.
        """
        if self.body.radius is not None:
            return self.gaps(poses)
        steps = np.arange(len(poses))
        known = np.union1d(steps[::substeps], steps[-1:])
        ends = self.gaps(poses[known])
        gaps = np.interp(steps, known, ends)
        turns = np.abs(np.diff(np.unwrap(poses[:, 2])))
        moves = np.hypot(*np.diff(poses[:, :2], axis=0).T) + self.body.reach * turns
        ways = np.diff(np.append(0.0, moves.cumsum())[known])
        least, record = (ends[:-1] + ends[1:] - ways) / 2, ends.min()
        for i in np.argsort(least):
            if least[i] > max(record - PRECISION, 0.0):
                break
            between = slice(known[i], known[i + 1])
            gaps[between] = self.gaps(poses[between])
            record = min(record, gaps[between].min())
        return gaps
