"""An arm's cover and the scene that is in force, from which each tick takes its hazards."""

from typing import Any

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.body.hazards import Contacts
from rsic_ros.core.body.layout import Layout
from rsic_ros.core.body.margins import Margins
from rsic_ros.core.hazards import kept_by_xi
from rsic_ros.errors import RsicError
from rsic_ros.estimators.stopping import ticks_to_rest
from rsic_ros.model.gaps import Gaps
from rsic_ros.model.model import Model
from rsic_ros.robot.collisions import check_scene
from rsic_ros.robot.things import read_things

AT_XI = 0.7
"""The gap, in margins, at which the risk is the model's own xi. The rest is a cushion for noise,
of which encoders have less than a scan."""
REACH = 0.06
"""A gap counts as at most so many m more than the margin."""


class Body:
    """What outlasts a tick. `prepare` and then `see` change the scene."""

    def __init__(self, model: Model) -> None:
        """Start with the description's scene."""
        robot, manifest = model.description, model.manifest
        if not (robot.kinematics and (section := robot.collisions) and section.cover):
            raise RsicError(f'The model of {robot.name} has no cover of its links: train it again')
        self.cover, self.margin, self._links = section.cover, section.margin, robot.kinematics.links
        self.skeleton = robot.skeleton()
        self._gaps, self._margins = Gaps(self.skeleton), Margins(model, self.skeleton, self.margin)
        # By the model's own xi, so that a lower one keeps a wider gap.
        self._scale = AT_XI / kept_by_xi(manifest)
        self._excess = max(link.excess for link in self.cover.links.values())
        self.layout = Layout(self.skeleton, self.cover, {})
        self._placed: dict[str, tuple[int, Layout]] = {}
        """For each thing, the scene since which it has moved by no more than it might jitter."""
        self._scenes = 0
        self.see(self.prepare(section.scene))
        self.horizon = ticks_to_rest(model, self.skeleton, self.layout.levers)

    def prepare(self, scene: Any) -> Layout:
        """Return the layout of a scene, or raise RsicError. Nothing changes yet."""
        things = read_things(scene)
        if things == self.layout.scene and len(self.layout.margins):
            return self.layout
        try:
            check_scene(things, self._links)
            layout = Layout(self.skeleton, self.cover, things, self.layout)
        except (ValueError, RsicError) as error:
            raise RsicError(f'The scene is refused: {error}') from None
        layout.margins = self._margins.of(layout, self.layout)
        return layout

    def see(self, layout: Layout) -> None:
        """Put a scene in force from the next tick on."""
        self.layout, self._scenes, placed = layout, self._scenes + 1, self._placed
        self._placed = {
            name: placed[name]
            if name in placed and layout.shift(name, placed[name][1]) <= self.margin / 2
            else (self._scenes, layout)
            for name in layout.scene
        }
        since = dict.fromkeys(layout.places, 0) | {k: v[0] for k, v in self._placed.items()}
        kept = np.flatnonzero(layout.margins)
        self.pairs, self.margins = [layout.pairs[i] for i in kept], layout.margins[kept]
        self.names = [f'{a} and {b}' for a, b in self.pairs]
        self.keys = [(a, b, since[a], since[b]) for a, b in self.pairs]
        """One for each hazard, which stays the same for as long as the hazard does."""
        self._cushions = np.full(len(kept), (1 - AT_XI) / self._scale)
        self._gaps.see([*layout.parts.values()], [*layout.solids.values()], layout.indices[kept])
        self._gaps.space(layout.levers, self.margin)

    def hazards(self, start: Array) -> Contacts:
        """Return the hazards for a command that starts to act in this state."""
        sizes = self._scale * self.margins, self.margin + REACH, self._excess
        return Contacts(self._gaps, self.names, self._cushions, *sizes, start)

    def gaps(self, states: Array, reach: float = REACH) -> Array:
        """Return the gap in m of each of `pairs` in states (n, state), as (n, k), up to a reach."""
        positions = self.skeleton.positions(np.vstack([states, states[:1]]))
        return self._gaps.along(positions, reach).T[:-1]
