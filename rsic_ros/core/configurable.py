"""What an owner can change in a running filter, and how each change is checked."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from rsic_ros.core import risk
from rsic_ros.core.body.body import Body
from rsic_ros.core.delay import delay_in_ticks
from rsic_ros.core.obstacles.avoidance import Avoidance
from rsic_ros.core.settings import Settings
from rsic_ros.core.tick import Ticks
from rsic_ros.errors import RsicError, RsicWarning
from rsic_ros.estimators.base_posterior import BasePosterior
from rsic_ros.estimators.regression import Regression
from rsic_ros.model.model import Model
from rsic_ros.robot.parameters import checked


class Configurable:
    """The part of `SafetyFilter` that holds its settings, its limits' parameters and its scene."""

    _ticks: Ticks

    def __init__(self, model: Model) -> None:
        """Start as the model says."""
        self.model, self.description = model, model.description
        self.settings = Settings.of(model.manifest)
        self._parameters = self.description.defaults
        self.learner = BasePosterior(model) if model.manifest.prior else Regression(model)
        body = self.description.obstacles
        self.avoidance = Avoidance(model, body, self.learner) if body else None
        self.body = Body(model) if self.description.collisions else None

    @property
    def beta(self) -> float:
        """The risk aversion."""
        return self.settings.beta

    @property
    def xi(self) -> float:
        """The most risk that a command may carry."""
        return self.settings.xi

    @property
    def xi_bar(self) -> float:
        """The level of V below which every state is safe."""
        return self.model.manifest.xi_bar

    @property
    def delta(self) -> float:
        """The bound on the chance that a feasible tick leaves the safe level set."""
        return risk.delta(self.beta, self.xi, self.xi_bar)

    @property
    def delay_ticks(self) -> int:
        """The delay in whole model periods, to the nearest."""
        return delay_in_ticks(self.settings.delay, self.description.period)

    @property
    def parameters(self) -> dict[str, float]:
        """The values in force of the description's parameters. `configure` changes them."""
        return dict(zip(self.description.parameters, self._parameters.tolist(), strict=True))

    def configure(
        self,
        beta: Any = None,
        xi: Any = None,
        *,
        parameters: Any = None,
        footprint: Any = None,
        scene: Any = None,
        **others: Any,
    ) -> None:
        """Change any of the `Settings`, the `parameters` and a base's outline: all, or none.

        `footprint` is the outline's corners, or one number for a disc's radius.
        `scene` replaces all the things around an arm, as `collisions.scene` gives them.
        """
        values = self.parameters
        if parameters is not None:
            values |= checked(self.description.parameters, parameters)
        given = {'beta': beta, 'xi': xi, **others}
        valid = vars(self.settings)
        unknown = [name for name in given if name not in valid]
        if unknown:
            raise RsicError(f'{unknown[0]!r} is no setting; they are {", ".join(valid)}')
        settings = replace(self.settings, **{k: v for k, v in given.items() if v is not None})
        delay_in_ticks(settings.delay, self.description.period)  # Refuses one that is too long.
        body = self.description.obstacles
        if settings.docking and not (body and body.docking):
            raise RsicError('docking needs a zone: add obstacles.docking to the description')
        if footprint is not None:
            if body is None:
                raise RsicError(f'{self.description.name} has no obstacles, and so no footprint')
            body = body.reshaped(footprint)
        if scene is not None and not self.body:
            raise RsicError(f'{self.description.name} has no collisions, and so no scene')
        layout = self.body.prepare(scene) if self.body and scene is not None else None
        if xi is not None:
            self._warn_if_void(settings.xi)
        if self.body and layout:
            self.body.see(layout)
        if footprint is not None and body and self.avoidance:
            self.avoidance.reshape(body)
        if self.settings.learn and not settings.learn:
            self.learner.reset()
        self.settings = settings
        if values != self.parameters:
            self._parameters = np.array(list(values.values()))
            self._ticks.limits_moved()

    def _warn_if_void(self, xi: float | None = None) -> None:
        xi = self.xi if xi is None else xi
        if xi >= self.xi_bar:
            warnings.warn(
                f'xi ({xi:g}) is not below xi_bar ({self.xi_bar:g}), so nothing is guaranteed',
                RsicWarning,
                stacklevel=3,
            )
