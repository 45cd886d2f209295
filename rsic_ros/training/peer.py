"""The benchmark's peer: a model's networks in torch, searched by pytorch-icem.

It is what a careful user would assemble: one thread, inference mode, fused layers, one batch for
each round, and the nominal tried first. Its plain estimate of the risk is cheaper than ours.
"""

import math
import warnings
from collections.abc import Callable
from typing import Any

import onnx
import torch
from onnx import helper, numpy_helper
from pytorch_icem import iCEM
from torch import Tensor, fx
from torch.nn import functional

from rsic_ros.arrays import Array
from rsic_ros.core.cem import ELITE_SHARE, FIRST_SPREAD
from rsic_ros.core.model import NETWORKS, Model
from rsic_ros.core.settings import Budget
from rsic_ros.errors import RsicError

SAME_NAME = 'Add Sub Mul Div Pow Neg Abs Sqrt Exp Log Sin Cos Tanh Sign Sigmoid Relu MatMul'
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(torch, name.lower()) for name in SAME_NAME.split()},
    'Max': torch.maximum,
    'Min': torch.minimum,
    'Softplus': functional.softplus,
}


def to_torch(content: bytes) -> fx.GraphModule:
    """Turn an ONNX graph into straight-line torch code with the same weights."""
    source = onnx.load_from_string(content).graph
    arrays = {entry.name: numpy_helper.to_array(entry) for entry in source.initializer}
    root, graph = torch.nn.Module(), fx.Graph()
    inputs = [entry.name for entry in source.input if entry.name not in arrays]
    values = {name: graph.placeholder(f'input{i}') for i, name in enumerate(inputs)}
    for i, (name, array) in enumerate(arrays.items()):
        root.register_buffer(f'constant{i}', torch.tensor(array))
        values[name] = graph.get_attr(f'constant{i}')
    makers = {node.output[0]: node for node in source.node}
    for node in source.node:
        values[node.output[0]] = _translate(graph, node, values, arrays, makers)
    graph.output([values[entry.name] for entry in source.output])
    graph.eliminate_dead_code()
    return fx.GraphModule(root, graph)


def _translate(
    graph: fx.Graph,
    node: onnx.NodeProto,
    values: dict[str, fx.Node],
    arrays: dict[str, Array],
    makers: dict[str, onnx.NodeProto],
) -> fx.Node:
    kind, names, call = node.op_type, list(node.input), graph.call_function
    given = tuple(values[name] for name in names if name)
    options = {entry.name: helper.get_attribute_value(entry) for entry in node.attribute}
    before = [makers.get(name, onnx.NodeProto()) for name in names]
    constant = arrays.get(names[-1]) if names else None
    if kind == 'Mul' and before[1].op_type == 'Sigmoid' and before[1].input[0] == names[0]:
        return call(functional.silu, given[:1])
    if kind == 'Add' and before[0].op_type == 'MatMul' and constant is not None:
        x, weight = before[0].input
        if constant.ndim == 3 and weight in arrays and arrays[weight].ndim == 3:
            stacked = graph.call_method('expand', (values[x], len(arrays[weight]), -1, -1))
            return call(torch.baddbmm, (given[1], stacked, values[weight]))
    if kind == 'Gemm' and len(given) == 3 and not options:
        return call(torch.addmm, (given[2], *given[:2]))
    if kind == 'Concat':
        return call(torch.cat, (given, options['axis']))
    if kind == 'Gather' and constant is not None and constant.ndim == 1:
        return call(torch.index_select, (given[0], options.get('axis', 0), given[1]))
    if kind == 'Reshape' and constant is not None and constant.all():
        return call(torch.reshape, (given[0], constant.tolist()))
    if kind == 'Identity':
        return given[0]
    if kind in FUNCTIONS and len(given) <= 2:
        return call(FUNCTIONS[kind], given)
    raise RsicError(f"the torch peer cannot translate the model's {kind} operator")


class TorchPeer:
    """Solves the filter's problem with the same networks, beta, xi and budget."""

    def __init__(self, model: Model, budget: Budget) -> None:
        """Translate the networks, and set torch to one thread."""
        torch.set_num_threads(1)
        self._dynamics, self._value, self._backup = (
            to_torch(model.files[name]).forward for name in NETWORKS
        )
        self._beta, self._xi = model.manifest.beta, model.manifest.xi
        robot = model.description
        self._centre = torch.tensor((robot.high + robot.low) / 2).float()
        self._half = torch.tensor((robot.high - robot.low) / 2).float()
        size = len(robot.state_names)
        self._noise = torch.empty(model.members, 1, -(-budget.samples // model.members), size)
        self._target = self._state = torch.empty(0)
        with warnings.catch_warnings():
            warnings.simplefilter('ignore', UserWarning)  # On how iCEM copies its sigma.
            # The horizon is one tick, so the cost does the predicting. Version 0.1.0 refuses any
            # sigma for more than one action field; the real size is set afterwards.
            self._search = iCEM(
                lambda state, action: state,
                self._cost,
                size,
                1,
                num_samples=budget.particles,
                num_elites=max(2, round(ELITE_SHARE * budget.particles)),
                horizon=1,
                noise_beta=0,
                warmup_iters=budget.iterations,
                online_iters=budget.iterations,
            )
        self._search.nu = len(robot.stop)
        self._search.sigma = torch.full((len(robot.stop),), FIRST_SPREAD)

    @torch.inference_mode()
    def step(self, state: Array, nominal: Array) -> tuple[Array, bool]:
        """Return the action, and whether it took a search."""
        self._state = torch.from_numpy(state).float()[None]
        self._target = (torch.from_numpy(nominal).float() - self._centre) / self._half
        self._noise.normal_()
        if self._risks(self._target[None]) <= self._xi:
            return nominal, False
        backup = (self._backup(self._state)[0] - self._centre) / self._half
        self._search.reset()
        self._search.mean = (self._target + backup) / 2
        self._search.kept_elites = backup[None]
        best = self._search.command(self._state, shift_nominal_trajectory=False)
        return (self._centre + self._half * best.clamp(-1, 1)).numpy(), True

    def _risks(self, scaled: Tensor) -> Tensor:
        states = self._state.expand(len(scaled), -1)
        mean, spread = self._dynamics(states, self._centre + self._half * scaled)
        after = torch.addcmul(mean[:, :, None], spread[:, :, None], self._noise)
        values = self._value(after.flatten(0, 2))[0].view(after.shape[:3])
        count = values.numel() // len(scaled)
        return (torch.logsumexp(self._beta * values, (0, 2)) - math.log(count)) / self._beta

    def _cost(self, states: Tensor, actions: Tensor) -> Tensor:
        scaled = actions[:, 0].clamp(-1, 1)
        over = self._risks(scaled) - self._xi
        distance = torch.linalg.vector_norm(scaled - self._target, dim=1)
        return torch.where(over <= 0, distance, over + 2 * scaled.shape[1])
