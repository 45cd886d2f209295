"""An arm's whole body as hazards of the certificate, on the toy arm."""

import json

import numpy as np
import pytest
from servo import servo_model, standing
from toy_arm import BASE, BASE_AT, FORE, MARGIN, RADIUS, UPPER, arm_model, rods, run

from rsic_ros import RsicError, SafetyFilter
from rsic_ros.model.model import Model
from rsic_ros.robot.things import MOST_THINGS

POST = {'cylinder': [0.5, 0.0, 0.0], 'radius': 0.01, 'length': 1.0}
EXCESS = 0.005


def guarding(**scene):
    guard = SafetyFilter(arm_model())
    guard.configure(scene=scene)
    return guard


def post_gaps(states, at=0.5):
    return np.array([np.abs(rods(state) - at).min() for state in states]) - RADIUS - 0.01


@pytest.mark.parametrize('kernel', ['', 'off'])
def test_it_brakes_on_its_path_names_the_pair_and_retreats_unslowed(kernel, monkeypatch):
    monkeypatch.setenv('RSIC_KERNEL', kernel)
    guard, start, goal = guarding(post=POST), np.array([-1.0, 0.0]), np.array([0.5, 0.0])
    states, decisions = run(guard, standing(*start), [goal] * 60)
    assert MARGIN <= post_gaps(states).min() <= post_gaps(states)[-1] < MARGIN + 2 * EXCESS
    assert np.abs(states[:, 1]).max() < 1e-3
    assert decisions[-1].binding == 'fore and post'
    assert all(decision.feasible for decision in decisions)
    back = run(guard, states[-1], [start] * 8)[0]
    np.testing.assert_allclose(back, run(guarding(), states[-1], [start] * 8)[0], atol=1e-3)


def test_it_keeps_off_its_own_base():
    states, decisions = run(guarding(), standing(-1, 0), [np.array([-1, -2])] * 50)
    assert decisions[-1].binding == 'base and fore'
    closest = min(np.abs(rods(state)[200:] - BASE_AT).min() for state in states) - RADIUS - BASE
    assert MARGIN <= closest < MARGIN + 2 * EXCESS


def test_a_fast_link_does_not_skip_a_thin_plate():
    plate = {'box': [0.71, 0.0, 0.0], 'size': [0.01, 0.001, 1.0]}
    for start in np.linspace(-1.0, -0.93, 4):
        states, _ = run(guarding(plate=plate), standing(start, 0), [np.array([0.8, 0])] * 25)
        assert states[:, 0].max() < 0


def test_a_thing_that_moves_counts_from_the_next_tick():
    guard, goal = guarding(), np.array([0.5, 0.0])
    states, _ = run(guard, standing(-1, 0), [goal] * 10)
    place = 0.5 * np.exp(1j * (states[-1, 0] + 0.2))
    guard.configure(scene={'post': POST | {'cylinder': [place.real, place.imag, 0]}})
    states, decisions = run(guard, states[-1], [goal] * 30)
    assert decisions[0].binding == 'fore and post'
    assert post_gaps(states, place).min() > 0
    guard.configure(scene={})
    assert run(guard, states[-1], [goal] * 40)[0][-1, 0] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize('centre', [[0.7, 0.03], [0.5, 0.02], [0.3, 0.05], [0.6, 0.115]])
def test_a_box_on_the_arm_holds_it_still_and_lets_it_out(centre):
    guard = guarding(box={'box': [*centre, 0.0], 'size': [0.2, 0.2, 0.4]})
    for goal in [0.0, 0.0], [0.5, 0.0]:
        states, decisions = run(guard, standing(0, 0), [np.array(goal)] * 20)
        assert np.abs(states[:, :2]).max() < 2e-3
        assert decisions[-1].reason == 'infeasible'
    states, decisions = run(guard, states[-1], [np.array([-0.8, 0.0])] * 30)
    assert states[-1, 0] == pytest.approx(-0.8, abs=0.01)
    assert decisions[-1].reason == 'passed'


def test_a_pair_that_is_too_close_masks_no_other():
    near = {'sphere': [0.15, 0.0, RADIUS + 0.5 + EXCESS], 'radius': 0.5}
    states, _ = run(guarding(near=near, post=POST), standing(0, -1), [np.array([0, 0.5])] * 40)
    assert MARGIN <= post_gaps(states).min() < 3 * MARGIN


@pytest.mark.parametrize('jitter', [0.0, 5e-4])
def test_nothing_adds_up_while_it_is_too_close(jitter):
    guard, rng = guarding(), np.random.default_rng(1)

    def nudge(seen):
        if jitter:
            guard.configure(scene={'post': POST | {'cylinder': [0.5, rng.normal(0, jitter), 0]}})
        return seen[:2] + rng.integers(2) * (rng.normal(0, 0.002, 2) + np.array([0.002, 0]))

    guard.configure(scene={'post': POST})
    gaps = post_gaps(run(guard, standing(-0.072, 0), [nudge] * 500, noise=2e-4)[0])
    assert 0 < gaps[0] < MARGIN
    assert gaps.min() > gaps[0] - 0.001 - 3 * jitter


