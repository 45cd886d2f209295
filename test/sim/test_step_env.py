"""A user's function as a plant."""

import sys

import numpy as np
import pytest
from plants import cart_description, cart_step

from rsic_ros import RsicError
from rsic_ros.sim.gym_source import gather_from_env
from rsic_ros.sim.step_env import StepEnv

ROBOT = cart_description()


def limited(*constraints):
    return type(ROBOT).model_validate(ROBOT.model_dump() | {'constraints': constraints})


def test_episodes_follow_the_function_and_end_well_past_a_limit():
    data = gather_from_env(StepEnv(ROBOT, cart_step), ROBOT, 3000)
    assert data.next_states == pytest.approx(cart_step(data.states, data.actions))
    assert 1.5 < abs(data.states[:, 0]).max() <= 2


@pytest.mark.parametrize('limit', ['40 <= x <= 80', 'x >= 0', 'hypot(x, v) >= 0.01', 'v <= -3e4'])
def test_with_no_reset_it_starts_inside_the_limits(limit):
    robot = limited(limit)
    assert (robot.excess(StepEnv(robot, cart_step).reset()[0]) < 0).all()


def test_limits_that_leave_no_start_are_told_of_reset():
    with pytest.raises(RsicError, match=r'reset\(seed\)'):
        StepEnv(limited('x >= 1', 'x <= -1'), cart_step)


@pytest.mark.parametrize(
    ('step', 'words'),
    [
        (lambda x, u: None, 'returned None'),
        (lambda x, u: [1, 2, 3], 'finite numbers for x, v'),
        (lambda x, u: [np.inf, 0], 'returned'),
        (lambda x, u: 1 / 0, 'ZeroDivisionError'),
    ],
)
def test_a_bad_step_is_named(step, words):
    with pytest.raises(RsicError, match=words):
        gather_from_env(StepEnv(ROBOT, step), ROBOT, 10)


def test_a_module_in_the_working_directory_gives_its_step_and_its_reset(tmp_path, monkeypatch):
    source = 'def step(x, u):\n    x[0] += 1\n    return x\ndef reset(seed):\n    return [0, seed]'
    (tmp_path / 'own_plant.py').write_text(source)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, 'path', list(sys.path))
    env = StepEnv.load('own_plant:step', ROBOT)
    start = env.reset(seed=7)[0]
    assert (env.step([100])[0].tolist(), start.tolist()) == ([1, 7], [0, 7])
    for name, words in (
        ('own_plant', 'module:function'),
        ('own_plant:go', "no function 'go'"),
        ('no_plant:step', 'cannot be imported'),
    ):
        with pytest.raises(RsicError, match=words):
            StepEnv.load(name, ROBOT)
