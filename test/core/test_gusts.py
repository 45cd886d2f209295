"""A drone that wanders under its stop command, and when it is pushed back."""

import numpy as np
import pytest
from vehicles import drone_model, fly

from rsic_ros import Reason, SafetyFilter

HOVER = [0.0, 0.0, 0.0]


def guard_of(gusts=True):
    guard = SafetyFilter(drone_model(gusts=gusts))
    guard.configure(lookahead=3, approach=0.8)
    return guard


def flight(guard, place, nominal, ticks, wind=0.0):
    """Return the states and the decisions. The wind blows east, and the model knows none."""
    states, decisions = [np.array([*place, 0, 0, 0, 0, 0.0])], []
    for _ in range(ticks):
        decisions.append(guard.step(states[-1], nominal))
        states.append(np.array(fly(*states[-1], *decisions[-1].action)))
        states[-1][0] += 0.05 * wind
    return np.array(states), decisions


def test_it_nears_its_fence_gently_and_flies_along_it_as_asked():
    states, decisions = flight(guard_of(), (2, -8, 3), [2.5, 1.0, 0.0], 170)
    sent = np.array([each.action for each in decisions])
    assert decisions[0].reason is Reason.PASSED
    assert all(each.feasible for each in decisions)
    assert 1.4 < 10 - states[-1, 0] < 2.2
    assert (sent[:, 1:] == (1.0, 0.0)).all()
    assert np.abs(np.diff(sent[:, 0])).max() < 0.15


@pytest.mark.parametrize('gusts', [True, False])
def test_only_a_robot_that_is_known_to_wander_is_pushed_back(gusts):
    states, decisions = flight(guard_of(gusts), (7.5, 0, 3), HOVER, 140, wind=0.4)
    assert (states[:, 0].max() < 9.3) == gusts
    assert (decisions[-1].action[0] < -0.3) == gusts


@pytest.mark.parametrize('place', [(0, 0, 0.9), (9.5, 0, 3)], ids=['on the ground', 'at the fence'])
@pytest.mark.parametrize('jumps', [False, True])
def test_one_that_starts_too_close_or_is_put_there_is_not_moved(place, jumps):
    guard = guard_of()
    flight(guard, (0, 0, 3), HOVER, 3 * jumps)
    assert all(each.action.tolist() == HOVER for each in flight(guard, place, HOVER, 20)[1])


@pytest.mark.parametrize('height', [0.9, 1.2, 1.6])
@pytest.mark.parametrize('flown', [False, True])
def test_one_on_the_ground_stays_there_while_its_height_reading_drifts(height, flown):
    guard = guard_of()
    flight(guard, (0, 0, 4), [0.5, 0.0, 0.0], 5 * flown)
    for reading in height - 0.5 * np.sin(np.linspace(0, np.pi, 100)):
        assert guard.step([0, 0, reading, 0, 0, 0, 0, 0], HOVER).action.tolist() == HOVER


def test_one_that_starts_beyond_its_aim_is_carried_no_further_once_it_is_flown():
    guard = guard_of()
    flight(guard, (8.7, 0, 3), [0.0, 0.1, 0.0], 2)
    states = flight(guard, (8.7, 0, 3), HOVER, 140, wind=0.2)[0]
    assert 8.7 < states[-1, 0] < 9.5


def test_after_a_turn_it_is_still_pushed_away_from_the_fence():
    def turned(*fields):
        """The commands are in the drone's own frame, and `roll` is its heading."""
        (forward, left, up), cos, sin = fields[8:], np.cos(fields[3]), np.sin(fields[3])
        return fly(*fields[:8], cos * forward - sin * left, sin * forward + cos * left, up)

    guard = SafetyFilter(drone_model(turned, gusts=True))
    for tick in range(30):
        heading = np.pi * min(tick / 20, 1)
        action = guard.step([7.5 + 0.05 * tick, 0, 3, heading, 0, 0, 0, 0], HOVER).action
    assert action[0] > max(0.1, abs(action[1]))