def test_a_held_thing_is_guarded_unless_it_may_touch():
    ball, far = {'sphere': [FORE + 0.1, 0, 0], 'radius': 0.05, 'link': 'fore'}, UPPER + FORE + 0.1
    post, goals = POST | {'cylinder': [far, 0.0, 0.0]}, [np.array([0.5, 0.0])] * 40
    states, decisions = run(guarding(post=post, ball=ball), standing(-0.5, 0), goals)
    assert decisions[-1].binding == 'ball and post'
    assert -far * states[:, 0].max() - 0.06 == pytest.approx(MARGIN, abs=0.004)
    guard = guarding(post=post, ball=ball | {'touches': ['post']})
    assert run(guard, standing(-0.5, 0), goals)[0][-1, 0] == pytest.approx(0.5, abs=0.01)


def test_a_gap_that_no_joint_changes_does_not_hold_the_arm():
    guard = guarding(table={'plane': -RADIUS - 0.001})
    states, decisions = run(guard, standing(-1, 0), [np.array([0.5, 0.0])] * 40)
    assert states[-1, 0] == pytest.approx(0.5, abs=0.01)
    assert all(decision.feasible for decision in decisions)


@pytest.mark.parametrize(
    ('scene', 'words'),
    [
        ({f't{i}': POST for i in range(MOST_THINGS + 1)}, '65 things; the most is 64'),
        ({f't{i}': POST | {'link': 'fore'} for i in range(5)}, '5 things are attached'),
        ({'bin': {'box': [0, 0, 0]}}, 'scene.bin: a box needs size'),
        ({'bin': {'box': [0, 0, np.nan], 'size': [1, 1, 1]}}, r'scene.bin.box\[2\]'),
        ({'bin': {'box': [0, 0, 0], 'size': [1, -1, 1]}}, 'greater than 0'),
        ({'bin': {'plane': 0, 'sphere': [0, 0, 0]}}, 'exactly one of'),
        ({'bin': {'plane': 0, 'link': 'fore'}}, 'a plane takes no link'),
        ({'bin': {'plane': 0, 'normal': [0, 0, 0]}}, 'no direction'),
        ({'bin': POST | {'link': 'for'}}, "did you mean 'fore'"),
        ({'bin': POST | {'touches': ['tabel']}}, 'no link or thing'),
        ({'fore': POST}, 'the name of a link'),
        ('{"a": {"plane": 0}, "a": {"plane": 1}}', 'given twice'),
        ('{table: {plane: 0}', 'not valid YAML'),
        ('', 'must map names'),
        ([POST], 'must map names'),
    ],
)
def test_a_bad_scene_leaves_the_old_one_and_all_settings(scene, words):
    guard = guarding(post=POST)
    with pytest.raises(RsicError, match=words):
        guard.configure(beta=7, scene=scene)
    assert guard.beta == 50
    assert 'fore and post' in guard.body.names


def test_a_scene_may_be_text_and_outlasts_a_reset():
    guard = guarding()
    for text in json.dumps({'post': POST}), 'post: {sphere: [0.5, 0, 0], radius: 1e-2}':
        guard.configure(scene=text)
        guard.reset()
        assert guard.step(standing(-0.1, 0), [0.5, 0]).binding == 'fore and post'
    with pytest.raises(RsicError, match='no collisions'):
        SafetyFilter(servo_model()).configure(scene={})


def test_the_folder_keeps_the_cover_and_names_no_file(tmp_path):
    arm_model().save(tmp_path / 'arm')
    opened = Model.load(tmp_path / 'arm').description.collisions
    assert opened == arm_model().description.collisions
    assert opened.shapes is None


def test_a_moving_arm_must_clear_a_longer_stop_than_its_model_foresees():
    body, turns = guarding(wall={'plane': -0.3, 'normal': [0, -1, 0]}).body, np.zeros((4, 1, 4))
    turns[:, 0, 0] = [0.35, 0.38, 0.39, 0.39]
    contacts = body.hazards(np.array([0.3, 0, 0, 0]))
    exposure = contacts.exposures(np.zeros((1, 2)), turns[:, None])
    k = body.names.index('fore and wall')
    gaps = (1 - np.array([exposure.peaks[0, 0, k], exposure.ends[0, 0, k]])) * contacts.scales[k]
    true = 0.3 - RADIUS - (UPPER + FORE) * np.sin([0.3 + 1.3 * 0.09, 0.39])
    np.testing.assert_allclose(gaps, true - EXCESS / 2, atol=EXCESS / 2)


def test_once_it_has_settled_its_paths_spread_no_further_but_a_slow_move_still_counts():
    body, turns = guarding(wall={'plane': -0.3, 'normal': [0, -1, 0]}).body, np.zeros((29, 3, 4))
    contacts, k = body.hazards(np.array([0.33, 0, 0, 0])), body.names.index('fore and wall')
    turns[..., 0] = 0.33 + np.arange(1, 30)[:, None] * [0.0005, 0.0015, 0.001]
    peaks = contacts.exposures(np.zeros((1, 2)), turns[:, None]).peaks
    gaps = (1 - peaks[0, :, k]) * contacts.scales[k]
    true = 0.3 - RADIUS - (UPPER + FORE) * np.sin(0.359 + np.array([-0.005, 0.005, 0]))
    np.testing.assert_allclose(gaps, true - EXCESS / 2, atol=EXCESS / 2)


def test_the_planners_query_minds_the_body():
    guard, state = guarding(post=POST), standing(-0.15, 0.0)
    toward, away = guard.risk(state, [[0.05, 0.0], [-0.3, 0.0]])
    assert toward > guard.xi > away
