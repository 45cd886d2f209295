"""A zone in which the base may touch, and an outline that changes while it runs."""

import numpy as np
import pytest
from toy import toy_model
from toy_base import BOX, RADIUS, base_model, slide

from rsic_ros import RsicError, SafetyFilter
from rsic_ros.core.obstacles.scene import Scene

DOCK = np.column_stack([np.ones(11), np.linspace(-0.05, 0.05, 11)])
AHEAD = {'zone': [(0.1, -0.1), (0.5, -0.1), (0.5, 0.1), (0.1, 0.1)], 'speed': 0.02}
FRAMED = {'zone': [(-0.1, -0.1), (0.1, -0.1), (0.1, 0.1), (-0.1, 0.1)], 'speed': 0.02, 'frame': 'd'}


def docker(docking, footprint=None):
    guard = SafetyFilter(base_model(footprint=footprint, docking=docking))
    guard.configure(correction='along', docking=True)
    return guard


def approach(guard, points, frame=None, state=(0.0,) * 5, drive=1.0, ticks=80):
    """Drive along x until the dock is touched, and return the last state and decision."""
    state = np.array(state)
    for _ in range(ticks):
        dock = None if frame is None else np.array(frame) - state[:3]
        decision = guard.step(state, [drive, 0.0], obstacles=Scene(points - state[:2], dock=dock))
        state = slide(state, decision.action)
        if drive > 0 and state[0] + RADIUS >= 1:
            break
    return state, decision


@pytest.mark.parametrize('footprint', [None, BOX])
@pytest.mark.parametrize(('docking', 'frame'), [(AHEAD, None), (FRAMED, (1.0, 0.0, 0.0))])
def test_a_base_at_full_speed_touches_its_dock_at_the_stated_speed(docking, frame, footprint):
    state, decision = approach(docker(docking, footprint), DOCK, frame)
    assert state[0] + RADIUS >= 1
    assert state[3] == pytest.approx(0.02, rel=0.05)
    assert (decision.feasible, decision.binding) == (True, 'dock')


def test_a_post_beside_the_dock_stays_guarded():
    state, decision = approach(docker(AHEAD, BOX), np.vstack([DOCK, [0.98, 0.13]]), ticks=200)
    assert state[0] + RADIUS < 0.98 - 0.03
    assert decision.binding == 'obstacle'


@pytest.mark.parametrize('frame', [None, (np.nan, 0.0, 0.0), (1.0, 0.5, 0.0)])
def test_a_zone_whose_frame_is_lost_or_elsewhere_allows_nothing(frame):
    assert approach(docker(FRAMED), DOCK, frame)[0][0] + RADIUS < 0.97


@pytest.mark.parametrize('docking', [False, True])
def test_a_docked_base_stands_still_and_can_leave(docking):
    guard = docker(AHEAD)
    docked = approach(guard, DOCK)[0] * (1, 1, 1, 0, 0)
    guard.configure(docking=docking)
    assert (approach(guard, DOCK, state=docked, drive=0.0, ticks=20)[0] == docked).all()
    assert approach(guard, DOCK, state=docked, drive=-0.5, ticks=50)[0][0] < 0.5


def test_switched_off_the_dock_is_an_obstacle():
    guard = docker(AHEAD)
    guard.configure(docking=False)
    assert approach(guard, DOCK)[0][0] + RADIUS < 0.97


def test_a_new_outline_is_guarded_from_the_next_tick_and_outlasts_a_reset():
    guard = SafetyFilter(base_model())
    guard.configure(footprint=np.array(BOX) * 3)
    guard.reset()
    assert 0.3 < approach(guard, DOCK)[0][0] < 0.37
    guard.configure(footprint=RADIUS)
    assert 0.7 < approach(guard, DOCK)[0][0] < 0.77


@pytest.mark.parametrize(
    ('change', 'words'),
    [
        ({'footprint': []}, 'three corners or more'),
        ({'footprint': [(0, 0), (1, 1), (1, 0), (0, 1)]}, 'two edges cross'),
        ({'footprint': [(0, 0), (1, np.nan), (1, 0)]}, 'finite'),
        ({'footprint': -1}, 'radius'),
        ({'footprint': BOX, 'docking': True}, 'docking needs a zone'),
    ],
)
def test_a_bad_change_names_its_cause_and_changes_nothing(change, words):
    guard = SafetyFilter(base_model())
    with pytest.raises(RsicError, match=words):
        guard.configure(beta=3.0, **change)
    assert (guard.beta, guard.avoidance.base.body.radius) == (100.0, RADIUS)


def test_a_robot_without_obstacles_has_no_footprint():
    with pytest.raises(RsicError, match='no obstacles'):
        SafetyFilter(toy_model()).configure(footprint=BOX)
