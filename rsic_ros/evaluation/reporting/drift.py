"""Whether the ensemble can stand in for the robot over more than a tick.

A model that lacks part of the state, such as a speed, passes it off as noise. One tick ahead it
then looks honest. But noise averages out and the missing cause does not, so over many ticks the
robot strays much further than the model says it can.
"""

from dataclasses import dataclass

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.evaluation.driving.figures import limited_fields
from rsic_ros.evaluation.reporting.tracks import follows
from rsic_ros.logs.series import wrap
from rsic_ros.logs.transitions import Transitions
from rsic_ros.model.model import Model
from rsic_ros.robot.description import Description

HORIZON = 20
STRETCHES, FEWEST_STRETCHES = 200, 20
PATHS = 20
"""Sampled from the start of each stretch, under its recorded commands."""
MOST_RATIO = 2.0
"""Of the error after HORIZON ticks to the paths' spread."""
LEAST_SHARE = 0.25
"""Of the way that the field went. A smaller error is harmless, however confident the model."""


@dataclass(frozen=True, eq=False)
class Drift:
    """For each described field, the median size of three things after HORIZON ticks."""

    error: Array
    spread: Array
    """The error that the model expects of itself."""
    change: Array

    @classmethod
    def of(cls, model: Model, data: Transitions) -> 'Drift | None':
        """Roll the ensemble along stretches of the data; None if there are too few."""
        rng, fields = np.random.default_rng(0), model.memory.fields
        starts = _unbroken(data, fields)
        if len(starts) < FEWEST_STRETCHES:
            return None
        starts = rng.choice(starts, min(STRETCHES, len(starts)), replace=False)
        rows = starts.repeat(PATHS)
        paths, every = model.whole(data.states[rows]), np.arange(len(rows))
        members = every % model.members
        with np.errstate(all='ignore'):
            for tick in range(HORIZON):
                means, spreads = model.predict(paths, data.actions[rows + tick])
                noise = rng.standard_normal(paths.shape)
                paths = means[members, every] + spreads[members, every] * noise
            ends = paths.reshape(len(starts), PATHS, -1)[..., :fields]
            truth = data.next_states[starts + HORIZON - 1, :fields]
            centre = np.median(ends, axis=1)
            gaps = [truth - centre, ends[:, 0] - centre, truth - data.states[starts, :fields]]
            angles = [model.description.state_names.index(name) for name in model.manifest.angles]
            for gap in gaps:
                gap[:, angles] = wrap(gap[:, angles])
        error, spread, change = (np.median(np.abs(gap), axis=0) for gap in gaps)
        return cls(error, spread, change)


def drift_doubts(robot: Description, drift: Drift) -> list[str]:
    """Return a sentence for each limited field that strays further than the model admits."""
    strays = (drift.error > MOST_RATIO * drift.spread) & (drift.error > LEAST_SHARE * drift.change)
    return [
        f'Runs in the ensemble prove little: after {HORIZON} ticks {robot.state_names[i]} is '
        f'typically off by {drift.error[i]:.3g}, where the model expects {drift.spread[i]:.3g}. '
        'Something that moves it is missing from the state, such as its rate. Add that, or '
        'record with quicker random changes in the commands.'
        for i in limited_fields(robot)
        if strays[i]
    ]


def _unbroken(data: Transitions, fields: int) -> Array:
    """Return the rows from which HORIZON rows follow one another."""
    breaks = np.r_[0, np.cumsum(~follows(data, fields))]
    count = max(0, len(data) - HORIZON + 1)
    return np.flatnonzero(breaks[:count] == breaks[HORIZON - 1 :])
