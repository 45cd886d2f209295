"""The stop rule on the real rover, for the shipped model and for the release's."""

import math
from pathlib import Path

import mujoco
import numpy as np
import pytest
from toy import STEP, linear_graph, toy_model

from rsic_ros import SafetyFilter
from rsic_ros.sim.rover import Rover, clearance

MODELS = {'shipped': 'rover', 'format 1': Path(__file__).parents[1] / 'data' / 'format1' / 'rover'}
STOP = [0.0, 0.0]


@pytest.fixture(params=MODELS)
def guard(request):
    return SafetyFilter.load(MODELS[request.param])


@pytest.fixture
def along(guard):
    guard.configure(correction='along')
    return guard


def poses(count, seed):
    """Inside, close to either side of each limit, and far outside."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        angle, gap = rng.uniform(-math.pi, math.pi), rng.normal(0, 0.15)
        x, y = [
            rng.uniform(-1, 1, 2) * (4.5, 3.5),
            (rng.choice([-1, 1]) * (3 + gap), rng.uniform(-2, 2)),
            (rng.uniform(-3, 3), rng.choice([-1, 1]) * (2 + gap)),
            (1 + (0.6 + gap) * math.cos(angle), 0.5 + (0.6 + gap) * math.sin(angle)),
            rng.uniform(-15, 15, 2),
        ][rng.integers(5)]
        yield [x, y, rng.uniform(-math.pi, math.pi)]


def drive(guard, pose, nominal, ticks, seed=0):
    """Return the true states and the commands of a run from rest."""
    rover = Rover()
    rover.reset(seed)
    rover.data.qpos[[0, 1, 3]] = pose
    mujoco.mj_forward(rover.model, rover.data)
    guard.reset()
    states, actions = [rover.state], []
    for _ in range(ticks):
        actions.append(guard.step(states[-1], nominal).action)
        states.append(rover.step(actions[-1]))
    return np.array(states), np.array(actions)


@pytest.mark.parametrize('correction', ['closest', 'along'])
@pytest.mark.parametrize('xi', [None, 0.6])
def test_a_resting_rover_is_sent_exactly_the_stop_command(guard, correction, xi):
    guard.configure(correction=correction, xi=xi)
    for number, pose in enumerate(poses(100, seed=1)):
        guard.reset()
        nominal = STOP if number % 2 else [math.nan] * 2
        assert guard.step([*pose, 0, 0, 0], nominal).action.tolist() == STOP, pose


@pytest.mark.parametrize('correction', ['closest', 'along'])
def test_a_creeping_rover_is_never_sent_more_than_was_asked(guard, correction):
    guard.configure(correction=correction)
    rng = np.random.default_rng(2)
    for pose in poses(100, seed=3):
        guard.reset()
        speed, turn = rng.uniform(-0.2, 0.2), rng.choice([0.0, rng.uniform(-1, 1)])
        action = guard.step([*pose, speed, 0, turn], [speed, turn]).action
        assert (np.abs(action) <= np.abs([speed, turn])).all(), (pose, speed, turn)


@pytest.mark.parametrize(
    ('pose', 'speed'), [([1.2, 0.5, 0], 0.2), ([3.4, -1, 0], -0.2), ([-1, 2.4, -1.5], 0.2)]
)
def test_an_operator_can_creep_out(guard, pose, speed):
    states, actions = drive(guard, pose, [speed, 0], 40)
    assert (actions[guard.model.memory.warm_up :] == [speed, 0]).all()
    assert (np.abs(actions) <= [abs(speed), 0]).all()
    assert clearance(*states[-1, :2]) > 0.3


@pytest.mark.parametrize('pose', [[3.3, -1, 0], [3.05, -1, 1.3], [1.3, 0.5, 3.0]])
def test_it_cannot_be_driven_further_past_a_limit(guard, pose):
    states, _ = drive(guard, pose, [0.5, 0], 30)
    assert clearance(*states[-1, :2]) > clearance(*pose[:2]) - 0.02


@pytest.mark.parametrize('pose', [[2.85, -1, 0], [-1, 1.85, 2], [3.3, -1, 1.5]])
def test_a_spin_near_a_limit_is_a_spin(guard, pose):
    _, actions = drive(guard, pose, [0, 1.0], 40)
    assert (actions[:, 0] == 0).all()
    assert actions[:, 1].min() >= 0
    assert actions[:, 1].mean() > 0.8


@pytest.mark.parametrize(
    ('pose', 'speed'), [([1.2, -1, 0], 0.3), ([-2, 0, 1.57], 1.0), ([1, -0.5, -2.8], 1.5)]
)
def test_along_brakes_on_its_line_and_then_is_quiet(along, pose, speed):
    states, actions = drive(along, pose, [speed, 0], 110)
    assert (actions[:, 1] == 0).all()
    assert actions[:, 0].min() >= 0
    assert abs(math.degrees(states[-1, 2] - pose[2])) < 2
    assert min(clearance(x, y) for x, y in states[:, :2]) > 0
    assert clearance(*states[-1, :2]) < 0.25
    assert np.abs(states[-10:, 3]).max() < 0.02


def test_along_clips_on_the_arc_and_says_so(along):
    state = [-1, -1, 0, 0, 0, 0]
    decision = along.step(state, [0.6, 4.0])
    assert (decision.action.tolist(), decision.clipped) == ([0.3, 2.0], True)
    assert not along.step(state, [0.6, 2.0]).clipped
    along.configure(correction='closest')
    assert along.step(state, [0.6, 4.0]).action.tolist() == [0.6, 2.0]


def test_a_field_that_stops_at_its_bound_does_not_stop_the_others():
    guard = SafetyFilter(toy_model(actions=2, low=0.0))
    guard.configure(correction='along')
    assert guard.clip([-0.1, 0.5]).tolist() == [0.0, 0.5]


def test_a_rover_that_skids_at_the_fence_is_braked_as_hard_as_its_tyres_allow(guard):
    def end(first):
        rover = Rover()
        rover.data.qpos[3] = 0.6
        for _ in range(15):
            rover.step(np.array([1.5, 0.0]))
        rover.data.qpos[:2] = 2.6, -1
        return [rover.step(np.array(action)) for action in (first, *[STOP] * 15)][-1][0]

    decision = guard.step([2.6, -1, 0.6, 1.5, 0, 0], [1.5, 0])
    assert decision.reason == 'infeasible'
    assert end(decision.action) < end(STOP) + 0.005


def test_recover_drives_a_resting_rover_home(guard):
    guard.configure(recover=True)
    states, _ = drive(guard, [3.2, -1, 0], STOP, 40)
    assert clearance(*states[-1, :2]) > 0


@pytest.mark.parametrize('recover', [False, True])
def test_a_state_far_outside_its_data_is_unknown(guard, recover):
    guard.configure(recover=recover)
    for state, field in (([13, 0, 0, 0, 0, 0], 'x'), ([0, 0, 0, 9, 0, 0], 'speed')):
        decision = guard.step(state, [-0.2, 0])
        assert (decision.reason, decision.feasible) == ('unknown_state', False)
        assert decision.action.tolist() == STOP
        assert guard.unknown_fields(state) == [field]
    assert guard.unknown_fields([0, 0, 100, 0, 0, 0]) == []


def test_recover_needs_no_backup_but_the_stop_command():
    toy = toy_model(spread=0.002)
    files = toy.files | {'backup.onnx': linear_graph([[0.0]], [0.0])}
    guard = SafetyFilter(type(toy)(toy.manifest, files))
    assert guard.step([1.4], [0.0]).action == [0.0]
    guard.configure(recover=True)
    assert guard.step([1.4], [0.0]).action < [-0.5]


def test_a_plant_that_wanders_under_the_stop_command_is_brought_back():
    assert SafetyFilter(toy_model(spread=0.02)).step([1.2], [0.0]).action == [0.0]
    assert SafetyFilter(toy_model(spread=0.1)).step([1.2], [0.0]).action < [-0.5]
    assert SafetyFilter(toy_model(biases=(0.02,))).step([1.2], [0.0]).action < [-0.5]


@pytest.mark.parametrize(('leak', 'most'), [(1e-4, 0.82), (3e-4, 0.85)])
def test_a_slow_leak_is_caught_once_it_has_been_seen(leak, most):
    guard, x = SafetyFilter(toy_model(spread=1e-4, biases=(1e-4,))), 0.79
    for _ in range(500):
        x += leak + STEP * guard.step([x], [0.0]).action[0]
        assert x < most


def test_a_robot_that_is_carried_off_or_only_drifts_in_the_model_is_left_alone():
    guard = SafetyFilter(toy_model(spread=1e-4, biases=(1e-4,)))
    for x in [0.9] * 150 + [0.907] * 150 + list(np.linspace(0.907, 1.5, 80)):
        assert guard.step([x], [0.0]).action == [0.0]
