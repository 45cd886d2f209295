"""`rsic obstacles`, at a small size: each study runs the real filter and tells it from none."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

from rsic_ros.cli.main import build
from rsic_ros.errors import RsicError
from rsic_ros.evaluation.obstacles.peer import TimeToCollision
from rsic_ros.evaluation.obstacles.rooms import Condition, Course
from rsic_ros.model.model import Model


@pytest.fixture
def rows(tmp_path):
    def study(name, count, *only, more=()):
        options = [*(word for start in only for word in ('--only', start)), *more]
        words = ['obstacles', name, f'--count={count}', f'--out={tmp_path}', '--json', *options]
        result = CliRunner().invoke(build(words), words, catch_exceptions=False)
        return json.loads(result.stdout)['rows']

    return study


def test_the_rammer_hits_things_without_the_filter_and_nothing_with_it(rows):
    filtered, free = rows('rooms', 3, 'as trained', 'no filter')
    assert (filtered['collisions'], free['collisions']) == (0, 3)
    assert filtered['median_closest'] < 0.15
    assert filtered['mean_speed'] > 0.1


def test_in_a_world_like_barns_only_assist_gets_past_a_post_on_the_path(rows, tmp_path):
    shape = '<link><collision><geometry><cylinder><radius>0.075</radius></cylinder></geometry>'
    post = f'<model><pose>-2.2 5 0 0 0 0</pose>{shape}</collision></link></model>'
    (tmp_path / 'world_7.world').write_text(f'<sdf><world>{post}</world></sdf>')
    (tmp_path / 'path_files').mkdir()
    np.save(tmp_path / 'path_files' / 'path_7.npy', [[15, 20]])
    more = [f'--worlds={tmp_path}', '--first=7']
    found = rows('barn', 1, 'assist, 3', 'rule, 3', 'no filter, 3', more=more)
    assert [(row['goals'], row['hit']) for row in found] == [(1, []), (0, []), (0, [7])]


def test_the_door_is_passed(rows):
    for row in rows('door', 2):
        assert (row['through'], row['collisions']) == (2, 0)


def test_the_dock_is_touched_slowly(rows):
    (row,) = rows('docking', 1, 'disc')
    assert row['docked'] == 1
    assert row['most_speed'] < 0.055
    assert row['post'] > 0.05


def test_the_peer_is_measured_and_drawn(rows, tmp_path):
    ours, theirs = rows('peer', 2, 'planner: filter, closest', 'planner: rule 1 s 0.08')
    assert min(ours['goals'], theirs['goals']) >= 1
    assert (tmp_path / 'peer.png').read_bytes().startswith(b'\x89PNG')


def test_the_peer_scales_a_command_to_its_time_to_collision():
    rule = TimeToCollision(Model.load('rover_lidar').description.obstacles, 1.0, 0.075)
    wall = np.stack([np.full(41, 0.9), np.linspace(-1, 1, 41)], axis=1)
    assert rule(wall, np.array([1.0, 0.0])) == pytest.approx([0.5, 0.0], abs=0.021)
    assert rule(wall, np.array([0.4, 0.0])).tolist() == [0.4, 0.0]


def test_ticks_are_timed_with_scans_and_clouds(rows):
    assert [row['ticks'] for row in rows('ticks', 3, '1,080', '300,000')] == [3, 3]


def test_a_row_that_does_not_exist_is_named(rows):
    with pytest.raises(RsicError, match="No row starts with 'ice'"):
        rows('rooms', 1, 'ice')


def test_the_walkers_of_irsim_are_seen_and_run_into():
    pytest.importorskip('irsim', reason='needs the irsim extra')
    from rsic_ros.evaluation.obstacles.walkers import cross
    from rsic_ros.sim.rooms.irsim_base import IrsimBase

    base = IrsimBase(1)
    assert base.scan().ranges.min() == pytest.approx(base.gap + 0.3, abs=0.06)
    assert 'moving' in {cross(None, seed).end for seed in range(4)}


@pytest.mark.parametrize(('seed', 'ticks'), [(1_000_159, 35), (1_000_477, 90)])
def test_the_end_of_a_thin_wall_is_remembered_while_it_is_seen_edge_on(seed, ticks):
    course = Course(Model.load('rover_lidar'), Condition('as trained'))
    assert course.run(seed, ticks).closest > 0.01


def test_a_charge_ends_short_of_its_target_when_a_sensor_fails(rows):
    for row in rows('faults', 2, 'scan: all +inf', 'sonar'):
        assert (row['contacts'], row['top_speed'] > 0.5) == (0, True)


def test_a_base_that_follows_legs_keeps_up(rows):
    (row,) = rows('legs', 1, 'scanner, corridor')
    assert row['behind'] < 1.25


def test_the_memory_is_measured(rows):
    (row,) = rows('memory', 30, 'scanner')
    assert min(row['most_marks'], row['closest']) > 0
