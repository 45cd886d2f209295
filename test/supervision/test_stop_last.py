"""`stop: last`: a car that brakes in a bend keeps its steering."""

import math
from dataclasses import replace

import numpy as np
import pytest
import yaml
from toy_car import BEND, car, car_model, roll

from rsic_ros import RsicError, RsicWarning, SafetyFilter
from rsic_ros.model.manifest import Manifest
from rsic_ros.robot.description import Description
from rsic_ros.robot.schema import validate
from rsic_ros.supervision.loop import Loop

FAST, CORNERING = np.array([0.0, 2.0]), [2.0, BEND]


def guard_of(stop='last'):
    return SafetyFilter(car_model(car(stop, correction='along')))


@pytest.mark.parametrize('shadow', [False, True])
@pytest.mark.parametrize(
    ('fault', 'reason'),
    [
        (lambda state: (None, CORNERING), 'stale_state'),
        (lambda state: ([math.nan, 0], CORNERING), 'invalid_state'),
        (lambda state: (state, None), 'stale_command'),
        (lambda state: (state, [math.nan, -0.4]), 'invalid_command'),
    ],
)
def test_every_fallback_keeps_the_steering(fault, reason, shadow):
    loop, state = Loop(guard_of(), shadow=shadow), FAST
    assert loop.step(state, CORNERING).reason == 'passed'
    for _ in range(60):
        decision = loop.step(*fault(state))
        assert decision.action[1] == BEND
        state = roll(state, decision.action)
    assert (decision.reason, decision.action[0]) == (reason, 0)
    assert state == pytest.approx([0, 0], abs=0.02)
    sent = []
    loop.supervisor.halt(sent.append)
    assert sent[0].tolist() == [0, BEND]


def test_the_rollouts_stop_as_the_car_will():
    """With straight wheels it would brake 1.35 m wide, so a fixed stop cannot take the bend."""
    for stop, passes in (('last', True), (0.0, False)):
        guard = guard_of(stop)
        slow = guard.step([0.0, 0.5], [0.5, BEND])
        fast = guard.step([0.0, 1.05], [2.0, BEND])
        assert slow.reason == 'passed'
        assert (fast.reason == 'passed') == passes


def test_it_will_not_steer_to_where_braking_would_run_wide():
    guard, state = guard_of(), FAST
    guard.step(state, CORNERING)
    for _ in range(150):
        action = guard.step(state, [2.0, -0.4]).action
        braked = state = roll(state, action)
        for _ in range(80):
            braked = roll(braked, guard.stop())
        assert guard.stop().tolist() == [0, action[1]]
        assert braked[0] < 1
    assert state[0] > 0.5


def test_a_parked_car_is_steered_only_when_asked_and_then_falls_silent():
    loop, sent = Loop(guard_of()), []
    assert loop.step([0, 0], None).action.tolist() == [0, 0]
    assert loop.step([0, 0], [0, 0.2]).action.tolist() == [0, 0.2]
    supervisor = loop.supervisor
    supervisor.options = replace(supervisor.options, silent_after=0.2)
    for tick in range(40):
        supervisor.decide(loop.now._replace(time=1 + tick / 20), sent.append)
    assert 0 < len(sent) < 7
    assert all(action.tolist() == [0, 0.2] for action in sent)


def test_clipping_a_speed_keeps_the_arc():
    assert guard_of().clip([4.0, 0.3]).tolist() == [2.0, 0.3]
    assert guard_of().clip([1.0, 0.8]).tolist() == [1.0, 0.4]


def test_a_state_field_named_last_is_still_a_joint():
    given = car().model_dump(exclude_none=True)
    given['state'][0]['fields']['last'] = 'data[2]'
    given['command']['fields']['steer']['max_step'] = 0.1
    manifest = car_model(car()).manifest.changed(description=given)
    robot = Manifest.parse(manifest.text().encode(), 'manifest').description
    assert not robot.kept.any()
    assert robot.stop_at(np.array([0, 0, 0.25])).tolist() == [0, 0.25]


@pytest.mark.parametrize(
    ('field', 'keys', 'words'),
    [('steer', {'max_step': 0.1}, 'not for last'), ('drive', {'stop': 'wide'}, 'with positions')],
)
def test_last_is_no_position(field, keys, words):
    given = car().model_dump(exclude_none=True)
    given['command']['fields'][field] |= keys
    with pytest.raises(RsicError, match=words):
        validate(Description, given, 'car')


def test_a_speed_that_is_kept_is_warned_of(tmp_path):
    given = car().model_dump(mode='json', exclude_none=True)
    given['command']['fields']['drive']['stop'] = 'last'
    (tmp_path / 'car.yaml').write_text(yaml.safe_dump(given))
    with pytest.warns(RsicWarning, match='drive keeps its last value, so the robot will drive on'):
        Description.load(tmp_path / 'car.yaml')
