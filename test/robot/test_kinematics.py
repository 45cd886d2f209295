"""Link positions against MuJoCo's, and what is said of a URDF that cannot be used."""

import mujoco
import numpy as np
import pytest
import yaml
from ros_models import ARRAY, model_of

from rsic_ros.errors import RsicError
from rsic_ros.model.model import Model
from rsic_ros.robot.description import Description

MASS = (
    '<inertial><mass value="1"/>'
    '<inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/></inertial>'
)
JOINTS = [
    ('mount', 'fixed', 'world_link', 'base', '0.1 0 0.2', '0 0.2 0.5', None, ''),
    ('turret', 'continuous', 'base', 'upper', '0 0.05 0.3', '1.5708 0 0', '0 0 -1', ''),
    ('elbow', 'revolute', 'upper', 'fore', '0.4 0 0', '0.3 -0.7 2.1', '1 2 -2', ''),
    ('rail', 'prismatic', 'fore', 'slider', '0 0.1 0', '0 1 0', '0 3 4', ''),
    ('twin', 'revolute', 'slider', 'hand', '0.2 0 0.1', '0 0 0', None, 'elbow'),
    ('post', 'revolute', 'base', 'camera', '-0.3 0.2 0', '0.4 0 1', '0 1 0', ''),
]
MEASURED = ['turret', 'elbow', 'rail', 'post']


def urdf():
    links = ['world_link', *(joint[3] for joint in JOINTS)]
    parts = [f'<link name="{link}">{MASS}</link>' for link in links]
    for name, kind, parent, child, xyz, rpy, axis, copied in JOINTS:
        parts.append(
            f'<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>'
            f'<origin xyz="{xyz}" rpy="{rpy}"/>'
            '<limit lower="-3" upper="3" effort="1" velocity="1"/>'
            + (f'<axis xyz="{axis}"/>' if axis else '')
            + (f'<mimic joint="{copied}" multiplier="-2" offset="0.3"/>' if copied else '')
            + '</joint>'
        )
    return f'<robot name="test">{"".join(parts)}</robot>'


def describe(folder, constraints=('hand.z >= 0',), text=None, measured=MEASURED, **kinematics):
    (folder / 'robot.urdf').write_text(urdf() if text is None else text)
    fields = {f'q{i}': f'position[{joint}]' for i, joint in enumerate(measured)}
    drive = {'u': {'path': 'data[0]', 'min': -1, 'max': 1, 'stop': 0}}
    given = {
        'name': 'test',
        'period': 0.05,
        'state': [{'topic': 'joint_states', 'type': 'sensor_msgs/JointState', 'fields': fields}],
        'command': {'topic': 'safe', 'nominal_topic': 'nominal', 'type': ARRAY, 'fields': drive},
        'kinematics': {'urdf': 'robot.urdf', **kinematics},
        'constraints': list(constraints),
    }
    (folder / 'robot.yaml').write_text(yaml.safe_dump(given, sort_keys=False))
    return Description.load(folder / 'robot.yaml')


def by_mujoco(states, link, offset, base):
    spec = mujoco.MjSpec.from_string(urdf())
    spec.compiler.fusestatic = False
    model = spec.compile()
    data, points = mujoco.MjData(model), []
    for state in states:
        for joint, value in [*zip(MEASURED, state, strict=True), ('twin', 0.3 - 2 * state[1])]:
            data.joint(joint).qpos = value
        mujoco.mj_kinematics(model, data)
        body, frame = data.body(link), data.body(base)
        point = body.xpos + body.xmat.reshape(3, 3) @ offset
        points.append(frame.xmat.reshape(3, 3).T @ (point - frame.xpos))
    return np.array(points)


