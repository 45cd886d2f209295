"""The lookahead and the approach, on hand-built models whose value network is too hopeful."""

import numpy as np
import pytest
from blind_cart import TICK, XI, blind_cart, update
from toy import toy_model

from rsic_ros import RsicError, SafetyFilter
from rsic_ros.model.model import Model


def furthest(model, lookahead, **truth):
    guard, state, reached = SafetyFilter(model), np.array([-1.0, 0.0]), []
    guard.configure(lookahead=lookahead)
    for _ in range(60):
        state = np.r_[state, guard.step(state, [1.0]).action] @ update(**truth)
        reached.append(state[0])
    return max(reached)


def test_a_rollout_sees_the_braking_distance_that_the_value_misses():
    assert furthest(blind_cart(), 0) > 1.5
    assert 0.8 < furthest(blind_cart(), 20) <= XI + 0.01


def test_the_risk_of_a_decision_is_that_of_its_rollout():
    guard = SafetyFilter(blind_cart())
    guard.configure(lookahead=20)
    decision = guard.step([0.0, 1.0], [0.0])
    # It coasts for a tick, and then covers 1 + 0.9 + ... + 0.1 times the tick.
    assert decision.reason == 'passed'
    assert decision.risk == pytest.approx(TICK * (1 + 5.5), abs=5e-3)


def test_one_member_that_brakes_badly_is_believed():
    assert furthest(blind_cart(), 40, grip=0.5) > 1
    assert 0.7 < furthest(blind_cart(grips=(1.0, 1.0, 1.0, 0.5)), 40, grip=0.5) < 1


def test_the_stop_command_is_a_second_backup():
    guard = SafetyFilter(blind_cart(drag=5.0, backup=1.0))
    guard.configure(lookahead=40)
    assert guard.step([0.5, 0.2], [1.0]).reason == 'passed'


def test_where_every_rollout_fails_the_backup_drives_and_says_so():
    guard = SafetyFilter(blind_cart())
    guard.configure(lookahead=30)
    decision = guard.step([0.0, 2.0], [1.0])
    assert (decision.reason, decision.feasible, decision.action[0]) == ('infeasible', False, -1.0)


def test_a_stop_whose_rollout_fails_is_not_called_feasible():
    guard = SafetyFilter(blind_cart(backup=1.0))
    guard.configure(lookahead=30)
    decision = guard.step([0.0, 1.0], [1.0])
    assert (decision.reason, decision.action[0]) == ('infeasible', 0.0)


def test_a_safe_command_that_lies_beyond_the_backups_own_is_found():
    guard = SafetyFilter(blind_cart(drag=2.0, backup=0.0))
    guard.configure(lookahead=40)
    decision = guard.step([0.38, 1.1], [1.0])
    # It comes to rest at 0.49 + (0.88 + 0.1 u) / 2, which is xi at u = -0.6.
    assert decision.reason == 'modified'
    assert -0.7 < decision.action[0] <= -0.6


def test_searching_on_does_not_start_a_cart_that_rests_above_xi():
    guard = SafetyFilter(blind_cart(drag=2.0, backup=0.0))
    guard.configure(lookahead=40)
    decision = guard.step([0.92, 0.0], [0.0])
    assert (decision.reason, decision.action[0]) == ('infeasible', 0.0)


def sideways(*_):
    """The command moves the second field, which no limit reads."""
    return np.array([[1.0, 0.0], [0.0, 1.0], [0.0, TICK]])


def slider():
    model = blind_cart(error=0.2, update=sideways)
    guard = SafetyFilter(Model(model.manifest.changed(cushion=0.02), model.files))
    guard.configure(correction='along', approach=0.5, lookahead=3)
    return guard


def test_a_robot_does_not_slide_along_a_limit_to_where_it_would_rest_infeasibly():
    guard, state = slider(), np.array([0.8, 0.0])
    for _ in range(20):
        decision = guard.step(state, [1.0])
        state = np.r_[state, decision.action] @ sideways()
        assert decision.feasible
    assert state[1] == pytest.approx(0.45, abs=0.01)
    assert guard.step(state, [-1.0]).reason == 'passed'


def test_a_robot_that_rests_there_already_may_slide_either_way():
    for asked in (-1.0, 1.0):
        assert slider().step([0.8, 0.8], [asked]).action[0] == asked


def test_an_approach_closes_a_share_of_the_gap_in_each_tick():
    guard, x = SafetyFilter(toy_model(spread=1e-4)), 0.0
    guard.configure(approach=0.3)
    for tick in range(1, 6):
        decision = guard.step([x], [1.0])
        x += 0.5 * decision.action[0]
        assert decision.feasible
        assert guard.xi - x == pytest.approx(guard.xi * 0.7**tick, abs=0.02)


@pytest.mark.parametrize(
    'bad', [{'lookahead': -1}, {'lookahead': 2.5}, {'lookahead': 1e9}, {'approach': 0}]
)
def test_a_bad_lookahead_or_approach_is_named(bad):
    with pytest.raises(RsicError, match=next(iter(bad))):
        SafetyFilter(toy_model()).configure(**bad)


def test_a_slow_cart_that_is_pushed_on_is_braked_before_it_coasts_past_xi():
    guard, state = SafetyFilter(blind_cart(drag=2.0)), np.array([0.875, 0.07])
    guard.configure(lookahead=20)
    for _ in range(60):
        decision = guard.step(state, [1.0])
        state = np.r_[state, decision.action] @ update(drag=2.0)
        assert decision.feasible
        assert state[0] <= XI


def test_a_cart_above_xi_is_not_held_there_by_commands_that_all_look_alike():
    guard, state = SafetyFilter(blind_cart(error=-0.05)), np.array([0.93, 0.0])
    guard.configure(lookahead=5, recover=True)
    for _ in range(20):
        state = np.append(state, guard.step(state, [0.0]).action) @ update()
    assert state[0] < XI
