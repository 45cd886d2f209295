"""Settings and messages, on one filter process that the tests share."""

import math
import time
from pathlib import Path

import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from rcl_interfaces.srv import DescribeParameters
from rclpy.qos import qos_profile_sensor_data
from ros_models import risk_of
from ros_rig import GENTLE, HARD, SAFE, STOP, running
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray

from rsic_ros.nodes.messages import values_of


@pytest.fixture(scope='module')
def shared(tmp_path_factory):
    with running(tmp_path_factory.mktemp('filter')) as rig:
        yield rig


@pytest.fixture
def rig(shared):
    defaults = {'state_timeout': 0.15, 'command_timeout': 0.5, 'enabled': True, 'shadow': False}
    assert shared.set(beta=50.0, xi=0.8, delay=0.0, **defaults).successful
    # Another state than the tests use, so that none can pass on what the last one left behind.
    shared.passes(state=[0.1, 0.0, 0.0], nominal=[0.0, 0.0])
    return shared


def joints(rig, publisher=None, **fields):
    return lambda: (publisher or rig.states[0]).publish(JointState(**fields))


def test_a_safe_command_passes_and_an_unsafe_one_is_moved_to_the_limit(rig):
    risks = rig.probe.record(Float64, 'safety_filter/risk')
    rig.command(GENTLE, rig.feed(SAFE, GENTLE))
    for _ in range(20):  # Until its period is over, the safe command stays in force.
        values = rig.decision('modified', rig.feed(SAFE, HARD), bridged=0)
        if (action := [float(word) for word in values['action'].split()]) != GENTLE:
            break
    assert 0.7 < risk_of(SAFE, action) <= 0.8
    assert float(values['delta']) == pytest.approx(math.exp(50 * (0.8 - 1)))
    assert float(values['solve_time']) > 0
    rig.until(lambda: any(0.7 < m.data <= 0.8 for m in risks), 'the risk', rig.feed(SAFE, HARD))


def test_the_node_loads_neither_torch_nor_mujoco(rig):
    libraries = Path(f'/proc/{rig.child.process.pid}/maps').read_text()
    assert 'onnxruntime' in libraries
    assert 'torch' not in libraries
    assert 'mujoco' not in libraries


def test_numbers_are_taken_however_they_are_written(rig):
    assert rig.set(beta=20, xi='4e-1').successful
    assert rig.get('beta', 'xi') == [20.0, 0.4]
    rig.decision('modified', rig.feed(SAFE, GENTLE), beta=20, xi=0.4)


@pytest.mark.parametrize(
    'bad',
    [
        *({'beta': value} for value in (0, -1.0, math.nan, 'high', True, None, [1.0])),
        {'state_timeout': 0.0},
        {'delay': 100.0},
        {'enabled': 'maybe'},
        {'model': 'other'},
    ],
    ids=str,
)
def test_a_bad_setting_is_refused_and_takes_the_good_ones_with_it(rig, bad):
    result = rig.set(xi=0.3, **bad)
    assert not result.successful
    assert next(iter(bad)) in result.reason
    assert rig.get('beta', 'xi') == [50.0, 0.8]
    rig.decision('passed', rig.feed(SAFE, GENTLE), beta=50, xi=0.8)


def test_parameters_are_described(rig):
    request = DescribeParameters.Request(names=['beta', 'xi', 'model'])
    service = 'safety_filter/describe_parameters'
    descriptors = rig.probe.call(DescribeParameters, service, request).descriptors
    assert [descriptor.read_only for descriptor in descriptors] == [False, False, True]
    assert all(descriptor.description for descriptor in descriptors)


def test_an_xi_that_voids_the_guarantee_is_allowed_with_a_warning(rig):
    assert rig.set(xi=1.5).successful
    assert float(values_of(rig.diagnosis('nothing is guaranteed'))['delta']) == 1


def test_a_delay_is_bridged(rig):
    assert rig.set(delay=0.05).successful
    risk = risk_of(SAFE, GENTLE + GENTLE)
    rig.decision('passed', rig.feed(SAFE, GENTLE), bridged=1, risk=risk)


def test_best_effort_publishers_are_heard(rig):
    node = rig.probe.node
    states = node.create_publisher(JointState, 'joint_states', qos_profile_sensor_data)
    nominals = node.create_publisher(Float64MultiArray, 'nominal', qos_profile_sensor_data)
    rig.passes(
        lambda: states.publish(rig.messages(SAFE)[0]), lambda: nominals.publish(rig.nominal(GENTLE))
    )


def test_order_extra_joints_and_unused_nans_change_nothing(rig):
    nan = math.nan
    fields = {'position': [nan, 0.1, 0.3], 'velocity': [nan, nan, 0.2], 'effort': [nan] * 3}
    rig.passes(joints(rig, name=['claw', 'knee', 'hip'], **fields), rig.feed(nominal=GENTLE))


