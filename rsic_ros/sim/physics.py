"""Steps of MuJoCo's physics, with a record of each for whoever asks."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import mujoco
import numpy as np

from rsic_ros.arrays import Array


def step_physics(
    model: mujoco.MjModel, data: mujoco.MjData, count: int, trail: list[Array] | None
) -> None:
    """Take `count` steps, and add the positions and velocities after each to any `trail`."""
    if trail is None:
        mujoco.mj_step(model, data, nstep=count)
        return
    parts = data.qpos, data.qvel
    for _ in range(count):
        mujoco.mj_step(model, data)
        trail.append(np.concatenate(parts))


@contextmanager
def without_deprecations() -> Iterator[None]:
    """Load a model that is not ours to mend. MuJoCo would warn, and log it, on every load."""
    before = mujoco.get_mju_user_warning()

    def warn(text: str) -> None:
        if 'deprecated' not in text:
            warnings.warn(text, stacklevel=1)

    mujoco.set_mju_user_warning(warn)
    try:
        yield
    finally:
        mujoco.set_mju_user_warning(before)
