"""What a driver feels of a correction, and a car's other ways to stop."""

import numpy as np
import pytest
from toy_base import base_model, slide
from vehicles import car_model, drone_model, fly, roll

from rsic_ros import Reason, SafetyFilter
from rsic_ros.core.shares import RISE
from rsic_ros.model.geometry import gaps, into_frame
from rsic_ros.sim.car import WHEELBASE

ANGLES = np.linspace(0, 2 * np.pi, 24)
CIRCLE = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])


def pressing(wind, **keys):
    """Return the states and commands of a drone that asks for east and north."""
    guard, rng = SafetyFilter(drone_model(**keys)), np.random.default_rng(0)
    guard.configure(lookahead=3, approach=0.3)
    states, sent = [np.array([5.0, -8.0, 3.0, 0, 0, 0, 0, 0])], []
    for _ in range(200):
        sent.append(guard.step(states[-1], [2.5, 1.0, 0.0]).action)
        gust = np.append(np.zeros(5), wind * rng.standard_normal(3))
        states.append(np.array(fly(*states[-1], *sent[-1])) + gust)
    return np.array(states), np.array(sent)


@pytest.mark.parametrize('gusts', [False, True])
def test_the_fields_that_have_no_part_in_a_limit_pass_as_they_are(gusts):
    states, sent = pressing(0.04 * gusts, gusts=gusts)
    assert 7 < states[-1, 0] <= states[:, 0].max() < 10
    assert (sent[:, 1:] == (1.0, 0.0)).all()


def test_a_field_that_is_held_back_rises_slowly_and_never_reverses():
    east = pressing(0.04)[1][100:, 0]
    assert 0 <= east.min() < east.max() < 1
    assert np.diff(east).max() <= RISE * 3.0 * 0.05 + 1e-9


def test_it_rises_no_faster_when_asked_several_times_a_period():
    guard, state = SafetyFilter(base_model(fenced=True)), [0.75, 0, 0, 0, 0]
    guard.configure(approach=0.3)
    guard.step(state, [0.0, 0.0], obstacles=(), time=0.0)
    sent = [guard.step(state, [1.0, 0.0], obstacles=(), time=0.1).action[0] for _ in range(4)]
    assert sent == pytest.approx([RISE * 0.1] * 4)


def test_a_commands_risk_does_not_depend_on_its_batch():
    guard, post = SafetyFilter(base_model()), (0.5, 0.1) + 0.1 * CIRCLE
    state, commands = (
        slide(np.zeros(5), np.ones(2)),
        np.random.default_rng(0).uniform(-1, 1, (23, 2)),
    )
    alone = [guard.risk(state, [command], obstacles=post)[0] for command in commands]
    assert guard.risk(state, commands, obstacles=post) == pytest.approx(alone, abs=1e-5)


def fast_car(correction, post):
    guard, state = SafetyFilter(car_model()), np.array([0, 0, 0, 3.0, 0, 0])
    guard.configure(correction=correction, assist_angle=0)
    return guard, state, guard.step(state, [3.0, 0.0], obstacles=post)


def test_a_car_passes_where_only_a_swerve_would_do_and_swerves_if_it_then_loses_its_state():
    post = (1.6, -0.1) + 0.05 * CIRCLE
    assert fast_car('along', post)[2].reason is not Reason.PASSED
    guard, state, decision = fast_car('assist', post)
    assert decision.reason is Reason.PASSED
    action = decision.action
    for _ in range(30):
        state = np.array(roll(*state, *action))
        assert gaps(guard.description.obstacles, into_frame(state[:3], post)).min() > 0.03
        action = guard.step(np.full(6, np.nan), [3.0, 0.0], obstacles=()).action
        assert action[0] == 0 != action[1]


def test_a_car_whose_brakes_are_doubted_counts_on_no_swerve():
    guard = SafetyFilter(car_model())
    guard.configure(correction='assist', assist_angle=0)
    guard.learner.stretch = 1.01
    decision = guard.step([0, 0, 0, 3.0, 0, 0], [3.0, 0.0], obstacles=(1.6, -0.1) + 0.05 * CIRCLE)
    assert decision.reason is not Reason.PASSED
    assert decision.then[1] == 0


@pytest.mark.parametrize('widening', [1, 2], ids=['it rolls on', 'it slides'])
def test_with_weak_brakes_a_curve_must_be_free_whether_it_is_kept_or_widens(widening):
    guard, state, command = SafetyFilter(car_model()), np.array([0, 0, 0, 3.0, 0, 0]), [3.0, 0.2]
    guard.configure(correction='along')
    radius, way = widening * WHEELBASE / command[1], 2.5
    post = radius * np.array([np.sin(way / radius), 1 - np.cos(way / radius)]) + 0.02 * CIRCLE
    assert guard.step(state, command, obstacles=post).reason is Reason.PASSED
    guard.learner.stretch = 2.0
    assert guard.step(state, command, obstacles=post).reason is not Reason.PASSED
    assert guard.step(state, command, obstacles=post * (1, -1)).reason is Reason.PASSED


def test_a_car_that_is_held_still_gets_its_drivers_steering():
    guard, wall = SafetyFilter(car_model()), np.linspace((0, -1), (0, 1), 100)
    guard.configure(correction='along')
    wall[:, 0] = guard.description.obstacles.outline()[:, 0].max() + 0.045
    assert guard.step(np.zeros(6), [2.0, 0.3], obstacles=wall).action.tolist() == [0.0, 0.3]


def test_past_its_limit_no_field_is_given_back_to_a_driver_who_presses_on():
    guard = SafetyFilter(drone_model())
    guard.configure(lookahead=3, xi=0.5, recover=True)
    for _ in range(5):
        decision = guard.step([10.5, 0, 3, 0, 0, 1, 0, 0], [2.5, 1.0, 0.0])
        assert decision.reason is Reason.INFEASIBLE
        assert decision.action[0] <= 0
    assert decision.action[0] < -1
