"""The arrays that the kernel works in: `struct memory` of native/kernel.h."""

import ctypes
import math
from typing import Any

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError
from rsic_ros.kernel.library import Library
from rsic_ros.kernel.program import BLOCK, SLACK, Code, aligned

EVALUATE, RISKS, SEARCH, PATHS, PATH_RISKS, CLEARANCES, ARM_GAPS = range(7)
ARRAYS = (
    *('sizes', 'programs', 'instructions', 'layers', 'results', 'weights', 'slots', 'live'),
    *('inputs', 'outputs', 'numbers', 'state', 'carried', 'widening', 'noise', 'actions', 'risks'),
    *('moments', 'values', 'outcomes', 'gains', 'stop', 'strengths', 'features', 'shifts'),
    *('path_noise', 'then', 'fronts', 'trace'),
    *('box', 'elite_weights', 'steps', 'reach', 'gaussian', 'pool', 'order'),
    *('edges', 'cloud', 'circles', 'poses', 'distances', 'nearest'),
    *('arm', 'joints', 'balls', 'parts', 'solids', 'pairs', 'rollout', 'positions', 'frames'),
    *('mean_gaps', 'path_gaps'),
)
SIZES = (
    *('state', 'action', 'members', 'slots', 'widest', 'draws', 'paths', 'particles', 'elites'),
    'alike',
)
MAX_LENGTH = 2**31 - 4 * SLACK


class Workspace:
    """Owns every array whose address the kernel holds. A caller's arrays are only copied."""

    def __init__(self, library: Library, code: Code | None = None, **sizes: int) -> None:
        """Prepare to run this code, if any; `sizes` are any of SIZES."""
        self.library = library
        self.arrays: dict[str, Array] = {}
        self._table = (ctypes.c_void_p * len(ARRAYS))()
        if code is None:
            return
        sizes |= {'slots': code.slots, 'widest': code.widest, 'alike': code.alike}
        self._bind('sizes', np.array([sizes.get(name, 0) for name in SIZES], np.int32))
        for name, array in code.arrays.items():
            self._bind(name, array)
        self.reserve('slots', (code.slots + 2 * code.widest, BLOCK))
        self.reserve('live', (code.widest,), np.int32)

    def reserve(
        self, name: str, shape: tuple[int, ...], dtype: Any = np.float32, slack: str = ''
    ) -> Array:
        """Give the kernel new zeros, and return them. `slack` is 'after' or 'around' them."""
        before, after = SLACK * (slack == 'around'), SLACK * bool(slack)
        length = math.prod(shape)
        if length > MAX_LENGTH:
            raise RsicError(f'{name} of shape {shape} are too many for one call')
        total = before + length + after
        room = aligned(total) if dtype is np.float32 else np.zeros(total, dtype)
        self._bind(name, room)
        return room[before : before + length].reshape(shape)

    def run(self, task: int, a: int = 0, b: int = 0, c: int = 0) -> None:
        """Run a task of native/tasks.h."""
        self.library.run(self._table, self.library.level, task, a, b, c)

    def __reduce__(self) -> Any:
        """Refuse to be copied: the copy's addresses would be those of the original."""
        raise TypeError("the kernel's workspace cannot be copied or pickled")

    def _bind(self, name: str, array: Array) -> None:
        self.arrays[name] = array
        self._table[ARRAYS.index(name)] = array.ctypes.data


def fill(name: str, room: Array, given: Array) -> None:
    """Copy an array into the kernel's, whose shape it must have."""
    if given.shape != room.shape:
        raise RsicError(f'{name} must have shape {room.shape}, not {given.shape}')
    room[...] = given
