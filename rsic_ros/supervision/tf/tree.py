"""The frames of /tf and /tf_static, from rclpy's and rosbags' messages alike.

As in tf2, a link is interpolated between its stamps and never carried past its newest one.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError
from rsic_ros.robot.names import bare_frame
from rsic_ros.robot.schema import nearest
from rsic_ros.supervision.tf.link import Link

MOST_FRAMES = 2000
"""Beyond so many, as from a detector that names each thing anew, the longest silent is dropped."""


class NoTransformError(RsicError):
    """Two frames cannot be related. The text names both, and the cause."""

    def __init__(self, target: str, source: str, cause: str, *, early: bool = False) -> None:
        """Give `early` if the transform may be on its way."""
        super().__init__(f'TF has no transform between {target} and {source}, as {cause}')
        self.early = early


class Tree:
    """Each frame has one parent: the one of its newest message."""

    def __init__(self, deaf: str = '') -> None:
        """Start with no frame. `deaf` is the reason why none will come, if none will."""
        self._links: dict[str, Link] = {}
        self._deaf = deaf

    def add(self, transforms: Iterable[Any], *, static: bool = False) -> None:
        """Take in the TransformStamped of one message."""
        links = self._links
        for each in transforms:
            parent, child = bare_frame(each.header.frame_id), bare_frame(each.child_frame_id)
            link = links.pop(child, None)
            if link is None or (link.parent, link.static) != (parent, static):
                link = Link(parent, child, static)
            link.add(each.header.stamp.sec + each.header.stamp.nanosec * 1e-9, each.transform)
            links[child] = link
            if len(links) > MOST_FRAMES:
                del links[min(links.values(), key=lambda kept: kept.static).child]

    def oldest(self, target: str, source: str) -> Link | None:
        """Return the link between two frames that is furthest behind; None if all are static."""
        up, down = self._chain(target, source)
        moving = [link for link in (*up, *down) if not link.static]
        return min(moving, key=lambda link: link.newest, default=None)

    def newest(self, target: str, source: str) -> float:
        """Return the time up to which two frames can be related; infinite if at any."""
        link = self.oldest(target, source)
        return link.newest if link else math.inf

    def lookup(self, target: str, source: str, time: float) -> Array:
        """Return the transform (4, 4) that takes points from `source` to `target` at a time."""
        chains, ends = self._chain(target, source), []
        for chain in chains:
            matrix = np.eye(4)
            for link in chain:
                if time > link.newest:
                    cause = f'{link} is {time - link.newest:.2f} s behind: check its publisher'
                    raise NoTransformError(target, source, cause, early=True)
                if not link.static and time < link.stamps[0]:
                    cause = f'{link} begins {link.stamps[0] - time:.2f} s later: check the clocks'
                    raise NoTransformError(target, source, cause)
                matrix = link.at(time) @ matrix
            ends.append(matrix)
        return np.linalg.solve(ends[1], ends[0])

    def _chain(self, target: str, source: str) -> tuple[list[Link], list[Link]]:
        """Return the links from the source and from the target, up to a frame that they share."""
        up, down = self._to_root(source, target, source), self._to_root(target, target, source)
        roots = up[-1].parent if up else source, down[-1].parent if down else target
        if roots[0] != roots[1]:
            raise NoTransformError(target, source, self._why_apart(target, source, roots))
        while up and down and up[-1] is down[-1]:
            del up[-1], down[-1]
        for link in (*up, *down):
            if link.flaw:
                raise NoTransformError(target, source, f'{link} {link.flaw}: check its publisher')
        return up, down

    def _to_root(self, frame: str, target: str, source: str) -> list[Link]:
        links: list[Link] = []
        while link := self._links.get(frame):
            if len(links) == len(self._links):
                raise NoTransformError(target, source, f'{frame} is its own ancestor')
            links.append(link)
            frame = link.parent
        return links

    def _why_apart(self, target: str, source: str, roots: tuple[str, str]) -> str:
        if not self._links:
            return self._deaf or 'no transform has been heard: check tf.topic and its publishers'
        known = {*self._links, *(link.parent for link in self._links.values())}
        for frame in (source, target):
            if frame not in known:
                return f'nothing publishes the frame {frame}{nearest(frame, known)}'
        return f'nothing joins their trees, which begin at {roots[1]} and at {roots[0]}'


def planar(matrix: Array) -> Array:
    """Return x, y and yaw of a transform."""
    return np.array([matrix[0, 3], matrix[1, 3], math.atan2(matrix[1, 0], matrix[0, 0])])
