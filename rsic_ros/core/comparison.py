"""How commands compare with stopping at once, on the same noise.

A hazard above its ceiling still admits a command that

    leaves      ends clearly further from it, and comes no nearer on the way; or
    grazes      ends about as near, and keeps the risk below a floor, a little above the aim;
                above that floor it must be slow, and end no nearer than the robot's anchor.

The floor is fixed and an anchor only moves away from its hazard, so nothing here adds up.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rsic_ros.arrays import Array, moments
from rsic_ros.core.hazards import Exposure, kept_by_xi, least_cushion
from rsic_ros.model.manifest import Manifest

SPREADS = 3
"""A difference of up to so many standard deviations may be noise alone."""
GRAZE, LEAVE = 0.1, 0.3
"""A move grazes if it loses at most the first share of its length, and leaves if it wins the
second. The noise of a scan can feign less."""
SLOW_WAY = 3
"""A move is slow if it ends within so many times the distance that the model's xi keeps."""
ROUNDING = 1e-6


@dataclass
class Comparison:
    """One tick's levels, each a nearness for every hazard."""

    manifest: Manifest
    stop: Exposure
    ceilings: Array
    floors: Array
    highest: Array
    """Xi, or the risk of stopping where that is more."""
    level: Array
    """Where the anchors take the robot to be."""
    room: Array
    """How much nearer than that they let it come."""

    def excused(self, exposure: Exposure, risks: Array) -> Array:
        """Return the hazards (n, k) that each command leaves or grazes."""
        stop = self.stop
        changes = np.array([exposure.peaks - stop.peaks, exposure.ends - stop.ends])
        (peak, end), length = changes[:, :, -1], exposure.length - stop.length
        blur = np.maximum(SPREADS * moments(changes[:, :, :-1], 2)[1], GRAZE * length) + ROUNDING
        slow = exposure.length <= SLOW_WAY * kept_by_xi(self.manifest)

        leaves = -end > np.maximum(blur[1], LEAVE * length)
        leaves &= peak <= slow * self._tolerance + ROUNDING
        # Driving on through a thing would seem to lead away, and so may a mean path alone.
        leaves &= slow | ((stop.peaks[:, -1] < 1) & (risks <= self.highest))

        # An end that is far from the hazard has no part in the risk.
        matters = exposure.ends[:, -1] + (risks - exposure.peaks[:, -1]) > self.ceilings
        grazes = (peak <= blur[0]) & ((end <= blur[1]) | ~matters)
        loss = np.maximum(peak, np.where(matters, end, peak))
        # Lucky readings open an anchor a little, and one unlucky point masks all others. So a move
        # that is foreseen to lose, or is longer than the gap and ends no contact, gets none of it.
        frees = (leaves & (stop.peaks[:, -1] >= 1)).any(axis=1, keepdims=True)
        rash = (loss > GRAZE * length + ROUNDING) | ((length > 1 - self.level) & ~frees)
        room = np.where(rash & (length > 0), -math.inf, self.room)
        room = np.maximum(room, exposure.line - self.level)
        grazes &= (risks <= self.floors) | (slow & (loss <= room + self._tolerance))
        excused: Array = leaves | grazes
        return excused

    @cached_property
    def _tolerance(self) -> Array:
        """Less than the model can tell, a small part of its margin, and never the hazard."""
        peaks = self.stop.peaks[0]
        most = np.minimum(np.abs(1 - peaks[-1]) / 2, least_cushion(self.manifest))
        tolerance: Array = np.minimum(moments(peaks[:-1], 0)[1], most) + ROUNDING
        return tolerance
