"""An arm's scene over ROS: a parameter and a topic that replace it, and markers that show it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Pose, Quaternion
from rclpy.node import Node
from rclpy.parameter import Parameter
from std_msgs.msg import String

from rsic_ros.arrays import Array
from rsic_ros.core.body.body import Body
from rsic_ros.core.body.layout import Layout
from rsic_ros.model.solids import BOX, CYLINDER, PLANE, Part, Solid
from rsic_ros.nodes.parameters import Parameters
from rsic_ros.robot.things import things_text
from rsic_ros.supervision.records import Outcome

Colour = tuple[float, float, float]
COVER, THING, BINDING = (0.2, 0.5, 0.9), (0.66, 0.69, 0.72), (0.85, 0.15, 0.15)
RADIUS_STEP = 1.2
"""A list of spheres has one size, so radii are rounded to powers of this."""
PLANE_SIDES = (3.0, 3.0, 0.001)


def declare_scene(node: Node, parameters: Parameters, body: Body) -> None:
    """Declare the parameter `scene`. A message on ~/scene sets it, and a refusal is logged."""
    meaning = 'All the things around the arm, as YAML or JSON text; {} for none.'
    parameters.live('scene', things_text(body.layout.scene), meaning)

    def hear(message: String) -> None:
        node.set_parameters_atomically([Parameter('scene', value=message.data)])

    node.create_subscription(String, '~/scene', hear, 1)


class BodyMarkers:
    """The cover and the scene in the base's frame, with the pair that binds in red."""

    def __init__(
        self, body: Body, kinds: Any, blank: Callable[[str, int, Colour, float], Any]
    ) -> None:
        """Take the class Marker, and what makes an empty one."""
        self._body, self._kinds, self._blank = body, kinds, blank
        self._covers: dict[str, tuple[Part, list[Any]]] = {}

    def of(self, outcome: Outcome) -> list[Any]:
        """Return the markers of a decision. With no state, there is no cover."""
        body, layout = self._body, self._body.layout
        pair = dict(zip(body.names, body.pairs, strict=True)).get(outcome.decision.binding, ())
        markers = [self._solid(name, solid, name in pair) for name, solid in layout.solids.items()]
        if outcome.state is None:
            return markers
        frames = body.skeleton.frames(body.skeleton.positions(np.array(outcome.state)))
        self._refresh(layout)
        for name, (part, own) in self._covers.items():
            pose, colour = _pose(frames[part.body]), own[0].color
            colour.r, colour.g, colour.b = BINDING if name in pair else COVER
            for marker in own:
                marker.pose, marker.color = pose, colour
            markers += own
        return markers

    def _refresh(self, layout: Layout) -> None:
        """Build each part's points once. From then on only its pose changes."""
        known, self._covers = self._covers, {}
        for name, part in layout.parts.items():
            kept = name in known and known[name][0] is part
            self._covers[name] = known[name] if kept else (part, self._spheres(name, part))

    def _spheres(self, name: str, part: Part) -> list[Any]:
        steps, markers = np.round(np.log(part.spheres[:, 3]) / np.log(RADIUS_STEP)), []
        for index, step in enumerate(np.unique(steps).tolist()):
            marker = self._blank(
                f'cover/{name}', self._kinds.SPHERE_LIST, COVER, 2 * RADIUS_STEP**step
            )
            centres = part.spheres[steps == step, :3].tolist()
            marker.id, marker.points = index, [Point(x=x, y=y, z=z) for x, y, z in centres]
            markers.append(marker)
        return markers

    def _solid(self, name: str, solid: Solid, binds: bool) -> Any:
        kinds, rounded = self._kinds, bool(solid.radius)
        box = kinds.SPHERE if rounded else kinds.CUBE
        kind = {PLANE: kinds.CUBE, BOX: box, CYLINDER: kinds.CYLINDER}[solid.kind]
        marker = self._blank(f'scene/{name}', kind, BINDING if binds else THING, 1.0)
        sides = PLANE_SIDES if solid.kind == PLANE else [2 * (h + solid.radius) for h in solid.half]
        marker.scale.x, marker.scale.y, marker.scale.z = sides
        marker.pose, marker.color.a = _pose(solid.frame), 0.6
        return marker


def _pose(frame: Array) -> Pose:
    (xx, xy, xz, x), (yx, yy, yz, y), (zx, zy, zz, z) = frame[:3].tolist()
    # Each row is a multiple of the quaternion, and the longest is the most exact.
    rows = np.array(
        [
            [1 + xx - yy - zz, xy + yx, xz + zx, zy - yz],
            [xy + yx, 1 - xx + yy - zz, yz + zy, xz - zx],
            [xz + zx, yz + zy, 1 - xx - yy + zz, yx - xy],
            [zy - yz, xz - zx, yx - xy, 1 + xx + yy + zz],
        ]
    )
    best = rows[rows.diagonal().argmax()]
    turn = dict(zip('xyzw', (best / np.linalg.norm(best)).tolist(), strict=True))
    return Pose(position=Point(x=x, y=y, z=z), orientation=Quaternion(**turn))
