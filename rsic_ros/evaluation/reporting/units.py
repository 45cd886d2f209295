"""Distances from a limit in words. A description names no units, but ROS messages fix some."""

import ast
import re

from rsic_ros.robot.description import Description
from rsic_ros.robot.expression import Limit

PATHS = {'m': r'(.*\.)?(position|translation)\.[xyz]', 'm/s': r'(.*\.)?twist\.linear\.[xyz]'}
"""The fields whose unit REP 103 gives."""
KEEPING = ('abs', 'hypot', 'min', 'max')
"""The functions whose result has the unit of their arguments."""


def amount(robot: Description, limit: Limit, distance: float) -> str:
    """Return a distance from this limit to two digits, with its unit if that is certain."""
    unit, distance = _unit(robot, limit), float(f'{distance:.2g}')
    if unit and 0 < abs(distance) < 1:
        prefix, factor = ('m', 1000) if abs(distance) < 0.01 else ('c', 100)
        return f'{distance * factor:g} {prefix}{unit}'
    return f'{distance:g} {unit}'.strip()


def _unit(robot: Description, limit: Limit) -> str:
    """Return the unit that all of a limit's terms share, if nothing scales them."""
    paths = {name: field.path for source in robot.state for name, field in source.fields.items()}
    units = set()
    for node in ast.walk(ast.parse(limit.text)):
        match node:
            case ast.Attribute():
                units.add('m')
            case ast.Name(id=name) if name in paths:
                known = (unit for unit, path in PATHS.items() if re.fullmatch(path, paths[name]))
                units.add(next(known, ''))
            case ast.BinOp(op=operator) if not isinstance(operator, ast.Add | ast.Sub):
                return ''
            case ast.Call(func=ast.Name(id=name)) if name not in KEEPING:
                return ''
    return units.pop() if len(units) == 1 else ''
