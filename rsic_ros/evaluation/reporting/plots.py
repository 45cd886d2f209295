"""The report's plots, each as the bytes of a PNG file."""

import io
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import norm

from rsic_ros.arrays import Array
from rsic_ros.evaluation.reporting.findings import Predictions
from rsic_ros.evaluation.reporting.style import AMBER, BLUE, GREY, RED, short
from rsic_ros.evaluation.reporting.tracks import plain_stride, strided
from rsic_ros.logs.checks import coverage
from rsic_ros.logs.series import wrap
from rsic_ros.model.model import Model
from rsic_ros.robot.description import Description

MOST_PANELS, MOST_POINTS = 9, 6000
GRID = 70


def calibration(model: Model, predictions: Predictions) -> bytes:
    """Plot how often errors exceed a predicted interval, against how often they should."""
    figure, (axis,) = _panels(1, width=6.5)
    promised = np.geomspace(1e-3, 1.0, 40)
    observed = np.array([1 - predictions.within(norm.isf(share / 2)) for share in promised])
    worst = np.argsort(-observed[8])[:8]
    axis.plot(promised, promised, c='black', ls='--', lw=1)
    lines = axis.plot(promised, np.where(observed > 0, observed, np.nan)[:, worst], lw=1.2)
    # matplotlib hides a label that starts with an underscore, so each starts with a space.
    names = [f' {short(model.description.state_names[i], 24)}' for i in worst]
    figure.legend(lines, names, loc='outside right upper')
    axis.set(xscale='log', yscale='log', xlabel='promised share outside', ylabel='observed share')
    for scale in (axis.xaxis, axis.yaxis):
        scale.set_major_formatter('{x:g}')
    axis.minorticks_off()
    return _png(figure)


def limit_coverage(model: Model, states: Array) -> bytes:
    """Plot how far the states lie from each limit, the least covered first."""
    covers, excess = coverage(model.description, states), model.description.excess(states)
    order = np.argsort([cover.near for cover in covers])[:MOST_PANELS]
    figure, axes = _panels(len(order), height=2.2)
    for axis, i in zip(axes, order, strict=True):
        axis.hist(-excess[np.isfinite(excess[:, i]), i], bins=50, color=BLUE)
        axis.axvspan(-covers[i].band, covers[i].band, color=AMBER, alpha=0.3, lw=0)
        axis.axvline(0, c=RED)
        axis.set(title=short(covers[i].limit), xlabel='distance inside', ylabel='states')
    return _png(figure)


