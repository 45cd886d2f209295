import math

import numpy as np
import pytest
from lidar import BOX, RADIUS, REST, guard_of, wall
from scipy.stats import norm
from toy import toy_model

from rsic_ros import RsicError, SafetyFilter
from rsic_ros.core.decision import Reason
from rsic_ros.core.obstacles.scene import MOST_POINTS
from rsic_ros.core.risk import peak_risk
from rsic_ros.model.geometry import into_frame
from rsic_ros.model.model import Model
from rsic_ros.sim.rover import Rover

FULL, FAST = [1.5, 0.0], np.array([0, 0, 0, 1.5, 0, 0])


def charge(guard, points, ticks=40, friction=1.0, nominal=FULL):
    """Drive the simulated rover from the origin along x, and return its states."""
    rover = Rover(friction)
    rover.data.qpos[[0, 1, 3]] = 0
    states = [rover.state]
    for tick in range(ticks):
        seen = into_frame(states[-1][:3], points(tick) if callable(points) else points)
        action = guard.step(states[-1], nominal, obstacles=seen).action
        states.append(rover.step(action))
        guard.observe(states[-2], action, states[-1])
    return np.array(states)


@pytest.mark.parametrize('friction', [1.0, 0.5])
@pytest.mark.parametrize(('shape', 'front'), [({}, RADIUS), ({'footprint': BOX}, 0.4)])
def test_a_charge_at_a_wall_is_fast_and_ends_just_short_of_it(shape, front, friction):
    states = charge(guard_of(**shape), wall(3.5), 70, friction)
    assert states[:, 3].max() > 1.3
    assert 0.02 < 3.5 - front - states[:, 0].max() < 0.12


def test_a_command_well_clear_passes_bit_for_bit():
    for points in ((), wall(3.0), wall(-0.5)):
        decision = guard_of().step(FAST, [1.5, 0.1], obstacles=points)
        assert (decision.reason, decision.action.tolist()) == (Reason.PASSED, [1.5, 0.1])
        assert (decision.binding, decision.point) == ('', None)


def test_a_decision_names_the_point_and_keeps_the_arc_wherever_the_base_stands():
    actions = []
    for pose in ([0, 0, 2.0], [4e5, 5e6, 2.0]):
        decision = guard_of().step([*pose, 0.3, 0, 0], [1.5, 0.3], obstacles=[[0.5, 0], [0, 3]])
        assert decision.binding == 'obstacle'
        assert decision.point == pytest.approx([0.5, 0], abs=1e-3)
        assert decision.action[1] == pytest.approx(decision.action[0] / 5)
        assert decision.nominal_risk > 0.7
        actions.append(decision.action)
    assert actions[0] == pytest.approx(actions[1], abs=1e-6)


def test_one_point_among_a_great_many_is_not_thinned_away():
    far = np.random.default_rng(0).uniform((-8, 1), (8, 8), (100_000, 2))
    assert guard_of().step(FAST, FULL, obstacles=far).reason is Reason.PASSED
    assert guard_of().step(FAST, FULL, obstacles=np.vstack([far, [0.9, 0.1]])).action[0] == 0


@pytest.mark.parametrize('shape', [{}, {'footprint': BOX}])
@pytest.mark.parametrize('gap', [0.02, 0.0, -0.05])
@pytest.mark.parametrize('speed', [0.0, 1.0])
def test_too_close_it_stays_still_goes_no_nearer_and_may_leave(shape, gap, speed):
    guard = guard_of(**shape, obstacle_speed=speed)
    points = wall((0.4 if shape else RADIUS) + gap)
    for _ in range(10):
        assert not guard.step(REST, [0, 0], obstacles=points).action.any()
    assert guard.step(REST, FULL, obstacles=points).action[0] == 0
    assert guard.step(REST, [-0.3, 0], obstacles=points).action[0] == -0.3


def test_a_box_parked_alongside_a_wall_may_creep_out():
    side = wall(0.22)[:, ::-1]
    for speed in (0.2, -0.2):
        assert guard_of(footprint=BOX).step(REST, [speed, 0], obstacles=side).action[0] == speed


def test_backing_off_one_wall_does_not_excuse_hitting_another():
    states = charge(guard_of(), np.vstack([wall(0.31), wall(-0.8)]), 30, nominal=[-0.75, 0])
    assert -0.49 < states[:, 0].min() < -0.35


