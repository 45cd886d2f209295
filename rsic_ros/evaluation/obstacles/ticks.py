"""The time of a whole tick, from a sensor's message to the command, while the rover rams things."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rsic_ros.core.filter import SafetyFilter
from rsic_ros.evaluation.obstacles.rooms import body_of, chosen
from rsic_ros.evaluation.tables import Columns, Row
from rsic_ros.model.model import Model
from rsic_ros.progress import Progress
from rsic_ros.robot.sources import CLOUD, Source
from rsic_ros.sim.rooms.camera import cloud_of
from rsic_ros.sim.rooms.drivers import Rammer
from rsic_ros.sim.rooms.lidar_rover import LidarRover
from rsic_ros.supervision.loop import Loop
from rsic_ros.supervision.sensors.cloud import MOST_CELLS
from rsic_ros.supervision.sensors.scan import MOST_BEAMS, Scan

BEAMS, ROOM_TICKS = 1080, 50
OVER = 0.4
"""The height of the cloud's sensor, in m."""
SPECKLED, SCATTERED = 'most beams, speckled', 'most points, scattered'
ROWS = {
    '1,080 beams': 0,
    '300,000 points': 300_000,
    '1,000,000 points': 1_000_000,
    SPECKLED: 0,
    SCATTERED: MOST_CELLS,
}
COLUMNS: Columns = {
    '': '{name}',
    'Ticks': '{ticks:,}',
    'Changed': '{changed_share:.0%}',
    'Median (ms)': '{median_ms:.1f}',
    '99% (ms)': '{p99_ms:.1f}',
    '99%, of the period': '{p99_share:.1%}',
}


def study(model: Model, seeds: range, only: Sequence[str], progress: Progress) -> Iterator[Row]:
    """Time as many ticks as there are seeds, in the thread's CPU time."""
    body = body_of(model)
    rover = LidarRover(body, beams=BEAMS)
    mount = (*body.sources[0].position[:2].tolist(), OVER, 0.0, 0.0, 0.0)
    camera = Source(topic='points', type=CLOUD, mount=mount, heights=(0.05, 1.5))
    for name in chosen(ROWS, only):
        points, times, changed = ROWS[name], [], 0
        sensing = body.model_copy(update={'sources': (camera,)}) if points else body
        loop = Loop(SafetyFilter(model.with_obstacles(sensing)), sensing=True)
        for tick, seed in enumerate(seeds):
            if tick % ROOM_TICKS == 0:
                odometry, driver = rover.reset(seed), Rammer(seed)
                loop.reset()
            message = _message(name, rover.scan(), seed)
            nominal, started = driver(rover.state), time.thread_time()
            loop.sense(message)
            action = loop.step(odometry, nominal).action
            times.append(time.thread_time() - started)
            changed += bool((action != nominal).any())
            odometry = rover.step(action)
            progress(name, tick + 1, len(seeds))
        median, worst = np.quantile(times, (0.5, 0.99)).tolist()
        yield {
            'name': name,
            'ticks': len(times),
            'changed_share': changed / len(times),
            'median_ms': 1e3 * median,
            'p99_ms': 1e3 * worst,
            'p99_share': worst / model.description.period,
        }


def _message(name: str, scan: Scan, seed: int) -> Any:
    if name == SCATTERED:
        return _scattered(seed)
    if name == SPECKLED:
        return _speckled(scan, seed)
    return _cloud(scan, ROWS[name], seed) if ROWS[name] else scan


def _cloud(scan: Scan, count: int, seed: int) -> Any:
    """Return the fields of a PointCloud2: the scan's returns at all heights, and a third floor."""
    rng = np.random.default_rng(seed)
    beams = np.arange(count) % len(scan.ranges)
    angles = (scan.angle_min + scan.angle_increment * beams).astype(np.float32)
    shares = rng.random(count, np.float32)
    floor = np.arange(count) < count // 3
    # The median of three beams leaves out the speckles, which would stand here as pillars.
    ranges = np.median([np.roll(scan.ranges, by) for by in (-1, 0, 1)], axis=0)[beams]
    ranges = ranges * np.where(floor, shares, 1)
    rows = np.zeros((count, 3), np.float32)
    rows[:, 0], rows[:, 1] = ranges * np.cos(angles), ranges * np.sin(angles)
    rows[:, 2] = np.where(floor, 0, 2 * shares) - OVER
    return cloud_of(rows)


def _speckled(scan: Scan, seed: int) -> Scan:
    """Return the scan with the most beams that are taken, nearly a tenth of them speckles."""
    rng, times = np.random.default_rng(seed), MOST_BEAMS // len(scan.ranges)
    ranges = scan.ranges.repeat(times)
    ranges = np.where(rng.random(len(ranges)) < 0.08, ranges * rng.random(len(ranges)), ranges)
    return replace(scan, ranges=ranges, angle_increment=scan.angle_increment / times)


def _scattered(seed: int) -> Any:
    """Return a cloud with nearly the most points that may lie apart, from a metre off."""
    rng = np.random.default_rng(seed)
    ranges, angles, heights = rng.uniform((1, 0, 0.1), (11, 2 * np.pi, 1), (MOST_CELLS, 3)).T
    return cloud_of(np.stack([ranges * np.cos(angles), ranges * np.sin(angles), heights], axis=1))
