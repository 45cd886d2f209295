"""The Panda's gaps, held against MuJoCo's meshes, and the kernel's against NumPy's."""

import numpy as np
import pytest

from rsic_ros import SafetyFilter
from rsic_ros.model.gaps import Gaps
from rsic_ros.robot.description import Description
from rsic_ros.sim.arm_meshes import Meshes

SCENE = {
    'wall': {'plane': -0.4, 'normal': [2, -1, 0.5]},
    'bin': {'box': [0.4, 0.3, 0.5], 'size': [0.2, 0.1, 0.4], 'rpy': [0.3, 0.6, -1]},
    'post': {'cylinder': [0.2, -0.4, 0.6], 'radius': 0.05, 'length': 0.5, 'rpy': [1, 0.2, 0]},
    'ball': {'sphere': [0, 0, 0.9], 'radius': 0.1},
    'rod': {'box': [0, 0, 0.1], 'size': [0.2, 0.02, 0.02], 'link': 'panda_hand_tcp'},
}


@pytest.fixture(scope='module')
def guard():
    guard = SafetyFilter.load('panda')
    guard.configure(scene=SCENE)
    return guard


def states(robot, count):
    return np.tile(np.random.default_rng(0).uniform(robot.low, robot.high, (count, 8)), 2)


def test_each_gap_is_a_little_less_than_the_true_one(guard):
    meshes, poses = (
        Meshes(guard.description, guard.body.layout.scene),
        states(guard.description, 400),
    )
    pairs, seen = [tuple(sorted(pair)) for pair in guard.body.pairs], set()
    for pose, ours in zip(poses, guard.body.gaps(poses, 0.05), strict=True):
        true = meshes.gaps(pose, 0.05)
        assert all(pair in pairs for pair, gap in true.items() if gap <= 0)
        gaps = np.array([true.get(pair, 0.05) for pair in pairs])
        # Between boxes that are further apart, MuJoCo tells less than their distance.
        assert (ours <= gaps.clip(0) + 1e-5)[gaps < 0.02].all()
        assert (ours >= gaps - 0.0105)[gaps > 0].all()
        seen.update(*true)
    assert {*SCENE, 'panda_rightfinger'} <= seen  # That finger mimics the other.


def test_the_bodies_agree_with_the_points_from_any_base(guard):
    given = guard.description.model_dump()
    given['kinematics'] |= {'base': 'panda_link3', 'joints': {'panda_joint6': '1.2'}}
    given['kinematics']['joints']['panda_joint2'] = 'q2 / 2 + q1'
    robot, poses = Description.model_validate(given), states(guard.description, 5)
    skeleton = robot.skeleton()
    frames = skeleton.frames(skeleton.positions(poses))
    for link in robot.kinematics.links:
        seat = skeleton.seat(link)
        origins = (frames[seat.body] @ seat.offset)[:, :3, 3]
        np.testing.assert_allclose(origins, robot.locate(link, poses), atol=1e-5)


@pytest.mark.needs_compiler
def test_the_kernel_measures_what_numpy_does(guard):
    gaps, layout, rng = Gaps(guard.body.skeleton), guard.body.layout, np.random.default_rng(1)
    gaps.see([*layout.parts.values()], [*layout.solids.values()], layout.indices)
    gaps.space(layout.levers, 0.01)
    kernel = gaps.kernel
    assert kernel is not None
    for start, (ticks, paths) in zip(
        states(guard.description, 3), [(2, 1), (9, 3), (20, 6)], strict=True
    ):
        way = start + (rng.normal(0, 0.03, (16, ticks)) * 0.6 ** np.arange(ticks)).T.cumsum(axis=0)
        noise = rng.normal(0, 1e-4, (ticks, paths, 16))
        rollout, found = gaps.skeleton.positions(way[:, None] + noise), []
        for gaps.kernel in kernel, None:
            found.append([*gaps.measure(rollout, 0.11), gaps.along(rollout[..., 0], 0.11)])
        assert found[1][0].min() < 0.1
        for ours, theirs in zip(*found, strict=True):
            np.testing.assert_allclose(ours, theirs, atol=1e-5)
