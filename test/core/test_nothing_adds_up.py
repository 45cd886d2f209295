"""Patient drivers, leaks and wind: what a tick allows must not add up over many."""

import math
from itertools import cycle

import numpy as np
import pytest
from blind_cart import TICK, blind_cart, update
from lidar import guard_of
from toy import STEP, toy_model

from rsic_ros import RsicError, SafetyFilter
from rsic_ros.estimators.anchors import Anchors
from rsic_ros.evaluation.obstacles.rooms import Condition, Course
from rsic_ros.model.model import Model
from rsic_ros.sim.rooms.room import Room
from rsic_ros.sim.rover import Rover, SensedRover
from rsic_ros.supervision.loop import Loop
from rsic_ros.supervision.supervisor import Supervisor
from rsic_ros.supervision.timeline import Now

WALK = [[0.03, 2.0], [0.03, 2.0], [0.0, 0.0], [0.03, -2.0], [0.03, -2.0], [0.0, 0.0]]


def drive(rover, pose, nominals, ticks, **settings):
    """Return the true states and the commands of the shipped rover, from rest."""
    loop = Loop(SafetyFilter.load('rover'))
    loop.guard.configure(**settings)
    rover.data.qpos[[0, 1, 3]] = pose
    state, rows = rover.step(np.zeros(2)), []
    for nominal, _ in zip(cycle(nominals), range(ticks), strict=False):
        action = loop.step(state, nominal).action
        state = rover.step(action)
        rows.append([*rover.state, *action])
    return np.hsplit(np.array(rows), [6])


@pytest.mark.parametrize(('side', 'speed'), [(1, 0.1), (-1, 0.3)])
def test_a_base_that_presses_on_a_post_rests_at_its_margin_for_good(side, speed):
    course, empty = Course(Model.load('rover_lidar'), Condition('post')), Room.with_door(3.0)
    room = Room(empty.half, empty.walls[:4], np.array([[0.6 * side, 0, 0.06]]), np.empty((0, 5)))
    start = course.rover.enter(room, np.zeros(3), 0)
    run = course.drive(lambda state: np.array([side * speed, 0.0]), start, 600)
    assert 0.04 < run.closest < 0.1
    assert np.ptp(run.states[300:, 0]) < 0.005


@pytest.mark.parametrize('plant', [Rover, SensedRover])
@pytest.mark.parametrize(('x', 'most'), [(2.8, None), (2.95, 2.96), (3.2, 3.21)])
def test_turning_and_letting_go_walks_no_rover_through_its_fence(plant, x, most):
    most = most or 3 - Model.load('rover').manifest.margins[1]
    assert drive(plant(), [x, -1, 0], WALK, 600)[0][:, 0].max() < most


def test_the_closest_command_for_a_resting_rover_changes_no_sign():
    _, actions = drive(Rover(), [2.86, -1, 0.6], [[0.7, 1.0]], 8, correction='closest')
    assert actions.min() >= 0
    assert actions[:, 1].max() > 0.5


@pytest.mark.parametrize('widening', [2.0, 8.0])
def test_wider_noise_moves_no_parked_robot(widening):
    guard = SafetyFilter(toy_model(spread=0.02))
    guard.monitor.widening[:] = widening
    assert all(guard.step([1.2], [0.0]).action == [0.0] for _ in range(100))


def leak(nominals):
    """Return the peak of a toy that leaks toward its limit, with so many nominals a period."""
    supervisor, x, sent = Supervisor(SafetyFilter(toy_model(1e-4, biases=(1e-4,)))), [0.97], []
    for tick in range(600):
        for part in range(nominals):
            time = 1 + 0.05 * (tick + part / nominals)
            now = Now(time, time, time)
            if not part:
                supervisor.on_state(x[-1:], time, now)
            supervisor.on_command([0.0], time, now)
            supervisor.decide(now, sent.append)
        x.append(x[-1] + 1e-4 + STEP * np.mean(sent[-nominals:]))
    return max(x)


def test_a_leak_is_caught_in_the_robots_time_however_many_nominals_come():
    assert leak(1) < 0.99
    assert leak(3) == pytest.approx(leak(1), abs=1e-3)


@pytest.mark.parametrize('correction', ['closest', 'along'])
@pytest.mark.parametrize('wind', [0.02, 0.1, 0.6])
def test_what_the_stop_command_does_not_hold_is_pushed_back_and_the_way_home_passes(
    wind, correction
):
    """A wind that the model does not know has blown the cart past its limit."""
    guard = SafetyFilter(blind_cart(drag=2.0, error=0.3))
    guard.configure(correction=correction, lookahead=10)
    states = [np.array([1.5, 0.0])]
    assert guard.step(states[0], [-0.5]).action == [-0.5]
    for _ in range(1000):
        action = guard.step(states[-1], [0.0]).action
        states.append(np.r_[states[-1], action] @ update(drag=2.0) + [0.0, wind * TICK])
    x = np.array(states)[:, 0]
    assert x.max() < 1.75
    assert x[-300:].max() < 1


def test_one_check_covers_a_fence_and_a_wall_that_bind_together():
    model = guard_of().model
    fenced = model.description.model_dump() | {'constraints': ['x <= 3.0']}
    guard, rover = (
        SafetyFilter(Model(model.manifest.changed(description=fenced), model.files)),
        Rover(),
    )
    guard.configure(correction='closest')
    rover.data.qpos[[0, 1, 3]] = 0.5, 0.0, 0.4
    wall = np.column_stack([np.linspace(0, 5, 500), np.full(500, 1.2)])
    for _ in range(150):
        x, y, yaw = rover.state[:3]
        seen = (wall - [x, y]) @ [[math.cos(yaw), -math.sin(yaw)], [math.sin(yaw), math.cos(yaw)]]
        rover.step(guard.step(rover.state, [1.5, 0.0], obstacles=seen).action)
        assert x < 3
        assert y < 1.2 - 0.3
    assert x > 2


@pytest.mark.parametrize('bad', [{'beta': 1e160}, {'obstacle_speed': 1e308}, {'xi': 1e300}])
def test_a_setting_that_would_overflow_is_refused(bad):
    with pytest.raises(RsicError, match=f'{next(iter(bad))} must be at most'):
        guard_of().configure(**bad)


def test_under_a_deadline_no_rollout_is_longer_than_the_models_own():
    def decide(lookahead, deadline):
        guard = SafetyFilter(blind_cart(backup=0.0), clock=lambda: 0.0)
        guard.configure(lookahead=lookahead, deadline=deadline)
        return guard.step([0.0, 0.05], [0.0])

    assert decide(1000, 0.01).truncated
    assert decide(1000, 0.01).risk == decide(40, 0.01).risk < decide(1000, 0.0).risk


def test_an_anchor_is_dropped_by_the_first_move_and_never_follows_the_robot_inward():
    anchors, close = Anchors(), np.array([True])

    def room(nearness, moved, ticks=100):
        for _ in range(ticks):
            anchors.advance(1.0, moved=moved)
            left = anchors.room(np.array([nearness]), close)
        return left[0]

    assert room(1.1, False) == room(1.2, False) == 0  # It was carried there.
    room(1.2, True, 1)
    assert room(1.25, True) == room(1.25, False) == pytest.approx(-0.05, abs=1e-4)
    room(1.0, True)
    assert room(1.1, True) == pytest.approx(-0.1, abs=1e-4)
