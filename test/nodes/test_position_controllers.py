"""The node in front of a position controller, with the shipped files."""

import math

import numpy as np
import pytest
import yaml
from builtin_interfaces.msg import Duration, Time
from ros_rig import STEADY, Rig
from servo import ARRAY, PERIOD, SAG, TRAJECTORY, servo_description, servo_model, standing
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from rsic_ros.demo.probe import Probe
from rsic_ros.demo.processes import Processes
from rsic_ros.nodes.commands import CommandFormat
from rsic_ros.resources import share

FORMAT = CommandFormat.of(servo_description(TRAJECTORY))
POSE = standing(0.3, -0.4)


def trajectory(names, *points):
    return JointTrajectory(
        joint_names=list(names),
        points=[
            JointTrajectoryPoint(positions=positions, time_from_start=Duration(sec=due))
            for due, positions in points
        ],
    )


@pytest.fixture
def rig(request, tmp_path):
    kind, file = request.param
    model = servo_model(kind)
    model.save(tmp_path / 'model')
    topics = yaml.safe_load((share() / 'config' / file).read_text())['/**']['ros__parameters']
    names = {'topic': topics['command']['topic'], 'nominal_topic': topics['nominal']['topic']}
    robot = model.description
    wired = robot.model_copy(update={'command': robot.command.model_copy(update=names)})
    parameters = {'model': str(tmp_path / 'model'), 'state_timeout': 0.7, **STEADY}
    with Processes() as processes:
        child = processes.start('safety_filter', file, parameters=parameters)
        with Probe(processes.check) as probe:
            yield Rig(processes, probe, wired)
        assert child.stop() == 0


FORWARD = (ARRAY, 'forward_position_controller.yaml')
FOLLOWING = (TRAJECTORY, 'joint_trajectory_controller.yaml')


@pytest.mark.parametrize('rig', [FORWARD], indirect=True)
def test_no_position_goes_out_unseen_and_an_arm_that_was_asked_is_held(rig):
    for _ in range(5):
        rig.decision('stale_state', rig.feed(nominal=[1.0, -1.0]))
    assert not rig.commands
    rig.decision('stale_command', rig.feed(POSE))
    rig.command([0.31, -0.4], rig.feed(POSE, [0.31, -0.4]))
    rig.decision('stale_command', rig.feed(POSE))
    rig.commands.clear()
    rig.until(lambda: len(rig.commands) > 3, 'commands', rig.feed(POSE))
    assert rig.commands[-1].data == pytest.approx(POSE[:2] + SAG, abs=SAG[0])
    rig.command([0.35, -0.45], rig.feed(POSE, [0.35, -0.45]))


@pytest.mark.parametrize('rig', [FOLLOWING], indirect=True)
def test_a_slow_trajectory_goes_out_in_small_steps_with_stamp_zero(rig):
    rig.decision('stale_command', rig.feed(POSE))
    rig.until(rig.nominals.get_subscription_count, 'it', rig.feed(POSE))
    rig.nominals.publish(trajectory('ba', (0, [-0.4, 0.32]), (50, [-0.9, 0.32])))
    rig.until(lambda: rig.commands, 'commands', rig.feed(POSE))
    rig.until(lambda: rig.format.read(rig.commands[-1])[0][1] < -0.402, 'motion', rig.feed(POSE))
    goals = np.array([rig.format.read(message)[0] for message in rig.commands])
    assert np.abs(np.diff(goals[:, 1])).max() <= 1.01 * 0.5 / 50 * PERIOD
    assert {(m.header.stamp.sec, m.header.stamp.nanosec) for m in rig.commands} == {(0, 0)}


def test_a_trajectory_is_read_by_joint_name_and_other_joints_are_reported():
    message = trajectory('cba', (1, [9.0, 2.0, 1.0]), (3, [9.0, 4.0, 3.0]))
    values, read, malformed = FORMAT.read_whole(message)
    assert (values, malformed) == ([3.0, 4.0], '')
    assert (read.times.tolist(), read.points.tolist()) == ([1, 3], [[1, 2], [3, 4]])
    assert FORMAT.dropped(message) == ['c']
    assert FORMAT.write(np.zeros(2), Time(sec=7)).header.stamp.sec == 0


@pytest.mark.parametrize(
    ('message', 'words'),
    [
        (trajectory('a', (1, [0.0])), 'lacks the joints b'),
        (trajectory('aba', (1, [0.0] * 3)), 'twice'),
        (trajectory('ab'), 'no points'),
        (trajectory('ab', (1, [0.0])), 'without 2 positions'),
        (trajectory('ab', (1, [0.0, math.nan])), 'not finite'),
        (trajectory('ab', (0, [0.0, 0.0]), (0, [1.0, 1.0])), 'does not rise'),
    ],
)
def test_a_wrong_trajectory_is_refused_with_the_reason(message, words):
    values, read, malformed = FORMAT.read_whole(message)
    assert (values, read) == ([], None)
    assert words in malformed
