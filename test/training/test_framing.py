"""What training finds out about memory and invariance, on carts and a base with known answers."""

import numpy as np
import pytest
import torch
from plants import cart_description

from rsic_ros import RsicError
from rsic_ros.examples.catalogue import find_example
from rsic_ros.logs.transitions import Transitions
from rsic_ros.model.memory import Trace
from rsic_ros.robot.invariant import Invariant
from rsic_ros.training import trial
from rsic_ros.training.dynamics import framing
from rsic_ros.training.dynamics.frame import Frame
from rsic_ros.training.dynamics.invariance import find_pose, pose_holds
from rsic_ros.training.learner import Learner
from rsic_ros.training.plan import choose_cost
from rsic_ros.training.values.placement import place
from rsic_ros.training.workspace import Workspace

ROVER = find_example('rover').description
TRACES = (
    Trace(name='x-1', of='x', ticks=1),
    Trace(name='y-1', of='y', ticks=1),
    Trace(name='yaw~2', of='yaw', ticks=2),
    Trace(name='drive-1', of='drive', ticks=1),
    Trace(name='drive-2', of='drive-1', ticks=1),
)
FRAME = Frame(ROVER, (2,), TRACES, pose=(0, 1, 2))


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    monkeypatch.setattr(trial, 'NETWORK_STEPS', 150)
    torch.set_num_threads(1)
    torch.manual_seed(0)


def cart_log(late=0, spring=0.0, rows=2500):
    """A cart that is kept within about 0.5 of the middle, clear of its limits."""
    rng, states, pushes = np.random.default_rng(0), [np.zeros(2)], [0.0] * late
    for tick in range(rows):
        x, v = states[-1]
        pushes.append(np.clip(rng.uniform(-1, 1) - 0.5 * x - 0.3 * v, -1, 1))
        v = 0.9 * v + 0.2 * pushes[tick] - spring * x + 0.002 * rng.standard_normal()
        states.append(np.array([x + 0.1 * v, v]))
    states, actions = np.array(states), 100 + 100 * np.array(pushes[late:])[:, None]
    return Transitions(states[:-1], actions, states[1:], np.zeros(rows, int))


def base_log(slope=0.0, rows=2000):
    """A base that is driven about some 50 m from the fence."""
    rng, states = np.random.default_rng(0), [np.array([40.0, 30, 0, 0, 0, 0])]
    actions = rng.uniform(ROVER.low, ROVER.high, (rows // 4, 2)).repeat(4, axis=0)
    for drive, turn in actions:
        x, y, yaw, speed, _, rate = states[-1]
        speed, rate = (speed + drive) / 2 - slope * np.cos(yaw), (rate + turn) / 2
        x, y = x + 0.1 * speed * np.cos(yaw), y + 0.1 * speed * np.sin(yaw)
        yaw = (yaw + 0.1 * rate + np.pi) % (2 * np.pi) - np.pi
        states.append([x, y, yaw, speed, 0, rate] + 0.002 * rng.standard_normal(6))
    states = np.array(states)
    return Transitions(states[:-1], actions, states[1:], np.zeros(rows, int))


def found(description, data):
    return framing.find_frame(description, data, lambda done, total: None)


def test_a_whole_state_gets_no_memory_and_its_place_is_free():
    frame, findings = found(cart_description(), cart_log())
    assert (frame.traces, frame.free) == ((), [0])
    assert 'moves alike at any x' in findings[0]


def test_a_spring_or_the_description_keeps_the_place_from_being_free():
    robot = cart_description(memory=False)
    assert found(robot, cart_log(spring=0.05))[0].free == []
    robot = robot.model_copy(update={'invariant': Invariant(fields=())})
    assert found(robot, cart_log())[0].free == []


def test_dead_time_is_found_and_said_unless_memory_is_off():
    frame, findings = found(cart_description(), cart_log(late=2))
    assert 'u-2' in frame.memory.names
    assert any(text.startswith('Commands act 0.2 s late') for text in findings)
    assert found(cart_description(memory=False), cart_log(late=2))[0].traces == ()


@pytest.mark.parametrize(('slope', 'free'), [(0.0, True), (0.05, False)])
def test_a_pose_is_free_on_a_level_floor_alone(slope, free):
    trials = trial.Trials(base_log(slope), (2,))
    frame = find_pose(trials, Frame(ROVER, (2,)))
    assert (frame.pose == (0, 1, 2) and pose_holds(trials, frame)) == free


def test_a_log_is_remembered_as_the_filter_would_and_anew_after_a_break():
    data = base_log(rows=400)[np.r_[:150, 170:400]]
    lifted = FRAME.lift(data)
    joined = np.arange(len(data) - 1) != 149
    np.testing.assert_allclose(lifted.states[1:][joined], lifted.next_states[:-1][joined])
    np.testing.assert_allclose(lifted.states[150, 6:9], data.states[150, :3])
    assert len(FRAME.remember(data)) == len(data) - 2 * FRAME.memory.warm_up


def test_a_far_log_is_placed_all_around_the_limits():
    placed = place(FRAME, FRAME.remember(base_log()).states, np.random.default_rng(0), 3000)
    excess = ROVER.excess(placed)
    assert (np.abs(excess) < 0.1).sum(axis=0).min() > 30
    assert excess.max() < 0.6
    assert np.hypot(*(placed[:, 6:8] - placed[:, :2]).T).max() < 0.16


def test_the_exported_base_moves_alike_anywhere_and_compiles(tmp_path, monkeypatch):
    monkeypatch.setattr('rsic_ros.training.learner.settle_frame', lambda *given: (FRAME, ()))
    recipe = ROVER.training.model_copy(update={'effort': 0.01, 'horizon': 4})
    robot, work = ROVER.model_copy(update={'training': recipe}), Workspace(tmp_path, 0, print)
    learner = Learner(robot, base_log(), work)
    learner.learn_dynamics('dynamics', 1000)
    model, rng = learner.model(), np.random.default_rng(0)
    assert model.kernel or 'not built' in model.arithmetic
    assert model.manifest.free_fields == ('x', 'y', 'yaw')
    here, actions = model.states()[:50].astype(float), rng.uniform(-0.7, 1, (50, 2))
    there = FRAME.moved(here, rng.uniform(-30, 30, (50, 6)))
    steps = []
    for states in (here, there):
        change = model.predict(states, actions)[0].mean(axis=0) - states
        way = (change[:, 0] + 1j * change[:, 1]) * np.exp(-1j * states[:, 2])
        steps.append(np.c_[way.real, way.imag, change[:, 2:6]])
    np.testing.assert_allclose(*steps, atol=1e-4)


def test_a_log_that_is_all_past_a_limit_is_told_of_invariant_which_then_serves():
    robot, rng = cart_description(), np.random.default_rng(0)
    states, name = rng.uniform([6, -0.1], [20, 0.1], (500, 2)), robot.state_names[0]
    with pytest.raises(RsicError, match=rf'invariant: {{fields: \[{name}\]}}'):
        choose_cost(robot, states)
    placed = place(Frame(robot, (), sliding=(0,)), states, rng, 500)
    assert min(choose_cost(robot, placed).scales) > 0.01
