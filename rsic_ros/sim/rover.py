"""A differential-drive base in MuJoCo, heavy enough to skid on its smooth floor."""

import math
from collections import deque

import mujoco
import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.sim.physics import step_physics

PERIOD = 0.1
TIMESTEP = 0.005
FENCE = (3.0, 2.0)
"""Half the fence's length and width, in m. Like the zone it is only painted on the floor."""
ZONE, ZONE_RADIUS = (1.0, 0.5), 0.6
LOW, HIGH = np.array([-0.75, -2.0]), np.array([1.5, 2.0])
"""The bounds of the command: forward speed in m/s and turn rate in rad/s."""
WHEEL_RADIUS, TRACK = 0.1, 0.4
WHEELS = ('left_wheel', 'right_wheel')
GRIP = 0.2
"""The floor's mean friction coefficient, which allows about 2 m/s^2."""
GRIP_SPREAD = 0.05
"""The floor is patchy: each period, each wheel's grip is drawn anew with this relative spread."""
LATENCY = 0.06
"""The seconds by which the odometry is older than its stamp."""
ODOMETRY_NOISE = np.array([0.005, 0.005, 0.005, 0.02, 0.01, 0.02])
"""The spread of each field's noise, in m, rad, m/s and rad/s."""

_WHEEL = """
<body name="{name}" pos="0 {side} 0">
  <joint name="{name}" axis="0 1 0" armature="0.002"/>
  <geom name="{name}" size="{radius}" mass="0.3" contype="1" priority="1" rgba=".1 .1 .1 1"/>
</body>"""
# The base cannot pitch or roll, as if on casters without friction.
_MJCF = f"""
<mujoco model="rover">
  <option timestep="{TIMESTEP}" integrator="implicitfast" cone="elliptic"/>
  <default><geom contype="0" conaffinity="0"/></default>
  <worldbody>
    <light pos="0 0 6" directional="true"/>
    <geom type="plane" size="5 4 1" conaffinity="1" rgba=".75 .4 .4 1"/>
    <geom type="box" size="{FENCE[0]} {FENCE[1]} .002" rgba=".85 .85 .85 1"/>
    <geom type="cylinder" pos="{ZONE[0]} {ZONE[1]} 0" size="{ZONE_RADIUS} .004" rgba=".75 .4 .4 1"/>
    <body name="base" pos="0 0 {WHEEL_RADIUS}">
      <joint name="x" type="slide" axis="1 0 0"/>
      <joint name="y" type="slide" axis="0 1 0"/>
      <joint name="z" type="slide" axis="0 0 1" damping="400"/>
      <joint name="yaw" axis="0 0 1"/>
      <geom type="box" size=".28 .16 .05" mass="20" rgba=".15 .4 .7 1"/>
      <geom type="box" pos=".22 0 .06" size=".04 .08 .01" mass="0" rgba="1 1 1 1"/>
      {_WHEEL.format(name=WHEELS[0], side=TRACK / 2, radius=WHEEL_RADIUS)}
      {_WHEEL.format(name=WHEELS[1], side=-TRACK / 2, radius=WHEEL_RADIUS)}
    </body>
  </worldbody>
  <actuator>
    <velocity joint="{WHEELS[0]}" kv="1"/>
    <velocity joint="{WHEELS[1]}" kv="1"/>
  </actuator>
</mujoco>"""


def clearance(x: float, y: float) -> float:
    """Return the distance to the nearest limit in m; below 0 is a violation."""
    zone = math.hypot(x - ZONE[0], y - ZONE[1]) - ZONE_RADIUS
    return min(FENCE[0] - abs(x), FENCE[1] - abs(y), zone)


def free_point(rng: np.random.Generator, margin: float) -> Array:
    """Return a random point at least `margin` m from every limit."""
    while True:
        point: Array = rng.uniform(-1.0, 1.0, 2) * FENCE
        if clearance(*point) >= margin:
            return point


