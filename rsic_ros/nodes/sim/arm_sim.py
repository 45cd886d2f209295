"""The arm_sim node: an SO-101 in MuJoCo, JointState out and positions in."""

import math
from typing import Any

import numpy as np
from sensor_msgs.msg import JointState

from rsic_ros.arrays import Array
from rsic_ros.nodes.sim.simulator import Simulator
from rsic_ros.sim.arm import JOINTS, Arm, described
from rsic_ros.sim.arm_meshes import CLOSE
from rsic_ros.sim.arm_ways import Workcell


class ArmSim(Simulator):
    """Holds its last goal for ever, as a forward position controller does."""

    def __init__(self, **options: Any) -> None:
        """Build the arm."""
        super().__init__('arm', **options)
        body = self.settings.fixed('body', False, "Count contact with arm_body.yaml's scene.")
        self._cell = Workcell(described('arm_body')) if body else None
        self._arm = Arm()
        self._reading: Array | None = None
        self.settings.finish()
        self.start(self._arm)

    def reset(self, seed: int) -> Array:
        """Stand near the home pose at first. Later it stays: a goal under way would be a leap."""
        if self._reading is None:
            self._reading = self._arm.reset(seed)
        return self._reading

    def advance(self, command: Array | None) -> Array:
        """Move for one period."""
        self._reading = self._arm.step(np.array(math.nan) if command is None else command)
        return self._reading

    def excess(self, state: Array) -> float:
        """With `body`, return how far the meshes are into the scene or into each other."""
        if self._cell:
            return -min(self._cell.unusual(state, CLOSE).values(), default=CLOSE)
        return super().excess(state)

    def speed(self, state: Array) -> float:
        """Return the tool's."""
        return self._arm.speed

    def message(self, observed: Array) -> JointState:
        """Return what the encoders read."""
        positions, speeds = observed.reshape(2, -1).tolist()
        return JointState(name=JOINTS, position=positions, velocity=speeds)
