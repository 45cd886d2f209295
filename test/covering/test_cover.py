"""From the files of an arm to its cover."""

import numpy as np
import pytest
import trimesh
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation
from servo import servo_model
from toy_arm import described, link, urdf

from rsic_ros import RsicError, SafetyFilter
from rsic_ros.covering.cover import covered, with_body
from rsic_ros.model.model import Model
from rsic_ros.model.solids import Solid
from rsic_ros.robot.things import Thing

RNG = np.random.default_rng(0)
ORIGIN = 'xyz="0.1 0.02 -0.03" rpy="0.3 -0.5 1"'
TURN = Rotation.from_euler('xyz', [0.3, -0.5, 1])
MESH = '<mesh filename="{}" scale="0.001 0.001 -0.002"/>'


def cover_of(folder, geometry):
    robot = covered(described(folder, urdf(link('fore', geometry, ORIGIN))))
    cover = robot.collisions.cover.links['fore']
    spheres = np.array(cover.spheres)
    return TURN.inv().apply(spheres[:, :3] - [0.1, 0.02, -0.03]), spheres[:, 3], cover.excess


def outside(points, centres, radii):
    return (np.linalg.norm(points[:, None] - centres, axis=2) - radii).min(axis=1).max()


def filling(solid, extent=0.05):
    """Return points in a solid, most of them on its surface and its edges."""
    points = RNG.uniform(-extent, extent, (3000, 3))
    for _ in range(3):
        slopes = [solid.distances(points + 1e-7 * e) - solid.distances(points) for e in np.eye(3)]
        points -= solid.distances(points).clip(0)[:, None] * np.transpose(slopes) / 1e-7
    return points[solid.distances(points) < 1e-6]


@pytest.mark.parametrize(
    ('geometry', 'thing'),
    [
        ('<box size="0.06 0.03 0.02"/>', {'box': (0, 0, 0), 'size': (0.06, 0.03, 0.02)}),
        ('<box size="0.04 0.03 0"/>', {'box': (0, 0, 0), 'size': (0.04, 0.03, 1e-9)}),
        ('<sphere radius="0.03"/>', {'sphere': (0, 0, 0), 'radius': 0.03}),
        (
            '<cylinder radius=".02" length=".07"/>',
            {'cylinder': (0, 0, 0), 'radius': 0.02, 'length': 0.07},
        ),
    ],
)
def test_the_spheres_hold_all_of_a_shape_and_stick_out_as_stated(tmp_path, geometry, thing):
    solid, (centres, radii, excess) = Solid.of(Thing(**thing)), cover_of(tmp_path, geometry)
    points, held = filling(solid), solid.spheres()
    assert outside(points, centres, radii) <= 0
    assert (solid.distances(centres) + radii).max() <= excess + 1e-4 < 0.003
    assert outside(points, held[:, :3], held[:, 3]) <= 1e-6
    assert (solid.distances(held[:, :3]) + held[:, 3]).max() < 0.005


@pytest.mark.parametrize('ending', ['stl', 'obj', 'dae'])
def test_they_hold_the_hull_of_a_scaled_mesh(tmp_path, ending):
    corners = RNG.uniform(-15, 15, (12, 3))
    trimesh.Trimesh(corners, ConvexHull(corners).simplices).export(file := tmp_path / f'm.{ending}')
    if ending == 'dae':
        file.write_text(file.read_text().replace('<asset>', '<asset><unit meter="0.5" name="x"/>'))
    scale = np.array([0.001, 0.001, -0.002]) * (0.5 if ending == 'dae' else 1)
    points = np.vstack([corners, RNG.dirichlet([0.1] * 12, 3000) @ corners]) * scale
    centres, radii, excess = cover_of(tmp_path, MESH.format(file.name))
    assert outside(points, centres, radii) <= 0
    assert (centres + radii[:, None]).max() < points.max() + excess < points.max() + 0.003


