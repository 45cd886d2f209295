import math

import numpy as np
import pytest
from cart_logs import (
    MS,
    POSE,
    assert_true_to_the_cart,
    cart,
    drive,
    header,
    make,
    twist,
    write_bag,
)

from rsic_ros import RsicError, RsicWarning
from rsic_ros.logs.read import read_logs

pytestmark = pytest.mark.filterwarnings('error::rsic_ros.RsicWarning')


@pytest.fixture
def read(tmp_path):
    def read(events, robot=None):
        bag = write_bag(tmp_path / 'run', sorted(events, key=lambda event: event[0]))
        return read_logs(robot or cart(), [bag])

    return read


def restamp(events, stamp):
    for time, topic, message in events:
        if topic == '/pose':
            message.header = header(stamp(time))
    return events


@pytest.mark.parametrize(
    ('state_ms', 'command_ms', 'lag_ms'),
    [
        (100, 100, 0),
        (100, 100, 3),
        (100, 100, 40),
        (100, 100, -1),
        (20, 100, 15),
        (2, 100, 0),
        (20, 20, 3),
        (100, 500, 3),
        (10, 30, 3),
        (10, 130, 3),
    ],
)
def test_a_command_acts_from_the_state_that_it_answered(read, state_ms, command_ms, lag_ms):
    found = read(drive(state_ms=state_ms, command_ms=command_ms, lag_ms=lag_ms))
    assert len(found) == 60
    assert not found.runs.any()
    assert_true_to_the_cart(found)


def test_a_state_on_its_own_clock_is_interpolated_and_angles_go_the_short_way(read):
    found = read(drive(200, state_ms=37, lag_ms=0))
    assert len(found) >= 198
    assert len(np.unique(found.actions)) == len(found)
    assert set(found.actions[:, 0]) <= set(np.random.default_rng(0).uniform(-1, 1, 201))
    np.testing.assert_allclose((found.next_states - found.states)[:, 1] % math.tau, 0.25, atol=1e-6)
    # A kink of at most 2 m/s between samples 37 ms apart is missed by at most 18.5 mm.
    assert_true_to_the_cart(found, tolerance=2 * 0.0185)


@pytest.mark.parametrize('stamped', [True, False])
@pytest.mark.parametrize('state_ms', [20, 100])
def test_jitter_in_the_recorder_changes_nothing(read, stamped, state_ms):
    rng = np.random.default_rng(0)
    events = drive(state_ms=state_ms, lag_ms=5)
    events = events if stamped else restamp(events, lambda time: 0)
    found = read([(time + int(rng.uniform(0, 4) * MS), *rest) for time, *rest in events])
    assert len(found) == 60
    assert_true_to_the_cart(found)


def test_messages_at_time_zero_count(read):
    found = read(drive(start=0, lag_ms=0))
    assert len(found) == 60
    assert found.states[0].tolist() == [0, 0]
    assert_true_to_the_cart(found)


@pytest.mark.parametrize(('topic', 'rows'), [('/pose', [20, 30]), ('/cmd', [21, 30])])
def test_no_transition_spans_a_gap(read, topic, rows):
    found = read([e for e in drive(start=0) if e[1] != topic or not 2010 * MS < e[0] < 2990 * MS])
    assert np.bincount(found.runs).tolist() == rows
    assert_true_to_the_cart(found)


def test_one_lost_command_costs_its_transition_and_one_lost_fast_state_costs_none(read):
    found = read([event for event in drive(start=0) if event[0] not in (2003 * MS, 4040 * MS)])
    assert np.bincount(found.runs).tolist() == [20, 39]
    assert_true_to_the_cart(found)


def test_ticks_follow_a_controller_that_changes_its_phase(read):
    events = drive(start=0, lag_ms=0)
    found = read([(t + 40 * MS * (n == '/cmd' and t > 3000 * MS), n, m) for t, n, m in events])
    assert len(found) >= 58
    assert set(found.actions[:, 0]) <= {m.linear.x for _, n, m in events if n == '/cmd'}


