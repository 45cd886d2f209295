"""One of PyBullet's own wheeled robots, on an endless floor."""

import ctypes
import math
import os
import sys
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError

SETTLING = 0.3
"""Seconds in which a robot that was set down comes to rest on its wheels."""
ODOMETRY_NOISE = np.array([0.002, 0.002, 0.002, 0.02, 0.01, 0.02])
"""The spread of each field's noise, in m, rad, m/s and rad/s."""


class Vehicle:
    """It has a physics server to itself. Its state is x, y, yaw, speed, drift and yaw rate."""

    def __init__(self, urdf: str, timestep: float, grip: float, skids: bool = False) -> None:
        """Take a file of `pybullet_data`, and the friction coefficient of its tyres.

        One that `skids` to turn gets a pyramid of friction: on Bullet's cone it would back away.
        """
        try:
            with _quiet():
                import pybullet
                import pybullet_data
        except ModuleNotFoundError:
            raise RsicError(
                'This needs pybullet, which is not installed. '
                "In the checkout, run: pip install '.[bullet]'"
            ) from None
        self._bullet, self._client = pybullet, pybullet.connect(pybullet.DIRECT)
        weakref.finalize(self, pybullet.disconnect, self._client)
        self._urdf = os.path.join(pybullet_data.getDataPath(), urdf)
        self._timestep, self._grip, self._skids = timestep, grip, skids

    def _call(self, name: str, *arguments: Any, **keys: Any) -> Any:
        return getattr(self._bullet, name)(*arguments, **keys, physicsClientId=self._client)

    def place(self, pose: Array) -> None:
        """Stand still at this x, y and yaw, in a new world: the solver remembers old contacts."""
        call, bullet = self._call, self._bullet
        call('resetSimulation')
        call('setGravity', 0, 0, -9.81)
        engine = {'fixedTimeStep': self._timestep, 'enableConeFriction': not self._skids}
        call('setPhysicsEngineParameter', **engine)
        floor = call('createMultiBody', 0, call('createCollisionShape', bullet.GEOM_PLANE))
        # Bullet multiplies the two coefficients of a contact.
        call('changeDynamics', floor, -1, lateralFriction=1.0)
        facing = bullet.getQuaternionFromEuler((0, 0, pose[2]))
        flags = bullet.URDF_IGNORE_VISUAL_SHAPES | bullet.URDF_USE_IMPLICIT_CYLINDER
        with _quiet():
            self._body = call('loadURDF', self._urdf, (*pose[:2], 0.0), facing, flags=flags)
        joints = range(call('getNumJoints', self._body))
        self._joints = {call('getJointInfo', self._body, i)[1].decode(): i for i in joints}
        for joint in joints:
            call('changeDynamics', self._body, joint, lateralFriction=self._grip)
        self.run(round(SETTLING / self._timestep))

    def spin(self, wheels: Sequence[str], rates: Array, torque: float) -> None:
        """Ask each wheel's motor for a rate in rad/s, with at most this torque in Nm."""
        self._call(
            'setJointMotorControlArray',
            self._body,
            [self._joints[name] for name in wheels],
            self._bullet.VELOCITY_CONTROL,
            targetVelocities=rates.tolist(),
            forces=[torque] * len(wheels),
        )

    def turn(self, joint: str, angle: float, rate: float) -> None:
        """Ask a servo for an angle, at up to this rate in rad/s."""
        servo = (self._body, self._joints[joint], self._bullet.POSITION_CONTROL)
        self._call('setJointMotorControl2', *servo, angle, force=10.0, maxVelocity=rate)

    def run(self, steps: int) -> Array:
        """Take so many physics steps, and return the true state."""
        for _ in range(steps):
            self._bullet.stepSimulation(self._client)
        (x, y, _), facing = self._call('getBasePositionAndOrientation', self._body)
        (vx, vy, _), (_, _, rate) = self._call('getBaseVelocity', self._body)
        yaw = self._bullet.getEulerFromQuaternion(facing)[2]
        cos, sin = math.cos(yaw), math.sin(yaw)
        return np.array([x, y, yaw, cos * vx + sin * vy, cos * vy - sin * vx, rate])


def odometry(state: Array, rng: np.random.Generator) -> Array:
    """Return a true state with an odometry's noise."""
    reading: Array = state + ODOMETRY_NOISE * rng.standard_normal(len(state))
    reading[2] = math.remainder(reading[2], math.tau)
    return reading


@contextmanager
def _quiet() -> Iterator[None]:
    """Drop what Bullet's C prints of its build and its own files, which would spoil our JSON."""
    sys.stdout.flush()
    sys.stderr.flush()
    kept = {stream: os.dup(stream) for stream in (1, 2)}
    try:
        with open(os.devnull, 'w') as nowhere:
            for stream in kept:
                os.dup2(nowhere.fileno(), stream)
        yield
    finally:
        ctypes.CDLL(None).fflush(None)
        for stream, copy in kept.items():
            os.dup2(copy, stream)
            os.close(copy)
