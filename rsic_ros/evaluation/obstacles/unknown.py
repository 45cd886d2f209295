"""A filter with no log: on bases of all kinds, beside a trained one, and on a slick floor."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.evaluation.obstacles.rooms import Condition, Course, Drive, chosen, figures
from rsic_ros.evaluation.tables import SHARES, Columns, Row
from rsic_ros.model.model import Model
from rsic_ros.model.prior.wheeled import base_model
from rsic_ros.progress import Progress
from rsic_ros.robot.description import Description
from rsic_ros.sim.plant import Driver
from rsic_ros.sim.rooms.drawn_base import DrawnBase
from rsic_ros.sim.rooms.drivers import Rammer
from rsic_ros.sim.rooms.room import Room
from rsic_ros.sim.rover import HIGH, LOW, PERIOD

MINUTE = 600
SIDEWAYS = 1.0
COLUMNS: Columns = {
    **{'': '{name}', 'Runs': '{rooms:,}', 'Ticks': '{ticks:,}', 'Hit': '{collisions}'},
    **{'Closest (m)': '{least_closest:.3f}', 'Mean speed (m/s)': '{mean_speed:.2f}'},
    **{'In the second half': '{later_speed:.2f}', **SHARES},
}


def untrained(rover: Description, sideways: float = 0.0) -> Model:
    """Return the model that `SafetyFilter.for_base` makes for the rover's outline and speeds."""
    base = {'period': PERIOD, 'speed': (LOW[0], HIGH[0]), 'turn': HIGH[1], 'sideways': sideways}
    return base_model(base, rover.model_dump(exclude_none=True)['obstacles'])


def study(trained: Model, seeds: range, only: Sequence[str], progress: Progress) -> Iterator[Row]:
    """Start the filter anew in each seed's run."""
    new, planner = untrained(trained.description), Condition('', 'planner')
    crab = untrained(trained.description, SIDEWAYS)
    rows: dict[str, tuple[Any, ...]] = {
        'drawn bases': (_drawn, new, Condition('')),
        'drawn bases, omnidirectional': (_drawn, crab, Condition('')),
        'rover, reckless': (_in_rooms, new, Condition('')),
        'rover, reckless, half the grip': (_in_rooms, new, Condition('', friction=0.5)),
        'rover, planner': (_in_rooms, new, planner),
        'rover, planner, trained': (_in_rooms, trained, planner),
        'grip halves': (_slick, new, Condition('')),
        'grip halves, trained': (_slick, trained, Condition('')),
    }
    for name in chosen(rows, only):
        run, model, condition = rows[name]
        course, drives = Course(model, condition), []
        for seed in seeds:
            drives.append(run(course, seed))
            progress(name, len(drives), len(seeds))
        later = [np.diff(d.states[len(d.states) // 2 :, :2], axis=0) for d in drives]
        speed = float(np.hypot(*np.concatenate(later).T).mean()) / PERIOD
        hit = [seed for seed, drive in zip(seeds, drives, strict=True) if drive.closest <= 0]
        yield {'name': name, **figures(drives, PERIOD), 'later_speed': speed, 'hit': hit[:20]}


def _in_rooms(course: Course, seed: int) -> Drive:
    return course.run(seed, 2 * MINUTE)


def _drawn(course: Course, seed: int) -> Drive:
    """Let the reckless driver loose for a minute. A base that can go sideways goes crabwise."""
    base: Any = DrawnBase(course.body, PERIOD)
    course.rover, rammer = base, Rammer(seed)
    angle = np.random.default_rng(seed).uniform(-0.7, 0.7)

    def crab(state: Array) -> Array:
        drive, turn = rammer(state)
        return np.array([drive * np.cos(angle), drive * np.sin(angle), turn])

    driver: Driver = crab if len(course.loop.guard.description.stop) == 3 else rammer
    return course.drive(driver, base.reset(seed), MINUTE)


def _slick(course: Course, seed: int) -> Drive:
    """Stop and go down a hall. Then the grip halves, and the base sets off for the wall."""
    rng, rover, ticks = np.random.default_rng(seed), course.rover, iter(range(MINUTE))
    hall, grip = np.array([30.0, 2.0]), rover.friction
    speed, way = rng.uniform(0.7, HIGH[0]), rng.uniform(5.0, 7.0)
    start = np.array([hall[0] - way - 11.0, 0.0, 0.0])

    def driver(state: Array) -> Array:
        tick = next(ticks)
        if state[0] > hall[0] - way and (rover.friction < grip or abs(state[3]) < 0.02):
            rover.friction, drive = grip / 2, speed
        else:
            drive = HIGH[0] * (state[0] < hall[0] - way and tick % 30 < 18)
        return np.array([drive, np.sign(drive) * (-state[1] - 2 * state[2])])

    drive = course.drive(driver, rover.enter(Room.hall(hall), start, seed), MINUTE // 2)
    rover.friction = grip
    return drive
