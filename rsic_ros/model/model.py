"""A model: its manifest and three networks, checked before anything trusts them."""

import hashlib
import io
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError
from rsic_ros.kernel.networks import Networks
from rsic_ros.kernel.symbols import UnsupportedError
from rsic_ros.model import compiled
from rsic_ros.model.folder import MANIFEST, write_folder
from rsic_ros.model.manifest import Manifest
from rsic_ros.model.memory import Memory
from rsic_ros.model.network import Network, Policy
from rsic_ros.model.steady import steady_states
from rsic_ros.resources import shipped_models
from rsic_ros.robot.obstacles import Obstacles

DYNAMICS, VALUE, BACKUP = NETWORKS = ('dynamics.onnx', 'value.onnx', 'backup.onnx')
POLICY = 'policy.onnx'
"""Optional: a nominal policy for demonstrations."""
STATES = 'states.npy'
"""Optional: a sample of the states that training saw."""
RISK = 'risk.onnx'
"""Only in older folders: a graph of the whole risk. It is kept with them, and never run."""
SOURCES = 'sources'
"""The key under which risk.onnx records what it was made from."""
OPTIONAL = (POLICY, STATES, RISK)


def find_model(model: str | Path) -> Path:
    """Return the folder that a path, or else a shipped model's name, stands for."""
    folder = Path(model).expanduser()
    if (folder / MANIFEST).is_file():
        return folder
    shipped = shipped_models()
    if str(model) in shipped:
        return shipped[str(model)]
    problem = f'{folder / MANIFEST} is missing' if folder.is_dir() else 'there is no such folder'
    raise RsicError(
        f'No model {str(model)!r}: {problem}. Give a model folder, or a shipped model: '
        f'{", ".join(shipped) or "none is installed"}.'
    )


