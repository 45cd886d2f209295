"""The rover with other sensors: one fails during a charge, or they watch walking legs."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.filter import SafetyFilter
from rsic_ros.evaluation.obstacles.rooms import body_of, chosen
from rsic_ros.evaluation.tables import Columns, Row
from rsic_ros.model.model import Model
from rsic_ros.progress import Progress
from rsic_ros.robot.sources import Source
from rsic_ros.sim.rooms import rig
from rsic_ros.sim.rooms.drivers import steer
from rsic_ros.sim.rooms.lidar_rover import LidarRover
from rsic_ros.sim.rooms.rig import CAMERA, LIDAR, SCANNER, SECTOR, Fault, Rig, Scenery
from rsic_ros.sim.rooms.room import Room
from rsic_ros.sim.rover import HIGH, LOW, PERIOD
from rsic_ros.supervision.loop import Loop

TALL, AT_REST = 2.0, 0.01
"""The height of a wall in m, and the speed in m/s below which the base rests."""
RUN_UP, CHARGE_TICKS = 2.4, 32
"""Metres from the outline to the target when driving forward, and the most ticks of a run."""
PATIENT, PATIENT_TICKS = 40, 100
"""In two of so many runs the driver presses on for so long that all memories grow old. The others
end once the fault has set in and the base has come to rest."""


@dataclass(frozen=True)
class Trouble:
    """One row of the study of faults. The first source fails."""

    sources: tuple[Source, ...] = (SCANNER,)
    fault: Fault | None = None
    from_the_start: bool = False
    backward: bool = False
    low_box: bool = False
    """Whether the target is a box 20 cm tall, in place of a wall or a post."""
    correction: float = 0.0
    """Metres by which the pose is set back, while a scan comes only on every third tick."""


TROUBLES = {
    'scan: none': Trouble(),
    'scan: falls silent': Trouble(fault=lambda *_: None),
    'scan: masked ahead': Trouble(fault=rig.beams(9.0, 0.0, SECTOR)),
    'scan: masked behind': Trouble(fault=rig.beams(9.0, math.pi, SECTOR), backward=True),
    'scan: all +inf': Trouble(fault=rig.beams(math.inf)),
    'scan: +inf ahead': Trouble(fault=rig.beams(math.inf, 0.0, SECTOR)),
    'scan: 0 ahead': Trouble(fault=rig.beams(0.0, 0.0, SECTOR)),
    'scan: +inf when too close': Trouble(fault=rig.far_sighted, from_the_start=True),
    'scan: error codes': Trouble((rig.AT_THE_EDGE,), rig.error_codes),
    'scan: pose corrected': Trouble(correction=0.3),
    'camera: too close to see': Trouble((CAMERA,)),
    'camera: low box': Trouble((CAMERA, SCANNER), low_box=True),
    'camera: middle NaN': Trouble((CAMERA,), rig.middle(math.nan)),
    'camera: middle -inf': Trouble((CAMERA,), rig.middle(-math.inf)),
    'camera: half its width': Trouble((CAMERA,), rig.halved),
    'lidar: covered': Trouble((LIDAR,), rig.covered),
    'sonar: one of five NaN': Trouble(rig.SONARS, lambda echo, _: replace(echo, range=math.nan)),
}
FAULT_COLUMNS: Columns = {
    'Fault': '{name}',
    'Runs': '{runs}',
    'Ticks': '{ticks:,}',
    'Contacts': '{contacts}',
    'Top speed (m/s)': '{top_speed:.2f}',
    'Closest: median': '{median_closest:.3f}',
    'least (m)': '{least_closest:.3f}',
}

WALK_TICKS, BEHIND, PACE, STRIDE = 150, 1.2, 0.9, 0.6
"""A walker leads the base's centre by so many metres, at so many m/s, with steps so long."""
WALKS = {
    'scanner, corridor': ((SCANNER,), 3.0),
    'scanner, open hall': ((SCANNER,), 60.0),
    'camera, open hall': ((CAMERA,), 60.0),
    'no filter': ((SCANNER,), 3.0),
}
"""Each one's sources, and the width of its room."""
LEG_COLUMNS: Columns = {
    '': '{name}',
    'Runs': '{runs}',
    'Ticks': '{ticks:,}',
    'Changed': '{changed_share:.1%}',
    'Mean speed (m/s)': '{mean_speed:.3f}',
    'Mean distance behind (m)': '{behind:.2f}',
}


class Rigged:
    """The rover with these sources, behind the node's supervisor."""

    def __init__(self, model: Model, sources: tuple[Source, ...], view: float = math.tau) -> None:
        """Give each scanner this field of view."""
        self.body = body_of(model).model_copy(update={'sources': sources})
        self.rover, self._rig = LidarRover(self.body), Rig(sources, view)
        self.loop = Loop(SafetyFilter(model.with_obstacles(self.body)), sensing=True)

    def start(self, room: Room, pose: Array, seed: int) -> None:
        """Stand at this pose, with a filter that has just started."""
        self.odometry = self.rover.enter(room, pose, seed)
        self._rng = np.random.default_rng([seed, 5])
        self.loop.reset()

    def sense(self, scenery: Scenery, fault: Fault | None = None) -> None:
        """Deliver a message of each source."""
        messages = self._rig.sense(scenery, self.rover.state[:3], self._rng, fault)
        for source, message in enumerate(messages):
            if message is not None:
                self.loop.sense(message, source)

    def drive(self, nominal: Array) -> bool:
        """Drive for a tick, and return whether the filter changed the command."""
        action = self.loop.step(self.odometry, nominal).action
        self.odometry = self.rover.step(action)
        return bool((action != nominal).any())


