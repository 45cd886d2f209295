"""One ONNX network, on one thread, with its shapes probed when it is opened."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import onnxruntime

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError

_EXTERNAL = b'\n\x08location\x12'
"""How a tensor starts to name the file that holds its values."""


class Network:
    """Takes float32 inputs by position, each with the batch on its first axis."""

    def __init__(self, content: bytes, source: str) -> None:
        """Open a serialised graph; `source` names it in errors."""
        options = onnxruntime.SessionOptions()
        # With one thread there is no pool, so nothing spins while the robot is idle.
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 4
        self.source = source
        try:
            self.session = onnxruntime.InferenceSession(content, options, ['CPUExecutionProvider'])
        except Exception as error:  # ONNX Runtime's errors share no base of their own.
            if _EXTERNAL in content:
                raise RsicError(
                    f'{source} keeps its weights in another file, and must hold them itself. Give '
                    'torch.onnx.export external_data=False, or join the two with '
                    'onnx.save(onnx.load(FILE), NEW_FILE)'
                ) from None
            raise RsicError(f'{source} is not a usable ONNX file: {_one_line(error)}') from None
        self._inputs = [entry.name for entry in self.session.get_inputs()]
        self._outputs = [entry.name for entry in self.session.get_outputs()]

    def __call__(self, *inputs: Array) -> list[Array]:
        """Return the outputs, in order."""
        outputs: list[Array] = self.session.run(
            self._outputs, dict(zip(self._inputs, inputs, strict=True))
        )
        return outputs

    def probe(self, *inputs: Array) -> list[Array]:
        """Like a call, but an input that the network cannot take raises RsicError."""
        try:
            return self(*inputs)
        except Exception as error:
            given = ', '.join(str(list(array.shape)) for array in inputs)
            takes = ', '.join(f'{e.name} {e.shape}' for e in self.session.get_inputs())
            raise RsicError(
                f'{self.source} has the wrong shape or type: it takes {takes}, but must take '
                f'float32 {given} for any batch size ({_one_line(error)})'
            ) from None

    def expect(self, outputs: Sequence[Array], *shapes: tuple[int, ...]) -> None:
        """Raise RsicError unless probed outputs have these shapes and are finite float32."""
        found = [np.shape(output) for output in outputs]
        if found != list(shapes):
            raise RsicError(
                f'{self.source} has the wrong shape: it gives {found}, expected {list(shapes)}'
            )
        if not all(out.dtype == np.float32 and np.isfinite(out).all() for out in outputs):
            raise RsicError(f'{self.source} must give finite float32 numbers, and does not')


class Policy:
    """Any ONNX policy: one input of shape (batch, state), and the action as its first output."""

    def __init__(self, content: bytes, source: str = 'the policy') -> None:
        """Open a serialised graph."""
        self.content = content
        self._network = Network(content, source)
        inputs = self._network.session.get_inputs()
        if len(inputs) != 1:
            raise RsicError(f'{source} takes {len(inputs)} inputs; a policy takes the state alone')
        self._shape = (-1,) if len(inputs[0].shape) == 1 else (1, -1)
        self._type = np.float64 if inputs[0].type == 'tensor(double)' else np.float32

    @classmethod
    def load(cls, path: str | Path) -> 'Policy':
        """Open an ONNX file."""
        try:
            return cls(Path(path).read_bytes(), str(path))
        except OSError as error:
            raise RsicError(f'The policy {path} cannot be read: {error.strerror}') from None

    def check(self, states: int, actions: int) -> None:
        """Raise RsicError unless it maps a state of this size to an action of that size."""
        size = np.size(self._network.probe(self._batch(np.zeros(states)))[0])
        if size != actions:
            raise RsicError(f'{self._network.source} gives {size} values; expected {actions}')

    def __call__(self, state: Array) -> Array:
        """Return the action for one state."""
        return self._network(self._batch(state))[0].reshape(-1).astype(float)

    def _batch(self, state: Array) -> Array:
        return np.asarray(state, dtype=self._type).reshape(self._shape)


def _one_line(error: Exception) -> str:
    return ' '.join(str(error).split())[:200]
