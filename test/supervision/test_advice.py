"""Why will it not move? The diagnostics name the cause and the setting."""

import pytest
from lidar import CAMERA, REST, SCANNER, guard_of, scan
from toy import live_toy

from rsic_ros import SafetyFilter
from rsic_ros.evaluation.adversary.surroundings import equipped
from rsic_ros.supervision.health import Health
from rsic_ros.supervision.loop import Loop
from rsic_ros.supervision.timeline import Now

POST = dict.fromkeys(range(178, 183), 0.34)
BEHIND = {'zone': [(-0.6, -0.1), (-0.2, -0.1), (-0.2, 0.1), (-0.6, 0.1)], 'speed': 0.05}


def held(loop, state, nominal, reading=None):
    health, supervisor = Health(), loop.supervisor
    for tick in range(5):
        time = 1 + tick * loop.guard.description.period
        now = Now(time, time, time)
        supervisor.on_state(list(state), time, now)
        supervisor.on_command(nominal, time, now)
        if reading:
            supervisor.lookout.on_reading(0, reading, time, now, supervisor.options, '')
        health.record(supervisor.decide(now, lambda action: None))
    return {each.kind: each.text for each in health.report(supervisor)[0]}.get('held', '')


@pytest.mark.parametrize(
    ('reading', 'drive', 'settings', 'words'),
    [
        (scan(POST), 1.0, {}, ['x 0.34', '0.04 m from', 'obstacles.margin', 'docking to true']),
        (scan(POST), 1.0, {'docking': True}, ['obstacles.docking.zone']),
        (scan(POST), 1.0, {'obstacle_speed': 0.5}, ['lower obstacle_speed']),
        (scan(view=3.0), -0.5, {}, ['no sensor sees', 'unseen_speed']),
    ],
)
def test_a_base_is_told_what_holds_it(reading, drive, settings, words):
    loop = Loop(guard_of(docking=BEHIND), sensing=True)
    loop.guard.configure(**settings)
    text = held(loop, REST, [drive, 0.0], reading)
    assert all(word in text for word in words), text


@pytest.mark.parametrize('drive', [0.0, -0.3])
def test_a_base_that_rests_or_leaves_is_not_held(drive):
    assert not held(Loop(guard_of(), sensing=True), REST, [drive, 0.0], scan(POST))


def test_a_limit_is_named_with_its_parameter():
    text = held(Loop(SafetyFilter(live_toy())), [0.99], [1.0])
    assert 'x <= top' in text
    assert 'parameters.top' in text


def test_a_reading_that_tf_should_have_placed_is_not_taken_from_the_origin():
    loop = Loop(guard_of(SCANNER | {'mount': 'tf'}), sensing=True)
    loop.sense(scan())
    assert loop.step(REST, [1.0, 0.0]).reason == 'stale_source'
    assert 'give the mount as numbers' in loop.supervisor.sight.fault(loop.now, 0.0)[1]


@pytest.mark.parametrize('source', [SCANNER, CAMERA | {'min_range': 0.3}])
def test_the_verdict_puts_a_source_that_tf_would_place_at_the_origin(source):
    model = equipped(guard_of(source | {'mount': 'tf'}).model)
    assert model.description.obstacles.sources[0].mount == (0, 0, 0)