def test_a_disc_may_spin_beside_a_wall_and_a_box_may_not():
    side = wall(0.0)[:, ::-1] + [0, 0.31]
    assert guard_of().step(REST, [0, 2], obstacles=side).action.tolist() == [0, 2]
    states = charge(guard_of(footprint=BOX), side, 20, nominal=[0, 2])
    assert 0.4 * np.sin(states[:, 2].max()) + 0.2 * np.cos(states[:, 2].max()) < 0.31


def test_it_is_at_rest_before_a_walker_reaches_it():
    def walker(tick):
        return np.array([[6.0 - 0.1 * tick, 0.0]])

    for speed, rests in ((1.0, True), (0.0, False)):
        states = charge(guard_of(obstacle_speed=speed), walker, 50)
        met = (6.0 - 0.1 * np.arange(51) - states[:, 0] <= RADIUS).argmax()
        assert states[:, 3].max() > 1.2
        assert (abs(states[met, 3]) < 0.02) == rests


def test_a_lower_xi_or_a_higher_beta_keeps_more_room():
    def sent(**settings):
        guard = guard_of()
        guard.configure(**settings)
        gaps = np.arange(0.9, 1.6, 0.1)
        return sum(guard.step(FAST, FULL, obstacles=wall(gap)).action[0] for gap in gaps)

    assert sent(xi=0.2) < sent() > sent(beta=100)


@pytest.mark.parametrize('spread', [0.001, 0.01, 0.05, 0.3])
def test_a_gap_that_just_passes_makes_contact_rarer_than_delta(spread):
    guard, scale = guard_of(), 0.1
    noise = spread * norm.ppf((np.arange(200) + 0.5) / 200)

    def risk(gaps):
        return peak_risk(1 - gaps / scale, guard.beta, guard.xi_bar - guard.xi)

    mean = scale * (risk(noise) - guard.xi)
    assert risk(mean + noise) == pytest.approx(guard.xi)
    assert norm.cdf(-mean / spread) < guard.delta
    assert mean < scale * (1 - guard.xi) + 4 * spread


def test_constraints_and_obstacles_both_hold():
    model = guard_of().model
    fenced = model.description.model_dump() | {'constraints': ['x <= 3.0']}
    guard = SafetyFilter(
        Model(model.manifest.changed(description=fenced, lookahead=15), model.files)
    )
    at_the_fence = guard.step([2.4, -1, 0, 1.0, 0, 0], FULL, obstacles=())
    assert (at_the_fence.binding, at_the_fence.action[0] < 1) == ('x <= 3.0', True)
    guard.reset()
    at_a_wall = guard.step([-2, -1, 0, 1.0, 0, 0], FULL, obstacles=wall(0.7))
    assert (at_a_wall.binding, at_a_wall.action[0] < 1) == ('obstacle', True)


def test_points_are_neither_optional_nor_ignored():
    with pytest.raises(RsicError, match='needs obstacles'):
        guard_of().step(REST, FULL)
    with pytest.raises(RsicError, match=r'shape \(n, 2\)'):
        guard_of().step(REST, FULL, obstacles=np.zeros((4, 3)))
    with pytest.raises(RsicError, match='would ignore obstacles'):
        SafetyFilter(toy_model()).step([0.0], [0.0], obstacles=[[1, 1]])


def test_bad_points_give_a_decision():
    def reason(points):
        decision = guard_of().step(REST, FULL, obstacles=points)
        return decision.reason, decision.action[0]

    assert reason([[math.inf, math.nan], [5, 0], [1e30, 0]]) == (Reason.PASSED, 1.5)
    assert reason(np.full((9, 2), math.nan)) == (Reason.BLIND_SOURCE, 0)
    assert reason(np.full((MOST_POINTS + 1, 2), 5.0)) == (Reason.INVALID_SOURCE, 0)


@pytest.mark.parametrize(
    ('keys', 'words'),
    [
        ({'footprint': BOX, 'radius': 0.3}, 'either radius or footprint'),
        ({'footprint': [BOX[i] for i in (0, 2, 1, 3)]}, 'two edges cross'),
        ({'radius': 300}, 'radius'),
        ({'sources': [{'topic': 's', 'type': 'sensor_msgs/Image'}]}, 'type must be'),
        (
            {'sources': [{'topic': 's', 'type': 'sensor_msgs/LaserScan', 'mount': [0, 0, 180]}]},
            'rad',
        ),
        ({'sources': [{'topic': 'odom', 'type': 'sensor_msgs/LaserScan'}]}, 'already'),
        ({'pose': {'x': 'x', 'y': 'y', 'yaw': 'speed'}}, 'alike at any speed'),
    ],
)
def test_mistakes_in_the_section_are_named(keys, words):
    with pytest.raises(RsicError, match=words):
        guard_of(**keys)
