"""The benchmark's peer: a model's networks in torch, searched by pytorch-icem.

It is what a careful user would assemble: one thread, inference mode, fused layers, one batch for
each round, and the nominal tried first. It looks ahead as the filter does. Its plain estimate of
the risk is cheaper than ours, and it has no stop rule.
"""

import math
import operator
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import onnx
import torch
from onnx import helper, numpy_helper
from pytorch_icem import iCEM
from torch import Tensor, fx
from torch.nn import functional

from rsic_ros.arrays import Array
from rsic_ros.core.candidates import SHARES
from rsic_ros.core.cem import ELITE_SHARE, FIRST_SPREAD
from rsic_ros.core.settings import Budget
from rsic_ros.errors import RsicError
from rsic_ros.model.model import NETWORKS, Model

SAME_NAME = 'Add Sub Mul Div Pow Neg Abs Sqrt Exp Log Sin Cos Tanh Sign Sigmoid Relu MatMul'
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(torch, name.lower()) for name in SAME_NAME.split()},
    'Max': torch.maximum,
    'Min': torch.minimum,
    'Transpose': torch.t,
    'Softplus': functional.softplus,
}


def to_torch(content: bytes) -> fx.GraphModule:
    """Turn an ONNX graph into straight-line torch code with the same weights."""
    source = onnx.load_from_string(content).graph
    root, graph = torch.nn.Module(), fx.Graph()
    constants = {e.name: torch.tensor(numpy_helper.to_array(e)) for e in source.initializer}
    inputs = [entry.name for entry in source.input if entry.name not in constants]
    values = {name: graph.placeholder(f'input{i}') for i, name in enumerate(inputs)}

    def keep(tensor: Tensor) -> fx.Node:
        root.register_buffer(name := f'constant{len(graph.nodes)}', tensor)
        node = graph.get_attr(name)
        node.meta['tensor'] = tensor
        return node

    values |= {name: keep(tensor) for name, tensor in constants.items()}
    for node in source.node:
        given = tuple(values[name] for name in node.input if name)
        options = {entry.name: helper.get_attribute_value(entry) for entry in node.attribute}
        # ONNX Runtime prefers a chain for each member, and torch one stack of them all.
        if node.op_type == 'Concat' and options['axis'] == 0 and (stack := _stack(given, keep)):
            values[node.output[0]] = graph.call_method('flatten', (stack, 0, 1))
        else:
            values[node.output[0]] = _translate(graph, node.op_type, given, options)
    graph.output([values[entry.name] for entry in source.output])
    graph.eliminate_dead_code()
    return fx.GraphModule(root, graph)


def _stack(nodes: Sequence[Any], keep: Callable[[Tensor], fx.Node]) -> fx.Node | None:
    """Return perceptrons of one shape on one input as a batch, or None if these are not such."""
    graph: fx.Graph = nodes[0].graph
    targets = {node.target for node in nodes}
    if len(nodes) > 1 and len(set(nodes)) == 1:
        return graph.call_method('expand', (nodes[0], len(nodes), -1, -1))
    columns = list(zip(*(node.args for node in nodes), strict=False))
    if targets in ({functional.silu}, {torch.relu}) and (x := _stack(columns[0], keep)):
        return graph.call_function(nodes[0].target, (x,))
    if targets == {torch.addmm} and (x := _stack(columns[1], keep)):
        biases, weights = ([node.meta.get('tensor') for node in columns[i]] for i in (0, 2))
        if (
            all(map(torch.is_tensor, biases + weights))
            and len({weight.shape for weight in weights}) == 1
        ):
            bias = keep(torch.stack(biases).reshape(len(nodes), 1, -1))
            return graph.call_function(torch.baddbmm, (bias, x, keep(torch.stack(weights))))
    return None


def _translate(
    graph: fx.Graph, kind: str, given: tuple[fx.Node, ...], options: dict[str, Any]
) -> fx.Node:
    call = graph.call_function
    known = [node.meta['tensor'] for node in given[1:] if 'tensor' in node.meta]
    if kind == 'Mul' and given[1].target is torch.sigmoid and given[1].args == given[:1]:
        return call(functional.silu, given[:1])
    if kind == 'Gemm' and len(given) == 3 and options.keys() <= {'transA', 'transB'}:
        a, b = (
            call(torch.t, (x,)) if options.get(flag) else x
            for x, flag in zip(given, ('transA', 'transB'), strict=False)
        )
        return call(torch.addmm, (given[2], a, b))
    if kind == 'Concat':
        return call(torch.cat, (given, options['axis'])) if given[1:] else given[0]
    if kind == 'Gather' and known and known[0].ndim == 1 and known[0].min() >= 0:
        return call(torch.index_select, (given[0], options.get('axis', 0), given[1]))
    if kind == 'Reshape' and known and known[0].all():
        return call(torch.reshape, (given[0], known[0].tolist()))
    if kind == 'Slice' and len(given) == 4 and [x.numel() for x in known] == [1, 1, 1]:
        start, end, axis = map(int, known)
        if axis >= 0:
            return call(operator.getitem, (given[0], (*[slice(None)] * axis, slice(start, end))))
    if kind == 'Identity':
        return given[0]
    if kind in FUNCTIONS and len(given) <= 2 and not options:
        return call(FUNCTIONS[kind], given)
    raise RsicError(f"the torch peer cannot translate the model's {kind} operator")


