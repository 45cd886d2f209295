"""`python -m rsic_ros.examples.drone MODEL`: the drone presses on its fence, in gusts."""

import sys

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.evaluation.tables import SHARES, Row
from rsic_ros.examples.catalogue import find_example
from rsic_ros.examples.command import Study
from rsic_ros.sim.drone import FENCE, PERIOD, Drone, FencePilot
from rsic_ros.supervision.loop import Loop

TICKS, ARRIVED = round(60 / PERIOD), round(8 / PERIOD)
"""A run's length, and the tick from which it counts as pressing: by then it is at the fence."""
GAIN, STANDOFF = 1.0, 0.8
"""Of the proportional fence, in 1/s and m."""


def proportional(state: Array, nominal: Array) -> Array:
    """Allow a speed toward each side of the fence in proportion to the way that is left."""
    level = np.clip(nominal[:2], *(GAIN * (s * (FENCE - STANDOFF) - state[:2]) for s in (-1, 1)))
    return np.append(level, nominal[2])


def fly(name: str, loop: Loop | None, seed: int, ticks: int = TICKS) -> dict[str, Array]:
    """Return what is true of each tick of a run."""
    drone, pilot, rows = Drone(), FencePilot(seed), []
    reading, height = drone.reset(seed), drone.truth[2]
    if loop:
        loop.reset()
    for _ in range(ticks):
        action = asked = pilot(reading)
        reason = 'passed'
        if loop:
            decision = loop.step(reading, asked)
            action, reason = decision.action, decision.reason.value
        elif name == 'proportional':
            action = proportional(reading, asked)
            reason = 'passed' if (action == asked).all() else 'modified'
        reading = drone.step(action)
        rows.append((asked, action, drone.truth, reason))
    asked, sent, truths, reasons = map(np.array, zip(*rows, strict=True))
    return {
        'sent': sent,
        'truth': truths,
        'reason': reasons,
        'pressing': np.arange(ticks) >= ARRIVED,
        'change': np.linalg.norm(np.diff(sent, axis=0, prepend=asked[:1]), axis=1),
        'asked_along': np.abs(asked[:, pilot.along]),
        'along': truths[:, 5 + pilot.along] * np.sign(asked[:, pilot.along]),
        'gap': FENCE - np.abs(truths[:, pilot.across]),
        'height_error': np.abs(truths[:, 2] - height),
    }


def measure(name: str, loop: Loop | None, runs: int, seed: int, ticks: int = TICKS) -> Row:
    """Return the figures of so many runs. The means are over the ticks on which it presses."""
    flights = [fly(name, loop, seed + run, ticks) for run in range(runs)]
    each = {key: np.concatenate([flight[key] for flight in flights]) for key in flights[0]}
    excess, pressing = find_example('drone').description.excess(each['truth']), each['pressing']
    row: Row = {
        'ticks': len(pressing),
        'violations': int((excess > 0).any(axis=1).sum()),
        'mean_change': float(each['change'][pressing].mean()),
        'largest_change': float(each['change'].max()),
        'along_share': float(each['along'][pressing].sum() / each['asked_along'][pressing].sum()),
        'height_error': float(each['height_error'].max()),
        'mean_gap': float(each['gap'][pressing].mean()),
        'least_gap': float(each['gap'].min()),
        **{f'{w}_share': float(np.mean(each['reason'] == w)) for w in ('modified', 'infeasible')},
    }
    row['targets'] = {
        'no violation': not row['violations'],
        'a mean change of command under 0.15 m/s a tick': row['mean_change'] < 0.15,
        '90% of the speed asked along the fence': row['along_share'] >= 0.9,
        'its height within 10 cm': row['height_error'] <= 0.1,
    }
    return row


STUDY = Study(
    'drone',
    ('closest', 'along'),
    ('proportional', 'no filter'),
    ('runs', 8),
    measure,
    {
        **{'': '{name}', 'Ticks': '{ticks:,}', 'Violations': '{violations:,}'},
        **{'Change (m/s): mean': '{mean_change:.3f}', 'largest': '{largest_change:.2f}'},
        **{'Speed along': '{along_share:.0%}', 'Height error (m)': '{height_error:.3f}'},
        **{'Gap (m): mean': '{mean_gap:.2f}', 'least': '{least_gap:.2f}', **SHARES},
    },
)

if __name__ == '__main__':
    sys.exit(STUDY.main())
