"""One tick's choice under the limits, by `Candidates`."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.candidates import Candidates, Past
from rsic_ros.core.certificate import Certifier
from rsic_ros.core.engine import Engine
from rsic_ros.core.hazards import Limits
from rsic_ros.core.rest import Rest
from rsic_ros.core.settings import Settings
from rsic_ros.core.shares import LEAST
from rsic_ros.estimators.envelope import Envelope
from rsic_ros.retired.hold import Hold
from rsic_ros.retired.lookahead import Choice, Watched
from rsic_ros.robot.bounds import Bounds

BISECTIONS = round(-math.log2(LEAST))


@dataclass
class Solver:
    """One tick's problem, for the state that the engine has begun."""

    engine: Engine
    bounds: Bounds
    envelope: Envelope
    settings: Settings
    nominal: Array
    last: Array
    """The previous command."""
    hold: Hold | None
    """What the last tick's solver left here; `solve` updates it."""
    rng: np.random.Generator
    out_of_time: Callable[[], bool]
    overruled: bool = False
    """Whether the filter has had to drive since the robot was last asked for more than to stop."""
    _held: bool = False

    def solve(self) -> Choice:
        """Return the command to send."""
        model, late = self.engine.model, Watched(self.out_of_time)
        hold = self.hold or Hold(model.nearness(self.engine.state))
        hold.anchors.advance(1.0, moved=bool((self.last != self.bounds.stop).any()))
        limits, horizon = [Limits(model, self.envelope)], model.manifest.stopping_ticks
        certifier = Certifier(
            self.engine, self.bounds, self.settings, limits, hold.anchors, horizon
        )
        rest = Rest(certifier)
        if self.hold:
            hold.watch(rest)
        past = Past(self.last, drifts=hold.creeps, overruled=self.overruled)
        with np.errstate(all='ignore'):
            sent = Candidates(certifier, rest, self.nominal, past, self.rng, late).choose()
        slowed = sent.hazard is not None and (sent.action != self.nominal).any()
        self.hold = hold if self._held or slowed or not sent.risk <= certifier.aim else None
        return Choice(sent.action, sent.risk, late.passed)

    @property
    def asked(self) -> Choice:
        """The nominal, with the paper's risk."""
        return Choice(self.nominal, float(self.engine.risks(self.nominal[None])[0]))
