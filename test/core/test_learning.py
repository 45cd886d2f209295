"""What `observe` teaches a trained model, and what it must not."""

import numpy as np
import pytest
from toy import STEP, toy_model
from toy_base import base_model, slide

from rsic_ros import RsicError, SafetyFilter
from rsic_ros.supervision.health import Health
from rsic_ros.supervision.loop import Loop

NOISE = 0.01


def toy():
    return SafetyFilter(toy_model(spread=NOISE, biases=(0.0,) * 4))


def teach(guard, gain, ticks=60, seed=0):
    """Show it a toy that moves `gain` times as far as its model."""
    rng = np.random.default_rng(seed)
    for action in rng.uniform(-1, 1, (ticks, 1)):
        guard.observe([0.0], action, gain * STEP * action + NOISE * rng.standard_normal())
    return guard


def test_a_robot_that_has_not_changed_is_decided_exactly_as_trained():
    guard, fixed = toy(), toy()
    fixed.configure(learn=False)
    teach(guard, 1.0, 2000), teach(fixed, 1.0, 2000)
    assert guard.learner.changes == ''
    assert guard.step([0.6], [1.0]).action == fixed.step([0.6], [1.0]).action


@pytest.mark.parametrize(('gain', 'words'), [(0.6, '% less'), (1.5, '% more')])
def test_a_changed_robot_is_held_by_what_it_does_now(gain, words):
    guard = teach(toy(), gain, 300)
    reached = 0.5 + gain * STEP * guard.step([0.5], [1.0]).action[0]
    assert 0.7 < reached <= guard.xi
    assert guard.monitor.widening[0] < 1.5
    assert words in guard.learner.changes


def test_the_members_differ_less_as_evidence_grows(monkeypatch):
    monkeypatch.setattr('rsic_ros.estimators.strength.STRONGEST', 1.0)
    few, many = (teach(toy(), 1.5, ticks).learner.gains for ticks in (6, 500))
    assert many.std(axis=0).sum() < few.std(axis=0).sum()
    assert many.std(axis=0).sum() > 0


def test_a_sudden_change_is_learned_within_ten_ticks_however_long_the_calm():
    guard = teach(teach(toy(), 1.0, 3000), 1.6, 10, seed=1)
    assert 0.5 + 1.6 * STEP * guard.step([0.5], [1.0]).action[0] < 0.85


def test_stronger_motors_are_a_factor_on_the_command_until_they_are_so_no_more():
    guard = teach(toy(), 1.5)
    assert guard.learner.strengths == pytest.approx(1.5, abs=0.03)
    assert guard.learner.gains is None
    assert teach(guard, 1.0, 30).learner.changes == ''
    assert teach(guard, 0.6).learner.strengths is None


@pytest.mark.parametrize('kernel', ['', 'off'])
def test_with_stronger_motors_the_backup_does_what_it_did_in_training(kernel, monkeypatch):
    monkeypatch.setenv('RSIC_KERNEL', kernel)
    guard, trained = teach(toy(), 1.5), toy()
    guard.monitor.widening[:] = 1
    guard.step([0.5], [0.0]), trained.step([0.5], [0.0])
    paths = guard._engine.paths(np.array([[0.4]]), None, 3)
    expected = trained._engine.paths(0.4 * guard.learner.strengths[None], None, 3)
    assert abs(expected[-1].mean() - expected[0].mean()) > 0.1
    np.testing.assert_allclose(paths, expected, atol=1e-5)


def test_whatever_was_learned_a_parked_robot_is_predicted_to_stay():
    guard = teach(toy(), 0.5)
    assert guard.learner.gains is not None
    guard.configure(xi=0.5)
    assert guard.step([0.9], [0.0]).action == 0


def test_reset_and_the_setting_forget():
    guard = teach(toy(), 0.5)
    guard.reset()
    assert guard.learner.gains is None
    teach(guard, 0.5).configure(learn=False)
    assert teach(guard, 0.5).learner.gains is None


def slides(guard, commands, move, seed=0):
    rng, state = np.random.default_rng(seed), np.zeros(5)
    for tick, command in enumerate(commands):
        after = move(tick, state, np.array(command, float))
        after = after + 3e-4 * rng.standard_normal(5) * (1, 1, 0.3, 3, 3)
        guard.observe(state, command, after)
        state = after
    return guard.learner


