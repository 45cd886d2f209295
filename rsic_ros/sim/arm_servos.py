"""Any described arm in MuJoCo, under servos that bear its weight, as an industrial arm's do.

The servos are our own model. Their gains follow each joint's inertia in the home pose, and their
torque ends at the URDF's effort.
"""

import mujoco
import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError
from rsic_ros.robot.description import Description
from rsic_ros.sim.arm import Arm, Build, add_servo, described, spec_of
from rsic_ros.sim.arm_meshes import urdf_of

FREQUENCY, DAMPING_RATIO = 25.0, 0.9
"""The first is in rad/s."""
ARMATURE, FRICTION = 0.1, 0.005
"""In kg m^2 or kg, and as a share of the effort."""
PANDA_HOME = np.array([0.0, -0.5, 0.0, -2.0, 0.0, 1.6, 0.8, 0.02])


def arm_for(robot: Description, home: Array | None = None) -> Arm:
    """Return the SO-101 if the description fits it, and else its URDF under these servos."""
    if robot.field_names == described().field_names:
        return Arm()
    if home is None:
        is_panda = robot.field_names == described('panda').field_names
        home = PANDA_HOME if is_panda else (robot.low + robot.high) / 2
    return Arm(build=_build(robot, home))


def _build(robot: Description, home: Array) -> Build:
    urdf, size = urdf_of(robot).robot, len(robot.action_names)
    paths = [field.path for source in robot.state for field in source.fields.values()]
    joints = [j for j in urdf.findall('joint') if f'position[{j.get("name")}]' in paths]
    names = [joint.get('name', '') for joint in joints]
    stops = [robot.pose_index(field) for field in robot.command.fields.values()]
    wanted = [f'{kind}[{name}]' for kind in ('position', 'velocity') for name in names]
    if paths != wanted or stops != list(range(len(names))):
        raise RsicError(
            f'To be simulated, {robot.name} needs position[JOINT] and then velocity[JOINT] as its '
            "state, and a goal for each joint as its command, all in the URDF's order"
        )
    for joint in urdf.findall('joint'):
        if joint not in joints:
            joint.set('type', 'fixed')
            joint[:] = [part for part in joint if part.tag in ('parent', 'child', 'origin')]
    efforts = [float(next((e.get('effort', 0) for e in j.iter('limit')), 0)) or 1e3 for j in joints]
    spec = spec_of(urdf)
    for body in spec.bodies[1:]:
        body.gravcomp = 1.0
    for name, effort in zip(names, efforts, strict=True):
        spec.joint(name).armature, spec.joint(name).frictionloss = ARMATURE, FRICTION * effort
        add_servo(spec, name, 1.0, effort)
    model = spec.compile()
    data, inertias = mujoco.MjData(model), np.zeros(size)
    data.qpos[:] = home
    mujoco.mj_forward(model, data)
    for i, unit in enumerate(np.eye(size)):
        mujoco.mj_mulM(model, data, column := np.zeros(size), unit)
        inertias[i] = column[i]
    model.actuator_gainprm[:, 0] = stiffness = inertias * FREQUENCY**2
    model.actuator_biasprm[:, 1:3] = -np.c_[stiffness, 2 * DAMPING_RATIO * FREQUENCY * inertias]
    # Friction holds a joint off its goal by at most a hundredth of a step.
    model.dof_frictionloss[:] = np.minimum(model.dof_frictionloss, stiffness * robot.spread / 100)
    assert robot.kinematics is not None
    seat, links = robot.skeleton().seat, [body.name for body in spec.bodies[:0:-1]]
    last = max((name for name in links if name != 'world'), key=lambda name: len(seat(name).joints))
    tool = next((point.link for point in robot.kinematics.points.values()), last)
    steps = robot.spread
    return Build(model, robot.period, tool, home, steps, steps / 1000, steps / 25)
