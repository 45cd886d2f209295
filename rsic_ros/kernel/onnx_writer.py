"""Writes elementwise NumPy arithmetic as an ONNX file, so that a robot needs no `onnx` package.

The numbers are those of the fields in onnx.proto, as in onnx_file.py.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike

from rsic_ros.kernel.onnx_file import FLOAT, INT64

OPSET, IR_VERSION = 17, 8
OPERATORS = {
    **{'add': 'Add', 'subtract': 'Sub', 'multiply': 'Mul', 'divide': 'Div', 'negative': 'Neg'},
    **{'minimum': 'Min', 'maximum': 'Max', 'absolute': 'Abs', 'sign': 'Sign'},
    **{'sin': 'Sin', 'cos': 'Cos'},
}
_INT, _INTS = 2, 7


class Tensor(NDArrayOperatorsMixin):
    """A value in a graph. Arithmetic on it adds to the graph."""

    def __init__(self, writer: 'Writer', name: str) -> None:
        """Stand for the value of this name."""
        self.writer, self.name = writer, name

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any) -> 'Tensor':
        """Add the operator."""
        return self.writer.op(OPERATORS[ufunc.__name__], *operands)


class Writer:
    """Collects a graph whose inputs are float32 matrices with a row for each sample."""

    def __init__(self, **widths: int) -> None:
        """Declare the inputs, by their names and their numbers of columns."""
        self.inputs = [Tensor(self, name) for name in widths]
        self._parts = [_field(11, _declared(name, ['n', size])) for name, size in widths.items()]

    def op(self, kind: str, *operands: 'Tensor | ArrayLike', **attributes: Any) -> Tensor:
        """Add an operator with one output. Attributes are whole numbers, or lists of them."""
        names = [(o if isinstance(o, Tensor) else self._constant(o, '<f4')).name for o in operands]
        return Tensor(self, self._node(kind, names, f'v{len(self._parts)}', attributes))

    def integers(self, values: ArrayLike) -> Tensor:
        """Add a constant of indices or axes."""
        return self._constant(values, '<i8')

    def columns(self, matrix: Tensor, indices: ArrayLike) -> Tensor:
        """Return `matrix[:, indices]`."""
        return self.op('Gather', matrix, self.integers(indices), axis=1)

    def stacked(self, parts: Sequence[Tensor]) -> Tensor:
        """Return matrices (n, members) as one tensor (members, n, parts)."""
        last = self.integers([2])
        joined = self.op('Concat', *(self.op('Unsqueeze', part, last) for part in parts), axis=2)
        return self.op('Transpose', joined, perm=[1, 0, 2])

    def file(self, **outputs: tuple[Tensor, Sequence[int | str]]) -> bytes:
        """Name the outputs, each a tensor and its shape, and return the file."""
        for name, (tensor, shape) in outputs.items():
            self._node('Identity', [tensor.name], name, {})
            self._parts.append(_field(12, _declared(name, shape)))
        graph = _field(2, 'rsic') + b''.join(self._parts)
        return _field(1, IR_VERSION) + _field(7, graph) + _field(8, _field(2, OPSET))

    def _node(self, kind: str, inputs: list[str], output: str, attributes: dict[str, Any]) -> str:
        node = b''.join(_field(1, name) for name in inputs) + _field(2, output) + _field(4, kind)
        for name, value in attributes.items():
            if isinstance(value, int):
                content = _field(3, value) + _field(20, _INT)
            else:
                content = b''.join(_field(8, each) for each in value) + _field(20, _INTS)
            node += _field(5, _field(1, name) + content)
        self._parts.append(_field(1, node))
        return output

    def _constant(self, values: ArrayLike, dtype: str) -> Tensor:
        array, name = np.array(values, dtype), f'c{len(self._parts)}'
        tensor = b''.join(_field(1, size) for size in array.shape)
        tensor += _field(2, FLOAT if dtype == '<f4' else INT64)
        self._parts.append(_field(5, tensor + _field(8, name) + _field(9, array.tobytes())))
        return Tensor(self, name)


def _declared(name: str, shape: Sequence[int | str]) -> bytes:
    sizes = b''.join(_field(1, _field(1 if isinstance(s, int) else 2, s)) for s in shape)
    return _field(1, name) + _field(2, _field(1, _field(1, FLOAT) + _field(2, sizes)))


def _field(number: int, value: int | str | bytes) -> bytes:
    if isinstance(value, int):
        return _varint(number << 3) + _varint(value)
    content = value.encode() if isinstance(value, str) else value
    return _varint(number << 3 | 2) + _varint(len(content)) + content


def _varint(value: int) -> bytes:
    digits = bytearray()
    while value > 0x7F:
        digits.append(value & 0x7F | 0x80)
        value >>= 7
    return bytes([*digits, value])
