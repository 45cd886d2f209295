import re
import warnings

import numpy as np
import pytest
from cart_logs import assert_same, cart

from rsic_ros import RsicError, RsicWarning
from rsic_ros.logs.csv_file import read_columns
from rsic_ros.logs.read import read_logs

pytestmark = pytest.mark.filterwarnings('error::rsic_ros.RsicWarning')
HEADER = 'time,x,yaw,drive\n'
BODY = '0.0,1.5,0.25,-0.5\n0.1,2.5,0.5,0.75\n0.2,3.5,0.75,1.0\n0.3,4.5,1.0,0.0\n'
CLEAN = HEADER + BODY


@pytest.fixture
def read(tmp_path):
    def read(content, **log):
        path = tmp_path / 'log.csv'
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_logs(cart(log=log), [path])

    return read


def allow_no_time():
    warnings.filterwarnings('ignore', '.*taken as a period')


def each_line(change):
    return ''.join(change(line.split(',')) + '\n' for line in CLEAN.splitlines())


def table(header, rows):
    return '\n'.join([header, *(','.join(map(str, row)) for row in rows)])


def test_a_row_holds_a_state_and_the_command_applied_from_it_on(read):
    found = read(CLEAN)
    assert found.states.tolist() == [[1.5, 0.25], [2.5, 0.5], [3.5, 0.75]]
    assert found.actions.tolist() == [[-0.5], [0.75], [1.0]]
    assert found.next_states.tolist() == [[2.5, 0.5], [3.5, 0.75], [4.5, 1.0]]
    assert found.times.tolist() == [0.0, 0.1, 0.2]


SAVED_AS = {
    **{name: CLEAN.encode(name) for name in ('utf-8-sig', 'utf-16', 'utf-16-be', 'utf-32')},
    'code page': ('Prüfstand 3 °C\n' + CLEAN).encode('cp1252'),
    'windows': CLEAN.replace('\n', '\r\n'),
    'old mac': CLEAN.replace('\n', '\r'),
    'decimal commas': CLEAN.replace(',', ';').replace('.', ','),
    'quoted commas': each_line(lambda cells: ','.join(f'"{c.replace(".", ",")}"' for c in cells)),
    'tabs': each_line('\t'.join),
    'aligned': each_line(lambda cells: ''.join(f'{cell:>9}' for cell in cells)),
    'padded': each_line(' , '.join),
    'title': 'Cart run, x and yaw against time and drive\n\n' + CLEAN,
    'separator line': 'sep=;\n' + CLEAN.replace(',', ';'),
    'blank rows': '\n' + CLEAN.replace('\n', '\n\n,,,\n'),
    'capitals': HEADER.upper() + BODY,
    'units': 'Time (s),X [m],Yaw (rad),Drive\n' + BODY,
    'row of units': HEADER + 's,m,rad,-\n' + BODY,
    'row of units, in ms': HEADER + '(ms),(m),(1/s),\n' + re.sub(r'(?m)^0\.(\d)', r'\g<1>00', BODY),
    'savetxt': '# ' + HEADER + BODY + '# the end\n',
    'order': each_line(lambda cells: ','.join(reversed(cells))),
    'index and note': each_line(lambda cells: ','.join(['', *cells, '"a, b"', ''])),
    'very wide': each_line(lambda cells: ','.join([*['n' * 90] * 2000, *cells])),
    'minus sign': CLEAN.replace('-', '\u2212'),
    'epoch': HEADER + ''.join('170000000' + line for line in BODY.splitlines(keepends=True)),
    'jitter': CLEAN.replace('0.1,', '0.104,').replace('0.2,', '0.197,'),
}


@pytest.mark.parametrize('form', SAVED_AS)
def test_however_it_was_saved_it_gives_the_same(read, form):
    assert_same(read(SAVED_AS[form]), read(CLEAN))


