"""An SO-101 in MuJoCo, from the URDF of example-robot-data, with a position servo in each joint.

The servos are our own model: a spring toward the goal, with no integrator, so the arm sags under
its weight and overshoots. Nothing collides, so a run shows how far a limit was crossed.
"""

from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import mujoco
import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError
from rsic_ros.resources import share
from rsic_ros.robot.description import Description
from rsic_ros.robot.urdf import find_urdf
from rsic_ros.sim.physics import step_physics

JOINTS = ('shoulder_pan', 'shoulder_lift', 'elbow_flex', 'wrist_flex', 'wrist_roll', 'gripper')
PACKAGE = 'package://example-robot-data'
TOOL = 'gripper_frame_link'
HOME = np.array([0.0, -0.5, 0.3, 0.7, 0.0, 0.5])
TIMESTEP = 0.002
STIFFNESS, DAMPING, TORQUE = 18.0, 0.6, 3.0
"""N m/rad, N m s/rad and N m."""
ARMATURE, FRICTION = 0.028, 0.05
"""kg m^2 and N m."""
ENCODER_STEP = 2 * np.pi / 4096
SPEED_NOISE = 0.01
"""rad/s."""


class Build(NamedTuple):
    """An arm's physics, with a servo for each of its joints."""

    model: mujoco.MjModel
    period: float
    tool: str
    home: Array
    scatter: Array | float = 0.15
    """How far from home a run may start."""
    encoder_step: Array | float = ENCODER_STEP
    speed_noise: Array | float = SPEED_NOISE


@cache
def described(name: str = 'arm') -> Description:
    """Return the shipped description of an arm."""
    try:
        find_urdf(PACKAGE, Path())
    except RsicError:
        raise RsicError("The arm needs its URDF: pip install 'example-robot-data>=6'") from None
    return Description.load(share() / 'config' / 'robots' / f'{name}.yaml')


class Arm:
    """Its state is the positions and then the speeds; its command is a goal for each joint."""

    def __init__(self, payload: float = 0.0, build: Build | None = None) -> None:
        """Put `payload` kg into the SO-101's gripper, or `build` another arm."""
        self.build = build or _so101(payload)
        self.model = self.build.model
        self.data = mujoco.MjData(self.model)
        self.trail: list[Array] | None = None
        """If it is a list, MuJoCo's positions and velocities are added at each physics step."""
        self.speed = self.reward = 0.0
        """The tool's mean speed over the last step, in m/s."""
        self.reset(0)

    @property
    def state(self) -> Array:
        """The true state, where `reset` and `step` give what the encoders read."""
        return np.concatenate([self.data.qpos, self.data.qvel])

    truth = state

    @property
    def tool(self) -> Array:
        """Where MuJoCo has the tool, in m."""
        mujoco.mj_kinematics(self.model, self.data)
        return np.array(self.data.body(self.build.tool).xpos)

    def reset(self, seed: int) -> Array:
        """Stand near the home pose, on a goal that the filter has not heard of."""
        self._rng = np.random.default_rng(seed)
        home, scatter = self.build.home, self.build.scatter
        return self.place(home + self._rng.uniform(-scatter, scatter, len(home)))

    def place(self, goal: Array) -> Array:
        """Stand on this goal, and sag under it."""
        mujoco.mj_resetData(self.model, self.data)
        self.data.qpos[:] = self.data.ctrl[:] = goal
        mujoco.mj_step(self.model, self.data, round(1.0 / TIMESTEP))
        self.speed = 0.0
        return self.reading(self.state)

    def step(self, action: Array) -> Array:
        """Move toward these goals for one period. Like a controller, it drops any that is NaN."""
        return self.advance(action, self.build.period)

    def advance(self, action: Array, seconds: float) -> Array:
        """Do as `step` does, for any multiple of TIMESTEP."""
        if np.isfinite(action).all():
            self.data.ctrl[:] = action
        before = self.tool
        step_physics(self.model, self.data, round(seconds / TIMESTEP), self.trail)
        self.speed = float(np.linalg.norm(self.tool - before)) / seconds
        return self.reading(self.state)

    def reading(self, state: Array) -> Array:
        """Return what the encoders read in a true state."""
        step, size = self.build.encoder_step, len(self.build.home)
        positions = step * np.round(state[:size] / step)
        speeds = state[size:] + self._rng.normal(0.0, self.build.speed_noise, size)
        return np.concatenate([positions, speeds])


def spec_of(robot: ElementTree.Element) -> mujoco.MjSpec:
    """Return MuJoCo's reading of a URDF's <robot>, with every link kept and no shape."""
    for link in robot.findall('link'):
        for shape in [*link.findall('visual'), *link.findall('collision')]:
            link.remove(shape)
    spec = mujoco.MjSpec.from_string(ElementTree.tostring(robot, encoding='unicode'))
    spec.compiler.fusestatic = spec.compiler.discardvisual = False
    spec.option.timestep = TIMESTEP
    spec.option.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
    return spec


def add_servo(spec: mujoco.MjSpec, joint: str, stiffness: float, torque: float) -> Any:
    """Give a joint a spring toward its goal, and return that actuator."""
    servo = spec.add_actuator(target=joint, trntype=mujoco.mjtTrn.mjTRN_JOINT)
    servo.biastype = mujoco.mjtBias.mjBIAS_AFFINE
    servo.gainprm[0], servo.biasprm[1] = stiffness, -stiffness
    servo.forcerange = (-torque, torque)
    return servo


def _so101(payload: float) -> Build:
    robot = described()
    assert robot.kinematics is not None
    spec = spec_of(ElementTree.parse(find_urdf(robot.kinematics.urdf, Path())).getroot())
    spec.body(TOOL).mass += payload
    for name in JOINTS:
        joint = spec.joint(name)
        joint.armature, joint.frictionloss = ARMATURE, FRICTION
        add_servo(spec, name, STIFFNESS, TORQUE)
    _draw(spec)
    model = spec.compile()
    model.dof_damping[:] = DAMPING
    return Build(model, robot.period, TOOL, HOME)


def _draw(spec: mujoco.MjSpec) -> None:
    """Add a table and a rod for each link, for the viewer alone."""
    unseen = {'contype': 0, 'conaffinity': 0, 'density': 0}
    spec.worldbody.add_camera(pos=(0.2, -0.8, 0.45), xyaxes=(1, 0, 0, 0, 0.35, 1))
    spec.worldbody.add_light(pos=(0, 0, 2))
    spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_PLANE, size=(0.6, 0.6, 0.1), **unseen)
    for body in spec.bodies[1:]:
        for child in body.bodies:
            rod = {'size': (0.012, 0, 0), 'fromto': (0, 0, 0, *child.pos), 'rgba': (1, 0.8, 0, 1)}
            body.add_geom(type=mujoco.mjtGeom.mjGEOM_CAPSULE, **rod, **unseen)