def test_a_frozen_driver_is_a_gap(read):
    events = drive(start=0)
    frozen = next(message for time, _, message in events if time == 2000 * MS)
    found = read([(t, n, frozen if n == '/pose' and 2e9 < t < 3e9 else m) for t, n, m in events])
    assert np.bincount(found.runs).tolist() == [20, 30]
    assert_true_to_the_cart(found)


def test_a_simulator_that_restarts_begins_another_run(read):
    second = [(time + 6020 * MS, *rest) for time, *rest in drive(start=0, seed=1)]
    found = read(drive(start=0) + second)
    assert np.bincount(found.runs).tolist() == [60, 60]
    assert_true_to_the_cart(found)


def test_values_that_are_not_finite_are_missing(read):
    events = drive(start=0, state_ms=100)
    events[20][2].pose.position.x = math.nan
    events[61] = (*events[61][:2], twist(math.inf))
    found = read(events)
    assert len(found) == 57
    assert_true_to_the_cart(found)


def test_stamps_on_a_slower_clock_are_pointed_out(read):
    with pytest.warns(RsicWarning, match=r'0\.50 times.*--use-sim-time'):
        read(restamp(drive(start=0), lambda time: time // 2))


def test_a_state_slower_than_the_period_is_pointed_out(read):
    with pytest.warns(RsicWarning, match=r'guessed for x \(every 0.3 s\)'):
        assert len(read(drive(state_ms=300))) == 60


def test_losing_most_of_a_log_is_pointed_out(read):
    with pytest.warns(RsicWarning, match='only 1 s of 6 s'):
        read([event for event in drive(start=0) if event[1] == '/pose' or event[0] < 10**9])


def test_topics_that_never_overlap_are_refused(read):
    with pytest.raises(RsicError, match='No transition'):
        read([(time + 10**10 * (topic == '/cmd'), topic, m) for time, topic, m in drive()])


def joint_events():
    def joints(ms, names, positions):
        arrays = np.array(positions, float), np.zeros(0), np.zeros(0)
        return ms * MS, '/joints', make('sensor_msgs/JointState', header(ms * MS), names, *arrays)

    arm = [joints(ms, ['elbow', 'wrist'], [math.nan, ms]) for ms in range(0, 6001, 25)]
    return drive(start=0) + arm + [joints(ms, ['grip'], [-ms]) for ms in range(0, 6001, 40)]


def with_joints(**fields):
    pose = {'x': 'pose.position.x', 'yaw': 'pose.orientation.yaw'}
    return cart(
        [
            {'topic': 'pose', 'type': POSE, 'fields': pose},
            {'topic': 'joints', 'type': 'sensor_msgs/JointState', 'fields': fields},
        ]
    )


def test_topics_and_publishers_at_different_rates_are_merged(read):
    found = read(joint_events(), with_joints(wrist='position[wrist]', grip='position[grip]'))
    assert_true_to_the_cart(found)
    np.testing.assert_allclose(found.states[:, 2:], np.outer(range(60), [100, -100]), atol=1e-5)


@pytest.mark.parametrize(
    ('path', 'message'),
    [
        ('position[knee]', 'its joints are elbow, wrist, grip'),
        ('velocity[grip]', r'no message on /joints has velocity\[grip\]'),
        ('position[elbow]', 'joint has no finite value'),
    ],
)
def test_a_joint_without_values_is_named(read, path, message):
    with pytest.raises(RsicError, match=message):
        read(joint_events(), with_joints(joint=path))


def test_a_restart_just_before_the_end_does_not_land_among_earlier_states(read):
    second = [(time + 30_020 * MS, *rest) for time, *rest in drive(2, start=MS, seed=1)]
    found = read(drive(300, start=0) + second)
    assert len(found) >= 300
    assert_true_to_the_cart(found)
