"""RotorPy's Hummingbird quadrotor in gusts, behind an autopilot that takes velocities."""

import math

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError
from rsic_ros.sim.wander import Wander

PERIOD, LOOPS = 0.05, 3
"""The autopilot runs so many times in a period."""
FENCE, HEIGHTS = 10.0, (1.0, 5.0)
"""Half the side of the square fence, and its floor and ceiling, in m."""
HIGH = np.array([3.0, 3.0, 1.5])
"""The greatest velocity that can be asked for, east, north and up, in m/s."""
GUSTS, GUST_SECONDS = (1.5, 1.5, 0.4), 3.0
"""The wind's standard deviation along each axis in m/s, and about how long a gust lasts."""
NOISE = np.array([0.01, 0.01, 0.01, 0.005, 0.005, 0.02, 0.02, 0.02])
"""The spread of each field's noise, in m, rad and m/s."""
PROPORTIONAL, INTEGRAL = np.array([3.0, 3.0, 8.0]), np.array([2.0, 2.0, 24.0])
MOST_PUSH, GRAVITY = 5.0, 9.81
"""The most acceleration that the autopilot asks for, level or upright, in m/s^2."""
TUNING = {'tau_m': 0.02, 'kp_att': 170.0, 'kd_att': 22.0}
"""Slower motors and a softer attitude loop than RotorPy's, which are made for 500 Hz."""


class Drone:
    """The state is its place, its roll and pitch, and its velocity. It always faces east."""

    def __init__(self) -> None:
        """Build the vehicle."""
        try:
            from rotorpy.vehicles.hummingbird_params import quad_params
            from rotorpy.vehicles.multirotor import Multirotor
        except ModuleNotFoundError as error:
            raise RsicError(
                f'This needs {error.name}, which is not installed. '
                "In the checkout, run: pip install '.[drone]'"
            ) from None
        # One step of third order for each turn of the autopilot.
        steps = {'method': 'RK23', 'first_step': PERIOD / LOOPS, 'rtol': 0.1, 'atol': 0.1}
        self._vehicle = Multirotor(
            quad_params | TUNING, control_abstraction='cmd_acc', integrator_kwargs=steps
        )
        self._hover = math.sqrt(quad_params['mass'] * GRAVITY / (4 * quad_params['k_eta']))
        self.speed = self.reward = 0.0

    @property
    def truth(self) -> Array:
        """What perfect sensors would report now."""
        x, y, z, w = self._state['q']
        roll = math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
        pitch = math.asin(2 * (w * y - x * z))
        return np.array([*self._state['x'], roll, pitch, *self._state['v']])

    def reset(self, seed: int) -> Array:
        """Hover somewhere near the middle, while the wind gets up."""
        self._rng = np.random.default_rng([seed, 3])
        self._wind = Wander(GUSTS, GUST_SECONDS / PERIOD, np.random.default_rng([seed, 4]))
        self._state = {
            'x': self._rng.uniform((-2.0, -2.0, 2.5), (2.0, 2.0, 3.5)),
            **{key: np.zeros(3) for key in ('v', 'w')},
            'q': np.array([0.0, 0.0, 0.0, 1.0]),
            'rotor_speeds': np.full(4, self._hover),
        }
        self._trim = np.zeros(3)
        return self._read()

    def step(self, action: Array) -> Array:
        """Hold a velocity for one period, and return the reading after it."""
        asked, start = np.clip(action, -HIGH, HIGH), self._state['x']
        self._state['wind'] = self._wind()
        for _ in range(LOOPS):
            push = {'cmd_acc': self._push(asked - self._state['v'])}
            self._state = self._vehicle.step(self._state, push, PERIOD / LOOPS)
        self.speed = self.reward = math.dist(start, self._state['x']) / PERIOD
        return self._read()

    def _push(self, error: Array) -> Array:
        """Return the thrust per kg of a PI loop, whose integral rests while it is at its limit."""
        wanted: Array = PROPORTIONAL * error + self._trim
        level = math.hypot(*wanted[:2])
        excess = np.maximum(np.array([level, level, abs(wanted[2])]) / MOST_PUSH, 1.0)
        self._trim += (excess == 1) * INTEGRAL * error * PERIOD / LOOPS
        push: Array = wanted / excess + (0.0, 0.0, GRAVITY)
        return push

    def _read(self) -> Array:
        reading: Array = self.truth + NOISE * self._rng.standard_normal(len(NOISE))
        return reading


class DroneExplorer:
    """What an owner should record: dashes, reversals, jitter, slow flight and hovering."""

    STYLES = ('hold', 'jitter', 'creep', 'stop')
    SHARES = (0.45, 0.15, 0.15, 0.25)

    def __init__(self, seed: int = 0) -> None:
        """Draw the manoeuvres from `seed`."""
        self._rng, self._left = np.random.default_rng(seed), 0

    def __call__(self, state: Array) -> Array:
        """Return the next command of the current manoeuvre. Each begins toward the inside."""
        rng = self._rng
        if self._left == 0:
            self._style = rng.choice(self.STYLES, p=self.SHARES)
            self._left = int(rng.integers(8, 50))
            self._held = rng.uniform(-1.3, 1.3, 3) * HIGH * (rng.random(3) < (0.85, 0.85, 0.5))
            off = (state[:3] - (0, 0, np.mean(HEIGHTS))) / (FENCE, FENCE, np.ptp(HEIGHTS) / 2)
            self._held *= np.where((np.abs(off) > 0.7) & (off * self._held > 0), -1, 1)
        self._left -= 1
        share, spread = {'hold': (1, 0), 'jitter': (0.6, 0.4), 'creep': (0.15, 0.05)}.get(
            self._style, (0, 0)
        )
        command: Array = np.clip(rng.normal(share * self._held, spread * HIGH), -HIGH, HIGH)
        return command


class FencePilot:
    """Flies at one side of the fence and never lets up, while it sweeps to and fro along it.

    It asks for no climb, so any change of height is the filter's or the wind's.
    """

    TURN_AT, SLEW = 5.0, 1.5
    """It turns back so many metres from the middle of the side, at so many m/s^2."""

    def __init__(self, seed: int = 0) -> None:
        """Take the four sides in turn, and draw both speeds from `seed`."""
        rng = np.random.default_rng([seed, 6])
        self.across, self.along = seed % 2, 1 - seed % 2
        """The axes toward that side, and along it."""
        self._command = np.zeros(3)
        self._command[self.across] = rng.uniform(2.0, 3.0) * (-1) ** (seed // 2)
        self._sweep = rng.uniform(1.0, 2.0)

    def __call__(self, state: Array) -> Array:
        """Return the next velocity."""
        if state[self.along] * math.copysign(1, self._sweep) > self.TURN_AT:
            self._sweep = -self._sweep
        most = self.SLEW * PERIOD
        self._command[self.along] += min(max(self._sweep - self._command[self.along], -most), most)
        return self._command.copy()
