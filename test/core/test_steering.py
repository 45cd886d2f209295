"""`correction: assist`, and the planner's query."""

import copy

import numpy as np
import pytest
from toy import linear_graph
from toy_base import RADIUS, base_model, slide

from rsic_ros import Reason, SafetyFilter
from rsic_ros.errors import RsicError
from rsic_ros.estimators.base import Base
from rsic_ros.kernel.onnx_writer import Writer
from rsic_ros.model.geometry import into_frame
from rsic_ros.model.model import Model
from rsic_ros.sim.kinematic_base import Drive, KinematicBase
from rsic_ros.sim.rooms.barn import World

ANGLES = np.linspace(0, 2 * np.pi, 24)
POST = np.column_stack([1.5 + 0.1 * np.cos(ANGLES), 0.02 + 0.1 * np.sin(ANGLES)])


def assisting(guard=None, **settings):
    guard = guard or SafetyFilter(base_model())
    guard.configure(correction='assist', **settings)
    return guard


def glide(guard, ticks=60):
    states, actions = [np.zeros(5)], []
    for _ in range(ticks):
        actions.append(guard.step(states[-1], [0.8, 0.0], obstacles=POST - states[-1][:2]).action)
        states.append(slide(states[-1], actions[-1]))
    return np.array(states), np.array(actions)


def test_a_sliding_base_goes_round_a_post_on_one_side_and_no_faster_than_asked():
    states, actions = glide(assisting(assist_angle=0.9))
    assert states[-1, 0] > 2.5
    assert np.hypot(*(states[:, None, :2] - POST).T).min() > RADIUS + 0.03
    assert (np.hypot(*actions.T) <= 0.8 + 1e-6).all()
    courses = np.arctan2(actions[:, 1], actions[:, 0])
    assert -0.9 - 1e-6 <= courses.min() < courses.max() <= 1e-6


def test_with_no_angle_it_only_brakes():
    states, actions = glide(assisting(assist_angle=0))
    assert states[-1, 0] < 1.4 - RADIUS
    assert not actions[:, 1].any()


def test_a_differential_base_goes_round_a_post_and_never_reverses():
    guard = assisting(SafetyFilter.for_base(radius=RADIUS, brake=2.0))
    base, gaps = KinematicBase(Drive(0.05, 0.05, 1.0, 3.0, 3.0, 0.25), np.zeros(3)), []
    for _ in range(50):
        state, points = base.state, into_frame(base.state[:3], POST)
        action = guard.step(state, [0.6, 0.0], obstacles=points).action
        assert 0 <= action[0] <= 0.6 + 1e-9
        base.advance(action, 10)
        guard.observe(state, action, base.state)
        gaps.append(np.hypot(*points.T).min() - RADIUS)
    assert base.state[0] > 1.8
    assert min(gaps) > 0.03


@pytest.mark.parametrize('nominal', [[0.0, 0.0], [0.0, -0.0], [-0.3, 0.123]])
def test_a_stop_and_what_is_clear_pass_bit_for_bit(nominal):
    decision = assisting().step(np.zeros(5), nominal, obstacles=POST - [1.1, 0])
    assert (decision.reason, decision.correction) == (Reason.PASSED, 0)
    assert decision.action.tolist() == nominal


def test_the_decision_has_the_size_of_the_correction():
    decision = SafetyFilter(base_model()).step(np.zeros(5), [1, 0], obstacles=POST - [1.1, 0])
    assert decision.correction == pytest.approx(1 - decision.action[0])
    assert decision.correction > 0.3


def test_the_query_gives_the_risks_that_a_tick_would_and_changes_nothing():
    guard = SafetyFilter(base_model(obstacle_speed=0.1))
    glide(guard, 5)
    state, near, twin = [0, 0, 0, 0.5, 0], POST - [1.0, 0], copy.copy(guard)
    commands = [[1.0, 0.0], [0.2, 0.0], [-1.0, 0.0], [np.nan, 0.0]]
    risks = guard.risk(state, commands, obstacles=near)
    assert np.inf == risks[3] > risks[0] > risks[1] > risks[2]
    asked, untouched = (each.step(state, commands[0], obstacles=near) for each in (guard, twin))
    assert asked.nominal_risk == pytest.approx(risks[0])
    assert (asked.risk, *asked.action) == (untouched.risk, *untouched.action)


def test_a_world_of_barn_is_read_or_refused_by_name(tmp_path):
    with pytest.raises(RsicError, match=r'world_3\.world cannot be read'):
        World.read(tmp_path, 3)
    shape = '<link><collision><geometry><cylinder><radius>0.075</radius></cylinder></geometry>'
    post = f'<model><pose>-1 2 0 0 0 0</pose>{shape}</collision></link></model>'
    (tmp_path / 'world_3.world').write_text(f'<sdf><world><model/>{post}</world></sdf>')
    with pytest.raises(RsicError, match=r'path_3\.npy cannot be read'):
        World.read(tmp_path, 3)
    (tmp_path / 'path_files').mkdir()
    np.save(tmp_path / 'path_files' / 'path_3.npy', [[30, 0]])
    world = World.read(tmp_path, 3)
    assert world.room.posts.tolist() == [[-1, 2, 0.075]]
    assert world.path[1] == pytest.approx([-0.075, 5.075])


def test_a_car_is_steered_by_its_steering_angle_alone():
    guard = assisting(SafetyFilter(bicycle()))
    assert Base(guard.model, guard.description.obstacles).steering == 1
    state, gaps = np.zeros(4), []
    for _ in range(45):
        points = into_frame(state[:3], POST)
        action = guard.step(state, [0.9, 0.0], obstacles=points).action
        assert 0 <= action[0] <= 0.9
        state = np.array(roll(*state, *action))
        gaps.append(np.hypot(*points.T).min() - RADIUS)
    assert state[0] > 2
    assert min(gaps) > 0.03


def roll(x, y, yaw, speed, drive, steer):
    speed = (speed + drive) / 2
    return (
        x + speed * np.cos(yaw) / 10,
        y + speed * np.sin(yaw) / 10,
        yaw + speed * steer / 5,
        speed,
    )


def bicycle():
    model, writer = base_model(), Writer(state=4, action=2)
    given = model.description.model_dump(exclude_none=True)
    given['state'][0]['fields'].popitem()
    given['command']['fields']['u1']['stop'] = 'last'
    inputs = writer.op('Concat', *writer.inputs, axis=1)
    after = roll(*(writer.columns(inputs, [i]) for i in range(6)))
    shape, noise = [1, 'n', 4], [0 * after[3] + 5e-4] * 4
    files = {
        'dynamics.onnx': writer.file(
            mean=(writer.stacked(after), shape), spread=(writer.stacked(noise), shape)
        ),
        'value.onnx': linear_graph(np.zeros((4, 1)), [0.0], flat=True),
        'backup.onnx': linear_graph(np.zeros((4, 2)), [0.0, 0.0]),
    }
    return Model(model.manifest.changed(description=given), files)
