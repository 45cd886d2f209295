"""The certifiers on which the adapters of the solver and of the obstacles' rule are built."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.certificate import Certifier
from rsic_ros.core.engine import Engine
from rsic_ros.core.hazards import Limits
from rsic_ros.core.settings import Settings
from rsic_ros.estimators.anchors import Anchors
from rsic_ros.estimators.envelope import Envelope
from rsic_ros.robot.bounds import Bounds


class RolloutsOnly(Certifier):
    """Leaves the paper's condition out, for callers who check that themselves."""

    def values(self, actions: Array) -> Array:
        """Return risks that object to nothing."""
        return np.full(len(actions), -math.inf)


def settings_of(engine: Engine, **changes: Any) -> Settings:
    """Return the model's settings with the beta that the engine has begun with, and changes."""
    return replace(Settings.of(engine.model.manifest), **{'beta': engine.beta, **changes})


def of_limits(
    engine: Engine, bounds: Bounds, settings: Settings, kind: type[Certifier] = Certifier
) -> Certifier:
    """Return a certifier of the model's limits that has no past."""
    model = engine.model
    limits = Limits(model, Envelope(model))
    return kind(engine, bounds, settings, [limits], Anchors(), model.manifest.stopping_ticks)