class TorchPeer:
    """Solves the filter's problem with the same networks, settings and budget."""

    def __init__(self, model: Model, budget: Budget) -> None:
        """Translate the networks, and set torch to one thread."""
        torch.set_num_threads(1)
        self._dynamics, self._value, self._backup = (
            to_torch(model.files[name]).forward for name in NETWORKS
        )
        self._model, manifest = model, model.manifest
        self._beta = manifest.beta
        self._aim = self._ceiling = manifest.xi - manifest.cushion * (manifest.approach < 1)
        robot = model.description
        self._centre = torch.tensor((robot.high + robot.low) / 2).float()
        self._half = torch.tensor((robot.high - robot.low) / 2).float()
        size = len(robot.state_names)
        self._noise = torch.empty(model.members, 1, -(-budget.samples // model.members), size)
        self._paths = torch.arange(model.members * -(-budget.paths // model.members))
        self._members = self._paths % model.members
        self._path_noise = torch.randn(manifest.lookahead + 1, len(self._paths), size)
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
        manifest = self._model.manifest
        if manifest.approach < 1:
            now = float(self._value(self._state)[0])
            self._ceiling = min(manifest.xi, now + manifest.approach * (self._aim - now))
        low_risk = self._risks(self._target[None]) <= self._ceiling
        if low_risk and self._passes_ahead(self._target):
            return nominal, False
        backup = (self._backup(self._state)[0] - self._centre) / self._half
        found = best = self._target if low_risk else self._searched(backup)
        if low_risk or not self._passes_ahead(found):
            for share in SHARES:
                best = torch.lerp(found, backup[0], share)
                if self._risks(best[None]) <= self._aim and self._passes_ahead(best):
                    break
        return (self._centre + self._half * best).numpy(), True

    def _searched(self, backup: Tensor) -> Tensor:
        self._search.reset()
        self._search.mean = (self._target + backup) / 2
        self._search.kept_elites = backup[None]
        best: Tensor = self._search.command(self._state, shift_nominal_trajectory=False)
        return best.clamp(-1, 1)

    def _passes_ahead(self, scaled: Tensor) -> bool:
        """Return whether the backup's rollout from a command meets the condition."""
        manifest, paths = self._model.manifest, self._paths
        if not manifest.lookahead:
            return True
        states = self._state.expand(len(paths), -1)
        commands, visited = (self._centre + self._half * scaled).expand(len(paths), -1), []
        for tick, noise in enumerate(self._path_noise):
            commands = self._backup(states)[0] if tick else commands
            mean, spread = (x[self._members, paths] for x in self._dynamics(states, commands))
            states = torch.addcmul(mean, spread, noise)
            visited.append(states)
        costs = torch.from_numpy(self._model.cost(torch.stack(visited).numpy()))
        costs[-1] = self._value(states)[0]
        if manifest.value == 'peak':
            values = costs.amax(0)
        else:
            values = manifest.gamma ** torch.arange(len(costs)) @ costs
        risk = (torch.logsumexp(self._beta * values, 0) - math.log(len(paths))) / self._beta
        return bool(risk <= self._aim)

    def _risks(self, scaled: Tensor) -> Tensor:
        states = self._state.expand(len(scaled), -1)
        mean, spread = self._dynamics(states, self._centre + self._half * scaled)
        after = torch.addcmul(mean[:, :, None], spread[:, :, None], self._noise)
        values = self._value(after.flatten(0, 2))[0].view(after.shape[:3])
        count = values.numel() // len(scaled)
        return (torch.logsumexp(self._beta * values, (0, 2)) - math.log(count)) / self._beta

    def _cost(self, states: Tensor, actions: Tensor) -> Tensor:
        scaled = actions[:, 0].clamp(-1, 1)
        over = self._risks(scaled) - self._ceiling
        distance = torch.linalg.vector_norm(scaled - self._target, dim=1)
        return torch.where(over <= 0, distance, over + 2 * scaled.shape[1])
