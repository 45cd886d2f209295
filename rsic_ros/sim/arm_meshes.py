"""Tells true contact: MuJoCo's own reading of a URDF's collision shapes, among a scene's things.

MuJoCo takes each mesh as its convex hull. No forces come of it, so a run shows how deep it went.
"""

from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree

import mujoco
import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError
from rsic_ros.robot.description import Description
from rsic_ros.robot.kinematics import Points
from rsic_ros.robot.things import Thing
from rsic_ros.robot.urdf import Urdf, find_urdf

CLOSE = 0.05
"""In m. Gaps are told up to this."""


def urdf_of(robot: Description) -> Urdf:
    """Return a description's URDF, which is sought from the working directory."""
    if robot.kinematics is None or robot.collisions is None:
        raise RsicError(f'{robot.name} has no kinematics.collisions')
    return Urdf(find_urdf(robot.kinematics.urdf, Path()), robot.kinematics.arguments)


class Meshes:
    """Every link against the scene, and against each link that is more than one joint away."""

    def __init__(self, robot: Description, scene: Mapping[str, Thing] | None = None) -> None:
        """Take the description's scene unless another is given. Its base must be the root."""
        urdf, skeleton, body = urdf_of(robot), robot.skeleton(), robot.collisions
        assert body is not None
        assert robot.kinematics is not None
        spec = _with_shapes(urdf, body.unguarded)
        links = [each.name for each in spec.bodies[1:] if each.geoms]
        listed = body.shapes.disabled if body.shapes else ()
        listed += body.ignore + (body.cover.left_out.get('listed', ()) if body.cover else ())
        for i, first in enumerate(links):
            for second in links[:i]:
                if skeleton.drives_between(first, second) <= 1 or {first, second} in map(
                    set, listed
                ):
                    spec.add_exclude(bodyname1=first, bodyname2=second)
        self.scene = body.scene if scene is None else scene
        for name, thing in self.scene.items():
            _add(spec, name, thing)
        self.model = spec.compile()
        self.data = mujoco.MjData(self.model)
        paths = {name: field.path for s in robot.state for name, field in s.fields.items()}
        points, joints = Points(robot.kinematics, paths), {j.name: j for j in robot.kinematics.tree}
        names = [self.model.joint(i).name for i in range(self.model.njnt)]
        self._positions = [points.position(joints[name]) for name in names]
        self._names = [self.model.body(i).name for i in self.model.geom_bodyid]

    def move(self, name: str, centre: Array) -> None:
        """Put a thing of the scene elsewhere."""
        self.data.mocap_pos[self.model.body(name).mocapid[0]] = centre

    def gaps(self, state: Array, within: float = CLOSE) -> dict[tuple[str, str], float]:
        """Return the gap in m of each pair that is nearer than `within`; below 0, it overlaps."""
        model, data, found = self.model, self.data, {}
        data.qpos[:] = [position.evaluate(lambda i: state[i]) for position in self._positions]
        model.opt.o_margin = within
        model.geom_margin[:] = model.body_margin[:] = within
        mujoco.mj_kinematics(model, data)
        mujoco.mj_collision(model, data)
        contacts = zip(data.contact.dist.tolist(), data.contact.geom.tolist(), strict=True)
        for gap, (a, b) in sorted(contacts, reverse=True):
            if gap < within:
                first, second = sorted((self._names[a], self._names[b]))
                found[first, second] = gap
        return found


def _with_shapes(urdf: Urdf, unguarded: tuple[str, ...]) -> mujoco.MjSpec:
    for link in urdf.robot.findall('link'):
        dropped = ('visual', 'collision') if link.get('name') in unguarded else ('visual',)
        link[:] = [part for part in link if part.tag not in dropped]
        for mesh in link.iter('mesh'):
            path = find_urdf(mesh.get('filename', ''), urdf.path.parent)
            mesh.set('filename', str(path.resolve()))
    options = {'strippath': 'false', 'fusestatic': 'false', 'balanceinertia': 'true'}
    ElementTree.SubElement(ElementTree.SubElement(urdf.robot, 'mujoco'), 'compiler', options)
    spec = mujoco.MjSpec.from_string(ElementTree.tostring(urdf.robot, encoding='unicode'))
    spec.compiler.boundmass, spec.compiler.boundinertia = 1e-3, 1e-6
    off = mujoco.mjtDisableBit
    spec.option.disableflags |= int(off.mjDSBL_FILTERPARENT) | int(off.mjDSBL_MIDPHASE)
    spec.option.enableflags |= int(mujoco.mjtEnableBit.mjENBL_OVERRIDE)
    spec.compiler.eulerseq, spec.compiler.degree = 'XYZ', False
    return spec


def _add(spec: mujoco.MjSpec, name: str, thing: Thing) -> None:
    parent, kinds = spec.body(thing.link) if thing.link else spec.worldbody, mujoco.mjtGeom
    if thing.plane is not None:
        normal = np.array(thing.normal or (0, 0, 1)) / np.linalg.norm(thing.normal or 1)
        holder = parent.add_body(name=name, pos=thing.plane * normal, mocap=True)
        holder.add_geom(type=kinds.mjGEOM_PLANE, size=(1, 1, 1), zaxis=normal)
    else:
        holder = parent.add_body(name=name, pos=getattr(thing, thing.kind), mocap=not thing.link)
        size = (
            np.divide(thing.size, 2) if thing.size else (thing.radius, (thing.length or 0) / 2, 0)
        )
        kind = getattr(kinds, f'mjGEOM_{thing.kind.upper()}')
        holder.add_geom(type=kind, size=size, euler=thing.rpy or (0, 0, 0))
    for other in thing.touches:
        spec.add_exclude(bodyname1=name, bodyname2=other)
