"""The obstacles' own search, by `Candidates`. moved.py makes `avoid` and `sent` members."""

from collections.abc import Callable
from dataclasses import replace
from types import SimpleNamespace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.candidates import Candidates, Past
from rsic_ros.core.decision import Decision, Reason
from rsic_ros.core.engine import Engine
from rsic_ros.core.obstacles.avoidance import Avoidance, Shown
from rsic_ros.core.obstacles.scene import Scene
from rsic_ros.core.rest import Rest
from rsic_ros.core.settings import Settings
from rsic_ros.estimators.anchors import Anchors
from rsic_ros.retired.lookahead import Watched
from rsic_ros.retired.rule import Verdict, of_obstacles, verdict

_PASTS: WeakKeyDictionary[Avoidance, tuple[Anchors, float, Array]] = WeakKeyDictionary()
"""What each call of `avoid` hands to the next: the anchors, the time and the command."""

sent = property(lambda shown: SimpleNamespace(sweep=shown.sweep))
"""`avoidance.last.sent`. Of that verdict, `Shown` keeps only the sweep."""


class Avoided(NamedTuple):
    """What the obstacles leave of a command."""

    asked: Verdict
    sent: Verdict
    binding: str
    point: Array | None
    """In the base's frame."""
    truncated: bool
    nominal: Array
    state: Array
    """Whole and centred: the one from which the sweeps start."""
    points: Array
    """All that counted, in the base's frame."""

    def after(self, first: Decision, xi: float) -> Decision:
        """Return the tick's decision, given that of the limits."""
        risk = max(first.risk, self.sent.risk)
        reason = first.reason if self.sent is self.asked else Reason.MODIFIED
        return Decision(
            self.sent.action.copy(),
            reason if risk <= xi else Reason.INFEASIBLE,
            risk,
            risk <= xi,
            max(first.nominal_risk, self.asked.risk),
            first.truncated or self.truncated,
            binding=self.binding or first.binding,
            point=self.point,
        )


def avoid(
    self: Avoidance,
    engine: Engine,
    settings: Settings,
    scene: Scene,
    state: Array,
    pending: int,
    nominal: Array,
    action: Array,
    out_of_time: Callable[[], bool],
) -> Avoided:
    """Return as much as is allowed of `action`, which the limits made of the `nominal`.

    It acts `pending` ticks after `state`. The engine has begun with that state, `base.centred`.
    """
    base, late, start = self.base, Watched(out_of_time), engine.state.astype(float)
    anchors, time, last = (self.last and _PASTS.get(self)) or (Anchors(), 0.0, base.stop)
    anchors.advance(1.0, moved=bool((last != base.stop).any()))
    time = time + base.period if scene.time is None else scene.time
    scene = replace(scene, age=scene.age + scene.lag + pending * base.period, time=time)
    around = self.hazards(scene, settings, state, start)
    # Where a limit reads the place, the hazards are not centred as the engine is.
    around.groups = [each._replace(points=each.points - around.pose[:2]) for each in around.groups]
    around.pose = around.pose * (0, 0, 1)
    for group in around.groups:
        group.clearance.see(group.points)
    certifier, rng = of_obstacles(engine, settings, around, anchors), np.random.default_rng(0)
    candidates = Candidates(certifier, Rest(certifier), action, Past(last), rng, late)
    candidates.stops_only = True
    with np.errstate(all='ignore'):
        chosen, wanted = candidates.choose(), candidates.asked
    asked, changed = verdict(wanted, around), (chosen.action != action).any()
    went, binding, point = verdict(chosen, around) if changed else asked, '', None
    if changed or chosen.risk > settings.xi:
        hazard = certifier.binding(wanted)
        binding, point = around.names[hazard], around.point(action, hazard)
    _PASTS[self] = anchors, time, went.action.copy()
    self.last = Shown(nominal, start, state[base.pose[:2]], around.scene.points, went.sweep)
    return Avoided(asked, went, binding, point, late.passed, nominal, start, around.scene.points)
