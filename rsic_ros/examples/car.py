"""`python -m rsic_ros.examples.car MODEL`: a driver whose steering wanders, on a narrow track.

A car that touches a wall, or is stuck, is counted and put back on the middle line, at rest.
"""

import math
import sys
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.evaluation.tables import SHARES, Row
from rsic_ros.examples.catalogue import find_example
from rsic_ros.examples.command import Study
from rsic_ros.sim.car import HIGH, PERIOD, Car
from rsic_ros.sim.rooms import track
from rsic_ros.sim.rooms.scanner import Scanner
from rsic_ros.supervision.loop import Loop

WIDTHS = 3
"""The track is so many times as wide as the car."""
BEAMS, VIEW = 540, math.radians(270)
STUCK_TICKS, STUCK_WAY = round(5 / PERIOD), 0.5
"""It is stuck if it has made less than half a metre of the track in 5 s."""


class Tick(NamedTuple):
    """One period on the track."""

    asked: Array
    sent: Array
    reason: str
    truth: Array
    way: float
    """Along the middle line, since the start."""
    gap: float
    stuck: bool


def race(loop: Loop | None, seed: int) -> Iterator[Tick]:
    """Drive for ever. The driver, unlike the filter, knows the truth."""
    body = find_example('car').description.obstacles
    assert body is not None
    room = track.walled(WIDTHS * float(np.ptp(body.outline()[:, 1])))
    car, driver, scanner = Car(), track.Wanderer(seed), Scanner(body.sources[0], BEAMS, VIEW)
    rng, way = np.random.default_rng([seed, 5]), 0.0
    while True:
        odometry = car.enter(track.pose_at(way), int(rng.integers(2**31)))
        ways, gap, stuck = deque([way], maxlen=STUCK_TICKS + 1), math.inf, False
        if loop:
            loop.reset()
        while gap > 0 and not stuck:
            sent = asked = driver(car.truth)
            reason = 'passed'
            if loop:
                loop.sense(scanner.scan(room, car.truth[:3], rng))
                decision = loop.step(odometry, asked)
                sent, reason = decision.action, decision.reason.value
            odometry = car.step(sent)
            way += math.remainder(track.way_at(car.truth) - way, track.LAP)
            ways.append(way)
            gap = float(room.clearances(body, car.trail[:, :3]).min())
            stuck = len(ways) > STUCK_TICKS and way - ways[0] < STUCK_WAY
            yield Tick(asked, sent, reason, car.truth, way, gap, stuck)


def measure(name: str, loop: Loop | None, laps: float, seed: int) -> Row:
    """Return the figures of so many laps. A car that crawls is given the time for a tenth."""
    ticks, most = [], 10 * laps * track.LAP / HIGH[0] / PERIOD
    for tick in race(loop, seed):
        ticks.append(tick)
        if tick.way >= laps * track.LAP or len(ticks) >= most:
            break
    asked, sent, reasons, _, ways, gaps, stuck = map(np.array, zip(*ticks, strict=True))
    speed = float(ways[-1] / (len(ticks) * PERIOD))
    row: Row = {
        'ticks': len(ticks),
        'laps': float(ways[-1] / track.LAP),
        'contacts': int((gaps <= 0).sum()),
        'stuck': int(stuck.sum()),
        'least_gap': max(float(gaps.min()), 0.0),
        'mean_speed': speed,
        'speed_share': speed / float(asked[:, 0].mean()),
        'mean_change': float(np.abs(np.diff(sent[:, 0])).mean()),
        **{f'{word}_share': float(np.mean(reasons == word)) for word in ('modified', 'infeasible')},
    }
    row['targets'] = {
        'no contact': not row['contacts'],
        'never stuck': not row['stuck'],
        'two thirds of the speed asked': row['speed_share'] >= 2 / 3,
    }
    return row


STUDY = Study(
    'car',
    ('assist', 'along', 'closest'),
    ('no filter',),
    ('laps', 100),
    measure,
    {
        **{'': '{name}', 'Laps': '{laps:.1f}', 'Ticks': '{ticks:,}', 'Contacts': '{contacts}'},
        **{'Stuck': '{stuck}', 'Closest (m)': '{least_gap:.3f}'},
        **{'Mean speed (m/s)': '{mean_speed:.2f}', 'Of that asked': '{speed_share:.0%}'},
        **{'Its change a tick': '{mean_change:.2f}', **SHARES},
    },
)

if __name__ == '__main__':
    sys.exit(STUDY.main())
