"""Steps of MuJoCo's physics, with a record of each for whoever asks."""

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
