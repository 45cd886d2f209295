"""The rover_driver node: a scripted driver in the place of a joystick or a planner."""

from collections.abc import Callable
from typing import Any

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError
from rsic_ros.nodes.parameters import Parameters
from rsic_ros.nodes.policy_runner import Controller
from rsic_ros.nodes.sim.robots import describe
from rsic_ros.sim.drivers import CarefulDriver, ExploringDriver, RecklessDriver
from rsic_ros.sim.rooms.drivers import Rammer
from rsic_ros.sim.rooms.slalom import Shuttler

DRIVERS: dict[str, Callable[[int], Callable[[Array], Array]]] = {
    'reckless': RecklessDriver,
    'careful': CarefulDriver,
    'exploring': ExploringDriver,
    'ramming': Rammer,
    'shuttling': Shuttler,
}


class RoverDriver(Controller):
    """Drives the rover in one of the styles in DRIVERS."""

    def __init__(self, **options: Any) -> None:
        """Choose the driver."""
        super().__init__('rover_driver', **options)
        parameters = Parameters(self)
        name = parameters.fixed('driver', 'reckless', f'One of {", ".join(DRIVERS)}.')
        if name not in DRIVERS:
            raise RsicError(f'driver must be one of {", ".join(DRIVERS)}, not {name!r}')
        driver = DRIVERS[name](parameters.fixed('seed', 0, "Seeds the driver's goals."))
        self.control(parameters, describe('rover'), driver)
        parameters.finish()
