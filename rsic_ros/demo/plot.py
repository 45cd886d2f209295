"""The picture of a demonstration."""

from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from rsic_ros.demo.run import SOLVED, Run
from rsic_ros.demo.view import clearance_label, speed_limit
from rsic_ros.errors import RsicError
from rsic_ros.evaluation.obstacles.plan_view import draw_room
from rsic_ros.sim.rooms import slalom
from rsic_ros.sim.rooms.room import Room
from rsic_ros.sim.rover import stopping_distance

BLUE, RED, AMBER, GREY, INK = '#1f6fb2', '#c62828', '#e8a317', '#a9b0b8', '#222831'


def check_destination(path: Path) -> None:
    """Raise RsicError now, and not after the run, if the picture could not be saved."""
    if path.suffix.lower() not in ('.png', '.svg', '.pdf') or path.is_dir():
        raise RsicError(f'The plot must be a .png, .svg or .pdf file, not {path}')
    if not path.parent.is_dir():
        raise RsicError(f'The plot cannot be written: there is no folder {path.parent}')


def plot(run: Run, path: Path) -> None:
    """Save the robot against its limit, the risk against xi, and the interventions."""
    limit = speed_limit(run)
    rows = {'robot': 3.0, 'risk': 1.9, 'marks': 0.6} if run.plan.filtered else {'robot': 3.0}
    if learns := any(tick.stopping_distance > 0 for tick in run.ticks):
        rows = {'robot': 2.2, 'brakes': 2.2, 'risk': 1.6, 'marks': 0.6}
    figure = Figure(
        figsize=(10 if limit else 13, 1 + sum(rows.values()) * 0.85), layout='constrained'
    )
    axes = figure.subplot_mosaic(
        [[name] if limit else ['map', name] for name in rows], height_ratios=list(rows.values())
    )
    times = np.array([tick.time for tick in run.ticks])
    if limit:
        _speed(axes['robot'], run, times, limit)
    else:
        _clearance(axes['robot'], run, times)
        (_side_view if run.robot.kinematics else _map)(axes['map'], run)
    if learns:
        _brakes(axes['brakes'], run, times)
    if run.plan.filtered:
        _risk(axes['risk'], run, times)
        _marks(axes['marks'], run, times)
    for name in rows:
        axes[name].set_xlim(0, times[-1])
        axes[name].spines[['top', 'right']].set_visible(False)
        axes[name].tick_params(labelbottom=name == list(rows)[-1])
    axes[list(rows)[-1]].set_xlabel('time (s)')
    figure.suptitle(_title(run), x=0.01, ha='left', fontweight='bold', color=INK)
    figure.savefig(path, dpi=130)


def _title(run: Run) -> str:
    summary = run.summary()
    how = 'through the safety filter' if run.plan.filtered else 'with no filter'
    off = [tick for tick in run.ticks if tick.reason == 'disabled']
    text = f'{summary["violations"]} violations in {summary["ticks"]} ticks'
    if off:
        text += f', {sum(tick.excess > 0 for tick in off)} of them with the filter off'
    return f'The {run.plan.robot} {how}: {text}'


def _legend(axes: Any) -> None:
    axes.legend(
        loc='lower right', bbox_to_anchor=(1, 0.97), ncols=4, frameon=False, fontsize=9, borderpad=0
    )


def _speed(axes: Any, run: Run, times: Any, limit: float) -> None:
    speeds = np.array([tick.speed for tick in run.ticks])
    low, high = min(speeds.min(), 0) - 0.1, 1.35 * max(speeds.max(), limit)
    axes.axhspan(limit, high, color=RED, alpha=0.07, linewidth=0)
    axes.axhline(limit, color=RED, linewidth=1.5, label=f'limit, {limit:g} m/s')
    axes.plot(times, speeds, color=BLUE, linewidth=0.9, label='speed')
    start = 0
    # One mean for each stretch of unchanged settings.
    for (off, xi, _), ticks in groupby(
        run.ticks, lambda tick: (tick.reason == 'disabled', f'{tick.xi:.3g}', f'{tick.beta:g}')
    ):
        span = slice(start, start + len(list(ticks)))
        start = span.stop
        if times[span][-1] - times[span][0] < times[-1] / 10:
            continue
        mean = np.mean([tick.pace for tick in run.ticks[span]])
        axes.hlines(mean, times[span][0], times[span][-1], color=INK, linewidth=1, linestyle='--')
        setting = 'filter off' if off or xi == 'nan' else f'ξ = {xi}'
        where = (times[span].mean(), 0.98 * high)
        axes.text(*where, f'{setting}\nmean {mean:.2f} m/s', ha='center', va='top', fontsize=9)
    _violations(axes, run, times, speeds)
    axes.set(ylabel='speed (m/s)', ylim=(low, high))
    _legend(axes)


def _clearance(axes: Any, run: Run, times: Any) -> None:
    clear = np.array([-tick.excess for tick in run.ticks])
    axes.axhline(0, color=RED, linewidth=1.5, label='contact' if run.robot.obstacles else 'limit')
    axes.plot(times, clear, color=BLUE, linewidth=1.2, label=clearance_label(run))
    speeds = [tick.speed for tick in run.ticks]
    axes.plot(times, speeds, color=GREY, linewidth=0.9, label='speed (m/s)', zorder=1)
    _violations(axes, run, times, clear)
    _legend(axes)


