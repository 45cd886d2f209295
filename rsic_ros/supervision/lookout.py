"""Puts what a base sees, its outline and its docking zone where TF says that they are."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rsic_ros.arrays import Array
from rsic_ros.core.decision import Reason
from rsic_ros.core.filter import SafetyFilter
from rsic_ros.core.obstacles.scene import Scene
from rsic_ros.model.geometry import into_frame
from rsic_ros.model.model import STATES
from rsic_ros.robot.names import bare_frame
from rsic_ros.robot.sources import TF
from rsic_ros.supervision.footprint import Footprint
from rsic_ros.supervision.inputs import Inputs
from rsic_ros.supervision.mobility import mobility_of
from rsic_ros.supervision.records import Options
from rsic_ros.supervision.sensors.sight import Sight
from rsic_ros.supervision.tf.tree import NoTransformError, Tree, planar
from rsic_ros.supervision.tf.waiting import Held, Waiting
from rsic_ros.supervision.timeline import Now

DOCK_TIMEOUT = 1.0
"""Seconds after its last transform for which the docking zone stays where it was."""


class Lookout:
    """Each decision asks `fault`, and then `scene`."""

    def __init__(
        self,
        guard: SafetyFilter,
        state: Inputs,
        topics: Sequence[str],
        tree: Tree,
        footprint: Footprint | None = None,
    ) -> None:
        """`topics` names the sources, if not as the description does."""
        assert guard.avoidance is not None
        self._guard, self._avoidance, self._state = guard, guard.avoidance, state
        self._tree, self.footprint, self._body = tree, footprint, guard.avoidance.base.body
        mobility = mobility_of(guard.model) if STATES in guard.model.files else None
        self.sight = Sight(guard.description, self._body, topics, mobility)
        self._waiting = {
            place: Waiting(tree, source.timeout / 2, source.latency)
            for place, source in enumerate(self._body.sources)
            if source.mount == TF
        }
        self._told: dict[int, Held] = {}
        """Of each source, the last message that was handed on without a place."""
        self.frames = ('', '')
        """That of the pose, and the base's own, as the pose's messages name them."""
        self.lost_dock = ''
        """Why the docking zone is not in force, though it is switched on; else empty."""

    def on_frames(self, frames: Sequence[str], values: Sequence[float | None], first: int) -> None:
        """Take in the frames of a message with these fields of the state."""
        place = self._avoidance.base.pose[0] - first
        if 0 <= place < len(values) and values[place] is not None:
            fixed, base = map(bare_frame, frames)
            self.frames = fixed or self.frames[0], base or self.frames[1]

    def on_reading(
        self, source: int, message: Any, stamp: float, now: Now, options: Options, frame: str
    ) -> None:
        """Take in a message of the source at this place in the description."""
        if source in self._waiting:
            self._waiting[source].add(Held(message, frame, stamp, now))
        else:
            self.sight.on_reading(source, message, stamp, now, options, frame)

    def fault(self, now: Now, options: Options) -> tuple[Reason, str] | None:
        """Place and read the waiting messages. Return why the base must stop, if it must."""
        base = bare_frame(options.base_frame) or self.frames[1]
        shapeless = self.footprint.update(base, now.time) if self.footprint else None
        if (body := self._avoidance.base.body) is not self._body:
            self._body = body
            self.sight.reshape(body)
        for source, waiting in self._waiting.items():
            if placed := waiting.take(base, now.time):
                self._hand_on(source, *placed, options)
            elif waiting.problem and waiting.held[-1] is not self._told.get(source):
                self._told[source] = waiting.held[-1]
                self._hand_on(source, waiting.held[-1], waiting.problem, options)
        return self.sight.fault(now, self._guard.settings.obstacle_speed) or shapeless

    def scene(self, state: ArrayLike, measured: float, now: Now) -> Scene:
        """Return the scene from the pose in `state`, which was measured at that time."""
        scene, docking = self.sight.scene(state, measured, now), self._body.docking
        self.lost_dock = ''
        if not (docking and docking.frame and self._guard.settings.docking):
            return scene
        try:
            dock = self._dock(bare_frame(docking.frame))
        except NoTransformError as error:
            self.lost_dock = str(error)
            return scene
        pose = np.asarray(state, dtype=float)[self._avoidance.base.pose]
        return replace(scene, dock=np.array([*into_frame(pose, dock[:2]), dock[2] - pose[2]]))

    def _hand_on(self, source: int, held: Held, mount: Array | str, options: Options) -> None:
        # With no frame, since a new one is no fault where the mount follows it.
        self.sight.on_reading(source, held.message, held.stamp, held.arrival, options, '', mount)

    def _dock(self, frame: str) -> Array:
        """Return the zone's pose in the pose's frame, where it stays while the base moves on."""
        fixed, stamp = self.frames[0], self._state.stamps[self._avoidance.base.pose[0]]
        if not (fixed and stamp):
            raise NoTransformError('the pose', frame, "the pose's messages lack a frame or a stamp")
        time = float(np.clip(self._tree.newest(fixed, frame), stamp - DOCK_TIMEOUT, stamp))
        return planar(self._tree.lookup(fixed, frame, time))
