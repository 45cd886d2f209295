"""Jumps and contradictions, on the real simulators with the shipped models."""

import io
import math
from dataclasses import replace

import numpy as np
import pytest
from rover_run import Run, shifted, shipped, world_twist, zero_twist

from rsic_ros import SafetyFilter
from rsic_ros.bench.input_checks import Localised, false_alarms
from rsic_ros.model.model import STATES, Model
from rsic_ros.sim.drivers import CarefulDriver
from rsic_ros.sim.faults import Faults, FaultyCheetah
from rsic_ros.sim.rooms.lidar_rover import LidarRover
from rsic_ros.sim.rooms.room import Room
from rsic_ros.supervision.health import Level
from rsic_ros.supervision.loop import Loop
from rsic_ros.supervision.mobility import Mobility

CLEAR, SLOW, STOP = (-2.0, -1.0, 0.0), [0.3, 0.0], [0.0, 0.0]


def believed(run):
    return all(outcome.decision.reason != 'invalid_state' for outcome in run.outcomes)


@pytest.mark.parametrize(
    ('offset', 'field'), [((2.0,), 'x'), ((0.0, 1.0), 'y'), ((0.0, 0.0, 1.5), 'yaw')]
)
def test_a_jump_stops_the_robot_until_it_is_acknowledged(offset, field):
    run = Run(CLEAR)
    run.go(10, SLOW)
    run.go(30, SLOW, shifted(*offset))
    assert [outcome.sent.tolist() for outcome in run.outcomes[10:]] == [STOP] * 30
    finding = run.findings()['invalid_state']
    assert finding.level is Level.ERROR
    assert f'{field} on odom jumped' in finding.text
    assert 'jumped' in run.supervisor.acknowledge()
    assert run.go(3, SLOW, shifted(*offset)).sent.tolist() == SLOW
    assert run.supervisor.acknowledge() == ''


@pytest.mark.parametrize('gap', [lambda state: None, lambda state: state * math.nan])
def test_a_jump_across_a_gap_is_found_and_real_motion_across_one_is_not(gap):
    run = Run(CLEAR)
    run.go(10, [1.5, 0.0])
    run.go(6, [1.5, 0.0], gap)
    assert run.go(10, STOP).decision.reason == 'passed'
    run.go(2, STOP, gap)
    assert 'jumped' in run.go(1, STOP, shifted(-2.0)).problem


@pytest.mark.parametrize('option', [{'check_inputs': False}, {'jump_tolerance': 4.0}])
def test_the_owner_can_allow_jumps(option):
    run = Run(CLEAR)
    run.supervisor.options = replace(run.supervisor.options, **option)
    run.go(5, SLOW)
    assert run.go(5, SLOW, shifted(2.0)).sent.tolist() == SLOW


@pytest.mark.parametrize('beforehand', [True, False])
def test_an_announced_jump_is_excused_and_no_other(beforehand):
    run = Run(CLEAR)
    run.go(5, SLOW)
    stamp = 6 * 0.1
    if not beforehand:
        run.go(1, SLOW, shifted(2.0))
    run.supervisor.on_reset(stamp)
    assert run.go(2, SLOW, shifted(2.0)).sent.tolist() == SLOW
    run.go(1, SLOW)
    run.supervisor.on_reset(stamp)
    assert 'jumped' in run.go(1, SLOW).problem


@pytest.mark.parametrize('speed', [0.3, 1.5])
@pytest.mark.parametrize('room', [0.35, 2.0])
@pytest.mark.parametrize(
    ('sensor', 'heading'), [(zero_twist, 0.0), (world_twist, math.pi), (world_twist, -math.pi / 2)]
)
def test_a_wrong_twist_is_named_and_the_fence_holds(sensor, heading, room, speed):
    way = np.array([math.cos(heading), math.sin(heading)])
    x, y = np.where(abs(way) > 0.5, way * (np.array([3.0, 2.0]) - room), -1.0)
    run = Run((x, y, heading))
    run.go(25, [speed, 0.0], sensor)
    assert run.least_clearance() > 0
    assert any('contradicts speed on odom' in outcome.problem for outcome in run.outcomes)


def test_a_contradiction_stands_though_stopping_hides_it():
    run = Run(CLEAR)
    run.go(60, [1.0, 0.0], zero_twist)
    first = run.doubted().index(True)
    assert first <= 6
    assert [outcome.sent.tolist() for outcome in run.outcomes[first:]] == [STOP] * (60 - first)
    assert run.findings()['invalid_state'].level is Level.ERROR


def test_a_pose_that_freezes_while_the_twist_goes_on_is_found():
    run = Run(CLEAR)
    run.go(10, [0.8, 0.0])
    pose = run.plant.state[:3]
    assert 'contradicts' in run.go(6, [0.8, 0.0], lambda state: [*pose, *state[3:]]).problem


def saturating(state):
    """A gyro whose range ends at 0.5 rad/s."""
    return np.concatenate([state[..., :5], state[..., 5:6].clip(-0.5, 0.5), state[..., 6:]], -1)


