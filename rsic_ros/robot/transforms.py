"""Moves a point from one link's frame to the next, as arithmetic on the joints' positions.

The results are ordinary expressions, so whatever evaluates a constraint evaluates them too.
"""

from collections.abc import Sequence

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.robot.expression import Expression, apply, number
from rsic_ros.robot.urdf import Joint

NEGLIGIBLE = 1e-5
"""Entries of a rotation this near to 0 or 1 are taken as such: files write pi / 2 as 1.5708."""
Point = list[Expression]


def to_parent(joint: Joint, position: Expression, point: Point) -> Point:
    """Return a point of the joint's child link in the frame of its parent."""
    turned = _product(_rotation(joint.rpy), _moved(joint, position, point))
    return [_sum(each, number(offset)) for each, offset in zip(turned, joint.xyz, strict=True)]


def to_child(joint: Joint, position: Expression, point: Point) -> Point:
    """Return a point of the joint's parent link in the frame of its child."""
    shifted = [_sum(each, number(-offset)) for each, offset in zip(point, joint.xyz, strict=True)]
    return _moved(joint, apply('neg', position), _product(_rotation(joint.rpy).T, shifted))


def placed(xyz: Sequence[float], rpy: Sequence[float]) -> Array:
    """Return a URDF's origin as a matrix (4, 4)."""
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = _rotation(rpy), xyz
    return matrix


def z_along(direction: Array) -> Array:
    """Return a turn (4, 4) that takes z to a direction."""
    x, y, z = direction
    return placed((0, 0, 0), (0, np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)))


def _moved(joint: Joint, position: Expression, point: Point) -> Point:
    if joint.type == 'fixed':
        return point
    axis = np.array(joint.axis) / np.linalg.norm(joint.axis)
    if joint.type == 'prismatic':
        return list(map(_sum, point, _product(axis[:, None], [position])))
    # Rodrigues' formula: the part along the axis stays, and the rest turns.
    along = np.outer(axis, axis)
    kept, across = _product(along, point), _product(np.eye(3) - along, point)
    sideways = _product(np.cross(np.eye(3), axis), point)
    cos, sin = apply('cos', position), apply('sin', position)
    return [_sum(kept[i], _sum(_times(cos, across[i]), _times(sin, sideways[i]))) for i in range(3)]


def _rotation(rpy: Sequence[float]) -> Array:
    """Return the turn by roll, pitch and yaw about the fixed axes x, y and z, in that order."""
    (cr, cp, cy), (sr, sp, sy) = np.cos(rpy), np.sin(rpy)
    roll = np.array([[1, 0, 0], [0, cr, -sr], [0, sr, cr]])
    pitch = np.array([[cp, 0, sp], [0, 1, 0], [-sp, 0, cp]])
    yaw = np.array([[cy, -sy, 0], [sy, cy, 0], [0, 0, 1]])
    rotation: Array = yaw @ pitch @ roll
    return rotation


def _product(matrix: Array, terms: Point) -> Point:
    whole = np.round(matrix)
    products = []
    for row in np.where(np.abs(matrix - whole) < NEGLIGIBLE, whole, matrix).tolist():
        total = number(0.0)
        for factor, term in zip(row, terms, strict=True):
            total = _sum(total, _times(number(factor), term))
        products.append(total)
    return products


def _times(factor: Expression, term: Expression) -> Expression:
    if _is(factor, 0) or _is(term, 0):
        return number(0.0)
    return term if _is(factor, 1) else apply('mul', factor, term)


def _sum(first: Expression, second: Expression) -> Expression:
    if _is(first, 0):
        return second
    return first if _is(second, 0) else apply('add', first, second)


def _is(term: Expression, value: float) -> bool:
    return term.operation == 'number' and term.leaf == value
