"""Gives a description its cover, after which it needs no file."""

import numpy as np
from scipy.spatial import QhullError

from rsic_ros.covering.hulls import corners_of
from rsic_ros.covering.pairs import reasons
from rsic_ros.covering.spheres import spheres_around
from rsic_ros.errors import RsicError
from rsic_ros.model.model import Model
from rsic_ros.model.solids import Part, moved
from rsic_ros.progress import Progress, silent
from rsic_ros.robot.collisions import MOST_SPHERES, Cover, LinkCover
from rsic_ros.robot.description import Description
from rsic_ros.robot.shapes import Shape

SHARE, TIGHTEST, LOOSEST = 0.025, 0.002, 0.005
"""A cover may stick out by this share of its link's size, but within these bounds in m."""


def covered(robot: Description, progress: Progress = silent) -> Description:
    """Return the description with a cover in place of its shapes; with none, as it is."""
    kinematics, section = robot.kinematics, robot.collisions
    if kinematics is None or section is None or (shapes := section.shapes) is None:
        return robot
    skeleton, links, parts = robot.skeleton(), {}, {}
    for name, own in shapes.links.items():
        links[name], seat = _link_cover(name, own), skeleton.seat(name)
        parts[name] = Part(seat.body, moved(np.array(links[name].spheres), seat.offset))
        progress('Covering the links', len(links), len(shapes.links))
    listed = {frozenset(pair) for pair in (*shapes.disabled, *section.ignore)}
    found = reasons(skeleton, parts, shapes.ranges, listed)
    by_reason = {
        reason: tuple(pair for pair in found if found[pair] == reason) for reason in found.values()
    }
    left_out = {reason: pairs for reason, pairs in by_reason.items() if reason}
    cover = Cover(links=links, pairs=by_reason.get(None, ()), left_out=left_out)
    section = section.model_copy(update={'shapes': None, 'cover': cover})
    kinematics = kinematics.model_copy(update={'collisions': section})
    return robot.model_copy(update={'kinematics': kinematics})


def with_body(model: Model, robot: Description) -> Model:
    """Return a model that guards the body of this description too, which needs no training."""
    own = model.description
    if robot.kinematics is None or robot.collisions is None:
        raise RsicError(f'The description of {robot.name} has no kinematics.collisions')
    if robot.field_names != own.field_names:
        raise RsicError(f'{robot.name} has other fields than the model of {own.name}: train it')
    section = covered(robot).collisions
    kinematics = (own.kinematics or robot.kinematics).model_copy(update={'collisions': section})
    placing = {'tree', 'base', 'joints', 'unit'}
    if kinematics.model_dump(include=placing) != robot.kinematics.model_dump(include=placing):
        raise RsicError(f'{robot.name} has other joints than the model of {own.name}: train it')
    changed = own.model_dump() | {'kinematics': kinematics}
    return Model(model.manifest.changed(description=changed), model.files)


def _link_cover(link: str, shapes: tuple[Shape, ...]) -> LinkCover:
    solids = [corners_of(shape, link) for shape in shapes]
    size = np.linalg.norm(np.ptp(np.vstack([points for points, _ in solids]), axis=0))
    tolerance = float(np.clip(SHARE * size, TIGHTEST, LOOSEST))
    for _ in range(6):
        try:
            found = [spheres_around(*solid, tolerance) for solid in solids]
        except QhullError as error:
            reason = str(error).splitlines()[0]
            raise RsicError(f'The shape of {link} cannot be covered: {reason}') from None
        spheres = np.vstack([each for each, _ in found])
        if len(spheres) <= MOST_SPHERES:
            return LinkCover(spheres=spheres.tolist(), excess=max(excess for _, excess in found))
        tolerance *= 2
    raise RsicError(f'{link} has too many collision shapes for {MOST_SPHERES:,} spheres')