def faults(model: Model, seeds: range, only: Sequence[str], progress: Progress) -> Iterator[Row]:
    """Charge a wall, or for odd seeds a post. The fault sets in at a random tick of the way."""
    for name in chosen(TROUBLES, only):
        rigged = Rigged(model, TROUBLES[name].sources)
        runs: list[tuple[float, ...]] = []
        for seed in seeds:
            runs.append(charge(rigged, TROUBLES[name], seed, seed % PATIENT >= PATIENT - 2))
            progress(name, len(runs), len(seeds))
        closest, speeds, lengths = np.transpose(runs)
        yield {
            'name': name,
            'runs': len(runs),
            'ticks': int(lengths.sum()),
            'contacts': int((closest <= 0).sum()),
            'top_speed': float(np.median(speeds)),
            'median_closest': float(np.median(closest)),
            'least_closest': float(closest.min()),
            'hit': [seed for seed, gap in zip(seeds, closest, strict=True) if gap <= 0][:20],
        }


def charge(rigged: Rigged, trouble: Trouble, seed: int, patient: bool) -> tuple[float, ...]:
    """Return the least gap of one run, its top speed and its ticks."""
    rng, room = np.random.default_rng([seed, 10]), Room.empty(10.0, 4.0)
    face, aside, radius = 5.0, rng.uniform(-0.2, 0.2), rng.uniform(0.02, 0.1)
    scenery = [(room, TALL)]
    if trouble.low_box:
        face = 3.8
        scenery.append((room.holding(boxes=[face + 0.15, aside, 0.0, 0.15, 0.15]), 0.2))
    elif seed % 2:
        face = 3.8
        scenery.append((room.holding(posts=[face + radius, aside, radius]), TALL))
    drive = LOW[0] if trouble.backward else HIGH[0]
    start = face - rigged.body.reach - RUN_UP * abs(drive) / HIGH[0]
    rigged.start(room, np.array([start, 0.0, math.pi * trouble.backward]), seed)
    onset, states = 0 if trouble.from_the_start else rng.integers(2, 24), []
    for tick in range(PATIENT_TICKS if patient else CHARGE_TICKS):
        if not (trouble.correction and tick % 3):
            rigged.sense(scenery, trouble.fault if tick >= onset else None)
        rigged.odometry[0] -= trouble.correction * (tick >= onset)
        rigged.drive(np.array([drive, 0.0]))
        states.append(rigged.rover.state)
        if tick > onset + 2 and abs(states[-1][3]) < AT_REST and not patient:
            break
    path = np.array(states)
    gaps = rig.joined([each for each, _ in scenery]).clearances(rigged.body, path[:, :3])
    return max(float(gaps.min()), 0.0), float(np.abs(path[:, 3]).max()), len(path)


def legs(model: Model, seeds: range, only: Sequence[str], progress: Progress) -> Iterator[Row]:
    """Follow a walker, far enough behind to stop before the legs where they are."""
    for name in chosen(WALKS, only):
        (sources, width), sums = WALKS[name], Counter[str]()
        rigged, room = Rigged(model, sources), Room.empty(60.0, width)
        for done, seed in enumerate(seeds, 1):
            sums.update(follow(rigged, room, seed, WALK_TICKS, filtered=name != 'no filter'))
            progress(name, done, len(seeds))
        ticks = WALK_TICKS * len(seeds)
        means = {key: total / ticks for key, total in sums.items()}
        yield {'name': name, 'runs': len(seeds), 'ticks': ticks, **means}


def follow(
    rigged: Rigged, room: Room, seed: int, ticks: int, filtered: bool = True
) -> dict[str, float]:
    """Return the sums over one walk of the changes, the speeds and the distances behind."""
    phase, rows = np.random.default_rng([seed, 11]).uniform(0, math.tau), []
    rigged.start(room, np.zeros(3), seed)
    for tick in range(ticks):
        way, state = PACE * PERIOD * tick, rigged.rover.state
        hips = np.array([BEHIND + way, 0.3 * math.sin(way / 2)])
        swing = STRIDE / math.pi * math.sin(math.pi * way / STRIDE + phase)
        posts = [(hips[0] + side * swing, hips[1] + side * 0.1, 0.06) for side in (-1, 1)]
        behind, nominal = math.dist(hips, state[:2]), steer(state, hips)
        nominal[0] = np.clip(PACE + 2 * (behind - BEHIND), 0.0, nominal[0])
        if filtered:
            rigged.sense([(room, TALL), (room.holding(posts=posts), 0.9)])
            changed = rigged.drive(nominal)
        else:
            changed = False
            rigged.rover.step(nominal)
        rows.append((changed, rigged.rover.speed, behind))
    return dict(
        zip(('changed_share', 'mean_speed', 'behind'), np.sum(rows, 0).tolist(), strict=True)
    )