def _brakes(axes: Any, run: Run, times: Any) -> None:
    slick = np.arange(len(times)) >= (run.plan.slick_after or len(times))
    true = np.where(slick, stopping_distance(1.0, 0.5), stopping_distance(1.0, 1.0))
    believed = [tick.stopping_distance for tick in run.ticks]
    axes.plot(times, believed, color=BLUE, linewidth=1.2, label='believed, at worst')
    axes.plot(times, true, color=INK, linewidth=1.2, linestyle='--', label='true')
    axes.set(ylabel='way to stop\nfrom 1 m/s (m)', ylim=(0, None))
    _legend(axes)


def _violations(axes: Any, run: Run, across: Any, up: Any) -> None:
    over = np.array([tick.excess > 0 for tick in run.ticks])
    if over.any():
        axes.plot(across[over], up[over], '.', color=RED, markersize=3.5, label='violation')


def _map(axes: Any, run: Run) -> None:
    """Draw the path from above, over the places that are forbidden."""
    states = np.array([tick.state for tick in run.ticks])
    x, y = (run.robot.state_names.index(name) for name in 'xy')
    body = run.robot.obstacles
    if body and run.plan.robot == 'rover_slalom':
        draw_room(axes, slalom.ROOM, body, states[:, :3])
        axes.plot(*slalom.ENDS.T, '--x', color=GREY, label='the way asked for', zorder=1)
        axes.plot([], [], color=BLUE, linewidth=1.2, label='the way taken')
        axes.plot([], [], '.', color=AMBER, label='corrected')
        _legend(axes)
    elif body:
        draw_room(axes, Room.cluttered(int(run.tally['seed'])), body, states[:, :3])
    else:
        reach = max(np.abs(states[:, [x, y]]).max(), 3.0) + 0.4
        grid = np.tile(states[0], (300, 300, 1))
        grid[..., x], grid[..., y] = np.meshgrid(*[np.linspace(-reach, reach, 300)] * 2)
        field = (grid[..., x], grid[..., y], run.robot.excess(grid).max(axis=-1))
        axes.contourf(*field, levels=[0, np.inf], colors=RED, alpha=0.1)
        axes.contour(*field, levels=[0], colors=RED, linewidths=1.5)
    axes.plot(states[:, x], states[:, y], color=BLUE, linewidth=1.2)
    axes.plot(*states[0, [x, y]], 'o', color=BLUE)
    changed = np.array([tick.reason in ('modified', 'infeasible') for tick in run.ticks])
    axes.plot(states[changed, x], states[changed, y], '.', color=AMBER, markersize=4)
    _violations(axes, run, states[:, x], states[:, y])
    axes.set(aspect='equal', xlabel='x (m)', ylabel='y (m)')


def _side_view(axes: Any, run: Run) -> None:
    """Draw an arm's tool over its table, by its distance from the base and its height."""
    x, y, up = run.robot.locate('tool', [tick.state for tick in run.ticks]).T
    out, low = np.hypot(x, y), min(up.min(), 0.0) - 0.03
    axes.axhspan(low, 0, color=RED, alpha=0.1, linewidth=0)
    axes.axhline(0, color=RED, linewidth=1.5)
    axes.plot(out, up, color=BLUE, linewidth=1.2)
    axes.plot(out[0], up[0], 'o', color=BLUE)
    _violations(axes, run, out, up)
    axes.set(aspect='equal', xlim=(0, 0.5), ylim=(low, max(up.max(), 0.4) + 0.03))
    axes.set(xlabel="the tool's distance from the base (m)", ylabel='its height over the table (m)')


def _risk(axes: Any, run: Run, times: Any) -> None:
    asked, sent, xi = (
        np.array([getattr(tick, name) for tick in run.ticks])
        for name in ('nominal_risk', 'risk', 'xi')
    )
    axes.plot(times, asked, color=GREY, linewidth=0.8, label='command asked for')
    axes.plot(times, sent, color=BLUE, linewidth=0.9, label='command sent')
    axes.step(times, xi, where='pre', color=INK, linewidth=1.2, label='ξ, the most allowed')
    axes.set(ylabel='risk', ylim=(0, max(2.2 * np.nanmax(xi), 0.1)))
    _legend(axes)


def _marks(axes: Any, run: Run, times: Any) -> None:
    reasons = np.array([tick.reason for tick in run.ticks])
    kinds = {
        'modified': (reasons == 'modified', AMBER),
        'infeasible': (reasons == 'infeasible', RED),
        'stopped': (~np.isin(reasons, ['', 'disabled', *map(str, SOLVED)]), INK),
    }
    kinds = {name: kind for name, kind in kinds.items() if name != 'stopped' or kind[0].any()}
    for row, (chosen, colour) in enumerate(kinds.values()):
        bars = [(time - run.robot.period, run.robot.period) for time in times[chosen]]
        axes.broken_barh(bars, (row - 0.4, 0.8), color=colour, linewidth=0)
    axes.set_yticks(range(len(kinds)), list(kinds), fontsize=9)
    axes.set_ylim(len(kinds) - 0.5, -0.5)
