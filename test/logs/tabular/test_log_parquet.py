import json
import sys
from contextlib import nullcontext

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from cart_logs import cart

from rsic_ros import RsicError, RsicWarning
from rsic_ros.logs.read import read_logs
from rsic_ros.robot.description import Description

pytestmark = pytest.mark.filterwarnings('error::rsic_ros.RsicWarning')
FRAMES = np.arange(31)


def episode(number):
    """Return a second at 30 Hz, in which the elbow counts the frames."""
    state = np.c_[-FRAMES, FRAMES + 100 * number].astype(np.float32)
    return pa.table(
        {
            'observation.state': pa.FixedSizeListArray.from_arrays(state.ravel(), 2),
            'observation.image': [{'bytes': b'jpeg', 'path': ''}] * len(FRAMES),
            'action': [[-1.0, number / 4]] * len(FRAMES),
            'timestamp': np.float32(FRAMES / 30),
            'frame_index': FRAMES,
            'episode_index': np.full(len(FRAMES), number),
        }
    )


def data_set(folder, version=3, names=('pan.pos', 'elbow.pos')):
    (folder / 'meta').mkdir()
    (folder / 'data' / 'chunk-000').mkdir(parents=True)
    features = {name: {'names': names} for name in ('observation.state', 'action')}
    (folder / 'meta' / 'info.json').write_text(json.dumps({'fps': 30, 'features': features}))
    episodes = [episode(i) for i in range(3)]
    for i, table in enumerate(episodes if version == 2 else [pa.concat_tables(episodes)]):
        pq.write_table(table, folder / 'data' / 'chunk-000' / f'file-{i}.parquet')
    return folder


def arm(state='position[elbow]', goal='points[0].positions[elbow]', **log):
    fields = {'goal': {'path': goal, 'min': -1, 'max': 1, 'stop': 0}}
    joints = {'topic': 'joints', 'type': 'sensor_msgs/JointState', 'fields': {'x': state}}
    return cart([joints], command=dict(cart().command) | {'fields': fields}, log=log)


def assert_the_elbow(found):
    assert np.bincount(found.runs).tolist() == [10, 10, 10]
    frames = np.tile(FRAMES[:-1:3], 3)
    np.testing.assert_allclose(found.states[:, 0], frames + 100 * found.runs, atol=1e-4)
    np.testing.assert_allclose(found.actions[:, 0], found.runs / 4)


@pytest.mark.parametrize(
    ('version', 'names'),
    [(3, ['pan.pos', 'elbow.pos']), (2, {'motors': ['pan', 'elbow']}), (2, [['pan', 'elbow']])],
)
def test_a_lerobot_data_set_is_read_episode_by_episode(tmp_path, version, names):
    folder = data_set(tmp_path, version, names)
    for given in (folder, folder / 'meta' / 'info.json', folder / 'data'):
        assert_the_elbow(read_logs(arm(), [given]))


@pytest.mark.parametrize(
    'robot',
    [
        arm('data[1]', 'data[1]'),
        arm('observation.state[1]', 'action[1]'),
        arm('a', 'b', columns={'x': 'elbow.pos', 'goal': 'action[1]'}),
    ],
)
def test_an_entry_is_found_by_its_index_or_by_the_description(tmp_path, robot):
    assert_the_elbow(read_logs(robot, [data_set(tmp_path)]))


@pytest.mark.parametrize('path', ['velocity[elbow]', 'velocity[1]', 'position[knee]'])
def test_an_entry_that_is_not_there_is_named_beside_those_that_are(tmp_path, path):
    with pytest.raises(RsicError, match=r'holds x.*observation.state\[1\] \(elbow.pos\)'):
        read_logs(arm(path), [data_set(tmp_path)])


def test_entries_without_names_are_taken_in_order_with_a_word(tmp_path):
    robot = cart(log={'columns': {'drive': 'action[1]'}})
    with pytest.warns(RsicWarning, match=r'yaw from observation.state\[1\]'):
        found = read_logs(robot, [data_set(tmp_path, names=None)])
    np.testing.assert_allclose(found.states[1], [-3, 3], atol=1e-4)