@pytest.mark.parametrize(
    ('content', 'message'),
    [
        (CLEAN.replace('yaw', 'heading'), 'no column yaw; it has time, x, heading, drive'),
        (CLEAN.replace('time', 'x'), '2 columns named x'),
        (CLEAN.replace('2.5', 'fast'), "line 3: x is 'fast'"),
        (CLEAN.replace('2.5', '2,5'), 'line 3 has 5 cells'),
        (CLEAN.replace('2.5,', ''), 'line 3 has 3 cells'),
        (CLEAN.replace('2.5', '"2,500"'), "line 3 has '2,500'.*decimal sign is unclear"),
        (CLEAN.replace('2.5', '"2.5'), 'is not CSV'),
        (CLEAN.replace('time', 'time (frames)'), 'unit of the column.*log.time.unit'),
        (CLEAN.replace('time', 't_ms').replace('0.1,', '1 ms,'), "line 3: t_ms is '1 ms'"),
        (CLEAN.replace('2.5', '(2.5)'), "line 3: x is '.2.5.'"),
        (table(HEADER, [(100 * i, 1, 1, 1) for i in range(9)]), 'Give times in seconds'),
        (table(HEADER, [(i // 10, i, 1, 1) for i in range(50)]), 'time must rise'),
        (table(HEADER, [(-i / 10, i, 1, 1) for i in range(50)]), 'time must rise'),
        (HEADER + 'frames,m,rad,-\n' + BODY, 'unit of the column.*frames'),
        (CLEAN.replace('1.5', 'fast'), "line 2: x is 'fast'"),
        (table('x,yaw,drive', [(i, '', 1) for i in range(9)]), 'yaw has no finite value'),
        (HEADER, '0 rows of data'),
        ('', 'no header'),
        (bytes(range(256))[::-1] * 2, 'is not text'),
    ],
    ids=lambda given: str(given)[-24:],
)
def test_what_is_unclear_is_refused(read, content, message):
    with pytest.raises(RsicError, match=message):
        read(content)


def test_a_cut_last_line_is_pointed_out(read):
    with pytest.warns(RsicWarning, match='line 6 has 2 cells.*left out'):
        assert len(read(CLEAN + '0.4,5.')) == 3


@pytest.mark.parametrize(
    ('header', 'first'),
    [
        ('episode', lambda i: 'ab'[i >= 10]),
        ('time', lambda i: i % 10 / 10),
        ('time', lambda i: i / 10 + 0.1 * (i >= 10)),
        ('time', lambda i: i / 10 + 1e9 * (i >= 10)),
        ('episode,time', lambda i: f'{i // 10},{i / 10}'),
    ],
)
def test_no_transition_spans_two_runs_or_a_gap(read, header, first):
    allow_no_time()
    found = read(table(f'{header},x,yaw,drive', [(first(i), i, 0, -i) for i in range(20)]))
    assert found.states[:, 0].tolist() == [*range(9), *range(10, 19)]
    np.testing.assert_array_equal(found.next_states[:, 0], found.states[:, 0] + 1)
    np.testing.assert_array_equal(found.actions[:, 0], -found.states[:, 0])
    assert np.bincount(found.runs).tolist() == [9, 9]


@pytest.mark.parametrize('first', ['time', 'other'])
def test_a_missing_value_costs_only_the_transitions_that_need_it(read, first):
    allow_no_time()
    rows = [[i / 10, i, 0, i] for i in range(20)]
    rows[5][1], rows[12][3] = '', 'NaN'
    found = read(table(f'{first},x,yaw,drive', rows))
    assert found.actions[:, 0].tolist() == [i for i in range(19) if i not in (4, 5, 12)]
    assert np.bincount(found.runs).tolist() == [4, 6, 6]


def test_columns_of_other_names_and_of_none_are_given_in_the_description(read):
    renamed = 'Time (sec), Place 1, Heading, Motor [V]\n' + BODY
    columns = {'x': 'Place 1', 'yaw': 'heading', 'drive': 'Motor'}
    assert_same(read(renamed, columns=columns), read(CLEAN))
    with pytest.raises(RsicError, match=r'no column x \(Place 2\); it has Time'):
        read(renamed, columns=columns | {'x': 'Place 2'})
    numbers = {'x': '2', 'yaw': '3', 'drive': '4'}
    for delimiter in ', \t':
        body = BODY.replace(',', delimiter)
        assert_same(read(body, columns=numbers, time={'column': '1', 'unit': 's'}), read(CLEAN))
    with pytest.raises(RsicError, match='It has no header'):
        read(BODY)


@pytest.mark.parametrize('form', ['"[{}, {}]"', '[{} {}]', '"({}, {})"'])
def test_a_vector_in_a_cell_gives_a_column_for_each_entry(read, form):
    rows = [line.split(',') for line in BODY.splitlines()]
    content = table('time,seen,drive', [(t, form.format(x, yaw), u) for t, x, yaw, u in rows])
    assert_same(read(content, columns={'x': 'seen[0]', 'yaw': 'seen[1]'}), read(CLEAN))


def test_columns_are_read_by_name_without_a_description(tmp_path):
    (tmp_path / 'log.csv').write_text('Time (ms),episode,x\n0,a,1\n50,a,2\n0,b,3\n')
    columns = read_columns(tmp_path / 'log.csv', ['x'])
    found = {name: column.tolist() for name, column in columns.items()}
    assert found == {'x': [1, 2, 3], 'time': [0, 0.05, 0], 'episode': [0, 0, 1]}


def test_an_npz_has_its_time_and_its_columns_found_as_a_csv_does(read, tmp_path):
    time, x, yaw, drive = np.loadtxt(BODY.splitlines(), delimiter=',').T
    path, seen = tmp_path / 'log.npz', np.c_[x, yaw]
    np.savez(path, t_ms=1000 * time, obs=seen, drive=drive, trajectory=seen, date=np.array([{}]))
    robot = cart(log={'columns': {'x': 'obs[0]', 'yaw': 'obs[1]'}})
    assert_same(read_logs(robot, [path]), read(CLEAN))
    np.savez(path, states=seen[:-1], next_states=seen[1:], actions=drive[1:], time=time[1:] / 5)
    with pytest.raises(RsicError, match=r'rows are 0\.02 s apart, but with next_states'):
        read_logs(cart(), [path])


def test_faster_rows_are_resampled_and_their_commands_averaged(read):
    found = read(table(HEADER, [(i / 40, i, 0, i % 4) for i in range(41)]))
    np.testing.assert_allclose(found.states[:, 0], range(0, 40, 4))
    np.testing.assert_allclose(found.actions, 1.5)


def test_npz_in_each_layout_gives_the_same_as_csv(read, tmp_path):
    allow_no_time()
    time, x, yaw, drive = np.loadtxt(BODY.splitlines(), delimiter=',').T
    states = np.c_[x, yaw]
    for arrays in (
        {'x': x, 'yaw': yaw, 'drive': drive[:, None], 'time': time, 'notes': np.array([{}])},
        {'states': states, 'actions': drive, 'episode': np.array(['a'] * 4)},
        {'states': states[:-1], 'actions': drive[:-1, None], 'next_states': states[1:]},
    ):
        np.savez(tmp_path / 'log.npz', **arrays)
        assert_same(read_logs(cart(), [tmp_path / 'log.npz']), read(CLEAN))


@pytest.mark.parametrize(
    ('arrays', 'message'),
    [
        ({'x': [1], 'obs': [1]}, 'no array yaw, drive, nor states and actions; it has x, obs'),
        ({'states': np.ones((4, 3)), 'actions': np.ones(4)}, r'\(4, 3\); expected \(4, 2\)'),
        ({'x': [1, 2], 'yaw': [1, 2], 'drive': [1]}, r'drive has shape \(1,\)'),
        ({'x': ['a'], 'yaw': [1], 'drive': [1]}, 'not numbers'),
        ({'x': np.array([{}]), 'yaw': [1], 'drive': [1]}, 'cannot be read as NPZ'),
    ],
)
def test_a_bad_npz_is_refused(tmp_path, arrays, message):
    np.savez(tmp_path / 'log.npz', **arrays)
    with pytest.raises(RsicError, match=message):
        read_logs(cart(), [tmp_path / 'log.npz'])


def test_whatever_the_timing_a_transition_lasts_a_period_within_one_episode(read):
    warnings.simplefilter('ignore', RsicWarning)
    rng, total = np.random.default_rng(0), 0
    for _ in range(100):
        step = rng.choice([0.003, 0.02, 0.033, 0.05, 0.09, 0.1, 0.11, 0.2])
        steps = step * (1 + rng.choice([0, 0.05, 0.4]) * rng.uniform(-1, 1, 200))
        time = np.cumsum(steps + rng.exponential(1, 200) * (rng.random(200) < 0.02))
        episode = np.cumsum(rng.random(200) < 0.01)
        rows = np.c_[episode, time, time + 1000 * episode, np.zeros(200), episode]
        rows[:, 2:][rng.random((200, 3)) < rng.choice([0, 0.05])] = np.nan
        found = read(table('episode,time,x,yaw,drive', rows))
        np.testing.assert_allclose((found.next_states - found.states)[:, 0], 0.1, atol=0.0201)
        np.testing.assert_allclose(found.actions[:, 0], found.states[:, 0] // 1000)
        np.testing.assert_allclose(found.times, found.states[:, 0] % 1000, atol=1e-6)
        total += len(found)
    assert total > 10_000


def test_whole_transitions_need_no_time(tmp_path):
    states = np.arange(8.0).reshape(4, 2)
    np.savez(tmp_path / 'log.npz', states=states[:-1], next_states=states[1:], actions=np.ones(3))
    assert read_logs(cart(), [tmp_path]).next_states.tolist() == states[1:].tolist()


def test_a_vector_with_a_fields_name_does_not_spoil_its_folder(read, tmp_path):
    wanted = read(CLEAN)
    (tmp_path / 'other.csv').write_text('time,x[0],x[1]\n0,1,2\n0.1,1,2\n')
    with pytest.warns(RsicWarning, match=r'Not used.*other.csv'):
        assert_same(read_logs(cart(), [tmp_path]), wanted)
    assert_same(read(CLEAN.replace('\n', ',7,8\n').replace('7,8', 'x[0],x[1]', 1)), wanted)


def test_such_a_vector_does_not_spoil_a_folder_of_topics(read, tmp_path):
    (folder := tmp_path / 'topics').mkdir()
    (folder / 'pose.csv').write_text(each_line(lambda cells: ','.join(cells[:3])))
    (folder / 'cmd.csv').write_text(each_line(lambda cells: ','.join(cells[::3])))
    (folder / 'other.csv').write_text('time,x[0],x[1]\n0,1,2\n0.1,1,2\n')
    with pytest.warns(RsicWarning, match=r'Not used.*other.csv'):
        assert_same(read_logs(cart(), [folder]), read(CLEAN))
