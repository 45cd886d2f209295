import math

import numpy as np
import pytest

from rsic_ros.examples.catalogue import EXAMPLES, find_example
from rsic_ros.sim import car, carriage, drone, heater, levitator, rover
from rsic_ros.sim.drivers import CarefulDriver, RecklessDriver


def run(plant, driver, ticks, seed=0):
    states = [plant.reset(seed)]
    for _ in range(ticks):
        states.append(plant.step(np.asarray(driver(states[-1]), float)))
    return np.array(states)


@pytest.mark.parametrize('example', EXAMPLES, ids=lambda example: example.name)
def test_a_seed_fixes_an_episode_which_starts_safe(example):
    if package := {'tclab': 'tclab', 'car': 'pybullet'}.get(example.name):
        pytest.importorskip(package)
    plant = example.plant()
    first, other, again = (run(plant, example.explorer(1), 30, seed) for seed in (4, 5, 4))
    np.testing.assert_array_equal(first, again)
    assert not np.allclose(first, other)
    assert first.shape[1] == len(example.description.state_names)
    assert (example.description.excess([plant.reset(seed) for seed in range(50)]) < 0).all()


def test_the_simulators_agree_with_their_descriptions():
    description = find_example('rover').description
    states = np.random.default_rng(0).uniform(-4, 4, (500, 6))
    clear = [rover.clearance(*state[:2]) for state in states]
    np.testing.assert_allclose(clear, -description.excess(states).max(axis=1))
    np.testing.assert_array_equal([rover.LOW, rover.HIGH], [description.low, description.high])
    for name, low, high in (('car', car.LOW, car.HIGH), ('drone', -drone.HIGH, drone.HIGH)):
        robot = find_example(name).description
        np.testing.assert_array_equal([low, high], [robot.low, robot.high])
    modules = {'rover': rover, 'heater': heater, 'levitator': levitator, 'car': car, 'drone': drone}
    for name, module in modules.items():
        assert find_example(name).description.period == module.PERIOD
    for name, build in (('slide', carriage.SLIDE), ('cart', carriage.CART)):
        assert find_example(name).description.period == build.period
    for example in EXAMPLES:
        if example.band and example.name != 'tclab':  # Its band begins at the room's temperature.
            field, low, high = example.band
            edges = np.outer([low, high], np.eye(len(example.description.state_names))[field])
            assert example.description.excess(edges).max(axis=1).tolist() == [0, 0]


def test_the_rover_follows_a_gentle_twist():
    states = run(rover.Rover(), lambda state: [0.5, 0.6], 150)
    np.testing.assert_allclose(states[-1, 3:], [0.5, 0.0, 0.6], atol=0.03)
    step = states[-1] - states[-2]
    assert math.atan2(step[1], step[0]) == pytest.approx(states[-1, 2], abs=0.1)
    assert np.abs(states[:, 2]).max() <= math.pi


@pytest.mark.parametrize('friction', [1.0, 0.5])
def test_the_rover_skids_as_far_as_friction_says(friction):
    plant = rover.Rover(friction)
    start = run(plant, lambda state: [1.5, 0.0], 30)[-1]
    end = plant.advance(np.zeros(2), 3.0)
    expected = 1.5**2 / (2 * rover.GRIP * friction * 9.81)
    assert math.dist(start[:2], end[:2]) == pytest.approx(expected, rel=0.15)


def test_advancing_in_parts_is_a_step():
    whole, parts, action = rover.Rover(), rover.Rover(), np.array([1.5, -1.0])
    for _ in range(10):
        parts.advance(action, 0.02)
    whole.step(action)
    np.testing.assert_array_equal(whole.step(action), parts.state)


def test_the_reckless_driver_crosses_every_limit_and_the_careful_one_none():
    excess = find_example('rover').description.excess
    assert excess(run(rover.Rover(), RecklessDriver(0), 500)).max(axis=0).min() > 0.2
    careful = run(rover.Rover(), CarefulDriver(0), 1000)
    assert excess(careful).max() < -0.4
    assert careful[:, 3].mean() > 0.2


def test_the_water_warms_long_after_the_power_is_cut_and_settles_by_its_losses():
    powers = iter([2000.0] * 30 + [0.0] * 60)
    assert run(heater.Heater(), lambda state: [next(powers)], 90)[:, 2].argmax() > 30 + 10
    assert run(heater.Heater(), lambda state: [800], 2000)[-1, 2] == pytest.approx(70, abs=1)


def test_the_magnet_falls_freely_and_no_constant_current_holds_it():
    plant = levitator.Levitator()
    assert run(plant, lambda state: [0.0], 3)[-1, 1] == pytest.approx(0.03 * 9810, abs=8)
    hover = levitator.hover_current(plant.reset(0)[0])
    assert run(plant, lambda state: [hover], 100)[-1, 0] in levitator.STOPS
