"""A filter that is copied or pickled goes on as the original does, and apart from it."""

import copy
import pickle

import numpy as np
import pytest
from toy import toy_model

from rsic_ros import SafetyFilter


def pickled(guard):
    return pickle.loads(pickle.dumps(guard))


def drive(guard, state, nominal, ticks, **given):
    """Return the decisions on a plant that moves a third further than the model says."""
    seen = []
    for _ in range(ticks):
        decision = guard.step(state, nominal, **given)
        expected = guard.model.carry(guard.model.whole(state), [decision.action])[: len(state)]
        after = state + 1.3 * (expected - state)
        guard.observe(state, decision.action, after)
        state = after
        seen.append((decision.action, decision.reason, decision.risk))
    return state, seen


@pytest.mark.parametrize('name', ['rover', 'rover_lidar', 'arm', 'half_cheetah'])
def test_a_copy_has_the_random_state_the_settings_and_the_past(name):
    guard = SafetyFilter.load(name, seed=3)
    robot, states = guard.description, guard.model.states()
    guard.configure(delay=robot.period, lookahead=guard.model.manifest.stopping_ticks + 3)
    given = {'obstacles': [[0.6, 0.0], [0.6, 0.1]]} if robot.obstacles else {}
    near = states[np.abs(guard.model.value(states) - 0.9 * guard.xi).argmin()]
    state = drive(guard, near[: len(robot.state_names)].astype(float), robot.high, 6, **given)[0]
    copies = [way(guard) for way in (copy.copy, copy.deepcopy, pickled)]
    expected = drive(guard, state, robot.high, 6, **given)
    for other in copies:
        np.testing.assert_equal(drive(other, state, robot.high, 6, **given), expected)
    guard.reset()
    assert repr(drive(guard, state, robot.high, 6, **given)) != repr(expected)


def test_a_pickle_opens_where_there_is_no_kernel(monkeypatch):
    guard = SafetyFilter(toy_model())
    saved = pickle.dumps(guard)
    monkeypatch.setenv('RSIC_KERNEL', 'off')
    other = pickle.loads(saved)
    assert other.model.kernel is None
    action = guard.step([0.75], [1.0]).action
    assert action < 1
    assert other.step([0.75], [1.0]).action == pytest.approx(action, abs=1e-3)