def rates(model: Model, log: Array, runs: Array) -> bytes:
    """Plot each field that a limit or the obstacles read against its rate, from two tracks."""
    robot = model.description
    fields = sorted(robot.watched)
    figure, axes = _panels(len(fields), height=2.4)
    for axis, i in zip(axes, fields, strict=True):
        name = robot.state_names[i]
        steps = [np.diff(track[:, [i]], axis=0) for track in (log, runs)]
        steps = [wrap(each) for each in steps] if name in model.manifest.angles else steps
        stride = plain_stride(steps[0])
        logged, driven = (
            np.c_[track[:-stride:stride, i], strided(each, stride) / (stride * robot.period)]
            for track, each in zip((log, runs), steps, strict=True)
        )
        if name in model.manifest.free_fields and np.isfinite(driven[:, 0]).any():
            # The log may lie anywhere in such a field, and says the same of every place.
            start, end = np.nanmin(driven[:, 0]), np.nanmax(driven[:, 0])
            logged[:, 0] = start + (logged[:, 0] - start) % (end - start + 1e-9)
        for points, colour in (logged, GREY), (driven, BLUE):
            shown = points[:: len(points) // MOST_POINTS + 1]
            axis.plot(*shown.T, '.', c=colour, ms=1.5, alpha=0.5)
        _shade_past(axis, robot, i)
        axis.set(xlabel=short(name), ylabel='its rate, per s')
    return _png(figure)


def _shade_past(axis: Any, robot: Description, field: int) -> None:
    own = [limit.excess.fields() == {field} for limit in robot.limits]
    low, high = axis.get_xlim()
    values = np.linspace(low - 0.1 * (high - low), high + 0.1 * (high - low), 1000)
    past = (robot.excess(values[:, None].repeat(len(robot.state_names), 1))[:, own] > 0).any(axis=1)
    across = axis.get_xaxis_transform()
    axis.fill_between(values, 0, 1, where=past, color=RED, alpha=0.3, lw=0, transform=across)
    axis.set_xlim(values[0], values[-1])


def slices(model: Model, states: Array) -> bytes:
    """Plot the safe set over each limit's fields and those that V depends on most."""
    pairs = _pairs(model, states)
    figure, axes = _panels(len(pairs), height=3.1)
    for axis, pair in zip(axes, pairs, strict=True):
        _slice(axis, model, states, pair)
    return _png(figure)


def _pairs(model: Model, states: Array) -> list[list[int]]:
    value, rng = model.value(states), np.random.default_rng(0)
    weights = []
    for i in range(model.memory.fields):
        mixed, own = states.copy(), model.memory.following([i])
        mixed[:, own] = rng.permutation(mixed[:, own])
        weights.append(np.nan_to_num(np.abs(model.value(mixed) - value)).mean())
    limited = [limit.excess.fields() for limit in model.description.limits]
    anywhere = set().union(*limited)
    ranked = sorted(range(len(weights)), key=lambda i: (i in anywhere, -weights[i]))
    pairs: dict[frozenset[int], list[int]] = {}
    for fields in limited:
        own = [i for i in ranked if i in fields]
        others = [i for i in ranked if i not in fields]
        for pair in [sorted(own[:2])] if len(own) > 1 else [[*own, i] for i in others[:2]] or [own]:
            pairs.setdefault(frozenset(pair), pair)
    return list(pairs.values())[:MOST_PANELS]


def _slice(axis: Any, model: Model, states: Array, pair: list[int]) -> None:
    names, xi = model.description.state_names, model.manifest.xi
    shown = states[:, pair]
    room = 0.05 * np.where(np.ptp(shown, axis=0) > 0, np.ptp(shown, axis=0), 1.0)
    mesh = np.meshgrid(*np.linspace(shown.min(axis=0) - room, shown.max(axis=0) + room, GRID).T)
    points = np.column_stack([coordinate.ravel() for coordinate in mesh])
    # The other fields follow these as they do in the data, to stay where the model has learned.
    centre = shown.mean(axis=0)
    trend = np.linalg.lstsq(shown - centre, states - states.mean(axis=0), rcond=None)[0]
    trend *= ((shown - centre) @ trend).var(axis=0) > 0.25 * states.var(axis=0)
    grid = states.mean(axis=0) + (points - centre) @ trend
    grid[:, pair] = points
    with np.errstate(all='ignore'):
        value = np.nan_to_num(model.value(grid), nan=np.inf).reshape(mesh[0].shape)
    past = (model.description.excess(grid) > 0).any(axis=1).reshape(value.shape)
    axis.set_xlabel(short(names[pair[0]]))
    if len(pair) == 1:
        axis.plot(mesh[0], value, c=BLUE)
        axis.axhline(xi, c=RED)
        axis.set_ylabel('V, and xi')
        return
    colours = np.array([[200, 222, 245], [252, 232, 185], [240, 185, 178]], np.uint8)
    zones = np.where(past, 2, value > xi)
    axis.pcolormesh(*mesh, colours[zones])
    axis.plot(*shown.T, '.', c=GREY, ms=1.2, alpha=0.6)
    axis.set_ylabel(short(names[pair[1]]))


def _panels(count: int, width: float = 3.3, height: float = 3.0) -> tuple[Figure, list[Any]]:
    columns = min(count, 3)
    rows = -(-count // columns)
    figure = Figure(figsize=(width * columns, height * rows))
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def _png(figure: Figure) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format='png', dpi=90, metadata={'Software': None})
    return file.getvalue()
