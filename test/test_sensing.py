import math

import numpy as np
import pytest

from rsic_ros import Reason, RsicError, SafetyFilter
from rsic_ros.sensing import Range, Scan, SensingFilter

SCANNER = {'topic': 'scan', 'type': 'sensor_msgs/msg/LaserScan'}
SONAR = {'topic': 'sonar', 'type': 'sensor_msgs/msg/Range', 'mount': [0.3, 0.0, 0.0]}
ANGLES = np.radians(np.arange(-180, 180))
AT_REST, FORWARD = [0.0] * 6, [1.0, 0.0]


def base(*sources):
    return SensingFilter(SafetyFilter.for_base(radius=0.3, sources=sources or [SCANNER]))


def wall(ahead):
    ranges = np.where(np.cos(ANGLES) > ahead / 8, ahead / np.cos(ANGLES), math.inf)
    return Scan(ranges, ANGLES[0], ANGLES[1] - ANGLES[0], 0.05, 8.0)


def test_a_base_learns_its_brakes_and_comes_to_rest_before_a_scanned_wall():
    guard, x, speed, fastest = base(), 0.0, 0.0, 0.0
    untaught = guard.guard.learner.beliefs.copy()
    for _ in range(100):
        guard.sense(wall(3.0 - x))
        asked = guard.step([x, 0, 0, speed, 0, 0], FORWARD).action[0]
        change = np.clip(asked - speed, -0.1, 0.1)
        x, speed = x + 0.1 * (speed + change / 2), speed + change
        fastest = max(fastest, speed)
        assert not guard.problem
    assert 0.02 < 3.0 - 0.3 - x < 0.3
    assert fastest > 0.5
    assert (guard.guard.learner.beliefs != untaught).any()


@pytest.mark.parametrize('age', [0.6, 100.0, 1e9])
def test_an_old_scan_counts_as_none(age):
    guard = base()
    guard.sense(wall(5.0), age=age)
    decision = guard.step(AT_REST, FORWARD)
    assert (decision.reason, decision.action.tolist()) == (Reason.STALE_SOURCE, [0, 0])
    assert 'scan' in guard.problem


def test_a_scan_turns_stale_by_the_callers_time():
    guard = base()
    guard.sense(wall(5.0))
    assert guard.step(AT_REST, FORWARD, time=1.7e9).action[0] > 0
    assert guard.step(AT_REST, FORWARD, time=1.7e9 + 0.6).reason is Reason.STALE_SOURCE
    with pytest.raises(RsicError, match='time must rise'):
        guard.step(AT_REST, FORWARD, time=1.7e9)


def test_each_of_several_sources_is_named_and_counts():
    guard = base(SCANNER, SONAR)
    with pytest.raises(RsicError, match='one of scan, sonar'):
        guard.sense(wall(5.0))
    for distance, moves in ((3.0, True), (0.04, False)):
        guard.reset()
        guard.sense(wall(5.0), 'scan')
        guard.sense(Range(distance, 0.5, 0.02, 4.0), 'sonar')
        assert (guard.step(AT_REST, FORWARD).action[0] > 0) == moves
        assert not guard.problem


def test_a_jump_stops_the_base_until_it_is_acknowledged():
    guard = base()

    def step(x):
        guard.sense(wall(5.0))
        return guard.step([x, 0, 0, 0, 0, 0], FORWARD)

    assert [step(x).reason is Reason.INVALID_STATE for x in (0, 50, 50)] == [False, True, True]
    assert guard.acknowledge()
    assert step(50).action[0] > 0


def test_a_model_that_cannot_be_fed_is_refused():
    with pytest.raises(RsicError, match='mount from TF'):
        SensingFilter(SafetyFilter.for_base(radius=0.3))
    with pytest.raises(RsicError, match='no obstacles'):
        SensingFilter(SafetyFilter.load('rover'))
