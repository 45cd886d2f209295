"""The studies of the simulated rover: cluttered rooms, a door, and a peer in the same rooms."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from rsic_ros.arrays import Array
from rsic_ros.evaluation.obstacles.rooms import Condition, Course, chosen, figures, measure
from rsic_ros.evaluation.reporting.style import AMBER, BLUE, drawing
from rsic_ros.evaluation.tables import SHARES, Columns, Row
from rsic_ros.model.model import Model
from rsic_ros.progress import Progress
from rsic_ros.sim.rooms.drivers import steer
from rsic_ros.sim.rooms.room import Room

TICKS, DOOR_TICKS = 100, 80
BOX = ((0.3, 0.22), (0.3, -0.22), (-0.3, -0.22), (-0.3, 0.22))
ROOMS = (
    Condition('as trained'),
    Condition('half the grip', friction=0.5),
    Condition('scan 100 ms late', late_ticks=1, stamped=False),
    Condition('box', footprint=BOX),
    Condition('180 degrees', field_of_view=math.pi),
    Condition('no filter', filtered=False),
)
DOORS = (Condition('disc'), Condition('box', footprint=BOX))
SPARE = 0.2
"""Metres by which the door is wider than the base."""
OURS: dict[str, dict[str, Any]] = {
    'filter': {},
    'filter, closest': {'settings': (('correction', 'closest'),)},
    'filter, margin 0.02': {'margin': 0.02},
}
PEERS = [(seconds, pad) for seconds in (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 1.0) for pad in (0.03, 0.08)]
"""From rules that collide to ones that dawdle, so that the best lies among them."""
DRIVERS = ('beeline', 'planner')

_RUN: Columns = {'': '{name}', 'Rooms': '{rooms:,}', 'Ticks': '{ticks:,}', 'Hit': '{collisions}'}
_CLOSEST: Columns = {'Closest: median': '{median_closest:.3f}', 'least (m)': '{least_closest:.3f}'}
_SPEED: Columns = {'Mean speed (m/s)': '{mean_speed:.2f}'}
ROOM_COLUMNS: Columns = {**_RUN, **_CLOSEST, **_SPEED, **SHARES}
PEER_COLUMNS: Columns = {**_RUN, **_SPEED, 'Goals': '{goals:,}'}
DOOR_COLUMNS: Columns = {**_RUN, 'Through': '{through}', 'Median s': '{seconds:.1f}', **_CLOSEST}


def rooms(
    model: Model, seeds: range, only: Sequence[str], progress: Progress, ticks: int = TICKS
) -> Iterator[Row]:
    """Let the reckless driver loose in each seed's room."""
    named = {condition.name: condition for condition in ROOMS}
    for name in chosen(named, only):
        yield measure(model, named[name], seeds, ticks, progress)


def door(model: Model, seeds: range, only: Sequence[str], progress: Progress) -> Iterator[Row]:
    """Start 2 m before a door, somewhat askew, and steer along its middle at full speed."""
    named = {condition.name: condition for condition in DOORS}
    for name in chosen(named, only):
        course, drives = Course(model, named[name]), []
        room = Room.with_door(float(np.ptp(course.body.outline()[:, 1])) + SPARE)
        for seed in seeds:
            pose = np.append(-2.0, np.random.default_rng(seed).uniform(-0.2, 0.2, 2))
            odometry = course.rover.enter(room, pose, seed)
            drives.append(course.drive(_through, odometry, DOOR_TICKS))
            progress(name, len(drives), len(seeds))
        period = model.description.period
        beyond = [drive.states[:, 0] > 0.5 for drive in drives]
        times = [period * int(flags.argmax()) for flags in beyond if flags.any()]
        passing = {'through': len(times), 'seconds': float(np.median(times or [math.nan]))}
        yield {'name': name, **figures(drives, period), **passing}


def _through(state: Array) -> Array:
    return steer(state, np.array([state[0] + 0.8, 0.0])) if state[0] < 0.6 else np.zeros(2)


def peer(model: Model, seeds: range, only: Sequence[str], progress: Progress) -> Iterator[Row]:
    """Seek goals behind the filter, and behind the time-to-collision rule at each setting."""
    rules = OURS | {f'rule {s:g} s {p:g} m': {'peer': (s, p)} for s, p in PEERS}
    named = {
        f'{driver}: {name}': Condition(f'{driver}: {name}', driver, **keys)
        for driver in DRIVERS
        for name, keys in rules.items()
    }
    for name in chosen(named, only):
        yield measure(model, named[name], seeds, TICKS, progress)


def plot_peer(rows: Sequence[Row], path: Path) -> None:
    """Plot speed against collisions, in a panel for each driver."""
    drivers = list(dict.fromkeys(row['name'].split(': ')[0] for row in rows))
    with drawing():
        figure = Figure(figsize=(5.2 * len(drivers), 4), layout='constrained')
        for place, driver in enumerate(drivers, 1):
            axes = figure.add_subplot(1, len(drivers), place)
            own = [row for row in rows if row['name'].startswith(driver)]
            kinds = (
                ('rule', 'time to collision', 'o', AMBER),
                ('filter', 'safety filter', 'x', BLUE),
            )
            for word, label, mark, colour in kinds:
                some = [row for row in own if f': {word}' in row['name']]
                across, up = ([row[key] for row in some] for key in ('collisions', 'mean_speed'))
                axes.plot(across, up, mark, color=colour, label=label, alpha=0.8, clip_on=False)
            axes.set_xscale('symlog', linthresh=1)
            axes.xaxis.set_major_formatter('{x:g}')
            top = 1.1 * max(0.1, *(row['mean_speed'] for row in own))
            axes.set(xlim=(-0.1, own[0]['rooms']), ylim=(0, top), ylabel='mean speed (m/s)')
            axes.set(
                title=f'{driver} driver', xlabel=f'rooms with a collision, of {own[0]["rooms"]}'
            )
            axes.legend(loc='lower right')
        figure.savefig(path, dpi=110)
