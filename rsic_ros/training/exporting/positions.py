"""Turns a model of steps into one of positions, and measures what its latch needs to know."""

import warnings
from collections.abc import Iterator

import numpy as np
import onnx
from onnx import compose

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError, RsicWarning
from rsic_ros.estimators.latch import SETTLING
from rsic_ros.model.model import BACKUP, DYNAMICS, Model
from rsic_ros.robot.command import CommandField
from rsic_ros.robot.description import Description
from rsic_ros.training.exporting.graph import Graph

STARTS = 1000
RARE = 0.005
"""The share of the sags on each side that the latch need not allow for."""
LARGEST_SAG = 0.25
"""As a share of the command's range. More is no sag: the goal is not that joint's position."""
LONGEST_COAST = 20.0


def in_positions(stepped: Model, robot: Description) -> Model:
    """Return the model of `robot` that does what this model of its steps does."""
    if not robot.takes_positions:
        return stepped
    files = dict(stepped.files)
    files[DYNAMICS] = _taking_positions(files[DYNAMICS], robot, stepped.size)
    files[BACKUP] = _giving_positions(files[BACKUP], robot, stepped.size)
    command = robot.command.model_copy(update={'correction': robot.command.correction or 'along'})
    robot = robot.model_copy(update={'command': command})
    model = Model(stepped.manifest.changed(description=robot), files)
    return Model(model.manifest.changed(description=robot.with_fields(_measured(model))), files)


def _origin(graph: Graph, robot: Description) -> str:
    """Add what each field of a command is counted from: its joint's position, or else 0."""
    fields = robot.command.fields.values()
    joints = graph.integers([robot.pose_index(field) or 0 for field in fields])
    pose = graph.op('Gather', 'state', joints, axis=1)
    return graph.op('Mul', pose, graph.constant([field.is_position for field in fields]))


def _taking_positions(dynamics: bytes, robot: Description, size: int) -> bytes:
    shape: list[int | str] = ['n', len(robot.action_names)]
    graph = Graph({'state': ['n', size], 'action': shape})
    step = graph.op('Sub', 'action', _origin(graph, robot))
    model = onnx.load_from_string(dynamics)
    _rename(model.graph, 'action', 'step')
    _add(model.graph, graph.serialise({'step': (step, shape)}), first=True)
    return bytes(model.SerializeToString())


def _giving_positions(backup: bytes, robot: Description, size: int) -> bytes:
    shape: list[int | str] = ['n', len(robot.action_names)]
    graph = Graph({'state': ['n', size], 'step': shape})
    goal = graph.op('Add', 'step', _origin(graph, robot))
    goal = graph.op('Max', goal, graph.constant(robot.low))
    goal = graph.op('Min', goal, graph.constant(robot.high))
    model = onnx.load_from_string(backup)
    _rename(model.graph, 'action', 'step')
    _add(model.graph, graph.serialise({'action': (goal, shape)}), first=False)
    return bytes(model.SerializeToString())


def _rename(graph: onnx.GraphProto, old: str, new: str) -> None:
    """Rename a tensor in the nodes, and leave the graph's inputs and outputs as they are."""
    for node in graph.node:
        for names in (node.input, node.output):
            names[:] = [new if name == old else name for name in names]


def _add(graph: onnx.GraphProto, content: bytes, *, first: bool) -> None:
    """Put another graph's nodes before or after these. Only its inputs and outputs are shared."""
    part = onnx.load_from_string(content).graph
    shared = [tensor.name for tensor in (*part.input, *part.output)]
    part = compose.add_prefix_graph(part, 'positions/')
    for name in shared:
        _rename(part, f'positions/{name}', name)
    nodes = [*part.node, *graph.node] if first else [*graph.node, *part.node]
    del graph.node[:]
    graph.node.extend(nodes)
    graph.initializer.extend(part.initializer)


def _measured(model: Model) -> dict[str, CommandField]:
    """Return the position fields with their sag and coast, where the description gives none."""
    robot, starts = model.description, model.states()[:STARTS].astype(float)
    goals = robot.stop_at(starts)
    sags = goals - np.array(list(_held(model, starts, goals)))[-1]
    least, most = np.nanquantile(sags, (RARE, 1 - RARE), axis=0)
    # Held up against its sag, a joint moves only by what it had of speed.
    moves = np.array(list(_held(model, starts, goals + sags))) - goals
    furthest = (moves * np.sign(moves[0])).max(axis=0)
    coasts = np.nansum(furthest * np.abs(moves[0]), axis=0) / np.nansum(moves[0] ** 2 + 1e-30, 0)
    fields = {}
    for i, (name, field) in enumerate(robot.command.fields.items()):
        if field.max_step is None:
            continue
        sag = field.sag or (_rounded(min(least[i], 0.0)), _rounded(max(most[i], 0.0)))
        _check_sag(name, field, max(-sag[0], sag[1]), field.max_step)
        coast = _rounded(min(coasts[i], LONGEST_COAST)) if field.coast is None else field.coast
        fields[name] = field.model_copy(update={'sag': sag, 'coast': coast})
    return fields


def _held(model: Model, states: Array, goals: Array) -> Iterator[Array]:
    """Yield the poses through which the ensemble's mean leads under fixed goals."""
    for _ in range(SETTLING):
        states = model.predict(states, goals)[0].mean(axis=0, dtype=float)
        yield model.description.stop_at(states)


def _check_sag(name: str, field: CommandField, sag: float, max_step: float) -> None:
    found = f'By the data, {field.stop} comes to rest up to {sag:.3g} away from {name}'
    if not sag <= LARGEST_SAG * (field.max - field.min):
        raise RsicError(
            f'{found}, so that is no position of it. Check that stop names the right field, that '
            'both have one unit and zero, and that the log has the arm moving and at rest.'
        )
    if sag > max_step:
        text = f'{found}, so a max_step of {max_step:g} cannot always hold it up: raise that.'
        warnings.warn(text, RsicWarning, stacklevel=2)


def _rounded(value: float) -> float:
    return float(f'{value:.3g}')