@pytest.mark.parametrize('base', [None, 'upper', 'camera'])
def test_a_point_is_where_mujoco_has_it(tmp_path, base):
    offset = [0.03, -0.02, 0.1]
    limits = [f'tool.{axis} <= 0' for axis in 'xyz']
    robot = describe(
        tmp_path, limits, base=base, points={'tool': {'link': 'hand', 'offset': offset}}
    )
    states = np.random.default_rng(0).uniform(-3, 3, (50, 4))
    wanted = by_mujoco(states, 'hand', offset, base or 'world_link')
    np.testing.assert_allclose(robot.excess(states), wanted, atol=3e-5)


def test_a_joint_may_be_arithmetic_on_a_field_or_a_constant(tmp_path):
    joints = {'turret': 'q0 * pi / 180', 'elbow': 0, 'rail': -0.25}
    robot = describe(tmp_path, ['hand.x <= 0'], measured=['degrees'], joints=joints)
    wanted = by_mujoco([[np.pi / 3, 0.0, -0.25, 0.0]], 'hand', np.zeros(3), 'world_link')
    assert robot.excess([60.0])[0] == pytest.approx(wanted[0, 0], abs=3e-5)


@pytest.mark.needs_compiler
def test_a_model_needs_no_urdf_and_its_kernel_places_the_link(tmp_path):
    robot = describe(tmp_path, ['hypot(hand.x, hand.y - 0.2, hand.z) >= 0.1'])
    model_of(robot).save(tmp_path / 'model')
    (tmp_path / 'robot.urdf').unlink()
    model = Model.load(tmp_path / 'model')
    states = np.random.default_rng(1).uniform(-3, 3, (20, 4))
    distances = np.linalg.norm(
        by_mujoco(states, 'hand', np.zeros(3), 'world_link') - [0, 0.2, 0], axis=1
    )
    near = model.nearness(states.astype(np.float32))[:, 0]
    np.testing.assert_allclose(near, 1.1 - distances, atol=1e-4)
    assert model.arithmetic.startswith('compiled kernel')


def test_a_urdf_is_found_in_a_package(tmp_path, monkeypatch):
    folder = tmp_path / 'share' / 'my_description'
    folder.mkdir(parents=True)
    (folder / 'arm.urdf').write_text(urdf())
    monkeypatch.setenv('AMENT_PREFIX_PATH', str(tmp_path))
    robot = describe(tmp_path, text='', urdf='package://my_description/arm.urdf')
    assert robot.limits[0].excess.fields() == {0, 1, 2}


@pytest.mark.parametrize(
    ('changes', 'words'),
    [
        ({'constraints': ['hnad.z >= 0']}, "'hnad' is no link of robot.urdf .did you mean 'hand'"),
        ({'constraints': ['hand.yaw >= 0']}, 'x, y and z, and no yaw'),
        ({'constraints': ['base.z >= 0']}, 'no state field is used'),
        ({'points': {'tool': 'claw'}}, "points.tool: 'claw' is no link"),
        ({'base': 'table'}, "base: 'table' is no link"),
        ({'joints': {'knee': 0}}, "'knee' is no joint"),
        ({'joints': {'rail': 'q9'}}, "joints.rail: in 'q9', 'q9' is no state field"),
        ({'measured': ['turret', 'elbow']}, 'no state field holds the joint rail'),
        ({'urdf': 'other.urdf'}, 'other.urdf cannot be read'),
        ({'urdf': 'package://nowhere/arm.urdf'}, 'package nowhere is not installed'),
        ({'text': urdf()[:-20]}, 'no valid XML'),
        ({'text': '<mujoco/>'}, 'holds <mujoco>'),
        ({'text': urdf().replace('0.4 0 0', '${reach} 0 0')}, 'xacro'),
        ({'text': urdf().replace('0.4 0 0', '0.4 0')}, 'elbow: origin xyz must be 3 numbers'),
        ({'text': urdf().replace('0.4 0 0', 'nan 0 0')}, 'elbow: xyz.0.: .*finite'),
        ({'text': urdf().replace('1 2 -2', '0 0 0')}, 'elbow: its axis is 0 0 0'),
        ({'text': urdf().replace('prismatic', 'planar')}, 'rail is planar'),
        ({'text': urdf().replace('child link="fore"', 'child link="x"')}, "'x', which is no link"),
        ({'text': urdf().replace('parent link="upper"', 'parent link="hand"')}, 'form a loop'),
        ({'text': urdf().replace('mimic joint="elbow"', 'mimic joint="twin"')}, 'mimics twin'),
    ],
)
def test_a_mistake_is_named(tmp_path, changes, words):
    with pytest.raises(RsicError, match=words):
        describe(tmp_path, **changes)


