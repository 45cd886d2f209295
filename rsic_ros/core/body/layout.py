"""Which parts of an arm are kept off which others, and off which things of one scene."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.model.solids import Part, Solid, moved
from rsic_ros.robot.collisions import Cover
from rsic_ros.robot.skeleton import Skeleton
from rsic_ros.robot.things import Thing


class Layout:
    """The parts are the links, and then the things that they hold. The rest are solids."""

    def __init__(
        self,
        skeleton: Skeleton,
        cover: Cover,
        scene: Mapping[str, Thing],
        before: 'Layout | None' = None,
    ) -> None:
        """Take over what has not changed from the layout `before`."""
        self.scene, self._skeleton = dict(scene), skeleton
        held = {name: thing for name, thing in scene.items() if thing.link}
        self._links = {name: name for name in cover.links}
        self._links |= {name: thing.link or '' for name, thing in held.items()}
        self.parts: dict[str, Part] = {}
        for name, link in self._links.items():
            if before and name in before.parts and before.scene.get(name) == scene.get(name):
                self.parts[name] = before.parts[name]
                continue
            own = Solid.of(held[name]).spheres() if name in held else cover.links[name].spheres
            seat = skeleton.seat(link)
            self.parts[name] = Part(seat.body, moved(np.array(own), seat.offset))
        self.solids = {name: Solid.of(thing) for name, thing in scene.items() if name not in held}
        self.places = {name: i for i, name in enumerate([*self.parts, *self.solids])}
        moving, names = [name for name, part in self.parts.items() if part.body], list(self.parts)
        pairs = [(a, b) for a in held for b in names[: names.index(a)] if self._apart(a, b)]
        pairs += [(a, b) for b in self.solids for a in moving]
        touching = {frozenset((a, b)) for a, thing in scene.items() for b in thing.touches}
        self.pairs = [*cover.pairs, *(pair for pair in pairs if frozenset(pair) not in touching)]
        self.margins = np.zeros(0)
        """One for each pair, once margins.py has found them."""

    @property
    def indices(self) -> Array:
        """The pairs (k, 2), as places among the parts and the solids."""
        return np.array([(self.places[a], self.places[b]) for a, b in self.pairs], int).reshape(
            -1, 2
        )

    @cached_property
    def levers(self) -> Array:
        """For each joint, the furthest that any sphere can go as its position changes by 1."""
        bodies = self._skeleton.bodies
        reaches, levers = np.zeros(len(bodies) + 1), np.ones(len(bodies))
        for part in self.parts.values():
            furthest = np.linalg.norm(part.spheres[:, :3], axis=1).max()
            reaches[part.body] = max(reaches[part.body], furthest)
        for i, body in reversed(list(enumerate(bodies))):
            levers[i] = 1.0 if body.slides else reaches[i + 1]
            further = reaches[i + 1] + np.linalg.norm(body.mount[:3, 3])
            reaches[body.parent] = max(reaches[body.parent], further)
        return levers

    def shift(self, name: str, before: 'Layout') -> float:
        """Return about how far a thing has moved or grown since another layout, in m."""
        new, old = self.scene.get(name), before.scene.get(name)
        if new == old:
            return 0.0
        if new is None or old is None or (new.kind, new.link) != (old.kind, old.link):
            return np.inf
        first, second = (self.solids.get(name) or Solid.of(new), Solid.of(old))
        size = 1.0 if new.kind == 'plane' else max(first.half)
        turned, shifted = np.split(np.abs(first.frame - second.frame)[:3], [3], axis=1)
        grown = np.abs(np.subtract(first.half, second.half) + first.radius - second.radius)
        return float(max(size * turned.max(), shifted.max(), grown.max()))

    def _apart(self, first: str, second: str) -> bool:
        if self.parts[first].body == self.parts[second].body:
            return False
        return self._skeleton.drives_between(self._links[first], self._links[second]) > 1
