"""The filter's last decision as RViz markers, in the frame of the pose so that no TF is needed."""

from typing import Any

import numpy as np
from geometry_msgs.msg import Point
from rclpy.duration import Duration
from rclpy.node import Node
from std_msgs.msg import ColorRGBA

from rsic_ros.arrays import Array
from rsic_ros.core.decision import Reason
from rsic_ros.core.filter import SafetyFilter
from rsic_ros.nodes.body import BodyMarkers
from rsic_ros.supervision.records import Outcome
from rsic_ros.supervision.sketch import Sketch

Colour = tuple[float, float, float]
GREEN, AMBER, RED = (0.2, 0.75, 0.3), (0.91, 0.64, 0.09), (0.85, 0.15, 0.15)
BLUE, GREY, WHITE = (0.2, 0.5, 0.9), (0.66, 0.69, 0.72), (1.0, 1.0, 1.0)
_MOODS = {Reason.PASSED: GREEN, Reason.MODIFIED: AMBER}
MOST_POINTS = 400
LEAST_PERIOD, LIFETIME = 0.08, 1.0
"""Real seconds between two arrays, and those after which RViz drops what was not renewed."""


class Markers:
    """Publishes ~/markers while anybody listens, and if visualization_msgs is installed."""

    def __init__(self, node: Node, guard: SafetyFilter) -> None:
        """Draw this filter's decisions."""
        self._guard, self._publisher, self._due = guard, None, 0.0
        self.frame = guard.body.skeleton.base if guard.body else 'odom'
        """That of the pose."""
        try:
            from visualization_msgs.msg import Marker, MarkerArray
        except ImportError:
            node.get_logger().info('There is no ~/markers, as visualization_msgs is not installed')
            return
        self._marker, self._array = Marker, MarkerArray
        self._body = guard.body and BodyMarkers(guard.body, Marker, self._blank)
        self._lifetime = Duration(seconds=max(LIFETIME, 2 * guard.description.period)).to_msg()
        self._publisher = node.create_publisher(MarkerArray, '~/markers', 1)

    def show(self, outcome: Outcome, steady: float) -> None:
        """Draw a decision, unless one was drawn a moment before this real time."""
        publisher = self._publisher
        if publisher is None or steady < self._due or not publisher.get_subscription_count():
            return
        self._due = steady + LEAST_PERIOD
        decision, kinds = outcome.decision, self._marker
        sketch, mood = Sketch.of(self._guard, outcome.state, decision), _MOODS.get(decision.reason)
        text = self._blank('decision', kinds.TEXT_VIEW_FACING, mood or RED, 0.18)
        text.text = ': '.join(filter(None, [decision.reason.value, decision.binding]))
        text.pose.position.x, text.pose.position.y = sketch.place.tolist()
        text.pose.position.z = 0.7
        if self._body:
            text.scale.z = 0.04
            publisher.publish(self._array(markers=[text, *self._body.of(outcome)]))
            return
        seen = sketch.points[:: 1 + len(sketch.points) // MOST_POINTS]
        markers = [
            text,
            self._through('footprint', kinds.LINE_STRIP, mood or RED, 0.02, sketch.footprint),
            self._through('points', kinds.POINTS, WHITE, 0.03, seen),
            self._through('stopping_paths', kinds.LINE_LIST, BLUE, 0.005, _pieces(sketch.paths)),
            self._through('at_rest', kinds.LINE_STRIP, BLUE, 0.01, sketch.at_rest),
            self._through('asked', kinds.LINE_STRIP, GREY, 0.02, sketch.asked),
            self._through('sent', kinds.LINE_STRIP, GREEN, 0.04, sketch.sent),
            self._through('binding', kinds.SPHERE_LIST, RED, 0.12, sketch.binding),
        ]
        publisher.publish(self._array(markers=markers))

    def _through(self, name: str, kind: int, colour: Colour, size: float, points: Array) -> Any:
        marker = self._blank(name, kind, colour, size)
        marker.points = [Point(x=x, y=y) for x, y in points.tolist()]
        if not len(points):
            marker.action = marker.DELETE
        return marker

    def _blank(self, name: str, kind: int, colour: Colour, size: float) -> Any:
        red, green, blue = colour
        marker = self._marker(ns=name, type=kind, color=ColorRGBA(r=red, g=green, b=blue, a=1.0))
        marker.header.frame_id, marker.lifetime = self.frame, self._lifetime
        marker.scale.x = marker.scale.y = marker.scale.z = size
        return marker


def _pieces(paths: Array) -> Array:
    """Return paths (n, length, 2) as the two ends of each of their segments."""
    return np.stack([paths[:, :-1], paths[:, 1:]], axis=2).reshape(-1, 2)