def with_quaternion(quaternion, version='1.1'):
    text = urdf().replace('rpy="0.3 -0.7 2.1"', f'quat_xyzw="{quaternion}"')
    return text.replace('<robot', f'<robot version="{version}"')


@pytest.mark.parametrize('rpy', [(0.3, -0.7, 2.1), (1, np.pi / 2, -2), (3, -np.pi / 2, 0.5)])
@pytest.mark.parametrize('length', [1.0, -2.5])
def test_a_quaternion_turns_a_link_as_its_angles_do(tmp_path, rpy, length):
    wxyz, states = np.empty(4), np.random.default_rng(0).uniform(-3, 3, (5, 4))
    mujoco.mju_euler2Quat(wxyz, np.array(rpy), 'XYZ')
    by_angles = describe(tmp_path, text=urdf().replace('0.3 -0.7 2.1', ' '.join(map(str, rpy))))
    robot = describe(tmp_path, text=with_quaternion(' '.join(map(str, length * np.roll(wxyz, -1)))))
    assert robot.locate('hand', states) == pytest.approx(by_angles.locate('hand', states))


@pytest.mark.parametrize(
    ('text', 'words'),
    [
        (with_quaternion('0 0 1 0', '1.0'), 'elbow: ROS ignores quat_xyzw'),
        (with_quaternion('0 0 1 0" rpy="0 0 0'), 'elbow: origin has both'),
        *((with_quaternion(q), '4 finite numbers') for q in ('0 0 1', '0 0 0 0', 'nan 0 0 1')),
        ('<!--\n-->\n<?xml version="1.0"?>\n<robot><a></robot>', 'line 4'),
        (urdf().replace('</robot>', '<xacro:wheel/></robot>'), 'xacro macros'),
    ],
)
def test_a_urdf_that_could_be_misread_is_refused(tmp_path, text, words):
    with pytest.raises(RsicError, match=words):
        describe(tmp_path, text=text)


@pytest.mark.parametrize(
    'extra',
    [
        '<!-- ---- <joint name="old"/> ---- -->',
        '<gazebo><sensor:camera name="eye" a:b="c"/></gazebo>',
        '<drake:joint xmlns:drake="drake" name="ball"/>',
        '<gazebo>R&D<![CDATA[ <!-- ]]></gazebo>',
    ],
)
def test_what_ros_passes_over_in_a_urdf_changes_nothing(tmp_path, extra):
    text = '<!-- a -->\n<?xml version="1.0"?>' + urdf().replace('<joint', extra + '<joint', 1)
    assert describe(tmp_path, text=text).kinematics == describe(tmp_path).kinematics


@pytest.mark.parametrize(('unit', 'elbow'), [('degrees', np.radians(50)), ('percent', 2.0)])
def test_turning_joints_are_read_in_the_stated_unit(tmp_path, unit, elbow):
    text = urdf().replace('lower="-3"', 'lower="-1"')
    robot = describe(tmp_path, text=text, unit=unit, joints={'turret': 'q0'})
    wanted = by_mujoco([[0.4, elbow, 0.2, 0.0]], 'hand', np.zeros(3), 'world_link')
    np.testing.assert_allclose(robot.locate('hand', [[0.4, 50, 0.2, 0]]), wanted, atol=3e-5)


def test_a_joint_without_limits_has_no_percentage(tmp_path):
    with pytest.raises(RsicError, match='turret has no limits'):
        describe(tmp_path, unit='percent')
