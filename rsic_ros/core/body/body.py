"""An arm's cover and the scene that is in force, from which each tick takes its hazards."""

from typing import Any

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.body.hazards import REACH, Contacts
from rsic_ros.core.body.layout import Layout
from rsic_ros.core.obstacles.avoidance import AT_XI
from rsic_ros.errors import RsicError
from rsic_ros.estimators.stopping import ticks_to_rest
from rsic_ros.model.gaps import Gaps
from rsic_ros.model.model import Model
from rsic_ros.robot.collisions import check_scene
from rsic_ros.robot.things import read_things

PROBES, CONSTANT = 32, 1e-4
"""A gap that is the same, to within so many m, at so many random poses is beyond any command."""


class Body:
    """What outlasts a tick. `see` changes the scene."""

    def __init__(self, model: Model) -> None:
        """Start with the description's scene."""
        robot, manifest = model.description, model.manifest
        if not (robot.kinematics and (section := robot.collisions) and section.cover):
            raise RsicError(f'The model of {robot.name} has no cover of its links: train it again')
        self.cover, self.margin, self._links = section.cover, section.margin, robot.kinematics.links
        self.skeleton = robot.skeleton()
        self._gaps, self._probe = Gaps(self.skeleton), Gaps(self.skeleton)
        self._scale = AT_XI * self.margin / max(1 - manifest.xi / manifest.cost.c_hat, 0.01)
        self._excess = max(link.excess for link in self.cover.links.values())
        shape = (len(self.skeleton.bodies), PROBES)
        self._poses = np.random.default_rng(0).uniform(-np.pi, np.pi, shape).astype(np.float32)
        self._poses[[body.slides for body in self.skeleton.bodies]] /= 100
        self.layout = Layout(self.skeleton, self.cover, {})
        self.keys: list[tuple[str, str, int, int]] = []
        """One for each hazard. It changes once a thing has moved further than it might jitter."""
        self._placed: dict[str, tuple[int, Layout]] = {}
        self._changes = 0
        self.see(self.prepare(section.scene))
        self.horizon = ticks_to_rest(model, self.skeleton, self.layout.levers)

    def prepare(self, scene: Any) -> Layout:
        """Return the layout of a scene, or raise RsicError. Nothing changes yet."""
        things = read_things(scene)
        try:
            check_scene(things, self._links)
            layout = Layout(self.skeleton, self.cover, things, self.layout)
        except (ValueError, RsicError) as error:
            raise RsicError(f'The scene is refused: {error}') from None
        # A shoulder that turns just above a table would otherwise be too close for ever.
        fixed = np.array([b in layout.solids for _, b in layout.pairs], bool)
        self._probe.see([*layout.parts.values()], [*layout.solids.values()], layout.indices[fixed])
        gaps = self._probe.along(self._poses, self.margin + CONSTANT * 2)
        fixed[fixed] = (np.ptp(gaps, axis=1) < CONSTANT) & (
            gaps.max(axis=1) < self.margin + CONSTANT
        )
        layout.pairs = [pair for pair, out in zip(layout.pairs, fixed, strict=True) if not out]
        return layout

    def see(self, layout: Layout) -> None:
        """Put a scene in force from the next tick on."""
        self.layout, self._changes, placed = layout, self._changes + 1, self._placed
        self._placed = {
            name: placed[name]
            if name in placed and layout.shift(name, placed[name][1]) <= self.margin / 2
            else (self._changes, layout)
            for name in layout.scene
        }
        since = dict.fromkeys(layout.places, 0) | {k: v[0] for k, v in self._placed.items()}
        self.keys = [(a, b, since[a], since[b]) for a, b in layout.pairs]
        self.names = [f'{a} and {b}' for a, b in layout.pairs]
        self._cushions = np.full(len(self.names), (1 - AT_XI) * self.margin / self._scale)
        self._gaps.see([*layout.parts.values()], [*layout.solids.values()], layout.indices)

    def hazards(self, start: Array) -> Contacts:
        """Return the hazards for a command that starts to act in this state."""
        sizes = self.layout.levers, self.margin, self._scale, self._excess
        return Contacts(self._gaps, self.names, self._cushions, *sizes, start)

    def gaps(self, states: Array, reach: float = REACH) -> Array:
        """Return the gap in m of each of `names` in states (n, state), as (n, k), up to a reach."""
        positions = self.skeleton.positions(np.vstack([states, states[:1]]))
        return self._gaps.along(positions, reach).T[:-1]
