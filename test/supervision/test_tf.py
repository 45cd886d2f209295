"""The tree of frames against SciPy, and what it says when two frames cannot be related."""

import math

import numpy as np
import pytest
from frames import link, tree_of
from ros_models import robot
from scipy.spatial.transform import Rotation, Slerp

from rsic_ros import RsicError
from rsic_ros.robot.paths import reader
from rsic_ros.robot.state import FramePair
from rsic_ros.supervision.tf.link import KEPT
from rsic_ros.supervision.tf.pose import Pose
from rsic_ros.supervision.tf.tree import MOST_FRAMES, NoTransformError

IN_MAP = FramePair(parent='map', child='/base')


@pytest.mark.parametrize('seed', range(8))
def test_a_chain_across_the_tree_agrees_with_scipy(seed):
    rng = np.random.default_rng(seed)
    turns, shifts = rng.normal(size=(3, 4)), rng.normal(size=(3, 3))
    turns /= np.linalg.norm(turns, axis=1, keepdims=True)
    tree = tree_of(
        link('world', 'room', 1.0),  # Above the frame that they share, so its age is no matter.
        link('room', 'base', 5.0, *shifts[0], turn=turns[0]),
        link('room', 'base', 6.0, *shifts[1], turn=turns[1]),
        link('/room', 'map', 0.0, *shifts[2], turn=turns[2]),
    )
    room = Rotation.from_quat(turns[2]).inv()
    base = Slerp([5, 6], Rotation.from_quat(turns[:2]))(5.25)
    found = tree.lookup('map', 'base', 5.25)
    assert found[:3, :3] == pytest.approx((room * base).as_matrix())
    assert found[:3, 3] == pytest.approx(room.apply([0.75, 0.25, -1] @ shifts))
    pose, stamp = Pose(IN_MAP, tree).take()
    expected = (room * Rotation.from_quat(turns[1])).as_quat(canonical=True)
    assert (stamp, list(vars(pose.rotation).values())) == (6, pytest.approx(expected))


def test_a_pose_is_as_new_as_its_oldest_link():
    """AMCL stamps its correction a second ahead, and is dead once that has passed."""
    tree = tree_of(link('map', 'odom', 1.0, x=10.0), link('map', 'odom', 3.0, x=10.0))
    pose, stamps = Pose(IN_MAP, tree), []
    for stamp in (2.0, 2.5, 3.0, 3.5, 4.0):
        tree.add([link('odom', 'base', stamp, x=stamp, yaw=math.pi)])
        if news := pose.take():
            assert news[0].translation.x == pytest.approx(10 + stamp)
            assert abs(reader('rotation.yaw')(news[0])) == pytest.approx(math.pi)
            stamps.append(news[1])
    assert stamps == [2.0, 2.5, 3.0]
    assert 'from map to odom is the furthest behind' in pose.why_none()


@pytest.mark.parametrize(
    ('links', 'words'),
    [
        ([], 'no transform has been heard'),
        ([link('map', 'bass')], "the frame base .did you mean 'bass'"),
        ([link('odom', 'base'), link('map', 'dock')], 'begin at map and at odom'),
        ([link('map', 'base', 1.0)], 'from map to base is 1.00 s behind'),
        ([link('map', 'base', 3.0)], 'begins 1.00 s later'),
        ([link('map', 'base', 2.0), link('map', 'base', 3.0, x=math.nan)], 'not finite'),
        ([link('map', 'base', 2.0, turn=[0, 0, 0, 0])], 'no unit quaternion'),
        ([link('map', 'base'), link('base', 'map')], 'its own ancestor'),
    ],
)
def test_a_missing_transform_names_both_frames_and_the_cause(links, words):
    with pytest.raises(NoTransformError, match=f'between map and base, as .*{words}'):
        tree_of(*links).lookup('map', 'base', 2.0)


def test_links_that_could_not_go_stale_give_no_pose():
    tree = tree_of(link('map', 'base'))
    pose = Pose(IN_MAP, tree)
    assert pose.take() is None
    assert 'only static links' in pose.why_none()
    tree.add([link('map', 'base')])
    assert pose.take() is None
    assert 'has no stamp' in pose.why_none()


def test_a_clock_that_is_set_back_leaves_nothing_of_the_earlier_run():
    tree = tree_of(*(link('map', 'base', t, x=9.0) for t in (2, 3)), link('map', 'base', 1.0))
    tree.add([link('map', 'base', 4.0)])
    assert tree.lookup('map', 'base', 2.5)[0, 3] == 0


def test_memory_is_bounded_and_keeps_what_is_static():
    tree = tree_of(link('base', 'laser'))
    for i in range(1, MOST_FRAMES + 10):
        tree.add([link('map', 'base', i), link('laser', f'tag_{i}', i)])
    assert len(tree.oldest('map', 'laser').stamps) <= KEPT + 2
    with pytest.raises(NoTransformError, match='nothing publishes'):
        tree.lookup('laser', 'tag_1', 1.0)


@pytest.mark.parametrize(
    ('keys', 'words'),
    [
        ({'topic': 'odom'}, 'either tf, or topic and type'),
        ({'fields': {'x': 'translate.x'}}, "did you mean 'translation.x'"),
        ({'tf': {'parent': 'map', 'child': '/map'}}, 'always 0'),
        ({'tf': {'parent': 'map', 'child': 'base link'}}, 'a frame such as'),
        ({'tf': {'parent': 'map'}}, 'tf.child: this key is required'),
    ],
)
def test_a_bad_source_is_refused(keys, words):
    with pytest.raises(RsicError, match=words):
        robot([{'tf': {'parent': 'map', 'child': 'base'}, 'fields': {'x': 'translation.x'}} | keys])
