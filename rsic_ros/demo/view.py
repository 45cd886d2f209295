"""The demonstration in the terminal: a live chart, and keys that change the filter."""

import math
import os
import select
import sys
import termios
import time
import tty
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from rsic_ros.demo.run import Run
from rsic_ros.nodes.sim.robots import SIMULATED_ROBOTS

ROWS = 12
BLOCKS = ' ▁▂▃▄▅▆▇█'
REFRESH = 0.1
"""Seconds between drawings."""
XI_STEP = 0.05
KEYS = 'keys:  - +  xi    [ ]  beta    f  filter off and on    q  quit'
MARKS = {
    'passed': ('·', 'green'),
    'modified': ('■', 'yellow'),
    'infeasible': ('!', 'red'),
    'disabled': (' ', ''),
    '': (' ', ''),
}
Watch = Callable[[Run], dict[str, Any] | None]


@contextmanager
def watching(console: Console) -> Iterator[Watch]:
    """Give a watcher for `demonstrate`: a chart on a terminal, and elsewhere a line a second."""
    with ExitStack() as stack:
        yield _chart(console, stack) if console.is_terminal else _lines(console)


def _lines(console: Console) -> Watch:
    shown = 0

    def watch(run: Run) -> None:
        nonlocal shown
        if run.ticks and int(run.ticks[-1].time) > shown:
            shown = int(run.ticks[-1].time)
            console.print(_figures(run), soft_wrap=True)

    return watch


def _chart(console: Console, stack: ExitStack) -> Watch:
    # A job in the background that touched the terminal's settings would be suspended.
    typing = sys.stdin.isatty() and _in_foreground()
    if typing:
        stack.callback(termios.tcsetattr, 0, termios.TCSAFLUSH, termios.tcgetattr(0))
        tty.setcbreak(0)
    live = stack.enter_context(Live(console=console, auto_refresh=False, transient=True))
    drawn = 0.0

    def watch(run: Run) -> dict[str, Any] | None:
        nonlocal drawn
        if time.monotonic() > drawn + REFRESH:
            drawn = time.monotonic()
            live.update(draw(run, console.width, typing), refresh=True)
        keys = os.read(0, 64) if typing and select.select([0], [], [], 0)[0] else b''
        return press(run, keys.decode(errors='ignore'))

    return watch


def _in_foreground() -> bool:
    try:
        return os.tcgetpgrp(0) == os.getpgrp()
    except OSError:
        return False


def press(run: Run, keys: str) -> dict[str, Any]:
    """Return the parameters that these keys ask for."""
    run.stopped |= 'q' in keys
    if not (run.ticks and run.plan.filtered):
        return {}
    keys = keys.replace('\x1b[A', '+').replace('\x1b[B', '-').partition('\x1b')[0]
    last, wanted = run.ticks[-1], {}
    if steps := keys.count('+') + keys.count('=') - keys.count('-'):
        wanted['xi'] = max(round(last.xi + steps * XI_STEP, 6), 0.0)
    if steps := keys.count(']') - keys.count('['):
        wanted['beta'] = last.beta * 2.0**steps
    if 'f' in keys:
        wanted['enabled'] = last.reason == 'disabled'
    return wanted


def draw(run: Run, width: int, typing: bool) -> Group:
    """Return the chart of the last ticks, with the limit as a line through it."""
    limits = ' and '.join(run.limits)
    filtered = 'through the filter' if run.plan.filtered else 'with no filter'
    title = Text(f'{run.plan.robot} {filtered}: {limits}', style='bold', no_wrap=True)
    if not run.ticks:
        return Group(title, Text(f'Starting the nodes on ROS domain {run.domain} ...'))
    ticks = run.ticks[-max(width - 9, 1) :]
    if (limit := speed_limit(run)) is not None:
        label, values, low = 'speed in m/s', [tick.speed for tick in ticks], 0.0
        high = max(1.5 * limit, *values)
    else:
        label, values = clearance_label(run), [-tick.excess for tick in ticks]
        room = SIMULATED_ROBOTS[run.plan.robot].room
        limit, low, high = 0.0, min(-room / 5, *values), max(room, *values)
    height = (high - low) / ROWS
    limit_row = math.floor((limit - low) / height + 1e-9)  # On an edge, the row above it.
    lines = [title, Text(label, style='dim')]
    for row in reversed(range(ROWS)):
        floor = low + row * height
        at_limit = row == limit_row
        number = f'{limit if at_limit else floor:5.2f}' if at_limit or row % 4 == 0 else ''
        line = Text()
        line.append(f'{number:>6} ┤', 'bold red' if at_limit else 'dim')
        for tick, value in zip(ticks, values, strict=True):
            block = BLOCKS[max(0, min(8, round(8 * (value - floor) / height)))]
            if block == ' ' and at_limit:
                line.append('_', 'red')
            else:
                line.append(block, 'red' if tick.excess > 0 else 'cyan')
        lines.append(line)
    if run.plan.filtered:
        lines.append(Text.assemble('filter  ', *(MARKS.get(t.reason, ('x', 'red')) for t in ticks)))
        lines.append(Text('        · passed   ■ modified   ! infeasible   x stopped', style='dim'))
    lines += [Text(_figures(run)), Text(run.note)]
    if typing:
        lines.append(Text(KEYS if run.plan.filtered else 'keys:  q  quit', style='dim'))
    return Group(*lines)


def clearance_label(run: Run) -> str:
    """Name the distance to the nearest limit. An arm's limits are in several units."""
    if run.robot.collisions:
        return 'the least gap of any link (m)'
    thing = 'obstacle' if run.robot.obstacles else 'limit'
    return f'distance to the nearest {thing} ({"m, rad or rad/s" if run.robot.kinematics else "m"})'


def speed_limit(run: Run) -> float | None:
    """Return the limit on speed, if the robot's one constraint is that."""
    if len(run.robot.constraints) != 1:
        return None
    return run.ticks[0].speed - run.ticks[0].excess


def _figures(run: Run) -> str:
    last, limit = run.ticks[-1], speed_limit(run)
    text = f'{last.time:5.1f} s  {last.speed:5.2f} m/s'
    text += f' of {limit:g}' if limit is not None else f'  {-last.excess:5.2f} m clear'
    text += f'  violations {run.tally["violations"]}'
    if last.reason:
        text += f'  risk {last.risk:.2f}  xi {last.xi:.3g}  beta {last.beta:.4g}'
    return text
