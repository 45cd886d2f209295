"""A MuJoCo robot seen from its side, for drawing it without OpenGL."""

import mujoco

from rsic_ros.arrays import Array


def capsules(model: mujoco.MjModel, data: mujoco.MjData) -> list[tuple[Array, Array, float]]:
    """Return each capsule's two ends as (x, z), and its radius, in m."""
    # After a step, the geoms' poses are still those from before its last integration.
    mujoco.mj_kinematics(model, data)
    found = []
    for geom in range(model.ngeom):
        if model.geom_type[geom] == mujoco.mjtGeom.mjGEOM_CAPSULE:
            radius, half_length, _ = model.geom_size[geom]
            centre = data.geom_xpos[geom, ::2]
            reach = half_length * data.geom_xmat[geom].reshape(3, 3)[::2, 2]
            found.append((centre - reach, centre + reach, float(radius)))
    return found
