"""Scans, clouds, markers and live parameters on a real node."""

import math

import pytest
import yaml
from lidar import CAMERA, SCANNER, body, cloud, guard_of
from ros_rig import running
from sensor_msgs.msg import LaserScan, PointCloud2, PointField
from toy import live_toy
from visualization_msgs.msg import MarkerArray


def test_it_hears_a_scan_and_a_cloud_and_shows_what_binds(tmp_path):
    sensors = body(SCANNER, CAMERA | {'view': [-1, 1]})
    (tmp_path / 'o.yaml').write_text(yaml.safe_dump({'obstacles': sensors.model_dump(mode='json')}))
    wired, options = guard_of().description, {'obstacles_file': str(tmp_path / 'o.yaml')}
    with running(tmp_path, wired=wired, model='rover_lidar', check_inputs=False, **options) as rig:
        node, drive = rig.probe.node, rig.feed([2.0, 1.0, math.pi / 2, 0, 0, 0], [1.0, 0.0])
        scans = node.create_publisher(LaserScan, 'scan', 1)
        clouds = node.create_publisher(PointCloud2, 'cloud', 1)
        drawn = rig.probe.record(MarkerArray, 'safety_filter/markers')
        layout = {'angle_min': -math.pi, 'angle_increment': math.tau / 90, 'range_max': 9.0}

        def scanning():
            scans.publish(LaserScan(ranges=[4.0] * 90, **layout))

        def seeing(*points):
            given = vars(cloud(points))
            given['fields'] = [PointField(**vars(field)) for field in given['fields']]
            return lambda: clouds.publish(PointCloud2(**given))

        rig.diagnosis('stale_source: /cloud has not been heard', drive, scanning)
        rig.decision('passed', drive, scanning, seeing([2, 0, 0.5]))
        close = seeing([0.315, 0, 0.5])
        assert rig.decision('infeasible', drive, scanning, close)['binding'] == 'obstacle'
        drawn.clear()
        rig.until(lambda: len(drawn) > 1, 'markers', drive, scanning, close)
        markers = {marker.ns: marker for marker in drawn[-1].markers}
        assert markers['decision'].text == 'infeasible: obstacle'
        (point,) = markers['binding'].points
        assert (point.x, point.y) == pytest.approx((2.0, 1.315), abs=0.02)
        assert markers['asked'].points[-1].y > 1.5 > 1.05 > markers['sent'].points[-1].y
        assert all(markers[name].points for name in ('footprint', 'stopping_paths', 'points'))
        assert rig.set(obstacle_speed=1.0).successful
        assert not rig.set(unseen_speed=-1.0).successful
        assert 'needs a zone' in rig.set(docking=True).reason
        rig.decision('stale_source', drive, close)


def test_a_parameter_changes_live_within_its_range(tmp_path):
    model = live_toy()
    model.save(tmp_path / 'live')
    with running(tmp_path, wired=model.description, model=str(tmp_path / 'live')) as rig:
        push = rig.feed([0.0], [0.2])
        rig.decision('passed', push)
        assert 'from -1 to 2' in rig.set(**{'parameters.top': 2.5}).reason
        assert rig.get('parameters.top') == [1.0]
        assert rig.set(**{'parameters.top': -1}).successful
        assert rig.decision('infeasible', push)['binding'] == 'x <= top'
