"""A cart on a hilltop that is asked to stop: who steers it, and how training finds that out."""

import io

import numpy as np
import pytest
from blind_cart import TICK, blind_cart, update

from rsic_ros import RsicError, SafetyFilter
from rsic_ros.model.model import STATES, Model
from rsic_ros.sim.seeds import TRAINING_SEEDS
from rsic_ros.supervision.loop import Loop
from rsic_ros.training.calibration.settling import choose_settle


def hill(*_):
    return update() + np.array([[0.0, 0.2 * TICK], [0.0, 0.0], [0.0, 0.0]])


def model_of(dynamics=hill, **more):
    cart, states = blind_cart(backup=0.0, gains=(-0.7, -1.0), update=dynamics, **more), io.BytesIO()
    np.save(states, np.random.default_rng(0).uniform(-1, 1, (200, 2)).astype(np.float32))
    return Model(cart.manifest.changed(lookahead=20), cart.files | {STATES: states.getvalue()})


class Hill:
    """Pushes the cart toward its limit, and shakes it wherever it is beyond `rough`."""

    speed = reward = 0.0

    def __init__(self, rough=np.inf):
        self.rough, self.seeds = rough, []

    def reset(self, seed):
        self.seeds.append(seed)
        self.state, self.ticks = np.array([0.1, 0.0]), 0
        return self.state

    def step(self, action):
        self.ticks += 1
        shake = 0.15 * (-1) ** self.ticks * (self.state[0] > self.rough)
        self.state = np.r_[self.state, action] @ hill() + [0.0, 1e-3 + shake]
        return self.state


def run(settle, nominals):
    guard, plant = SafetyFilter(model_of()), Hill()
    guard.configure(settle=settle)
    loop, states, decisions = Loop(guard, check_inputs=False), [plant.reset(0)], []
    for nominal in nominals:
        decisions.append(loop.step(states[-1], nominal))
        states.append(plant.step(decisions[-1].action))
    return np.array(states), decisions


@pytest.mark.parametrize('nominal', [[0.0], None], ids=['asked to stop', 'dead controller'])
def test_the_backup_brings_it_to_rest_and_the_closest_command_holds_it_at_the_edge(nominal):
    assert run(False, [nominal] * 200)[0][-50:, 0] == pytest.approx(0.9, abs=0.05)
    states, decisions = run(True, [nominal] * 200)
    assert np.abs(states[-20:]).max() < 0.05
    assert states[:, 0].max() < 1
    assert all(decision.feasible for decision in decisions[100:])


def test_the_stop_command_passes_until_it_is_unsafe_and_any_other_command_takes_over_again():
    _, decisions = run(True, [[0.0]] * 100 + [[0.01], [0.0]])
    reasons = [decision.reason for decision in decisions]
    assert reasons[:20] == ['passed'] * 20
    assert reasons[-3:] == ['modified', 'passed', 'passed']


def test_the_backup_lets_go_of_a_cart_that_the_stop_command_keeps_safe():
    guard, state, actions = SafetyFilter(model_of(update, drag=2.0)), np.array([0.45, 1.0]), []
    guard.configure(settle=True)
    for _ in range(60):
        actions.append(guard.step(state, [0.0]).action[0])
        state = np.r_[state, actions[-1]] @ update(drag=2.0)
    assert any(actions[:20])
    assert not any(actions[20:])
    assert 0.7 < state[0] < 1


def test_settle_is_true_or_false():
    with pytest.raises(RsicError, match='settle must be true or false'):
        SafetyFilter(model_of()).configure(settle='yes')


@pytest.mark.parametrize(
    ('rough', 'settle'),
    [(np.inf, False), (0.5, True), (-np.inf, False)],
    ids=['it rests at the edge', 'it rests under the backup alone', 'it never rests'],
)
def test_training_turns_it_on_only_where_that_calms_the_robot(rough, settle):
    plant = Hill(rough)
    model = choose_settle(model_of(), plant, 1, 0, lambda *_: None)
    assert SafetyFilter(model).settings.settle == settle
    assert any('`settle` is on' in line for line in model.manifest.findings) == settle
    assert max(plant.seeds) < TRAINING_SEEDS
