"""The command's bounds: clipping to them, and the scaling under which fields can be compared."""

import copy
from collections.abc import Callable, Sequence

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.robot.description import Description


class Bounds:
    """The least, the greatest and the stop command."""

    def __init__(self, description: Description) -> None:
        """Take them from the description."""
        self.low, self.high, self.stop = description.low, description.high, description.stop
        self._step, self._kept = description.max_step, description.kept
        self.centre = (self.high + self.low) / 2
        self.half = description.spread
        self._after: Callable[[Array], Array] | None = None

    def around(
        self, pose: Array, stop: Array, after: Callable[[Array], Array] | None = None
    ) -> 'Bounds':
        """Return one tick's bounds for positions: within a step of the pose, and around `stop`.

        They widen to hold it, since an arm that stands outside its bounds must not be moved.
        """
        bounds = copy.copy(self)
        bounds.low = np.minimum(np.maximum(self.low, pose - self._step), stop)
        bounds.high = np.maximum(np.minimum(self.high, pose + self._step), stop)
        bounds.stop, bounds._after = stop, after
        return bounds

    def after(self, sent: Array) -> 'Bounds':
        """Return the bounds once a command has gone out: a field may stop at its last value."""
        bounds = copy.copy(self)
        bounds.stop = self.stop_after(sent)
        return bounds

    def spanning(self, actions: Sequence[Array]) -> 'Bounds':
        """Return the part of these bounds in which each field lies between those of the actions."""
        bounds = copy.copy(self)
        bounds.low, bounds.high = self.clip(np.min(actions, 0)), self.clip(np.max(actions, 0))
        return bounds

    def step_to(self, goal: Array, *, along: bool) -> Array:
        """Return the most of a goal, which is within the fixed bounds, that this tick may send."""
        if self._after is None:
            return goal
        goal = self.or_stop(goal)
        return self.clip_along(goal) if along else self.clip(goal)

    def or_stop(self, action: Array) -> Array:
        """Return the action with this tick's stop for each position that is not known."""
        return action if self._after is None else np.where(np.isnan(action), self.stop, action)

    def stop_after(self, action: Array) -> Array:
        """Return what the stop command will be a tick after `action`."""
        if self._after is None:
            return np.where(self._kept, action, self.stop)
        return self._after(action)

    def clip(self, action: Array) -> Array:
        """Return the action with each field clipped by itself."""
        clipped: Array = np.minimum(np.maximum(action, self.low), self.high)
        return clipped

    def clip_along(self, action: Array) -> Array:
        """Return the action drawn toward the stop command until it fits, which keeps an arc."""
        clipped = self.clip(action)
        # A steering angle sets the arc by itself, so it is neither scaled nor a reason to scale.
        action = np.where(self._kept, clipped, action)
        # A field that stops at its bound has no way to go there, and must not stop the others.
        over = (clipped != action) & (clipped != self.stop)
        if not over.any():
            return clipped
        share = ((clipped - self.stop)[over] / (action - self.stop)[over]).min()
        return self.clip(np.where(self._kept, action, self.toward(action, share)))

    def toward(self, action: Array, share: float) -> Array:
        """Return the command that lies this share of the way from the stop command to `action`."""
        between: Array = self.stop + share * (action - self.stop)
        return between

    def scale(self, actions: Array) -> Array:
        """Map actions to units in which each field can vary by 2."""
        scaled: Array = (actions - self.centre) / self.half
        return scaled

    def unscale(self, scaled: Array) -> Array:
        """Map them back."""
        actions: Array = self.centre + self.half * scaled
        return actions
