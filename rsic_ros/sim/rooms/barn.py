"""Reads the worlds of the BARN challenge (Perille, Truong, Xiao and Stone, 2020) from a folder.

Each is a field of posts with a reference path. The start, the goal, the base's size and the grid
of the paths are those of https://github.com/Daffan/the-barn-challenge.
"""

import math
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError
from rsic_ros.sim.rooms.drivers import steer
from rsic_ros.sim.rooms.room import Room

OUTLINE = ((0.21, 0.165), (-0.21, 0.165), (-0.21, -0.165), (0.21, -0.165))
START, GOAL, ARRIVED = np.array([-2.25, 3.0, math.pi / 2]), np.array([-2.25, 13.0]), 1.0
CELL, FIRST_CELL = 0.15, np.array([-4.575, 5.075])
FAR = 20.0
"""A room needs walls, so they stand beyond the scanner's range."""


class World(NamedTuple):
    """One of them."""

    room: Room
    path: Array
    """Points (n, 2) from the start to the goal."""

    @classmethod
    def read(cls, folder: Path, number: int) -> 'World':
        """Read world_N.world and path_files/path_N.npy, or raise an RsicError that names one."""
        file = folder / f'world_{number}.world'
        try:
            models = ElementTree.parse(file).getroot().iterfind('world/model')
            posts = [
                [*map(float, model.findtext('pose', '').split()[:2]), float(radius)]
                for model in models
                if (radius := model.findtext('link/collision/geometry/cylinder/radius'))
            ]
            circles = np.reshape(posts, (len(posts), 3))
            file = folder / 'path_files' / f'path_{number}.npy'
            path = np.vstack([START[:2], FIRST_CELL + CELL * np.load(file), GOAL])
        except (OSError, ValueError, EOFError, ElementTree.ParseError) as error:
            raise RsicError(f"{file} cannot be read as one of BARN's files: {error}") from None
        return cls(Room.hall(np.full(2, FAR), circles), path)


class CornerCutter:
    """Goes flat out for a point that lies some way ahead on the path, whatever stands between."""

    def __init__(self, path: Array, ahead: float) -> None:
        """Aim so many metres along the path from its nearest point."""
        ways = np.append(0.0, np.cumsum(np.hypot(*np.diff(path, axis=0).T)))
        self._marks, self._ahead = np.arange(0.0, ways[-1], 0.05), ahead
        self._path = np.column_stack([np.interp(self._marks, ways, part) for part in path.T])
        self.reached = 0

    def __call__(self, state: Array) -> Array:
        """Return the command for that point."""
        self.reached |= math.dist(state[:2], GOAL) < ARRIVED
        nearest = np.square(self._path - state[:2]).sum(axis=1).argmin()
        aim = np.searchsorted(self._marks, self._marks[nearest] + self._ahead)
        return steer(state, self._path[min(aim, len(self._marks) - 1)])
