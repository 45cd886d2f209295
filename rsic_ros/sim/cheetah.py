"""Gymnasium's Half-Cheetah, stepped directly in MuJoCo, with an uncertain torso mass."""

from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree

import mujoco
import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError
from rsic_ros.sim.physics import step_physics

JOINTS = ('rootx', 'rootz', 'rooty', 'bthigh', 'bshin', 'bfoot', 'fthigh', 'fshin', 'ffoot')
PERIOD = 0.05
SUBSTEPS = 5
TIMESTEP = PERIOD / SUBSTEPS
STATE_SIZE = 17
PITCH = 1
"""Index of the torso's pitch in the state."""
SPEED = 8
"""Index of the root's forward velocity in the state."""
MASS_SPREAD = 0.1
"""Standard deviation of the torso's mass in kg, as in the paper."""
CONTROL_COST = 0.1


def load_model(added_mass: float = 0.0, friction: float = 1.0) -> mujoco.MjModel:
    """Return the cheetah with `added_mass` kg on its torso and its friction scaled."""
    spec = find_spec('gymnasium')
    if spec is None or spec.origin is None:
        raise RsicError('The cheetah is read from Gymnasium, which is not installed.')
    path = Path(spec.origin).parent / 'envs' / 'mujoco' / 'assets' / 'half_cheetah.xml'
    # MuJoCo warns on every load about the file's settotalmass attribute, so apply it by hand.
    xml = ElementTree.parse(path).getroot()
    total = [tag.attrib.pop('settotalmass') for tag in xml.findall('compiler[@settotalmass]')]
    model = mujoco.MjModel.from_xml_string(ElementTree.tostring(xml, encoding='unicode'))
    if total:
        mujoco.mj_setTotalmass(model, float(total[0]))
    model.geom_friction[:, 0] *= friction
    _set_torso_mass(model, model.body('torso').mass[0] + added_mass)
    return model


def _set_torso_mass(model: mujoco.MjModel, mass: float) -> None:
    if not mass > 0:
        raise RsicError(f'The torso would weigh {mass:.3g} kg; its mass must be above 0.')
    torso = model.body('torso')
    # Rounded, so that an episode does not depend on the masses of the episodes before it.
    torso.inertia[:] = (torso.inertia / torso.mass[0]).round(10) * mass
    torso.mass[0] = mass
    mujoco.mj_setConst(model, mujoco.MjData(model))


class Cheetah:
    """HalfCheetah-v5's physics, observation and reward. Each reset draws another torso mass."""

    def __init__(
        self,
        mass_scale: float = 1.0,
        friction: float = 1.0,
        mass_spread: float = MASS_SPREAD,
        added_mass: float = 0.0,
    ) -> None:
        """Scale the torso's mass and all sliding friction; the other two are in kg."""
        self.model = load_model(added_mass, friction)
        self.data = mujoco.MjData(self.model)
        self.trail: list[Array] | None = None
        """If it is a list, MuJoCo's positions and velocities are added at each physics step."""
        self.speed = 0.0
        self.reward = 0.0
        self._mass = float(self.model.body('torso').mass[0]) * mass_scale
        self._mass_spread = mass_spread
        _set_torso_mass(self.model, self._mass)

    @property
    def state(self) -> Array:
        """The 17 observed values: positions without the root's x, then velocities."""
        return np.concatenate([self.data.qpos[1:], self.data.qvel])

    def reset(self, seed: int) -> Array:
        """Stand at the origin with Gymnasium's reset noise and a newly drawn torso mass."""
        rng = np.random.default_rng(seed)
        _set_torso_mass(self.model, self._mass + self._mass_spread * rng.standard_normal())
        mujoco.mj_resetData(self.model, self.data)
        self.data.qpos[:] += rng.uniform(-0.1, 0.1, self.model.nq)
        self.data.qvel[:] = 0.1 * rng.standard_normal(self.model.nv)
        mujoco.mj_forward(self.model, self.data)
        self.speed = self.reward = 0.0
        return self.state

    def place(self, state: Array) -> None:
        """Jump to a state, keeping the root's x."""
        self.data.qpos[1:] = state[:SPEED]
        self.data.qvel[:] = state[SPEED:STATE_SIZE]

    def push(self, speed: float) -> None:
        """Add `speed` m/s to the forward velocity at once, as a shove would."""
        self.data.qvel[0] += speed

    def step(self, action: Array) -> Array:
        """Hold the six controls for one period."""
        return self.advance(action, PERIOD)

    def advance(self, action: Array, seconds: float) -> Array:
        """Hold the six controls for any multiple of TIMESTEP."""
        start = self.data.qpos[0]
        self.data.ctrl[:] = action
        step_physics(self.model, self.data, round(seconds / TIMESTEP), self.trail)
        self.speed = float(self.data.qpos[0] - start) / seconds
        self.reward = self.speed - CONTROL_COST * float(np.dot(action, action))
        return self.state
