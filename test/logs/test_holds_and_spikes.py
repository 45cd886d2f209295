import math

import numpy as np
import pytest
from cart_logs import MS, assert_true_to_the_cart, cart, drive, write_bag

from rsic_ros import RsicWarning
from rsic_ros.logs.read import read_logs
from rsic_ros.logs.tables import from_columns

pytestmark = pytest.mark.filterwarnings('error::rsic_ros.RsicWarning')
ROWS = np.arange(200.0)


def read(log=None, **columns):
    usual = {'time': ROWS / 10, 'x': ROWS, 'yaw': 0 * ROWS, 'drive': ROWS}
    columns = {name: column for name, column in (usual | columns).items() if column is not None}
    return from_columns(cart(log=log), columns, 'log')


def bursts():
    return np.where(ROWS % 40 < 3, ROWS, np.nan)


def test_sporadic_commands_leave_gaps_and_the_warning_names_the_key():
    with pytest.warns(RsicWarning, match=r'only 1\.5 s.*log\.command_hold'):
        assert len(read(drive=bursts())) == 15


@pytest.mark.parametrize('timed', [True, False])
def test_a_command_that_is_held_acts_until_the_next(timed):
    log = {'command_hold': math.inf} | ({} if timed else {'time': {'interval': 0.1}})
    found = read(log, drive=bursts(), time=ROWS / 10 if timed else None)
    np.testing.assert_allclose(found.actions[:, 0], np.fmax.accumulate(bursts())[:-1])
    assert not found.runs.any()


def test_a_hold_ends_after_its_seconds():
    found = read({'command_hold': 3.0}, drive=bursts())
    np.testing.assert_allclose(found.states[:, 0], ROWS[ROWS % 40 < 32])


@pytest.mark.parametrize(
    'change', [{'episode': ROWS >= 70}, {'time': ROWS / 10 + 60 * (ROWS >= 70)}]
)
def test_no_command_is_held_into_the_next_run_or_over_a_pause(change):
    found = read({'command_hold': math.inf}, drive=bursts(), **change)
    np.testing.assert_allclose(found.states[:, 0], [*range(69), *range(80, 199)])


def test_a_bags_rare_commands_are_held_with_a_word_unless_the_description_says_so(tmp_path):
    bag = write_bag(tmp_path / 'run', drive(command_ms=2000))
    with pytest.warns(RsicWarning, match=r'about every 2 s.*log\.command_hold'):
        read_logs(cart(), [bag])
    events = [e for e in drive(command_ms=10_000, lag_ms=0, start=0) if e[0] <= 6000 * MS]
    found = read_logs(cart(log={'command_hold': '.inf'}), [write_bag(tmp_path / 'once', events)])
    assert len(found) == 60
    assert_true_to_the_cart(found)


@pytest.mark.parametrize('timed', [True, False])
@pytest.mark.parametrize(
    ('swing', 'spikes', 'cause'),
    [
        (8.0, {50: -62.0, 120: 63.0}, 'a whole turn'),
        (0.1, {50: -62.0, 51: 62.0, 52: -62.0, 53: 62.0, 54: -62.0}, 'a whole turn'),
        (1.0, {50: -127.0, 120: 9999.0, 121: 9999.0}, 'a faulty reading'),
    ],
)
def test_a_spike_is_dropped_and_said_and_splits_the_run(timed, swing, spikes, cause):
    rate = swing * np.sin(ROWS / 10)
    rate[list(spikes)] = list(spikes.values())
    with pytest.warns(RsicWarning, match=f'yaw spikes.* {len(spikes)} samples.*{cause}'):
        found = read({'time': {'interval': 0.1}}, yaw=rate, time=ROWS / 10 if timed else None)
    kept = [i for i in range(199) if i not in spikes and i + 1 not in spikes]
    np.testing.assert_allclose(found.states[:, 0], kept)
    np.testing.assert_array_equal(np.diff(found.runs) != 0, np.diff(kept) > 1)


@pytest.mark.parametrize(
    'values',
    [
        np.where(ROWS == 50, 62.0, 0.0),
        np.sin(ROWS) + 62 * (ROWS > 180),
        np.sin(ROWS) + 500 * np.where(ROWS >= 50, 0.1 ** np.abs(ROWS - 50), 0),
    ],
    ids=['a bumper', 'a step', 'an impact that dies away'],
)
def test_what_may_be_motion_is_kept(values):
    assert len(read(yaw=values)) == 199


def test_a_log_that_is_faster_than_the_period_shows_the_states_within_it():
    found = read(time=ROWS / 40)
    np.testing.assert_allclose(found.between[..., 0], np.tile([1, 2, 3], (len(found), 1)))
    assert read().between is None
    joined = type(found).join([read(), found])
    assert np.isnan(joined.between).all(axis=(1, 2)).sum() == len(read())
