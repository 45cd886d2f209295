"""The example arm: its kinematics, the shipped model on its simulator, and the baseline."""

import numpy as np
import pytest

from rsic_ros.core.filter import SafetyFilter
from rsic_ros.errors import RsicError
from rsic_ros.examples.arm.body.study import body_study
from rsic_ros.examples.arm.study import Sizes, describe, study
from rsic_ros.examples.arm.wild import CLIPPERS
from rsic_ros.sim.arm import HOME, Arm, described
from rsic_ros.sim.arm_drivers import excess_at, tool_at

pytest.importorskip('cmeel', reason='needs the arm extra')


def test_the_described_tool_is_where_mujoco_has_it():
    arm, robot = Arm(), described()
    for pose in np.random.default_rng(0).uniform(robot.low, robot.high, (20, 6)):
        arm.data.qpos[:] = pose
        assert tool_at(pose) == pytest.approx(arm.tool, abs=1e-5)


@pytest.mark.parametrize('method', CLIPPERS)
def test_the_baseline_keeps_its_goal_just_inside_the_limits(method):
    clipper, goal = CLIPPERS[method](), np.append(HOME, np.zeros(6))
    for _ in range(30):
        goal[:6] = clipper(goal, np.array([0.0, 1.0, 0.3, 0.7, 0.0, 0.5])).action
        assert excess_at(goal[:6]).max() <= 0
    assert tool_at(goal[:6])[2] < 0.005


def test_the_shipped_model_keeps_the_limits_reaches_and_holds():
    sizes = Sizes(ticks=1500, reaches=3, holds=1, seconds=2.0, clipping=False)
    result = study(SafetyFilter.load('arm'), sizes)
    (wild,), (_, reaching) = result['wild'], result['reaching']
    assert (wild['ticks'], wild['violations']) == (1500, 0)
    assert wild['mean_speed'] > 0.02
    assert reaching['success'] == 1
    assert all(row['drift_mm'] < 2 and not row['violations'] for row in result['holding'])
    # With a state, the filter may correct the pose while the arm brakes. Without one, it cannot.
    assert result['holding'][-1]['goals'] == 1
    assert 'met: no violation under wild goals' in describe(result)


def test_a_model_of_another_robot_is_refused():
    with pytest.raises(RsicError, match='not those of the arm'):
        study(SafetyFilter.load('rover'), Sizes())


def test_the_study_of_a_whole_arm_tells_contact_by_the_meshes():
    result = body_study(
        SafetyFilter.load('panda'), ticks=300, attacks=30, reaches=0, holds=0, seed=3
    )
    wild, attacked, too_close, unfiltered = result['hostile']
    assert not any(row['contacts'] for row in (wild, attacked, too_close))
    assert unfiltered['contacts']
    assert attacked['infeasible'] < 0.5
    assert wild['mean_speed'] > 0.1
    assert all(result['targets'].values())
    assert 'Nearest to the scene' in describe(result)
