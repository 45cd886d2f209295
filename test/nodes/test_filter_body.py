"""An arm's scene and markers on a real node."""

import json

import pytest
from ros_rig import running
from std_msgs.msg import String
from toy_arm import UPPER, arm_model
from visualization_msgs.msg import MarkerArray

POST = '{post: {cylinder: [0.5, 0.0, 0.0], radius: 0.01, length: 1.0}}'


def test_a_scene_comes_by_topic_or_parameter_and_is_shown(tmp_path):
    arm_model().save(tmp_path / 'arm')
    options = {'model': str(tmp_path / 'arm'), 'check_inputs': False}
    with running(tmp_path, wired=arm_model().description, **options) as rig:
        push = rig.feed([-0.09, 0.0, 0.0, 0.0], [0.05, 0.0])
        scenes = rig.probe.node.create_publisher(String, 'safety_filter/scene', 1)
        drawn = rig.probe.record(MarkerArray, 'safety_filter/markers')
        rig.decision('passed', push)
        decision = rig.decision('modified', push, lambda: scenes.publish(String(data=POST)))
        assert decision['binding'] == 'fore and post'

        drawn.clear()
        rig.until(lambda: len(drawn) > 1, 'markers', push)
        markers = {marker.ns: marker for marker in drawn[-1].markers}
        assert {name for name, m in markers.items() if m.color.r > 0.8 > 0.2 > m.color.g} == {
            'cover/fore',
            'scene/post',
        }
        assert markers['scene/post'].header.frame_id == 'base'
        assert markers['cover/fore'].pose.position.y == pytest.approx(-0.09 * UPPER, abs=1e-3)
        assert markers['cover/fore'].pose.orientation.z == pytest.approx(-0.045, abs=1e-3)

        scenes.publish(String(data='{post: {cone: 1}}'))
        rig.until(lambda: "unknown key 'cone'" in rig.child.output(), 'the refusal', push)
        assert 'a box needs size' in rig.set(scene=json.dumps({'b': {'box': [0, 0, 0]}})).reason
        assert rig.set(beta=60.0).successful
        assert rig.get('scene') == [POST]
        rig.decision('modified', push)
        assert rig.set(scene='{}').successful
        rig.decision('passed', push)
