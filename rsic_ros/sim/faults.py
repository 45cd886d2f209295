"""The ways in which a real robot differs from its model, applied to the simulated cheetah."""

from typing import Any

import mujoco
import numpy as np
from pydantic import Field

from rsic_ros.arrays import Array
from rsic_ros.robot.schema import Schema, validate
from rsic_ros.sim.cheetah import SPEED, Cheetah

POSITION_NOISE = 0.1
"""The noise on positions (m, rad), as a share of that on velocities (m/s, rad/s)."""


class Faults(Schema):
    """The size of each fault. The defaults are a healthy robot."""

    delay: int = Field(
        default=0, ge=0, le=1000, description='Ticks before a command starts to act.'
    )
    drop_commands: float = Field(
        default=0.0, ge=0, le=1, description='Share of commands that are lost.'
    )
    drop_states: float = Field(
        default=0.0, ge=0, le=1, description='Share of states that are lost.'
    )
    noise: float = Field(
        default=0.0,
        ge=0,
        le=100,
        description='Sensor noise on velocities; positions get a tenth of it.',
    )
    mass: float = Field(default=1.0, ge=0.01, le=100, description="Factor on the torso's mass.")
    friction: float = Field(
        default=1.0, ge=0.001, le=100, description='Factor on sliding friction.'
    )
    push: float = Field(default=0.0, ge=-20, le=20, description='Forward shove in m/s; 0 for none.')
    push_period: int = Field(default=100, ge=1, description='Ticks from one shove to the next.')

    def changed(self, **changes: Any) -> 'Faults':
        """Return a copy with some sizes replaced, or raise an RsicError that names the bad one."""
        return validate(Faults, {**dict(self), **changes}, 'faults')


class FaultyCheetah:
    """A cheetah behind imperfect sensors and an imperfect link.

    Like a forward controller, it holds its last command until another arrives.
    """

    def __init__(self, faults: Faults | None = None, plant: Cheetah | None = None) -> None:
        """Wrap `plant`, by default a cheetah with the paper's uncertain mass."""
        self.plant = plant or Cheetah()
        self.faults = faults or Faults()
        self._friction = self.plant.model.geom_friction[:, 0].copy()
        torso = self.plant.model.body('torso')
        self._inertia_per_kg = torso.inertia / torso.mass
        self.reset(0)

    @property
    def state(self) -> Array:
        """The true state, on which violations are counted."""
        return self.plant.state

    def reset(self, seed: int) -> Array:
        """Start an episode, which the seed determines, and return the first observed state."""
        self.plant.reset(seed)
        self._mass = float(self.plant.model.body('torso').mass[0])
        self._rng = np.random.default_rng([seed, 1])
        self._on_the_way: list[tuple[int, Array]] = []
        self.ticks = 0
        self.command = np.zeros(self.plant.model.nu)
        """The command in force: the one that acted during the last step."""
        self.switch(self.faults)
        return self._sense()

    def switch(self, faults: Faults) -> None:
        """Change the faults from the next step on, in the middle of an episode too."""
        self.faults = faults
        model = self.plant.model
        model.geom_friction[:, 0] = self._friction * faults.friction
        torso = model.body('torso')
        torso.mass[:] = self._mass * faults.mass
        # Never scaled in place: rounding would build up, and an episode depend on earlier ones.
        torso.inertia[:] = self._inertia_per_kg * torso.mass
        mujoco.mj_setConst(model, mujoco.MjData(model))

    def step(self, command: Array | None) -> Array | None:
        """Send a command, or none, and advance one period. Return the observed state, if any.

        A shove comes at the start of a period, so that no state has shown it beforehand.
        """
        faults = self.faults
        command_lost, state_lost = self._rng.random(2) < (faults.drop_commands, faults.drop_states)
        if command is not None and not command_lost:
            self._on_the_way.append((self.ticks + faults.delay, np.array(command, dtype=float)))
        arrived = [i for i, (due, _) in enumerate(self._on_the_way) if due <= self.ticks]
        if arrived:
            # When the delay shrinks, a newer command overtakes older ones, which are then void.
            self.command = self._on_the_way[arrived[-1]][1]
            del self._on_the_way[: arrived[-1] + 1]
        self.ticks += 1
        if self.ticks % faults.push_period == 0:
            self.plant.push(faults.push)
        self.plant.step(self.command)
        observed = self._sense()
        return None if state_lost else observed

    def _sense(self) -> Array:
        state = self.state
        noise = self.faults.noise * self._rng.standard_normal(len(state))
        noise[:SPEED] *= POSITION_NOISE
        observed: Array = state + noise
        return observed
