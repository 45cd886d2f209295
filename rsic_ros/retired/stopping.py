"""The stop rule's questions, answered by `Rest` and `Certifier.by_stopping`."""

import math
from dataclasses import replace

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.engine import Engine
from rsic_ros.core.rest import Rest
from rsic_ros.estimators.anchors import AVERAGE, Anchors
from rsic_ros.retired.certifiers import of_limits, settings_of
from rsic_ros.robot.bounds import Bounds

LEAST_TICKS = 20


class Stopping(Rest):
    """The stop command's rollout from the state that the engine has begun."""

    now: Array
    """Each limit's present nearness."""

    def __init__(self, engine: Engine, bounds: Bounds, ticks: int, xi: float) -> None:
        """Look `ticks` ahead, or LEAST_TICKS if that is more."""
        self._judge = of_limits(engine, bounds, settings_of(engine, xi=xi))
        self._judge.horizon = max(ticks, LEAST_TICKS)
        super().__init__(self._judge)
        with np.errstate(all='ignore'):  # A tick silences NumPy, and a caller may not have.
            _ = self._judge.stop_risks

    @property
    def settles(self) -> np.bool_:  # type: ignore[override]
        """Whether the robot has come to rest, at all limits, by the rollout's last quarter."""
        return Rest(self._judge).settles.all()

    def allows(
        self, action: Array, level: float, approach: float, anchor: Array, *, risky: bool
    ) -> bool:
        """Whether the robot may take this action for a tick, and then stop.

        `level` is the aim as a nearness, and `anchor` the nearness at which a hold began.
        """
        anchors, began = Anchors(), np.append(anchor, 0.0)  # The last is the edge of the data.
        anchors.room(began, np.ones(len(began), bool))
        anchors.advance(AVERAGE, moved=True)
        settings = replace(self._judge.settings, approach=approach)
        judge = replace(self._judge, settings=settings, anchors=anchors)
        judge.aims, judge.ceiling = np.full(len(began), level), -math.inf if risky else math.inf
        with np.errstate(all='ignore'):
            return judge.by_stopping([action])[0].admitted