def test_two_publishers_are_merged_by_name_and_age_apart(rig):
    other = rig.probe.node.create_publisher(JointState, 'joint_states', 10)
    hip = joints(rig, name=['hip'], position=[0.3], velocity=[0.2])
    rig.passes(hip, joints(rig, other, name=['knee'], position=[0.1]), rig.feed(nominal=GENTLE))
    status = rig.diagnosis('z on /joint_states has been silent', hip, rig.feed(nominal=GENTLE))
    assert status.level == DiagnosticStatus.ERROR
    assert (status.name, status.hardware_id) == ('safety_filter: filter', 'arm')
    assert values_of(status)['arithmetic']
    assert {'modified_share', 'infeasible_share', 'max_solve_time', 'period', 'delta'} <= set(
        values_of(status)
    )


def test_arrays_shorter_than_the_names_count_as_missing(rig):
    short = joints(rig, name=['hip', 'knee'], position=[0.3])
    rig.decision('stale_state', short, rig.feed(nominal=GENTLE))
    rig.command(STOP, short, rig.feed(nominal=GENTLE))


def test_a_frozen_driver_is_stale(rig):
    (message,) = rig.messages(SAFE)
    rig.send_state([message])
    frozen = [lambda: rig.states[0].publish(message), rig.feed(nominal=GENTLE)]
    rig.diagnosis('frozen', *frozen)
    rig.decision('stale_state', *frozen)


@pytest.mark.parametrize(
    ('state', 'data', 'reason'),
    [
        ([0.3, math.inf, 0.1], GENTLE, 'invalid_state'),
        ([1e300, 0.2, 0.1], GENTLE, 'invalid_state'),
        (SAFE, [math.nan, 0.0], 'invalid_command'),
        (SAFE, [0.1], 'invalid_command'),
        (SAFE, [0.1, 0.1, 0.1], 'invalid_command'),
        (SAFE, None, 'stale_command'),
        (None, GENTLE, 'stale_state'),
    ],
)
def test_a_bad_input_gives_the_stop_command_and_the_filter_recovers(rig, state, data, reason):
    feeds = [rig.feed(state)]
    if data is not None:
        feeds.append(lambda: rig.nominals.publish(Float64MultiArray(data=data)))
    assert rig.decision(reason, *feeds)['action'] == '-0.125 -0.125'
    rig.command(STOP, *feeds)
    rig.command(GENTLE, rig.feed(SAFE, GENTLE))


def test_a_burst_of_states_leaves_no_backlog(rig):
    assert rig.set(state_timeout=30.0, command_timeout=30.0).successful
    rig.decisions.clear()
    messages = rig.messages([0.2, 0.0, 0.0])
    began = time.monotonic()
    for _ in range(3000):
        rig.send_state(messages)
    rig.until(
        lambda: any(float(values_of(d)['nominal_risk']) > 5 for d in rig.decisions),
        'a decision on the last state',
        rig.feed([9.0, 0.0, 0.0]),
    )
    assert len(rig.decisions) <= 5 + 5 * (time.monotonic() - began) / 0.05


def test_shadow_mode_forwards_the_nominal_and_reports_the_rest(rig):
    assert rig.set(shadow=True).successful
    rig.command(HARD, rig.feed(SAFE, HARD))
    values = rig.decision('modified', rig.feed(SAFE, HARD))
    assert values['shadow'] == 'true'
    assert values['action'] != '1.0 1.0'


def test_it_can_be_switched_off_and_on(rig):
    assert rig.set(enabled=False).successful
    rig.decision('disabled', rig.feed(nominal=HARD))
    rig.command(HARD, rig.feed(nominal=HARD))
    assert rig.set(enabled=True).successful
    rig.decision('modified', rig.feed(SAFE, HARD))


def test_a_publisher_that_goes_round_the_filter_is_reported(rig):
    rogue = rig.probe.node.create_publisher(Float64MultiArray, 'safe', 1)
    assert 'remap the rest to /nominal' in rig.diagnosis('bypass').message
    rig.probe.node.destroy_publisher(rogue)


def test_a_fault_on_every_tick_is_logged_now_and_then(rig):
    before, began = rig.child.output().count('invalid_state'), time.monotonic()
    for _ in range(2):
        rig.diagnosis('not finite', rig.feed([math.nan] * 3, GENTLE))
    logged = rig.child.output().count('invalid_state')
    assert logged >= 1
    assert logged - before <= 1 + (time.monotonic() - began) / 10


def test_it_falls_silent_at_rest_if_asked_and_speaks_again(rig):
    rig.passes()
    assert rig.set(silent_after=0.1).successful
    assert rig.last_command() == STOP
    rig.command(GENTLE, rig.feed(SAFE, GENTLE))
    assert rig.set(silent_after=0).successful
    rig.command(STOP)
