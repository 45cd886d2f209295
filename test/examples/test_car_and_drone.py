"""The examples on PyBullet and RotorPy, and the commands that measure them."""

import json
import math
import subprocess
import sys
from importlib.util import find_spec
from itertools import islice

import numpy as np
import pytest
from vehicles import car_model, drone_model

from rsic_ros import SafetyFilter
from rsic_ros.examples import car, drone
from rsic_ros.examples.catalogue import find_example
from rsic_ros.examples.record import record
from rsic_ros.logs.read import read_logs
from rsic_ros.sim.car import WHEELBASE, Car
from rsic_ros.sim.drone import Drone
from rsic_ros.sim.rooms import husky_base, track
from rsic_ros.supervision.loop import Loop

needs_bullet = pytest.mark.skipif(
    not find_spec('pybullet'),
    reason="pybullet has no wheel here: pip install '.[bullet]' builds it",
)


@pytest.mark.parametrize('name', [pytest.param('car', marks=needs_bullet), 'drone'])
def test_a_recording_reads_back(tmp_path, name):
    example = find_example(name)
    record(example, tmp_path / 'log.csv', 40)
    assert len(read_logs(example.description, [tmp_path / 'log.csv'])) == 39


def test_the_track_is_a_closed_line_midway_between_its_walls():
    ways = np.linspace(0.01, 2 * track.LAP, 90, endpoint=False)
    poses = np.array([track.pose_at(way) for way in ways])
    assert [track.way_at(pose) for pose in poses] == pytest.approx(ways % track.LAP)
    assert track.walled(0.9).distances(poses[:, :2]) == pytest.approx(0.45, abs=0.01)
    steps = np.array([track.pose_at(way + 1e-4) for way in ways]) - poses
    assert (steps[:, 0] + 1j * steps[:, 1]) / 1e-4 == pytest.approx(
        np.exp(1j * poses[:, 2]), abs=1e-3
    )


@needs_bullet
def test_the_car_turns_as_a_bicycle_does_and_not_on_the_spot():
    plant = Car()
    plant.enter(np.zeros(3), 0)
    for drive in (0.0, 2.0):
        for _ in range(30):
            plant.step(np.array([drive, 0.15]))
        expected = [drive, 0.0, drive * math.tan(0.15) / WHEELBASE]
        assert plant.truth[3:] == pytest.approx(expected, abs=0.05)


@needs_bullet
def test_with_no_filter_the_car_hits_the_walls_and_the_json_is_clean():
    command = [sys.executable, '-m', 'rsic_ros.examples.car', '--laps=2', '--seed=1', '--json']
    result = subprocess.run(command, capture_output=True, check=True)
    (row,) = json.loads(result.stdout)['rows']
    assert (row['laps'], result.stderr) == (pytest.approx(2, abs=0.01), b'')
    assert row['contacts'] > 0
    assert not row['targets']['no contact']


@needs_bullet
def test_a_steady_hand_keeps_the_car_off_the_walls(monkeypatch):
    steady = track.Wanderer(0, spread=0.0)
    monkeypatch.setattr(track, 'Wanderer', lambda seed: steady)
    ticks = list(islice(car.race(None, 0), 230))
    assert ticks[-1].way > track.LAP
    assert min(tick.gap for tick in ticks) > 0.15


@needs_bullet
def test_behind_the_filter_the_car_goes_on_and_touches_nothing(tmp_path):
    car_model().save(tmp_path / 'car')
    (row,) = car.STUDY.rows(str(tmp_path / 'car'), ['assist'], 0.4, 1)
    assert (row['laps'], row['contacts']) == (pytest.approx(0.4, abs=0.01), 0)
    assert row['modified_share'] > 0.05


def test_behind_the_filter_the_drone_presses_on_its_fence_and_stays_inside():
    guard = SafetyFilter(drone_model())
    guard.configure(correction='along')
    row = drone.measure('along', Loop(guard), 1, 0, 170)
    assert row['violations'] == 0
    assert row['modified_share'] + row['infeasible_share'] > 0.3
    assert row['least_gap'] < 2


def test_the_drone_follows_a_velocity_and_holds_its_height_in_gusts():
    plant = Drone()
    height = plant.reset(0)[2]
    readings = np.array([plant.step(np.array([2.0, -1.0, 0.0])) for _ in range(80)])
    assert readings[50:, 5:].mean(axis=0) == pytest.approx([2, -1, 0], abs=0.25)
    assert readings[:, 2] == pytest.approx(height, abs=0.08)


def test_the_pilot_breaks_the_fence_unless_something_holds_it():
    free, held = (drone.measure(name, None, 1, 0, 170) for name in ('no filter', 'proportional'))
    assert free['violations'] > 50
    assert (held['violations'], held['targets']['its height within 10 cm']) == (0, True)
    assert 0 < held['mean_gap'] < 1.5


@pytest.mark.parametrize(
    ('words', 'cause'),
    [
        (['rover'], 'is for rover, not the drone'),
        (['--runs', '0'], '--runs must be at least 1'),
        (['--only', 'closest'], 'there are: proportional; no filter'),
    ],
)
def test_a_mistake_gives_one_message(capsys, words, cause):
    assert drone.STUDY.main(words) == 2
    assert cause in capsys.readouterr().err


@needs_bullet
def test_a_filter_with_no_log_keeps_the_husky_off_what_it_would_hit():
    def drive(loop):
        base, gaps, action = husky_base.HuskyBase(1), [], np.array([1.0, 0.0])
        start, odometry = base.state, base.step(np.zeros(2))
        for _ in range(60):
            if loop:
                loop.sense(base.scan())
                action = loop.step(odometry, [1.0, 0.0]).action
            odometry = base.step(action)
            gaps.append(base.gap)
        return min(gaps), math.dist(start[:2], base.state[:2])

    guard = SafetyFilter.for_base(footprint=husky_base.FOOTPRINT, sources=husky_base.SOURCES)
    gap, way = drive(Loop(guard, sensing=True))
    assert drive(None)[0] <= 0 < gap
    assert way > 0.2
