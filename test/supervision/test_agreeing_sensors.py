"""A robot that is moved from outside is no finding, as long as its sensors agree."""

import math

import numpy as np
import pytest
from drone import drone_model, fly
from rover_run import Run

from rsic_ros import SafetyFilter
from rsic_ros.sim.rover import Rover
from rsic_ros.supervision.loop import Loop

DRONE = drone_model()


def reasons_in_a_gust(gust, tilt, sensor=lambda state: state):
    loop, state, reasons = Loop(SafetyFilter(DRONE)), np.array([-3.0, 0.0, 0.0]), set()
    for tick in range(40):
        decision = loop.step(sensor(state), [tilt])
        state = fly(state, decision.action[0], gust * (5 <= tick < 13))
        reasons.add(decision.reason)
    return reasons


@pytest.mark.parametrize('gust', [-1.0, -0.5, 0.5, 1.0])
@pytest.mark.parametrize('tilt', [0.0, 0.05])
def test_a_gust_that_tips_a_drone_is_no_contradiction(gust, tilt):
    assert 'invalid_state' not in reasons_in_a_gust(gust, tilt)


def test_that_drones_velocity_is_still_held_against_its_position():
    assert 'invalid_state' in reasons_in_a_gust(0.5, 0.05, lambda state: state * (1, -1, 1))


class Handled(Rover):
    """A rover that someone moves at `twist`, in its own frame, whatever its wheels are told."""

    twist = np.zeros(3)

    def step(self, action):
        qpos, qvel = self.data.qpos, self.data.qvel
        for _ in range(20):
            cos, sin = math.cos(qpos[3]), math.sin(qpos[3])
            wanted = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]) @ self.twist
            qvel[[0, 1, 3]] += 0.2 * (wanted - qvel[[0, 1, 3]])
            qpos[[0, 1, 3]] += 0.005 * qvel[[0, 1, 3]]
        return self.state


@pytest.mark.parametrize('model', ['rover', 'rover_lidar'])
@pytest.mark.parametrize('nominal', [[0.0, 0.0], [0.2, 0.0], [0.1, -0.5]])
@pytest.mark.parametrize(
    'twist', [(0, 0, 1), (0, 0, 2.5), (0, 0, -3), (0, 0.6, 0), (-0.8, 0, 0), (0.5, -0.4, 2)]
)
def test_a_base_that_is_moved_by_hand_is_no_contradiction(twist, nominal, model):
    run = Run((-1.5, -0.8, 0.4), plant=Handled(), model=model)
    run.supervisor.sight = None
    run.go(3, nominal)
    run.plant.twist = np.array(twist)
    run.go(15, nominal)
    assert not [outcome.problem for outcome in run.outcomes if 'contradicts' in outcome.problem]
