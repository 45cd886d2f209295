"""A room from above, with the rover's outline wherever it came close to something."""

from typing import Any

from matplotlib.collections import LineCollection
from matplotlib.patches import Circle, Polygon

from rsic_ros.arrays import Array
from rsic_ros.model.geometry import from_frame
from rsic_ros.robot.obstacles import Obstacles
from rsic_ros.sim.rooms.room import Room

INK, BLUE, GREY = '#222831', '#1f6fb2', '#d5d9de'
CLOSE = 0.15
"""Metres. The outline is drawn once for each stretch of the way that is closer than this."""


def draw_room(axes: Any, room: Room, body: Obstacles, poses: Array) -> None:
    """Draw on Matplotlib axes, for a way through the poses (n, 3)."""
    for corners in room.box_corners:
        axes.add_patch(Polygon(corners, color=GREY, linewidth=0))
    axes.add_collection(LineCollection(list(room.walls), colors=INK, linewidths=1.5))
    for x, y, radius in room.posts:
        axes.add_patch(Circle((x, y), radius, color=INK))
    gaps, closest = room.clearances(body, poses), None
    for i, gap in enumerate([*gaps, CLOSE]):
        if gap < CLOSE:
            closest = i if closest is None or gap < gaps[closest] else closest
        elif closest is not None:
            outline = from_frame(poses[closest], body.outline())
            axes.add_patch(Polygon(outline, color=BLUE, alpha=0.15, linewidth=0))
            closest = None
    axes.autoscale_view()
