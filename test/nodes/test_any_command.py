"""Commands of a type that the filter was not written for, and `rsic messages`."""

import pytest
from ros_rig import running
from toy_car import BEND, car, car_model
from typer.testing import CliRunner

from rsic_ros import RsicError
from rsic_ros.cli.main import build


def test_a_car_keeps_its_steering_through_a_fault_and_a_restart(tmp_path, install):
    install('ackermann_msgs')
    described = car(correction='along')
    car_model(described).save(tmp_path / 'car')
    with running(tmp_path, wired=described, model=str(tmp_path / 'car')) as rig:
        # As a float32, 0.4 lies a little past the bound.
        assert rig.decision('passed', rig.feed([0.0, 0.0], [0.5, 0.4]))['clipped'] == 'false'
        sent = rig.command([2.0, BEND], rig.feed([0.0, 2.0], [2.0, BEND]))
        assert sent.header.stamp.sec > 0
        rig.decision('stale_state')
        rig.command([0.0, BEND])
        assert rig.transition(label='deactivate')
        assert rig.last_command() == [0.0, BEND]
        rig.commands.clear()
        assert rig.transition(label='activate')
        rig.until(lambda: rig.commands, 'a command')
        assert rig.format.read(rig.commands[0])[0] == [0.0, BEND]


@pytest.mark.parametrize(
    ('package', 'file', 'text', 'words'),
    [
        ('my_msgs', None, '', 'Give the .msg files of my_msgs'),
        ('my_msgs', 'Drive.txt', 'float64 speed', 'no .msg file'),
        ('My Msgs', 'Drive.msg', 'float64 speed', 'no name of a ROS package'),
        ('std_msgs', 'Drive.msg', 'float64 speed', 'installed already'),
        ('my_msgs', 'Drive.msg', 'float64', 'my_msgs cannot be generated|ros extra'),
    ],
)
def test_types_that_cannot_be_built_leave_nothing(tmp_path, package, file, text, words):
    arguments = ['messages', package] + [f'--out={tmp_path}/out'] * (package != 'std_msgs')
    if file:
        (tmp_path / file).write_text(text)
        arguments.append(str(tmp_path / file))
    with pytest.raises(RsicError, match=words):
        CliRunner().invoke(build(arguments), arguments, catch_exceptions=False)
    assert not (tmp_path / 'out').exists()
