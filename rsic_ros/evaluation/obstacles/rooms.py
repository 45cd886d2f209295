"""Drives the simulated rover through rooms, behind the node's supervisor or a peer."""

from collections import Counter, deque
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.filter import SafetyFilter
from rsic_ros.errors import RsicError
from rsic_ros.evaluation.obstacles.peer import TimeToCollision
from rsic_ros.evaluation.tables import Row
from rsic_ros.model.model import Model
from rsic_ros.progress import Progress, silent
from rsic_ros.robot.obstacles import Obstacles
from rsic_ros.sim.plant import Driver
from rsic_ros.sim.rooms.drivers import Beeliner, GoalSeeker, Rammer
from rsic_ros.sim.rooms.lidar_rover import LidarRover
from rsic_ros.sim.rooms.room import Room
from rsic_ros.supervision.loop import Loop
from rsic_ros.supervision.sensors.scan import Scan

SEEKERS: dict[str, Callable[[Room, float, int], Driver]] = {
    'planner': GoalSeeker,
    'beeline': Beeliner,
}
BETWEEN = 4
"""Contact is looked for at so many poses in each tick."""


@dataclass(frozen=True)
class Condition:
    """One row of a study."""

    name: str
    driver: str = 'reckless'
    """Or one that seeks goals: 'planner' or 'beeline'."""
    friction: float = 1.0
    late_ticks: int = 0
    stamped: bool = True
    """Whether a late scan's stamp tells its age."""
    field_of_view: float = 2 * np.pi
    footprint: tuple[tuple[float, float], ...] | None = None
    margin: float | None = None
    settings: tuple[tuple[str, Any], ...] = ()
    peer: tuple[float, float] | None = None
    """Seconds and padding of the time-to-collision rule, to run in the filter's place."""
    filtered: bool = True


@dataclass(frozen=True, eq=False)
class Drive:
    """One room's run. It ends at the tick of a collision."""

    room: Room
    states: Array
    reasons: list[str]
    closest: float
    goals: int


class Course:
    """A condition, ready to be driven in any room."""

    def __init__(self, model: Model, condition: Condition) -> None:
        """Set the rover and its filter up."""
        body, self._condition = body_of(model), condition
        if condition.margin:
            body = body.model_copy(update={'margin': condition.margin})
        if condition.footprint:
            body = body.model_copy(update={'radius': None, 'footprint': condition.footprint})
        self.body, self._period = body, model.description.period
        self.rover = LidarRover(body, condition.friction, field_of_view=condition.field_of_view)
        self.loop = Loop(SafetyFilter(model.with_obstacles(body)), sensing=True)
        self.loop.guard.configure(**dict(condition.settings))
        self._peer = condition.peer and TimeToCollision(body, *condition.peer)

    def run(self, seed: int, ticks: int) -> Drive:
        """Drive in the seed's room, with a filter that has just started."""
        odometry, room = self.rover.reset(seed), self.rover.room
        seeker = SEEKERS.get(self._condition.driver)
        driver = seeker(room, self.body.reach, seed) if seeker else Rammer(seed)
        return self.drive(driver, odometry, ticks)

    def drive(
        self,
        driver: Driver,
        odometry: Array,
        ticks: int,
        over: Callable[[Array], bool] | None = None,
    ) -> Drive:
        """Drive from where the rover stands. The driver, unlike the filter, knows the truth."""
        rover, condition = self.rover, self._condition
        self.loop.reset()
        states, reasons, goals = [rover.state], [], []
        scans: deque[Scan] = deque(maxlen=condition.late_ticks + 1)
        for _ in range(ticks):
            if condition.filtered:
                scans.append(rover.scan())
            if len(scans) > condition.late_ticks:
                age = condition.late_ticks * self._period * condition.stamped
                self.loop.sense(scans[0], age=age)
            action, reason = self._filter(odometry, driver(states[-1]))
            odometry = rover.step(action)
            states.append(rover.state)
            reasons.append(reason)
            goals.append(getattr(driver, 'reached', 0))
            if over and over(states[-1]):
                ticks = len(reasons)
                break
        poses = np.array(states)[:, :3]
        poses[:, 2] = np.unwrap(poses[:, 2])
        times = np.arange(ticks * BETWEEN + 1) / BETWEEN
        between = np.array([np.interp(times, np.arange(ticks + 1), part) for part in poses.T]).T
        gaps = rover.room.clearances(self.body, between)
        end = max(int(np.ceil(times[(gaps <= 0).argmax()])), 1) if gaps.min() <= 0 else ticks
        closest = max(float(gaps.min()), 0.0)
        driven = np.array(states[: end + 1])
        return Drive(rover.room, driven, reasons[:end], closest, goals[end - 1])

    def _filter(self, state: Array, nominal: Array) -> tuple[Array, str]:
        if not self._condition.filtered:
            return nominal, 'passed'
        if not self._peer:
            decision = self.loop.step(state, nominal)
            return decision.action, decision.reason.value
        # The peer gets the very points that the filter would, without speckles.
        scene = self.loop.look(state)
        action = 0 * nominal if scene is None else self._peer(scene.points, nominal)
        return action, 'passed' if action is nominal else 'modified'


def body_of(model: Model) -> Obstacles:
    """Return the obstacles of a model of the rover, or raise RsicError for any other."""
    robot = model.description
    if robot.obstacles is None or not robot.obstacles.sources or len(robot.state_names) != 6:
        raise RsicError(f'{robot.name} is no model of the rover with a scanner')
    return robot.obstacles


def chosen(names: Collection[str], only: Sequence[str]) -> list[str]:
    """Return the rows of a study whose names start with any of `only`; with none, all."""
    for start in only:
        if not any(name.startswith(start) for name in names):
            raise RsicError(f'No row starts with {start!r}; there are: {"; ".join(names)}')
    return [name for name in names if name.startswith(tuple(only) or '')]


def figures(drives: Sequence[Drive], period: float) -> Row:
    """Return what the runs add up to."""
    reasons = Counter(reason for drive in drives for reason in drive.reasons)
    ticks, closest = reasons.total(), np.array([drive.closest for drive in drives])
    way = sum(np.hypot(*np.diff(drive.states[:, :2], axis=0).T).sum() for drive in drives)
    return {
        'rooms': len(drives),
        'ticks': ticks,
        'collisions': int((closest <= 0).sum()),
        'median_closest': float(np.median(closest)),
        'least_closest': float(closest.min()),
        'mean_speed': float(way / (ticks * period)),
        'goals': sum(drive.goals for drive in drives),
        **{f'{word}_share': reasons[word] / ticks for word in ('passed', 'modified', 'infeasible')},
    }


def measure(
    model: Model, condition: Condition, seeds: range, ticks: int, progress: Progress = silent
) -> Row:
    """Return a condition's figures over the rooms of these seeds."""
    course, drives = Course(model, condition), []
    for seed in seeds:
        drives.append(course.run(seed, ticks))
        progress(condition.name, len(drives), len(seeds))
    hit = [seed for seed, drive in zip(seeds, drives, strict=True) if drive.closest <= 0]
    return {'name': condition.name, **figures(drives, model.description.period), 'hit': hit[:20]}
