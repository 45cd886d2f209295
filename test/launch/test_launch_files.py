"""The launch files under the real `ros2 launch`, from a workspace in which rsic_ros is built."""

import os
import signal
import subprocess
from contextlib import ExitStack, suppress

import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python
from ros_waiting import has_exited, wait_for
from ros_workspace import needs_workspace

from rsic_ros.demo.probe import Probe
from rsic_ros.demo.processes import Processes
from rsic_ros.nodes.messages import values_of
from rsic_ros.resources import share

pytestmark = needs_workspace

PARENT_FILE = """
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, LogInfo
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

def safety(**arguments):
    return IncludeLaunchDescription(
        PathJoinSubstitution([FindPackageShare('rsic_ros'), 'launch', 'filter.launch.py']),
        launch_arguments=arguments.items(),
    )

def generate_launch_description():
    return LaunchDescription([{}])
"""


class Launches:
    """Starts `ros2 launch` on a domain of its own, and leaves nothing running."""

    def __init__(self, folder, stack):
        self.folder, self._stack = folder, stack
        stack.enter_context(Processes())
        self.probe = stack.enter_context(Probe())

    def start(self, *words, **variables):
        with (self.folder / 'launch.log').open('wb') as log:
            process = subprocess.Popen(
                ['ros2', 'launch', '--noninteractive', *words],
                env={**os.environ, 'PYTHONUNBUFFERED': '1', **variables},
                stdout=log,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )
        self._stack.callback(self._end, process)
        return process

    def start_parent(self, actions, *words):
        (file := self.folder / 'parent.launch.py').write_text(PARENT_FILE.format(actions))
        return self.start(str(file), *words)

    def output(self):
        return (self.folder / 'launch.log').read_text()

    def nodes(self):
        """Return the ids of the processes that launch has started."""
        lines = [line for line in self.output().splitlines() if 'started with pid' in line]
        return [int(line.rpartition('[')[2].rstrip(']')) for line in lines]

    def get(self, node, *names):
        request = GetParameters.Request(names=names)
        response = self.probe.call(GetParameters, f'{node}/get_parameters', request)
        return [parameter_value_to_python(value) for value in response.values]

    def until_it_drives(self):
        statuses = self.probe.record(DiagnosticStatus, 'rover_sim/status')
        self.probe.until(
            lambda: statuses and float(values_of(statuses[-1])['max_speed']) > 0.3, 'motion'
        )

    @staticmethod
    def _end(process):
        process.send_signal(signal.SIGINT)
        with suppress(subprocess.TimeoutExpired):
            process.wait(20)
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@pytest.fixture
def launches(tmp_path):
    with ExitStack() as stack:
        yield Launches(tmp_path, stack)


def test_each_include_has_its_own_arguments(launches):
    launches.start_parent(
        """
        DeclareLaunchArgument('beta', default_value='7'),
        safety(model='rover', namespace='one', node_name='guard', shadow='true', xi='0.123'),
        safety(model='rover', namespace='two'),
        safety(model='rover', namespace='three', beta=LaunchConfiguration('beta'), xi='0.123'),
        LogInfo(msg=['the parent still has ', LaunchConfiguration('beta')]),
        """,
        'use_sim_time:=true',
    )
    names = 'shadow', 'xi', 'beta', 'use_sim_time'
    assert launches.get('one/guard', *names) == [True, 0.123, 7, True]
    assert launches.get('three/safety_filter', *names) == [False, 0.123, 7, True]
    shadow, xi, beta, simulated = launches.get('two/safety_filter', *names)
    assert (shadow, simulated) == (False, True)
    assert xi != 0.123
    assert beta != 7
    assert 'an earlier include took beta, xi, shadow, node_name' in launches.output()
    assert 'the parent still has 7' in launches.output()


def test_arguments_override_the_parameter_file(launches):
    file = launches.folder / 'mine.yaml'
    file.write_text('/**: {ros__parameters: {model: rover, xi: 0.3, beta: 9}}')
    launches.start('rsic_ros', 'filter.launch.py', f'params_file:={file}', 'xi:=5e-1')
    assert launches.get('safety_filter', 'xi', 'beta') == [0.5, 9]


@pytest.mark.parametrize(
    ('words', 'complaint'),
    [
        (['filter.launch.py', 'params_file:=absent.yaml'], 'there is no file absent.yaml'),
        (['filter.launch.py'], 'does not guess'),
        (['base.launch.py'], 'give either radius or footprint'),
        (['rover.launch.py', 'driver:=wild'], 'reckless, careful'),
        (['rover.launch.py', 'isolate:=perhaps'], 'Valid options'),
    ],
)
def test_a_mistake_ends_the_launch_with_its_cause(launches, words, complaint):
    launches.start('rsic_ros', *words).wait(60)
    assert complaint in launches.output()


