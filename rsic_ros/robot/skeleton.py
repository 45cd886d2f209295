"""An arm as rigid bodies, each of which turns about its own z or slides along it.

    frame[body] = frame[parent] @ mount @ motion(position)

Body 0 is the base. A joint that is fixed, or set to a number, makes no new body.
"""

from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError
from rsic_ros.robot.expression import Expression
from rsic_ros.robot.kinematics import Kinematics, Points
from rsic_ros.robot.transforms import placed, z_along
from rsic_ros.robot.urdf import Joint


class Body(NamedTuple):
    """What one joint moves."""

    parent: int
    mount: Array
    joint: Joint
    position: Expression

    @property
    def slides(self) -> bool:
        """Whether its joint is prismatic."""
        return self.joint.type == 'prismatic'


class Seat(NamedTuple):
    """Where a link is."""

    body: int
    offset: Array
    """From the link's frame to the body's, (4, 4)."""
    joints: frozenset[tuple[str, Hashable]]
    """Those between it and the base, each with what drives it. Joints that mimic share that."""


class Skeleton:
    """The bodies that the state can place. `bodies[i]` is body i + 1, and follows its parent."""

    def __init__(self, kinematics: Kinematics, paths: Mapping[str, str]) -> None:
        """`paths` holds each state field's path, in the state's order."""
        self._points, tree = Points(kinematics, paths), kinematics.tree
        self.base = kinematics.base or self._points.root(tree[0].parent)
        self.bodies: list[Body] = []
        self._seats: dict[str, Seat | str] = {self.base: Seat(0, np.eye(4), frozenset())}
        """For a link that cannot be placed, the reason."""
        reached = [self.base]
        for link in reached:
            for joint in tree:
                other = {joint.parent: joint.child, joint.child: joint.parent}.get(link, link)
                if other not in self._seats:
                    self._seats[other] = self._cross(joint, link)
                    reached.append(other)

    def seat(self, link: str) -> Seat:
        """Return where a link is, or raise an RsicError that says why the state does not tell."""
        seat = self._seats.get(link, f'no joints lead from {self.base} to it')
        if isinstance(seat, str):
            raise RsicError(f'{link} cannot be placed: {seat}')
        return seat

    def check(self, links: Iterable[str]) -> None:
        """Raise RsicError unless the state places all these links, and moves some."""
        if not sum(self.seat(link).body for link in links):
            raise RsicError('no state field moves a link that has a collision shape')

    @property
    def fields(self) -> set[int]:
        """The places in the state of the fields that move a body."""
        return set().union(*(body.position.fields() for body in self.bodies))

    def drives_between(self, first: str, second: str) -> int:
        """Return how many independent joints lie between two links."""
        return len({drive for _, drive in self.seat(first).joints ^ self.seat(second).joints})

    def positions(self, states: Array) -> Array:
        """Return the positions (joints, ...) in states (..., state), in single precision."""
        fields, computed = self._sources
        by_field = states.transpose(-1, *range(states.ndim - 1))
        positions = by_field[fields].astype(np.float32, copy=False)
        for i in computed:
            positions[i] = self.bodies[i].position.evaluate(by_field.__getitem__)
        return positions

    @cached_property
    def _sources(self) -> tuple[Array, list[int]]:
        """For each joint a field that it reads, and the joints that are more than that field."""
        terms = [body.position for body in self.bodies]
        computed = [i for i, term in enumerate(terms) if term.operation != 'field']
        return np.array([min(term.fields()) for term in terms], int), computed

    def frames(self, positions: Array) -> Array:
        """Return the frames (1 + joints, ..., 4, 4) at positions (joints, ...)."""
        frames = np.empty((len(positions) + 1, *positions.shape[1:], 4, 4), positions.dtype)
        frames[0] = np.eye(4)
        for frame, body, position in zip(frames[1:], self.bodies, positions, strict=True):
            mounted = frames[body.parent].reshape(-1, 4) @ body.mount.astype(frames.dtype)
            frame[:] = _moved(mounted.reshape(frame.shape), position, body.slides)
        return frames

    def _cross(self, joint: Joint, link: str) -> Seat | str:
        """Return the seat of the link on the other side of a joint."""
        if isinstance(seat := self._seats[link], str):
            return seat
        origin, outward = placed(joint.xyz, joint.rpy), link == joint.parent
        before, after = (origin, np.eye(4)) if outward else (np.eye(4), np.linalg.inv(origin))
        if joint.type == 'fixed':
            return seat._replace(offset=seat.offset @ before @ after)
        try:
            position = self._points.position(joint)
        except RsicError as error:
            return str(error)
        axis = z_along(np.array(joint.axis) * (1 if outward else -1))
        body = Body(seat.body, seat.offset @ before @ axis, joint, position)
        joints = seat.joints | {(joint.name, frozenset(position.fields()) or joint.name)}
        if not position.fields():
            moved = _moved(body.mount, np.array(position.evaluate(float)), body.slides)
            return Seat(seat.body, moved @ axis.T @ after, joints)
        self.bodies.append(body)
        return Seat(len(self.bodies), axis.T @ after, joints)


def _moved(frames: Array, position: Array, slides: bool) -> Array:
    """Return frames (..., 4, 4) after a motion about their own z, or along it."""
    moved, position = frames.copy(), position[..., None]
    if slides:
        moved[..., 3] += position * frames[..., 2]
    else:
        cos, sin = np.cos(position), np.sin(position)
        moved[..., 0] = cos * frames[..., 0] + sin * frames[..., 1]
        moved[..., 1] = cos * frames[..., 1] - sin * frames[..., 0]
    return moved