STOP_AND_GO = ([[1.0, 0.0]] * 8 + [[0.0, 0.0]] * 8) * 10
FOREIGN = {
    'standing': ([[0.0, 0.0]] * 3000, lambda tick, state, command: 0 * state),
    'blocked': (STOP_AND_GO * 10, lambda tick, state, command: 0 * state),
    'carried': (
        [[0.0, 0.0]] * 300,
        lambda tick, state, command: np.array([state[0] + 0.05, 0, 0, 0.5, 0]) * (tick > 5),
    ),
    'e-stopped': (
        [[1.0, 0.0]] * 300,
        lambda tick, state, command: slide(state, command * (tick % 40 < 20)),
    ),
}


def located():
    model = base_model()
    return SafetyFilter(
        type(model)(model.manifest.changed(free_fields=('x', 'y', 'yaw')), model.files)
    )


@pytest.mark.parametrize('case', FOREIGN)
def test_what_is_not_the_robots_own_doing_teaches_nothing(case):
    learner = slides(located(), *FOREIGN[case])
    assert (learner.changes, learner.stretch) == ('', 1.0)


def test_a_base_that_brakes_less_keeps_a_longer_way_free_and_says_so():
    def slick(tick, state, command):
        return slide(state, (command + state[3:]) / 2)

    loop = Loop(located())
    ahead = [1.0, 0.0], [[0.7, 0.0]]
    before = loop.guard.step([0, 0, 0, 1, 0], ahead[0], obstacles=ahead[1]).nominal_risk
    assert slides(loop.guard, STOP_AND_GO, slick).stretch == pytest.approx(2, rel=0.15)
    after = loop.guard.step([0, 0, 0, 1, 0], ahead[0], obstacles=ahead[1]).nominal_risk
    assert after > before
    texts = [finding.text for finding in Health().report(loop.supervisor)[0]]
    assert any('brakes that much less' in text for text in texts)


def test_a_few_gentle_changes_that_a_slick_floor_bears_do_not_restore_the_trust():
    guard = located()
    slides(guard, STOP_AND_GO, lambda tick, state, command: slide(state, (command + state[3:]) / 2))
    gentle = [[0.1, 0.0]] * 3 + [[0.0, 0.0]] * 3
    assert slides(guard, gentle * 2, lambda tick, *given: slide(*given)).stretch > 1.8
    assert slides(guard, STOP_AND_GO * 5, lambda tick, *given: slide(*given)).stretch == 1


def test_what_wrong_inputs_taught_is_taken_back():
    guard = teach(toy(), 1.0)
    assert teach(guard, 0.5, 8).learner.gains is not None
    guard.learner.retract()
    assert guard.learner.gains is None


def test_what_was_learned_is_saved_beside_the_model_which_stays_as_it_is(tmp_path):
    toy().model.save(tmp_path)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    taught, fresh = teach(SafetyFilter.load(tmp_path), 0.6), SafetyFilter.load(tmp_path)
    assert taught.save_learned() == tmp_path / 'learned.npz'
    assert all((tmp_path / name).read_bytes() == content for name, content in before.items())
    fresh.load_learned()
    assert (fresh.learner.gains == taught.learner.gains).all()


def test_a_damaged_or_foreign_file_is_refused_by_name_and_changes_nothing(tmp_path):
    guard, path = teach(toy(), 0.6), tmp_path / 'kept.npz'
    whole, gains = guard.save_learned(path).read_bytes(), guard.learner.gains
    for content in (b'', whole[:-30], whole[:300] + b'\xff\xff' + whole[302:], b'not an archive'):
        path.write_bytes(content)
        with pytest.raises(RsicError, match=r'kept\.npz is damaged'):
            guard.load_learned(path)
    located().save_learned(path)
    with pytest.raises(RsicError, match=r'kept\.npz was learned with another model'):
        guard.load_learned(path)
    with pytest.raises(RsicError, match='cannot be written'):
        guard.save_learned(tmp_path / 'missing' / 'kept.npz')
    assert guard.learner.gains is gains