@pytest.fixture(scope='module')
def saturated(tmp_path_factory):
    """The rover's model, as if it had been recorded with that gyro."""
    rover, states, folder = shipped('rover'), io.BytesIO(), tmp_path_factory.mktemp('gyro') / 'm'
    np.save(states, saturating(rover.states()))
    Model(rover.manifest, rover.files | {STATES: states.getvalue()}).save(folder)
    return folder


@pytest.mark.parametrize('turn', [1.5, -1.5])
def test_a_pose_may_outrun_a_rate_that_was_seen_to_saturate(saturated, turn):
    known, unknown = Run(CLEAR, model=saturated), Run(CLEAR)
    for run in (known, unknown):
        run.go(30, [0.0, turn], saturating)
    assert believed(known)
    assert 'contradicts yaw_rate' in unknown.outcomes[-1].problem


def test_a_pose_may_not_fall_behind_a_saturated_rate(saturated):
    outcome = Run(CLEAR, model=saturated).go(15, [0.0, 0.05], lambda state: [*state[:5], 0.5])
    assert 'contradicts yaw_rate' in outcome.problem


def test_a_yaw_rate_of_the_wrong_sign_is_named():
    run = Run(CLEAR)
    outcome = run.go(15, [0.0, 1.0], lambda state: state * (1, 1, 1, 1, 1, -1))
    assert 'yaw on odom contradicts yaw_rate on odom' in outcome.problem


def test_noise_losses_and_a_localisers_corrections_pass():
    run, rng, offset = Run(seed=5), np.random.default_rng(0), np.zeros(6)

    def sensor(state):
        if run.ticks % 10 == 0:
            offset[:3] = rng.uniform(-0.1, 0.1, 3)
        return None if rng.random() < 0.1 else state + offset + rng.normal(0, 0.01, 6)

    run.go(200, CarefulDriver(5), sensor)
    assert not any(run.doubted())
    # A correction toward a limit that is near may cost one tick of the stop command.
    assert sum(outcome.decision.reason == 'invalid_state' for outcome in run.outcomes) <= 1


def test_a_skid_on_a_floor_with_half_the_grip_is_no_contradiction():
    assert false_alarms('rover', Localised(grip=0.5), 400)['doubted_ticks'] == 0


def test_a_twist_that_dies_at_speed_stops_the_robot_at_once():
    run = Run((0.0, -1.0, 0.0))
    run.go(17, [1.5, 0.0])
    assert run.plant.state[3] > 1.2
    outcome = run.go(1, [1.5, 0.0], zero_twist)
    assert outcome.sent.tolist() == STOP
    assert 'speed on odom fell to exactly 0' in outcome.problem
    assert 'acknowledge' in run.go(12, [1.5, 0.0], zero_twist).problem
    assert run.least_clearance() > 0


@pytest.mark.parametrize('dies_at', [16, 20, 24])
def test_a_twist_that_dies_before_an_obstacle_causes_no_collision(dies_at):
    loop = Loop(SafetyFilter(shipped('rover_lidar')), sensing=True)
    rover = LidarRover(loop.guard.description.obstacles)
    state = rover.enter(Room.with_door(1.0), np.array([-3.3, 1.3, 0.0]), seed=0)
    for tick in range(dies_at + 15):
        loop.sense(rover.scan())
        seen = state if tick < dies_at else zero_twist(state)
        state = rover.step(loop.step(seen, [1.5, 0.0]).action)
        assert rover.room.clearances(rover.body, rover.state[None, :3])[0] > 0


def test_a_wall_that_ends_the_motion_at_once_is_no_jump():
    run = Run(CLEAR)
    run.go(12, [1.5, 0.0])
    wall = [*run.plant.state[:3], 0.0, 0.0, 0.0]
    run.go(20, [1.5, 0.0], lambda state: wall)
    assert believed(run)


def test_contacts_and_pushes_on_the_cheetah_pass():
    run = Run(plant=FaultyCheetah(Faults(push=2.0, push_period=40)), model='half_cheetah')
    run.go(200, shipped('half_cheetah').policy())
    assert believed(run)


@pytest.mark.parametrize('torques', [[-1] * 6, [1] * 6, [1, -1] * 3, [-1, -1, 1, 1, -1, 1]])
def test_joints_that_stall_at_their_ends_are_no_contradiction(torques):
    run = Run(plant=FaultyCheetah(Faults()), model='half_cheetah')
    run.go(100, torques)
    assert believed(run)


def test_poses_and_rates_are_told_apart_where_the_paths_do_not_say():
    rover = shipped('rover')
    robot = rover.description.model_dump()
    for i, field in enumerate(robot['state'][0]['fields'].values()):
        field['path'] = f'data[{i}]'
    mobility = Mobility(Model(rover.manifest.changed(description=robot), rover.files))
    assert mobility.continuous.tolist() == [True] * 3 + [False] * 3
    assert mobility.carriers[2] == [5]
