"""One state a period, however fast states come, and the part of a period by which one is late."""

import numpy as np
import pytest
from toy import toy_description

from rsic_ros.supervision.history import History
from rsic_ros.supervision.sampling import Sampler
from rsic_ros.supervision.sensors.track import Track


@pytest.mark.parametrize(('rate', 'taken'), [(0.5, 50), (1, 100), (2.5, 100), (5, 100), (10, 100)])
def test_about_one_state_a_period_is_decided_on(rate, taken):
    sampler, picked = Sampler(0.1), set()
    for time in np.arange(0, 10, 0.1 / rate):
        sampler.hear(time)
        picked.add(sampler.pick([time], time).measured)
    assert 0.8 * taken <= len(picked) <= 1.25 * taken


def test_jitter_is_not_taken_for_a_high_rate():
    sampler, times = Sampler(0.1), np.arange(100) / 10 + np.tile([0, 0.015], 50)
    for time in times:
        sampler.hear(time)
        assert sampler.pick([time], time).measured == time


def test_a_state_that_is_late_by_part_of_a_period_is_bridged_by_what_acted_then():
    history = History(toy_description())
    history.sent(0.0, np.array([0.7]))
    assert history.late(1.0, 1.01, 0) is None
    share, command = history.late(1.0, 1.03, 0)
    assert (share, *command) == pytest.approx((0.6, 0.7))


def test_two_noisy_poses_that_come_close_together_do_not_throw_a_later_scan_off():
    track = Track(1.0)
    for time, noise in ((0.0, 0.0), (0.2, 0.0), (0.37, -0.005), (0.4, 0.005)):
        track.add(time, noise, 0.0, noise)
    assert np.abs(track.at(0.6)).max() < 0.011
