"""A small builder of ONNX graphs.

Graphs are written out by hand, not traced, so that they hold only operators that ONNX Runtime
fuses and so that constraint expressions can be compiled into them.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import onnx
from numpy.typing import ArrayLike
from onnx import helper, numpy_helper

from rsic_ros.arrays import Array

OPSET = 17
IR_VERSION = 8
Layer = tuple[Array, Array]
"""A weight of shape (..., inputs, outputs) and its bias."""
Shape = Sequence[int | str]


class Graph:
    """Collects nodes; tensors are passed around by name."""

    def __init__(self, inputs: dict[str, Shape]) -> None:
        """Declare the float32 inputs. A text in a shape is a size that varies."""
        self._inputs = [_declare(name, shape) for name, shape in inputs.items()]
        self._nodes: list[onnx.NodeProto] = []
        self._constants: list[onnx.TensorProto] = []

    def constant(self, value: ArrayLike, dtype: type = np.float32) -> str:
        """Add a constant."""
        name = f'constant{len(self._constants)}'
        self._constants.append(numpy_helper.from_array(np.array(value, dtype=dtype), name))
        return name

    def integers(self, value: ArrayLike) -> str:
        """Add a constant of indices, axes or sizes."""
        return self.constant(value, np.int64)

    def op(self, kind: str, *inputs: str, **attributes: Any) -> str:
        """Add an operator with one output."""
        name = f'{kind.lower()}{len(self._nodes)}'
        self._nodes.append(helper.make_node(kind, list(inputs), [name], **attributes))
        return name

    def linear(self, x: str, layer: Layer) -> str:
        """Add x W + b; a weight with a leading axis holds one matrix for each ensemble member."""
        weight, bias = (self.constant(part) for part in layer)
        if layer[0].ndim == 2:
            return self.op('Gemm', x, weight, bias)
        return self.op('Add', self.op('MatMul', x, weight), bias)

    def mlp(self, x: str, layers: Sequence[Layer], activation: str) -> str:
        """Add a perceptron with 'relu', 'silu' or 'cos' between its layers."""
        for layer in layers[:-1]:
            x = self.linear(x, layer)
            x = self.silu(x) if activation == 'silu' else self.op(activation.title(), x)
        return self.linear(x, layers[-1])

    def silu(self, x: str) -> str:
        """Add x sigmoid(x)."""
        return self.op('Mul', x, self.op('Sigmoid', x))

    def serialise(self, outputs: dict[str, tuple[str, Shape]], **notes: str) -> bytes:
        """Name the outputs, each a tensor and its shape, and return the checked file."""
        nodes = self._nodes + [
            helper.make_node('Identity', [tensor], [name]) for name, (tensor, _) in outputs.items()
        ]
        declared = [_declare(name, shape) for name, (_, shape) in outputs.items()]
        model = helper.make_model(
            helper.make_graph(nodes, 'rsic', self._inputs, declared, self._constants),
            opset_imports=[helper.make_opsetid('', OPSET)],
            ir_version=IR_VERSION,
            producer_name='rsic_ros',
        )
        helper.set_model_props(model, notes)
        onnx.checker.check_model(model)
        return bytes(model.SerializeToString())


def _declare(name: str, shape: Shape) -> onnx.ValueInfoProto:
    return helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, list(shape))