def test_pairs_are_left_out_for_a_reason(tmp_path):
    def reason(text=None, **collisions):
        cover = covered(described(tmp_path, text, **collisions)).collisions.cover
        assert cover.left_out['neighbours'] == (('base', 'upper'), ('upper', 'fore'))
        return next((k for k, v in cover.left_out.items() if ('base', 'fore') in v), cover.pairs)

    srdf = '<robot><disable_collisions link1="fore" link2="base"/></robot>'
    (tmp_path / 'toy.srdf').write_text(srdf)
    assert reason() == (('base', 'fore'),)
    assert reason(srdf='toy.srdf') == reason(ignore=[['fore', 'base']]) == 'listed'
    assert reason(urdf().replace('-0.4 0"', '-0.4 0.2"')) == 'never touch'
    assert reason(urdf().replace('radius="0.1"', 'radius="2"')) == 'always touch'


def test_xacro_is_expanded_with_its_includes_and_arguments(tmp_path):
    head = '<robot name="toy" xmlns:xacro="http://www.ros.org/wiki/xacro">'
    (tmp_path / 'sizes.xacro').write_text(f'{head}<xacro:property name="r" value="0.05"/></robot>')
    text = urdf().replace('<robot name="toy">', f'{head}<xacro:include filename="sizes.xacro"/>')
    text = text.replace('radius="0.1"', 'radius="${r * $(arg times)}"')
    robot = described(tmp_path, text, 'toy.xacro', {'arguments': {'times': 3}})
    assert robot.collisions.shapes.links['base'][0].size[0] == pytest.approx(0.15)
    with pytest.raises(RsicError, match=r'cannot be expanded: .*times'):
        described(tmp_path, text, 'toy.xacro')


@pytest.mark.parametrize(
    ('fore', 'section', 'words'),
    [
        (link('fore', MESH.format('gone.stl')), {}, 'link fore: the mesh gone.stl is missing'),
        (
            link('fore', MESH.format('package://no/m.stl')),
            {},
            'fore: .*package no is not installed',
        ),
        (link('fore', MESH.format('toy.urdf')), {}, 'The mesh of fore, .* cannot be read'),
        (link('fore', MESH.format('empty.stl')), {}, 'The mesh of fore, .*(empty or|cannot be)'),
        (link('fore', '<box size="100 20 20"/>'), {}, 'millimetres'),
        (link('fore', '<box size="1 1"/>'), {}, 'fore: the size of its box'),
        (link('fore', '<cone/>'), {}, 'fore: a <collision> needs a <geometry>'),
        ('<link name="fore"/>', {}, 'no collision shape for fore, .*collisions.unguarded'),
        (None, {'srdf': 'gone.srdf'}, 'gone.srdf cannot be read'),
        (None, {'srdf': 'toy.urdf'}, 'has no <disable_collisions>'),
        (None, {'ignore': [['fore', 'bsae']]}, "ignore: 'bsae' is no link"),
        (None, {'unguarded': ['upper', 'fore']}, 'no state field moves a link'),
        (None, {'margin': 0}, 'margin'),
    ],
)
def test_what_cannot_be_covered_gets_one_message(tmp_path, fore, section, words):
    (tmp_path / 'empty.stl').touch()
    with pytest.raises(RsicError, match=words):
        covered(described(tmp_path, urdf(fore), **section))


def test_a_link_may_go_unguarded_by_name(tmp_path):
    robot = described(tmp_path, urdf('<link name="fore"/>'), unguarded=['fore'])
    assert list(covered(robot).collisions.cover.links) == ['base', 'upper']


def test_a_model_without_its_cover_or_of_other_joints_is_refused(tmp_path):
    model, robot = servo_model(), described(tmp_path)
    with pytest.raises(RsicError, match='has no cover'):
        SafetyFilter(Model(model.manifest.changed(description=robot), model.files))
    other = described(tmp_path, urdf().replace('xyz="0.3 0 0"', 'xyz="0.2 0 0"'))
    with pytest.raises(RsicError, match='other joints'):
        with_body(with_body(model, robot), other)