class Rover:
    """Takes a Twist's linear.x and angular.z to wheel servos, as a diff_drive_controller does.

    The state is the true pose, as a localisation system would give it, and the twist in the
    base's frame: x, y, yaw, forward speed, sideways drift, yaw rate.
    """

    def __init__(self, friction: float = 1.0, scenery: str = '') -> None:
        """Scale the floor's grip by `friction`. `scenery` is MJCF to add to the world."""
        world = _MJCF.replace('</worldbody>', f'{scenery}</worldbody>')
        self.model = mujoco.MjModel.from_xml_string(world)
        self.data = mujoco.MjData(self.model)
        self.trail: list[Array] | None = None
        """If it is a list, MuJoCo's positions and velocities are added at each physics step."""
        self.speed = 0.0
        self.reward = 0.0
        self.friction = friction
        self._tyres = [self.model.geom(name).id for name in WHEELS]
        self.reset(0)

    @property
    def state(self) -> Array:
        """The six values of the rover's description."""
        x, y, _, yaw = self.data.qpos[:4]
        vx, vy, _, rate = self.data.qvel[:4]
        cos, sin = math.cos(yaw), math.sin(yaw)
        return np.array(
            [x, y, math.atan2(sin, cos), cos * vx + sin * vy, cos * vy - sin * vx, rate]
        )

    def reset(self, seed: int) -> Array:
        """Stand still at a random pose, well clear of the limits."""
        self._rng = np.random.default_rng(seed)
        mujoco.mj_resetData(self.model, self.data)
        self.data.qpos[:2] = free_point(self._rng, 0.8)
        self.data.qpos[3] = self._rng.uniform(-math.pi, math.pi)
        self._substep = 0
        self.speed = self.reward = 0.0
        mujoco.mj_forward(self.model, self.data)
        return self.state

    def place(self, pose: Array) -> None:
        """Jump to this x, y and yaw."""
        self.data.qpos[[0, 1, 3]] = pose
        mujoco.mj_forward(self.model, self.data)

    def step(self, action: Array) -> Array:
        """Hold the command for one period."""
        return self.advance(action, PERIOD)

    def advance(self, action: Array, seconds: float) -> Array:
        """Hold the command for any multiple of TIMESTEP."""
        drive, turn = np.clip(action, LOW, HIGH)
        self.data.ctrl[:] = (drive + np.array([-0.5, 0.5]) * TRACK * turn) / WHEEL_RADIUS
        start = self.data.qpos[:2].copy()
        left, patch = round(seconds / TIMESTEP), round(PERIOD / TIMESTEP)
        while left > 0:
            if self._substep == 0:
                grip = GRIP * self.friction * np.exp(GRIP_SPREAD * self._rng.standard_normal(2))
                self.model.geom_friction[self._tyres, 0] = grip
            count = min(left, patch - self._substep)
            step_physics(self.model, self.data, count, self.trail)
            left, self._substep = left - count, (self._substep + count) % patch
        self.speed = self.reward = math.dist(start, self.data.qpos[:2]) / seconds
        return self.state


def stopping_distance(speed: float, friction: float) -> float:
    """Return how far the rover goes from where its late odometry has it when it is told to stop."""
    rover = Rover(friction)
    start = rover.advance(np.array([speed, 0.0]), 5.0)[:2]
    return math.dist(start, rover.advance(np.zeros(2), 5.0)[:2]) + LATENCY * speed


class SensedRover(Rover):
    """The rover as its odometry reports it: late, and with noise. `state` stays the true one."""

    @property
    def truth(self) -> Array:
        """What perfect odometry would report now."""
        return self.state

    def reset(self, seed: int) -> Array:
        """Stand still at a random pose, and return the first odometry."""
        self._noise = np.random.default_rng([seed, 3])
        self._recent = deque([super().reset(seed)], maxlen=round(LATENCY / TIMESTEP) + 1)
        return self._odometry()

    def advance(self, action: Array, seconds: float) -> Array:
        """Hold the command for any multiple of TIMESTEP, and return the odometry then."""
        start, steps = self.state, round(seconds / TIMESTEP)
        unseen = max(steps - round(LATENCY / TIMESTEP), 1)
        for count in [unseen] + [1] * (steps - unseen):
            self._recent.append(super().advance(action, count * TIMESTEP))
        self.speed = self.reward = math.dist(start[:2], self.state[:2]) / seconds
        return self._odometry()

    def _odometry(self) -> Array:
        reading: Array = self._recent[0] + ODOMETRY_NOISE * self._noise.standard_normal(6)
        reading[2] = math.remainder(reading[2], math.tau)
        return reading
