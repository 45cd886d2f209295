"""PyBullet's race car, a tenth of full size, behind a speed controller and a steering servo."""

import math

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.sim import bullet

PERIOD, TIMESTEP, LOOKS = 0.05, 0.005, 2
"""In each period, its true state is noted so many times."""
LOW, HIGH = np.array([-1.0, -0.4]), np.array([3.0, 0.4])
"""The bounds of the command: speed in m/s and steering angle in rad."""
WHEELBASE, TRACK, WHEEL_RADIUS = 0.325, 0.245, 0.05
WHEELS = [f'{side}_{end}_wheel_joint' for end in ('rear', 'front') for side in ('left', 'right')]
HINGES = ('left_steering_hinge_joint', 'right_steering_hinge_joint')
GRIP, TORQUE, SERVO_RATE = 0.8, 0.3, 3.2
"""The tyres' friction coefficient, each wheel's torque in Nm, and the servo's rate in rad/s."""


class Car:
    """The state is the rover's, of the middle of the rear axle. The steering is not measured."""

    def __init__(self) -> None:
        """Start the simulator."""
        self._vehicle = bullet.Vehicle('racecar/racecar.urdf', TIMESTEP, GRIP)
        self.speed = self.reward = 0.0

    @property
    def truth(self) -> Array:
        """What perfect odometry would report now."""
        truth: Array = self.trail[-1]
        return truth

    def reset(self, seed: int) -> Array:
        """Stand still somewhere on an open floor."""
        return self.enter(np.random.default_rng(seed).uniform(-math.pi, math.pi, 3), seed)

    def enter(self, pose: Array, seed: int) -> Array:
        """Stand still at this x, y and yaw, and return the odometry."""
        self._rng = np.random.default_rng([seed, 3])
        self._vehicle.place(pose)
        self.trail = self._vehicle.run(0)[None]
        """The true states during the last period."""
        return bullet.odometry(self.truth, self._rng)

    def step(self, action: Array) -> Array:
        """Hold the command for one period, and return the odometry."""
        (drive, steer), start = np.clip(action, LOW, HIGH), self.truth
        # The file has no linkage and no differential, so each wheel is given Ackermann's share.
        across = math.tan(steer)
        along = 1 + np.array([-0.5, 0.5]) * TRACK * across / WHEELBASE
        for hinge, angle in zip(HINGES, np.arctan2(across, along), strict=True):
            self._vehicle.turn(hinge, angle, SERVO_RATE)
        rims = drive * np.append(along, np.hypot(along, across))
        self._vehicle.spin(WHEELS, rims / WHEEL_RADIUS, TORQUE)
        steps = round(PERIOD / TIMESTEP / LOOKS)
        self.trail = np.array([self._vehicle.run(steps) for _ in range(LOOKS)])
        self.speed = self.reward = math.dist(start[:2], self.truth[:2]) / PERIOD
        return bullet.odometry(self.truth, self._rng)


class CarExplorer:
    """What an owner should record: bends, slaloms, creeping, reversing and stops in a bend."""

    STYLES = ('hold', 'slalom', 'jitter', 'creep', 'stop')
    SHARES = (0.3, 0.25, 0.1, 0.1, 0.25)

    def __init__(self, seed: int = 0) -> None:
        """Draw the manoeuvres from `seed`."""
        self._rng, self._left = np.random.default_rng(seed), 0

    def __call__(self, state: Array) -> Array:
        """Return the next command of the current manoeuvre."""
        rng = self._rng
        if self._left == 0:
            self._style = rng.choice(self.STYLES, p=self.SHARES)
            self._left, self._swing = int(rng.integers(8, 36)), rng.uniform(0.15, 0.6)
            self._held = rng.uniform(1.2 * LOW, 1.3 * HIGH) * (1, rng.choice([0.4, 1.0]))
        self._left -= 1
        command = self._held
        if self._style == 'slalom':
            command = np.array([abs(command[0]), command[1] * math.sin(self._swing * self._left)])
        elif self._style == 'jitter':
            command = rng.normal(command, (1.0, 0.15))
        elif self._style == 'creep':
            command = rng.normal(command * (0.1, 1), (0.1, 0.05))
        elif self._style == 'stop':
            command = command * (0, 1)
        clipped: Array = np.clip(command, LOW, HIGH)
        return clipped
