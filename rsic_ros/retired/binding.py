"""The limit in a command's way, by name. A tick now asks `Certifier.binding`."""

import math

from rsic_ros.arrays import Array
from rsic_ros.core.certificate import Certificate
from rsic_ros.core.engine import Engine
from rsic_ros.retired.certifiers import of_limits, settings_of
from rsic_ros.robot.bounds import Bounds


def binding_limit(engine: Engine, nominal: Array, lookahead: int) -> str:
    """Return the limit that the nominal, and the backup after it, come nearest to."""
    robot = engine.model.description
    certifier = of_limits(engine, Bounds(robot), settings_of(engine, lookahead=lookahead))
    return robot.limits[certifier.binding(Certificate(nominal, math.nan, False))].text