@pytest.mark.parametrize('number', [signal.SIGTERM, signal.SIGKILL], ids=['TERM', 'KILL'])
@pytest.mark.parametrize(
    'action',
    [
        "safety(model='rover')",
        "Node(package='rsic_ros', executable='safety_filter', parameters=[{'model': 'rover'}])",
    ],
    ids=['included', 'own node'],
)
def test_the_filter_ends_with_the_launch(launches, action, number):
    launch = launches.start_parent(action)
    commands = launches.probe.record(Twist, 'cmd_vel')
    launches.probe.until(lambda: commands, 'the filter')
    (node,) = launches.nodes()
    launch.send_signal(number)
    wait_for(lambda: has_exited(node))


def test_the_rover_drives_on_its_plain_topics_and_ends_with_the_launch(launches):
    launch = launches.start('rsic_ros', 'rover.launch.py', 'driver:=careful', 'xi:=0.6')
    commands = launches.probe.record(Twist, 'cmd_vel')
    launches.until_it_drives()
    launches.probe.until(lambda: commands, 'a command')
    assert launches.get('rover_driver', 'driver') == ['careful']
    assert launches.get('safety_filter', 'xi') == [0.6]
    nodes = launches.nodes()
    assert len(nodes) == 3
    launch.kill()
    wait_for(lambda: all(has_exited(node) for node in nodes))


@pytest.mark.parametrize(
    ('words', 'variables'),
    [
        ([], {'ROS_STATIC_PEERS': '127.0.0.1'}),
        (['filter:=false'], {'ROS_DISCOVERY_SERVER': '127.0.0.1:11811'}),
        (['isolate:=true'], {}),
    ],
)
def test_a_simulation_keeps_off_the_topics_of_a_robot_within_reach(launches, words, variables):
    launches.start('rsic_ros', 'rover.launch.py', *words, **variables)
    launches.until_it_drives()
    node = launches.probe.node
    wait_for(lambda: node.count_publishers('/rsic_sim/cmd_vel') == 1)
    for topic in ('/cmd_vel', '/cmd_vel_nominal', '/odom', '/state_reset', '/diagnostics'):
        assert (node.count_publishers(topic), node.count_subscribers(topic)) == (0, 0)
    if 'filter:=false' not in words:
        assert launches.probe.set('safety_filter', {'xi': 0.6}).successful


def test_the_lidar_rover_drives_by_its_scanner_which_keeps_off_a_robots_topics(launches):
    launches.start('rsic_ros', 'rover_lidar.launch.py', 'isolate:=true')
    launches.until_it_drives()
    node = launches.probe.node
    wait_for(lambda: node.count_subscribers('/rsic_sim/scan') >= 1)
    for topic in ('/cmd_vel', '/odom', '/scan'):
        assert (node.count_publishers(topic), node.count_subscribers(topic)) == (0, 0)


def test_the_arm_moves_behind_its_filter(launches):
    pytest.importorskip('cmeel', reason='needs example-robot-data, which rosdep lacks')
    launches.start('rsic_ros', 'arm.launch.py')
    decisions = launches.probe.record(DiagnosticStatus, 'safety_filter/decision')
    launches.probe.until(lambda: any(d.message == 'modified' for d in decisions), 'a correction')
    assert len(launches.nodes()) == 3


def test_the_nav2_file_puts_it_in_the_collision_monitors_place(launches):
    file = share() / 'config' / 'nav2.yaml'
    launches.start('rsic_ros', 'filter.launch.py', 'model:=rover_lidar', f'params_file:={file}')
    topics = launches.get('safety_filter', 'nominal.topic', 'command.topic')
    assert topics == ['cmd_vel_smoothed', 'cmd_vel']


def test_isolation_can_be_switched_off(launches):
    launches.start('rsic_ros', 'rover.launch.py', 'isolate:=false', ROS_STATIC_PEERS='127.0.0.1')
    states = launches.probe.record(Odometry, 'odom')
    launches.probe.until(lambda: states, 'a state')
    for node in launches.nodes():
        with open(f'/proc/{node}/environ') as file:
            assert 'ROS_STATIC_PEERS=127.0.0.1' in file.read().split('\0')


def test_a_base_with_no_log_is_launched_by_its_radius(launches):
    home = launches.folder / 'home'
    words = 'radius:=0.3', 'mount:=[0.2, 0, 0]', 'stamped:=true', 'odom:=wheels', 'xi:=0.6'
    launches.start('rsic_ros', 'base.launch.py', *words, ROS_HOME=str(home))
    names = 'model', 'command.type', 'state.odom.topic', 'xi'
    model, *others = launches.get('safety_filter', *names)
    assert model.startswith(str(home))
    assert others == ['geometry_msgs/msg/TwistStamped', 'wheels', 0.6]
