"""A base whose pose, mounts, outline and dock come from TF, on a real node."""

import math
from importlib.machinery import PathFinder

import numpy as np
import pytest
from geometry_msgs.msg import Point32, PolygonStamped, TransformStamped
from lidar import SCANNER, body
from rclpy.qos import DurabilityPolicy, QoSProfile
from ros_models import model_of, robot
from ros_rig import running
from sensor_msgs.msg import LaserScan, Range

from rsic_ros.demo.processes import Processes
from rsic_ros.model.model import Model
from rsic_ros.nodes.messages import message_class

POSE = {
    'tf': {'parent': 'map', 'child': 'base'},
    'fields': {'x': 'translation.x', 'y': 'translation.y', 'yaw': 'rotation.yaw'},
}
SONAR = {'topic': 'front/sonar', 'type': 'sensor_msgs/msg/Range', 'mount': 'tf'}
SWITCH = 'obstacles.front.sonar.enabled'
ZONE = [[-0.1, -0.4], [0.1, -0.4], [0.1, 0.4], [-0.1, 0.4]]


def in_the_map(folder, obstacles):
    """Save rover_lidar with its pose from TF. Return the folder, and the robot as it was."""
    model = Model.load('rover_lidar')
    given = model.description.model_dump(exclude_none=True) | {'obstacles': obstacles}
    (odom,) = given['state']
    odom['fields'] = {name: f for name, f in odom['fields'].items() if name not in POSE['fields']}
    given['state'] = [POSE, odom]
    Model(model.manifest.changed(description=given), model.files).save(folder / 'base')
    return str(folder / 'base'), model.description


class Base:
    """Stands at (3, 1) in the map and faces along y. Its scanner looks backwards."""

    def __init__(self, rig):
        self.node, self.kind = rig.probe.node, message_class('tf2_msgs/TFMessage')
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.static = self.node.create_publisher(self.kind, '/tf_static', latched)
        self.moving = self.node.create_publisher(self.kind, '/tf', 100)
        self.scans = self.node.create_publisher(LaserScan, 'scan', 1)
        self.ranges = self.node.create_publisher(Range, 'front/sonar', 1)
        self.outlines = self.node.create_publisher(PolygonStamped, 'footprint', 1)
        self.links = {
            ('map', 'odom'): (1.0, 0.0, 0.0),
            ('odom', 'base'): (2.0, 1.0, math.pi / 2),
        }
        self.post = 4.0
        """How far ahead of the base's origin a post stands."""

    def stamped(self, message, frame):
        message.header.stamp, message.header.frame_id = self.node.get_clock().now().to_msg(), frame
        return message

    def transforms(self, links):
        message = self.kind()
        for (parent, child), (x, y, yaw) in links.items():
            link = self.stamped(TransformStamped(child_frame_id=child), parent)
            shift, turn = link.transform.translation, link.transform.rotation
            shift.x, shift.y, turn.z, turn.w = x, y, math.sin(yaw / 2), math.cos(yaw / 2)
            message.transforms.append(link)
        return message

    def mount(self):
        mounts = {('base', 'laser'): (0.1, 0.0, math.pi), ('base', 'sonar'): (0.2, 0.0, 0.0)}
        self.static.publish(self.transforms(mounts))

    def echo(self):
        """Have the sonar hear glass, 14 cm before it."""
        message = Range(range=0.14, field_of_view=0.2, min_range=0.02, max_range=3.0)
        self.ranges.publish(self.stamped(message, 'sonar'))

    def __call__(self):
        ranges = np.full(360, 4.0)
        ranges[[-2, -1, 0, 1, 2]] = self.post - 0.1
        layout = {'angle_min': -math.pi, 'angle_increment': math.tau / 360, 'range_max': 9.0}
        self.scans.publish(self.stamped(LaserScan(ranges=ranges.tolist(), **layout), 'laser'))
        self.moving.publish(self.transforms(self.links))

    def outline(self, front, frame='odom'):
        """Publish a box as Nav2's costmap does, where it stands in the odometry's frame."""
        message = self.stamped(PolygonStamped(), frame)
        corners = [(front, 0.2), (front, -0.2), (-0.2, -0.2), (-0.2, 0.2)]
        message.polygon.points = [Point32(x=2.0 - y, y=1.0 + x) for x, y in corners]
        self.outlines.publish(message)


def test_a_base_is_placed_shaped_and_docked_by_tf_and_stops_without_it(tmp_path, install):
    install('tf2_msgs')
    docking = {'zone': ZONE, 'speed': 0.05, 'frame': 'dock'}
    sensors = body(SCANNER | {'mount': 'tf'}, SONAR, footprint_topic='footprint', docking=docking)
    model, wired = in_the_map(tmp_path, sensors)
    with running(tmp_path, wired=wired, model=model, **{SWITCH: False}) as rig:
        drive, base = rig.feed(np.zeros(6), [0.6, 0.0]), Base(rig)

        def stops(words, *feeds):
            status = rig.diagnosis(words, drive, *feeds)
            rig.command([0, 0], drive, *feeds)
            return status.message

        stops('no transform between map and base, as no transform has been heard')
        stops('between base and laser, as nothing publishes the frame laser', base)
        base.mount()
        rig.decision('passed', drive, base)

        assert rig.set(**{SWITCH: True}).successful
        assert f'set {SWITCH} to false' in stops('stale_source: /front/sonar', base)
        stops('an obstacle at x 0.34', base.echo, base)
        assert rig.set(**{SWITCH: False}).successful
        assert rig.transition(label='deactivate')
        assert rig.transition(label='activate')
        rig.decision('passed', drive, base)

        base.post = 0.34
        said = stops('an obstacle at x 0.34, y 0.0', base)
        assert 'obstacles.margin' in said
        assert 'set docking to true' in said
        assert rig.set(docking=True).successful
        stops('not in force: TF has no transform between map and dock', base)
        base.links['map', 'dock'] = (3.0, 1.34, math.pi / 2)
        rig.diagnosis('raise obstacles.docking.speed', drive, base)
        sent = [rig.format.read(message)[0][0] for message in rig.commands]
        assert max(sent) == pytest.approx(0.05, abs=0.001)
        assert rig.set(docking=False).successful

        base.post = 0.9
        rig.decision('passed', drive, base)
        rig.command([0, 0], drive, lambda: base.outline(0.86), base)
        stops('0.04 m from its outline', base)  # An outline holds until the next.
        base.outline(0.2, frame='odometry')
        said = stops('/footprint cannot be placed: TF has no transform between base and odom', base)
        assert 'obstacles.scan.enabled' not in said
        rig.decision('passed', drive, lambda: base.outline(0.2), base)

        del base.links['map', 'odom']
        stops('the link from map to odom is the furthest behind', base)


@pytest.mark.skipif(bool(PathFinder.find_spec('tf2_msgs')), reason='tf2_msgs is installed')
def test_without_tf2_msgs_it_says_what_to_run(tmp_path):
    model_of(robot([POSE])).save(tmp_path / 'model')
    with Processes() as processes:
        child = processes.start('safety_filter', parameters={'model': str(tmp_path / 'model')})
        assert child.process.wait(60) == 2
        assert child.output().strip().endswith('run: rsic messages tf2_msgs')
