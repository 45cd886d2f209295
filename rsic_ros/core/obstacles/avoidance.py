"""Turns each scene into hazards, with what earlier ticks have shown of the base and the points."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.hazards import kept_by_xi
from rsic_ros.core.obstacles.hazards import DOCK, SHORTEST_MOVE, UNSEEN, Group, Surroundings
from rsic_ros.core.obstacles.scene import Scene
from rsic_ros.core.obstacles.steering import Steering
from rsic_ros.core.obstacles.sweep import Sweep
from rsic_ros.core.settings import Settings
from rsic_ros.estimators.base import Base
from rsic_ros.estimators.learner import Learner
from rsic_ros.estimators.regression import Regression
from rsic_ros.estimators.stillness import Stillness
from rsic_ros.model import geometry
from rsic_ros.model.clearance import Clearance, signed_distances
from rsic_ros.model.model import Model
from rsic_ros.robot.bounds import Bounds
from rsic_ros.robot.obstacles import Obstacles

AT_XI = 0.35
"""The gap, in margins, at which the risk is the model's own xi. The rest is a cushion for noise."""
INSIDE = 0.03
"""A point that lies so many metres within the outline is more than a scan's noise."""


class Shown(NamedTuple):
    """What there is to draw of a tick."""

    nominal: Array
    state: Array
    """Whole: the one from which the sweep starts."""
    origin: Array
    """Where the origin of those two lies, in the frame of the measured pose."""
    points: Array
    """All that counted, in the base's frame."""
    sweep: Sweep
    """Of the command that was sent."""


class Avoidance:
    """What one tick hands to the next."""

    def __init__(self, model: Model, body: Obstacles, learner: Learner | None = None) -> None:
        """Prepare for the base of this model, of whose brakes the learner knows more."""
        self.learner = learner or Regression(model)
        manifest, self.base = model.manifest, Base(model, body)
        read = [limit.excess.fields() for limit in model.description.limits]
        self._fenced = any(fields & set(self.base.pose[:2]) for fields in read)
        self._kept = model.description.kept
        self.reshape(body)
        # By the model's own xi, so that a lower one keeps a wider gap.
        self._scale = AT_XI * body.margin / kept_by_xi(manifest)
        self.reset()

    def reshape(self, body: Obstacles) -> None:
        """Take another outline."""
        self.base.reshape(body)
        self._steering = Steering(self.base)
        self._clearances = [Clearance(body.corners, body.radius or 0.0) for _ in range(5)]

    def reset(self) -> None:
        """Forget earlier ticks."""
        self._stillness, self._steering = Stillness(), Steering(self.base)
        self.last: Shown | None = None

    def hazards(self, scene: Scene, settings: Settings, state: Array, start: Array) -> Surroundings:
        """Return the hazards for a command that starts to act in the state `start`.

        The scene is seen from the measured `state`; its age is that at `start`. One that has no
        time is not remembered.
        """
        scene = replace(scene, points=scene.usable_points())
        base, speed, pose = self.base, settings.obstacle_speed, state[self.base.pose]
        gaps, cushion = geometry.gaps(base.body, scene.points), (1 - AT_XI) * base.body.margin
        points = geometry.from_frame(pose, scene.points)
        inside, still = gaps < -INSIDE, np.zeros(len(points), bool)
        # Within this, things that may approach would leave no time for any move at all.
        zone = base.body.margin + speed * (scene.age + SHORTEST_MOVE)
        if speed:
            if scene.time is not None:
                self._stillness.see(scene.time, points)
            still[gaps < zone] = self._stillness.still(points[gaps < zone])
            inside &= still
        # From here on, all is in the frame of the rollouts.
        seen_from = self.centred(state)[base.pose]
        self._origin = pose[:2] - seen_from[:2]
        points -= self._origin
        docked = self._in_zone(scene, scene.points, settings.docking)
        old = geometry.NO_POINTS if scene.unseen is None else scene.unseen
        old_docked = self._in_zone(scene, old, settings.docking)
        old = geometry.from_frame(seen_from, old)
        kinds: list[tuple[Any, ...]] = [
            (points[~(inside | still | docked)], speed, cushion),
            (points[still & ~(inside | docked)], 0.0, 2 * zone),  # All too close: they may set off.
            (points[inside & ~docked], 0.0, cushion),
            (old[~old_docked], 0.0, cushion, settings.unseen_speed, UNSEEN),
        ]
        if docking := base.body.docking:
            dock = np.concatenate([points[docked], old[old_docked]])
            kinds.append((dock, 0.0, cushion, docking.speed, DOCK))
        groups = []
        for clearance, (chosen, *rest) in zip(self._clearances, kinds, strict=False):
            groups.append(Group(chosen, clearance, *rest))
            clearance.see(chosen)
        stretch, unseen = self.learner.stretch, settings.unseen_speed
        return Surroundings(
            base, seen_from, start[base.pose], groups, scene, self._scale, stretch, unseen
        )

    def steered(self, around: Surroundings, nominal: Array, bounds: Bounds, most: float) -> Array:
        """Return the nominal, on a course that is changed by up to `most` to open its way."""
        points = np.concatenate([group.points for group in around.groups if group.name != DOCK])
        points = geometry.into_frame(around.start.astype(float), points)
        return self._steering.propose(nominal, bounds, points, most, around.scene.time or 0.0)

    def swerves(self, nominal: Array, bounds: Bounds) -> Array | None:
        """Return a moving car's stop command with full lock to each side, the nearer one first.

        Only steering that stays as it was last sent will hold a swerve if the inputs are lost.
        There is none while the brakes are doubted, as the car may then lack the grip for it.
        """
        field, stops = self.base.steering, np.array([bounds.stop_after(nominal)] * 2)
        if field is None or not self._kept[field] or (stops == nominal).all():
            return None
        if self.learner.stretch > 1:
            return None
        locks = sorted(
            [bounds.low[field], bounds.high[field]], key=lambda a: abs(a - nominal[field])
        )
        stops[:, field] = locks
        return stops

    def centred(self, state: Array) -> Array:
        """Return the state to roll out from: at the origin, unless a limit reads the place."""
        return state if self._fenced else self.base.centred(state)

    def show(self, around: Surroundings, nominal: Array, sent: Array, start: Array) -> None:
        """Keep what there is to draw of the tick that `hazards` began."""
        points, way = around.scene.points, around.sweep(sent)
        self.last = Shown(nominal, start.astype(float), self._origin, points, way)

    def _in_zone(self, scene: Scene, points: Array, on: bool) -> Array:
        """Return whether each point lies in a docking zone that is in force."""
        docking = self.base.body.docking
        pose = scene.dock if docking and docking.frame else np.zeros(3)
        if not on or docking is None or pose is None or not np.isfinite(pose).all():
            return np.zeros(len(points), bool)
        points = geometry.into_frame(np.asarray(pose, dtype=float), points)
        return signed_distances(np.array(docking.zone), *points.T) < 0
