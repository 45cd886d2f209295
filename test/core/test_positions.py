"""Position commands in the library: the hold, the step, and braking along the path."""

import math

import numpy as np
import pytest
import yaml
from servo import (
    MAX_STEP,
    SAG,
    TRAJECTORY,
    advance,
    servo_description,
    servo_log,
    servo_model,
    servo_yaml,
    standing,
)

from rsic_ros.core.filter import SafetyFilter
from rsic_ros.errors import RsicError, RsicWarning
from rsic_ros.logs.transitions import Transitions
from rsic_ros.model.memory import Memory, Trace
from rsic_ros.model.model import Model
from rsic_ros.robot.description import Description
from rsic_ros.training.steps import Steps

NAN = [math.nan, math.nan]
MODEL = servo_model()


@pytest.fixture
def guard():
    return SafetyFilter(MODEL)


def run(guard, state, goal, ticks):
    states, decisions = [state], []
    for _ in range(ticks):
        decisions.append(guard.step(states[-1], goal))
        states.append(advance(states[-1], decisions[-1].action))
    return np.array(states), np.array([d.action for d in decisions]), decisions


def test_a_sagging_arm_is_held_by_one_goal_and_does_not_drop(guard):
    states, goals, decisions = run(guard, standing(0.3, -0.4), NAN, 100)
    assert (goals == goals[0]).all()
    assert np.abs(states[:, :2] - [0.3, -0.4]).max() < 1e-3
    assert {d.reason for d in decisions} == {'invalid_command'}


def test_a_moving_arm_is_braked_and_not_pulled_back(guard):
    moving = run(guard, standing(-1.0, 0.0), [0.5, 0.0], 10)[0][-1]
    assert moving[2] > 1.0
    states, goals, _ = run(guard, moving, NAN, 60)
    assert (goals == goals[0]).all()
    assert moving[0] < states[-1, 0] < moving[0] + MAX_STEP
    yanked = [moving]
    for _ in range(60):
        yanked.append(advance(yanked[-1], moving[:2]))
    back = [path[:, 0].max() - path[-1, 0] for path in (states, np.array(yanked))]
    assert back[0] < back[1] / 2


def test_an_arm_at_its_goal_keeps_that_goal(guard):
    state = run(guard, standing(0.0, 0.0), [0.1, 0.2], 60)[0][-1]
    assert guard.step(state, NAN).action == pytest.approx([0.1, 0.2], abs=1e-4)


def test_a_lost_state_latches_no_further_than_the_last_goal(guard):
    states, goals, _ = run(guard, standing(-1.0, 0.0), [0.5, 0.0], 10)
    first, *later = (guard.step([math.nan] * 4, [0.5, 0.0]) for _ in range(5))
    assert first.reason == 'invalid_state'
    assert states[-2, 0] < first.action[0] <= goals[-1, 0]
    assert all((decision.action == first.action).all() for decision in later)


def test_there_is_no_position_before_the_arms_is_known(guard):
    assert np.isnan(guard.step([math.nan] * 4, [0.1, 0.1]).action).all()
    assert np.isnan(guard.stop()).all()
    # Degrees, where the goals are radians.
    assert np.isnan(guard.step(standing(90.0, 45.0), [0.1, 0.1]).action).all()
    assert guard.step(standing(0.1, 0.1), [0.1, 0.1]).reason == 'passed'
    guard.reset()
    assert np.isnan(guard.stop()).all()


def test_a_wild_goal_becomes_a_step_toward_it(guard):
    decision = guard.step(standing(0.0, 0.0), [-1.6, 0.4])
    assert decision.reason == 'modified'
    assert not decision.clipped
    assert decision.action == pytest.approx([-MAX_STEP, 0.054], abs=0.002)
    states, goals, _ = run(guard, standing(0.0, 0.0), [-1.6, 0.4], 80)
    assert np.abs(goals - states[:-1, :2]).max() <= MAX_STEP + 1e-6
    assert states[-1, :2] == pytest.approx([-1.6, 0.4] - SAG, abs=1e-4)
    assert guard.step(states[-1], [-9.0, 0.4]).clipped