class Model:
    """The learned parts of a filter. Its states are whole: the described fields, then memory."""

    def __init__(
        self, manifest: Manifest, files: Mapping[str, bytes], folder: Path | None = None
    ) -> None:
        """Open and probe the networks in `files`; `folder` is where they came from, if any."""
        checksums = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
        self.manifest = manifest.changed(files=checksums)
        self.description = manifest.description
        beliefs = manifest.prior.beliefs if manifest.prior else ()
        self.memory = Memory(manifest.description, manifest.memory, manifest.angles, beliefs)
        self.size = self.memory.size
        """The number of fields in a whole state."""
        self.rebounds = np.array([manifest.rebounds.get(name, 0.0) for name in self.memory.names])
        """For each of them, the share of its noise that model/rebound.py takes back."""
        self.files = dict(files)
        self.folder = folder
        for name in NETWORKS:
            if name not in files:
                raise RsicError(f'{self._source(MANIFEST)} lists no {name}')
        self.dynamics_network, self.value_network, self.backup_network = (
            Network(files[name], self._source(name)) for name in NETWORKS
        )
        self._states = self._read_states() if STATES in files else None
        self.members = self._probe()
        self.kernel: Networks | None = None
        """The compiled networks, unless `arithmetic` gives a reason why not."""
        try:
            self.kernel = self._compile()
            self.arithmetic = f'compiled kernel ({self.kernel.library.instructions})'
        except UnsupportedError as reason:
            self.arithmetic = f'ONNX Runtime: {reason}'

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the files themselves, so that the copy needs no folder."""
        return type(self), (self.manifest, self.files, self.folder)

    def __deepcopy__(self, memo: dict[int, Any]) -> 'Model':
        """Share the model, which never changes."""
        return self

    @classmethod
    def load(cls, model: str | Path) -> 'Model':
        """Open a shipped model by name, or a model folder."""
        folder = find_model(model)
        manifest = Manifest.parse(_read(folder / MANIFEST), str(folder / MANIFEST))
        files = {name: _read(folder / name) for name in manifest.files}
        for name, content in files.items():
            if hashlib.sha256(content).hexdigest() != manifest.files[name]:
                raise RsicError(
                    f'{folder / name} is damaged or was altered: its checksum differs from the '
                    f'one in {MANIFEST}. Copy or train the model again.'
                )
        return cls(manifest, files, folder)

    def save(self, folder: str | Path, beside: Mapping[str, bytes] | None = None) -> None:
        """Write the folder whole or not at all, with any files that are no part of the model."""
        files = {**(beside or {}), **self.files, MANIFEST: self.manifest.text().encode()}
        write_folder(Path(folder), files, outdated=OPTIONAL)

    def with_obstacles(self, body: Obstacles) -> 'Model':
        """Return the model with another outline or other sensors, which need no training."""
        if bound := [name for name in body.pose.names if name not in self.manifest.free_fields]:
            raise RsicError(
                f'{self.description.name} was not trained to move alike at any {", ".join(bound)}, '
                'as obstacles need: add them to its description, and retrain'
            )
        robot = self.description.model_dump() | {'obstacles': body}
        return Model(self.manifest.changed(description=robot), self.files, self.folder)

    def whole(self, states: Array) -> Array:
        """Return states (..., state) whole. Bare ones get the memory of having been steady."""
        if states.shape[-1] == self.size:
            return states
        free = [self.description.state_names.index(name) for name in self.manifest.free_fields]
        rows = np.asarray(states, dtype=float).reshape(-1, self.memory.fields)
        with np.errstate(all='ignore'):
            wholes = steady_states(self.description, self.memory, free, self.predict, rows)
        return wholes.reshape(*states.shape[:-1], self.size)

    def predict(self, states: Array, actions: Array) -> tuple[Array, Array]:
        """Return the next state's mean and standard deviation, each (members, n, state)."""
        if self.kernel:
            return self.kernel.predict(_single(states), _single(actions))
        mean, spread = self.dynamics_network(_single(states), _single(actions))
        return mean, spread

    def carry(self, state: Array, actions: Iterable[Array]) -> Array:
        """Return the state to which the ensemble's mean leads under these actions, a tick each.

        A bare state is taken to have been steady, and leads to a bare one.
        """
        whole = self.whole(state)
        for action in actions:
            if np.isnan(action).any():
                action = self.description.known(action, whole)
            whole = self.predict(whole[None], action[None])[0][:, 0].mean(axis=0, dtype=float)
        return whole[: len(state)]

    def cost(self, states: Array) -> Array:
        """Return c for states of shape (..., state)."""
        return self.manifest.cost.evaluate(self.description.limits, states)

    def nearness(self, states: Array) -> Array:
        """Return 1 + (excess + overshoot) / scale, (..., limits), for states (..., state)."""
        if self.kernel and states.dtype == np.float32:
            rows = self.kernel.nearness(states.reshape(-1, states.shape[-1]))
            return rows.reshape(*states.shape[:-1], rows.shape[-1])
        cost = self.manifest.cost
        near: Array = 1 + (self.description.excess(states) + (cost.overshoots or 0)) / cost.scales
        return near

    def value(self, states: Array) -> Array:
        """Return V for states of shape (n, state). V >= c holds whatever the network gives."""
        if self.kernel and states.dtype == np.float32:
            return self.kernel.value(states)
        rows = _single(states)
        learned = self.kernel.value(rows) if self.kernel else self.value_network(rows)[0]
        value: Array = np.maximum(learned, self.cost(states))
        return value

    def backup(self, states: Array) -> Array:
        """Return the backup policy's actions, of shape (n, action)."""
        rows = _single(states)
        return self.kernel.backup(rows) if self.kernel else self.backup_network(rows)[0]

    @cached_property
    def has_policy(self) -> bool:
        """Whether the backup ever gives another command than to stop, beyond rounding."""
        probes = np.outer([0.0, 0.7, -1.3], np.ones(self.size))
        states = self.states()[:: compiled.SAMPLES] if STATES in self.files else probes
        off = np.abs(self.backup(states) - _single(self.description.stop_at(states)))
        return not (off <= 1e-5 * self.description.spread).all()

    def policy(self) -> Policy:
        """Return the nominal policy that came with the model."""
        return Policy(self._optional(POLICY), self._source(POLICY))

    def states(self) -> Array:
        """Return the sample of training states that came with the model, of shape (n, state)."""
        return self._read_states() if self._states is None else self._states.copy()

    @property
    def risk_network(self) -> Network | Networks | None:
        """For older programs: risk.onnx if it fits the model, or without one the kernel."""
        if RISK not in self.files:
            return self.kernel
        network = Network(self.files[RISK], self._source(RISK))
        notes = network.session.get_modelmeta().custom_metadata_map
        return network if notes.get(SOURCES) == self.sources_digest() else None

    def sources_digest(self) -> str:
        """Return a checksum of all that a risk depends on."""
        cost, robot = self.manifest.cost, self.description
        parts = [self.manifest.files[DYNAMICS], self.manifest.files[VALUE], cost.shape]
        parts += [*map(float.hex, (cost.c_hat, *cost.scales)), *robot.state_names]
        return hashlib.sha256('\n'.join([*parts, *robot.constraints]).encode()).hexdigest()

    def _compile(self) -> Networks:
        """Compile the networks, and check them on states like those that training saw."""
        rng, robot = np.random.default_rng(0), self.description
        states = 1 + rng.standard_normal((compiled.SAMPLES, self.size))
        if STATES in self.files:
            states = rng.choice(self.states(), compiled.SAMPLES)
        actions = rng.uniform(*robot.bounds_at(states))
        return compiled.compile_checked(
            {name: self.files[name] for name in NETWORKS},
            (self.dynamics_network, self.value_network, self.backup_network),
            self.manifest,
            self.members,
            _single(states),
            _single(actions),
        )

    def _read_states(self) -> Array:
        """Refuse a sample that would turn the checks off that rest on its ranges."""
        content, source = self._optional(STATES), self._source(STATES)
        try:
            states: Array = np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
        except Exception as error:  # NumPy lets the errors of its header's parser through.
            raise RsicError(f'{source} is cut short, or is no NumPy array: {error}') from None
        if states.dtype.kind not in 'fiu' or states.shape[1:] != (self.size,) or not len(states):
            raise RsicError(
                f'{source} must hold numbers of shape (n, {self.size}) with n of 1 or more, and '
                f'holds {states.dtype} of shape {states.shape}'
            )
        if len(bad := np.argwhere(~(np.abs(states) <= np.finfo(np.float32).max))):
            row, column = bad[0]
            raise RsicError(
                f'{source} must hold finite states, but {self.memory.names[column]} is '
                f'{states[row, column]:g} in row {row}'
            )
        return states

    def _optional(self, name: str) -> bytes:
        if name not in self.files:
            raise RsicError(f'The model {self.folder or self.description.name} has no {name}')
        return self.files[name]

    def _source(self, name: str) -> str:
        return str((self.folder or Path()) / name)

    def _probe(self) -> int:
        """Check each network at two batch sizes, and return the ensemble's size."""
        size = self.size
        for rows in (1, 3):
            states = np.ones((rows, size), np.float32)
            if STATES in self.files:
                states[:] = self.states()[0]
            actions = _single(self.description.stop_at(states))
            outputs = self.dynamics_network.probe(states, actions)
            members = len(outputs[0]) if np.ndim(outputs[0]) == 3 else 1
            self.dynamics_network.expect(outputs, *[(members, rows, size)] * 2)
            self.value_network.expect(self.value_network.probe(states), (rows,))
            self.backup_network.expect(self.backup_network.probe(states), actions.shape)
        return members


def _single(array: Array) -> Array:
    return np.ascontiguousarray(array, dtype=np.float32)


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise RsicError(f'{path} cannot be read: {error.strerror}') from None