def test_a_plain_table_with_dates_structs_and_nulls_is_read(tmp_path):
    times = np.datetime64('2025-01-02T03:04:05') + FRAMES * np.timedelta64(100, 'ms')
    columns = {
        'time': pa.array(times, pa.timestamp('ms', 'UTC')),
        'episode': pa.array(['a'] * 20 + ['b'] * 11).dictionary_encode(),
        'pose': [{'pose': {'position': {'x': None if i == 5 else i}}} for i in range(31)],
        'yaw': [[] if i == 10 else [0.5] for i in range(31)],
        'drive': FRAMES % 2 == 0,
    }
    pq.write_table(pa.table(columns), tmp_path / 'log.parquet')
    found = read_logs(cart(), [tmp_path])
    kept = [i for i in range(30) if i not in (4, 5, 9, 10, 19)]
    np.testing.assert_allclose(found.states, np.c_[kept, [0.5] * len(kept)], atol=1e-4)
    assert found.actions[:, 0].tolist() == [i % 2 == 0 for i in kept]


@pytest.mark.parametrize(
    ('name', 'change', 'message'),
    [
        ('data/chunk-000/file-1.parquet', lambda raw: raw[:-50], 'file-1.*cannot be read as Parq'),
        ('data/chunk-000/file-0.parquet', lambda raw: b'', 'file-0.*cannot be read as Parquet'),
        ('data/chunk-000/file-2.parquet', lambda raw: b'version https://git-lfs', 'git lfs pull'),
        ('meta/info.json', lambda raw: raw[:-5], 'info.json is damaged'),
    ],
)
def test_a_bad_file_is_named(tmp_path, name, change, message):
    file = data_set(tmp_path, version=2) / name
    file.write_bytes(change(file.read_bytes()))
    with pytest.raises(RsicError, match=message):
        read_logs(arm(), [tmp_path])


def test_without_the_extra_the_error_says_what_to_install(tmp_path, monkeypatch):
    data_set(tmp_path)
    monkeypatch.setitem(sys.modules, 'pyarrow', None)
    with pytest.raises(RsicError, match=r"pip install '.\[parquet\]'"):
        read_logs(arm(), [tmp_path])


def hinged(joint, unit, **keys):
    hinge = {'name': joint, 'type': 'revolute', 'parent': 'a', 'child': 'b', 'limit': [-2, 2]}
    points = {'tool': {'link': 'b', 'offset': [0, 1, 0]}}
    kinematics = {'urdf': 'arm.urdf', 'tree': [hinge], 'points': points, 'unit': unit}
    given = arm(f'position[{joint}]').model_dump()
    return Description(**given | {'kinematics': kinematics, 'constraints': ['tool.z >= 0']} | keys)


@pytest.mark.parametrize(
    ('joint', 'unit', 'words'),
    [
        ('pan', 'degrees', 'set kinematics.unit to percent'),
        ('pan', 'percent', None),
        ('elbow', 'degrees', None),
        ('elbow', 'percent', 'reads 230, which is no percentage'),
    ],
)
def test_a_unit_that_may_misplace_the_links_gets_a_warning(tmp_path, joint, unit, words):
    with pytest.warns(RsicWarning, match=words) if words else nullcontext():
        read_logs(hinged(joint, unit), [data_set(tmp_path)])


def test_a_stated_unit_ends_the_warning_and_must_be_that_of_the_kinematics(tmp_path, recwarn):
    read_logs(hinged('pan', 'degrees', log={'joint_unit': 'degrees'}), [data_set(tmp_path)])
    assert not [each for each in recwarn if each.category is RsicWarning]
    with pytest.raises(RsicError, match=r'is percent but kinematics\.unit is degrees'):
        read_logs(hinged('pan', 'degrees', log={'joint_unit': 'percent'}), [tmp_path])