@pytest.mark.parametrize('correction', ['along', 'closest'])
def test_it_stops_at_the_limit_and_by_default_on_its_path(guard, correction):
    assert guard.settings.correction == 'along'
    guard.configure(correction=correction)
    states, _, _ = run(guard, standing(0.0, 0.0), [2.0, 0.5], 150)
    reach = states[:, 0] + states[:, 1]
    assert reach[-1] > 0.9
    assert reach.max() < 1
    off_path = np.abs(states[:, 1] - states[:, 0] / 4).max()
    assert (off_path < 0.02) == (correction == 'along')


@pytest.mark.parametrize('pose', [(0.9, 0.5), (-2.1, 0.0)])
def test_an_arm_past_a_limit_or_its_bounds_stays_and_may_come_back(guard, pose):
    states, _, _ = run(guard, standing(*pose), NAN, 30)
    assert np.abs(states[:, :2] - pose).max() < 1e-3
    assert run(guard, states[-1], [0.0, 0.0], 80)[0][-1, :2] == pytest.approx(-SAG, abs=1e-3)


def test_a_delay_is_bridged_from_the_first_tick(guard):
    guard.configure(delay=0.1)
    state, flying = standing(0.0, 0.0), [SAG, SAG]
    for _ in range(100):
        flying.append(guard.step(state, [2.0, 2.0]).action)
        state = advance(state, flying.pop(0))
        assert state[:2].sum() < 1
    assert state[:2].sum() > 0.9


def test_a_saved_model_keeps_its_steps_and_sag(tmp_path):
    MODEL.save(tmp_path / 'model')
    field = Model.load(tmp_path / 'model').description.command.fields['a_goal']
    assert (field.stop, field.max_step) == ('a', MAX_STEP)
    assert field.sag == pytest.approx((0.0, SAG[0]), abs=1e-4)


def test_a_position_is_remembered_as_its_step():
    memory = Memory(servo_description(), [Trace(name='last', of='a_goal', ticks=1)])
    whole, after = np.array([0.5, 0, 0, 0, 0]), standing(0.6, 0.0)
    assert memory.follow(whole, np.array([0.7, 0.0]), after)[-1] == pytest.approx(0.2)
    assert memory.follow(whole, np.array(NAN), after)[-1] == 0


def test_the_greatest_step_comes_from_the_log():
    robot = Steps(servo_description(max_step=None), servo_log()).robot
    assert robot.max_step == pytest.approx([MAX_STEP] * 2, rel=0.02)
    with pytest.warns(RsicWarning, match='Record larger steps'):
        Steps(servo_description(max_step=1.0), servo_log())
    log = servo_log()
    with pytest.raises(RsicError, match='a_goal always equals a'):
        Steps(robot, Transitions(log.states, log.states[:, :2], log.next_states, log.runs))


@pytest.mark.parametrize(
    ('changes', 'words'),
    [
        ({'stop': 'elbow'}, r'a_goal\.stop.*elbow'),
        ({'stop': 'a + 1'}, 'a finite number, or the name of a state field'),
        ({'stop': 'a'}, 'stop'),
        ({'stop': 0.0}, 'max_step is for a position'),
        ({'max_step': -1}, 'max_step'),
        ({'sag': [0.1, 0.2]}, 'sag must be'),
    ],
)
def test_a_wrong_position_field_is_named(tmp_path, changes, words):
    given = servo_yaml()
    given['command']['fields']['b_goal' if changes == {'stop': 'a'} else 'a_goal'] |= changes
    (tmp_path / 'arm.yaml').write_text(yaml.safe_dump(given))
    with pytest.raises(RsicError, match=words):
        Description.load(tmp_path / 'arm.yaml')


def test_a_fixed_stop_on_a_position_is_warned_of(tmp_path):
    given = servo_yaml(TRAJECTORY, stop=0.0, max_step=None)
    (tmp_path / 'arm.yaml').write_text(yaml.safe_dump(given))
    with pytest.warns(RsicWarning, match='the stop of a_goal, b_goal is a fixed position'):
        Description.load(tmp_path / 'arm.yaml')


def test_a_goal_that_is_taken_back_at_once_gives_way_to_the_stop_that_it_was_judged_with():
    guards, state = [SafetyFilter(servo_model()) for _ in range(2)], standing(0, 0)
    for guard in guards:
        guard.step(state, SAG)
        guard.step(state, SAG + np.array([-0.15, 0.1]))
    judged = guards[0].stop()
    assert np.abs(judged - SAG).min() > 0.01
    np.testing.assert_allclose(guards[1].step(state, [np.nan] * 2).action, judged, atol=1e-6)
