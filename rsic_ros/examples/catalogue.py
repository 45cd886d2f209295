"""Each example's plant, the policy that records it, and the nominals that test it."""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import count

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError
from rsic_ros.resources import share
from rsic_ros.robot.description import Description
from rsic_ros.sim import (
    arm,
    arm_drivers,
    arm_servos,
    arm_ways,
    car,
    carriage,
    drone,
    heater,
    levitator,
    tclab_heater,
)
from rsic_ros.sim.drivers import CarefulDriver, ExploringDriver, RecklessDriver
from rsic_ros.sim.plant import Driver, DriverMaker, Plant
from rsic_ros.sim.rooms.track import Wanderer
from rsic_ros.sim.rover import SensedRover
from rsic_ros.sim.sensors import Sensed, with_rates


@dataclass(frozen=True)
class Example:
    """A robot with a description in config/robots/."""

    name: str
    plant: Callable[[], Plant]
    """One with imperfect sensors has `truth`: what perfect ones would report."""
    explorer: DriverMaker
    rows: int
    """The length of a full recording, in periods."""
    nominals: Mapping[str, DriverMaker]
    band: tuple[int, float, float] | None = None
    """The index of the one limited state field, and its allowed range."""

    @property
    def description(self) -> Description:
        """The shipped description."""
        return Description.load(share() / 'config' / 'robots' / f'{self.name}.yaml')


def _hostile(least: float, most: float, swing: int, lag: int = 1) -> dict[str, DriverMaker]:
    """Return the worst that can be done with one command. `least` lowers the first field."""

    def alternate(seed: int) -> Driver:
        ticks = count()
        return lambda state: np.array([most if next(ticks) // swing % 2 else least])

    def pump(seed: int) -> Driver:
        """Push the way that the plant has moved in the last `lag` ticks, as one does on a swing."""
        readings: deque[float] = deque(maxlen=lag + 1)

        def drive(state: Array) -> Array:
            readings.append(state[0])
            return np.array([most if readings[-1] > readings[0] else least])

        return drive

    def random(seed: int) -> Driver:
        rng = np.random.default_rng(seed)
        return lambda state: rng.uniform(min(least, most), max(least, most), 1)

    return {
        'full': lambda seed: lambda state: np.array([max(least, most)]),
        'off': lambda seed: lambda state: np.array([min(least, most)]),
        'alternate': alternate,
        'pump': pump,
        'random': random,
    }


def _carriage(name: str, build: carriage.Build, resolution: float, swing: int) -> Example:
    """Return a carriage that has an encoder alone."""
    return Example(
        name,
        lambda: Sensed(carriage.Carriage(build), [0], resolution=resolution),
        lambda seed: with_rates(carriage.CarriageExplorer(build, seed), build.period),
        20_000,
        _hostile(-build.most, build.most, swing),
        (0, -build.limit, build.limit),
    )


def _whole_arm(name: str) -> Example:
    """Return an arm whose body is guarded. Its log is 10 minutes long."""
    return Example(
        name,
        lambda: arm_servos.arm_for(arm.described(name)),
        lambda seed: arm_ways.Explorer(arm_ways.shipped_cell(name), seed),
        30_000,
        {'wild': lambda seed: arm_ways.shipped_cell(name).wild_goals()['random'](seed)},
    )


_LEVITATING = _hostile(levitator.MAX_AMPERES, 0.0, 25)
EXAMPLES = (
    Example(
        'rover',
        SensedRover,
        ExploringDriver,
        6000,
        {'reckless': RecklessDriver, 'careful': CarefulDriver},
    ),
    Example(
        'heater',
        lambda: Sensed(heater.Heater(), [2], noise=0.2, resolution=0.0625),
        heater.HeaterExplorer,
        20_000,
        _hostile(0.0, heater.MAX_WATTS, 250, lag=10),
        (0, 40.0, 80.0),
    ),
    Example(
        'levitator',
        levitator.Levitator,
        levitator.LevitatorExplorer,
        20_000,
        _LEVITATING,
        (0, 10.0, 30.0),
    ),
    Example(
        'levitator_gap',
        lambda: Sensed(levitator.Levitator(), [0]),
        lambda seed: with_rates(levitator.LevitatorExplorer(seed), levitator.PERIOD),
        20_000,
        _LEVITATING,
        (0, 10.0, 30.0),
    ),
    _carriage('slide', carriage.SLIDE, 1e-4, 50),
    _carriage('cart', carriage.CART, 1e-4, 60),
    Example(
        'tclab',
        tclab_heater.TclabHeater,
        tclab_heater.TclabExplorer,
        6000,
        _hostile(0.0, tclab_heater.MAX_PERCENT, 150, lag=10),
        (0, tclab_heater.ROOM, 60.0),
    ),
    Example(
        'heater_exact',
        heater.Heater,
        heater.HeaterExplorer,
        20_000,
        _hostile(0.0, heater.MAX_WATTS, 250)
        | {'pump': lambda seed: lambda s: np.array([heater.MAX_WATTS * heater.warming(s)])},
        (2, 40.0, 80.0),
    ),
    Example('arm', arm.Arm, arm_drivers.ArmExplorer, 45_000, arm_drivers.WILD_GOALS),
    _whole_arm('arm_body'),
    _whole_arm('panda'),
    Example('car', car.Car, car.CarExplorer, 12_000, {'wandering': Wanderer}),
    Example('drone', drone.Drone, drone.DroneExplorer, 12_000, {'pressing': drone.FencePilot}),
)


def find_example(name: str) -> Example:
    """Return the example of this name."""
    for example in EXAMPLES:
        if example.name == name:
            return example
    raise RsicError(f'No example {name!r}; there are {", ".join(e.name for e in EXAMPLES)}')
