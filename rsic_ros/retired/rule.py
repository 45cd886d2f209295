"""The obstacles' own rule and its records, by `Surroundings` and `Certifier.by_stopping`."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.certificate import Certificate, Certifier
from rsic_ros.core.engine import Engine
from rsic_ros.core.hazards import kept_by_xi
from rsic_ros.core.obstacles import hazards
from rsic_ros.core.obstacles.avoidance import AT_XI
from rsic_ros.core.obstacles.scene import Scene
from rsic_ros.core.obstacles.sweep import Sweep
from rsic_ros.core.risk import peak_risk
from rsic_ros.core.settings import Settings
from rsic_ros.estimators.anchors import Anchors
from rsic_ros.estimators.base import Base
from rsic_ros.model.clearance import Clearance
from rsic_ros.model.geometry import NO_POINTS, from_frame
from rsic_ros.model.manifest import Manifest
from rsic_ros.retired.certifiers import RolloutsOnly, settings_of
from rsic_ros.robot.bounds import Bounds


class Levels(NamedTuple):
    """The settings, in metres."""

    xi_bar: float
    scale: float
    aversion: float
    """Beta, for each metre."""
    feasible: float
    """The gap at which the risk is xi."""
    aim: float
    least: float
    """The certificate's floor. `Rule` derives that from `feasible` and `aim`."""

    @classmethod
    def of(cls, manifest: Manifest, settings: Settings, margin: float) -> 'Levels':
        """Return the levels that the filter keeps."""
        unit, cushion = manifest.cost.c_hat, (1 - AT_XI) * margin
        scale = AT_XI * margin / kept_by_xi(manifest)
        gap = scale * (1 - settings.xi / unit)
        return cls(unit, scale, settings.beta * unit / scale, gap, gap + cushion, gap + cushion / 2)

    def sure(self, gaps: Array) -> float:
        """Return the one gap that has the same risk as this spread of them."""
        with np.errstate(divide='ignore'):
            return -float(peak_risk(-gaps, self.aversion, self.feasible))

    def risk(self, gap: float) -> float:
        """Return the risk that a gap stands for."""
        return max(self.xi_bar * (1 - gap / self.scale), 0.0)


@dataclass(frozen=True, eq=False)
class Group:
    """Points that are judged together."""

    points: Array
    clearance: Clearance
    """It has seen the points."""
    speed: float = 0.0
    """How fast they may approach."""
    only_away: bool = False
    """Whether no room may be used, however much there is."""
    touching: bool = False
    """The certificate tells that from the gap."""


class Gap(NamedTuple):
    """How one command stands to one group."""

    sure: float
    mean: float
    closing: float
    point: Array | None


class Verdict(NamedTuple):
    """How one command stands to all points."""

    action: Array
    allowed: bool
    risk: float
    point: Array | None
    """The point that refuses it, or else the closest."""
    sweep: Sweep


@dataclass
class Rule:
    """One tick's condition, for the state that the engine has begun."""

    engine: Engine
    base: Base
    levels: Levels
    groups: list[Group]
    stretch: float
    lag: float
    age: float
    """Seconds from when the points were seen to when the command starts to act."""

    def judge(self, action: Array) -> Verdict:
        """Return the verdict on a command. The stop command is always allowed."""
        levels, unit = self.levels, self.engine.model.manifest.cost.c_hat
        cushions = {False: levels.aim - levels.feasible, True: hazards.FAR}
        groups = [
            hazards.Group(each.points, each.clearance, each.speed, cushions[each.only_away])
            for each in self.groups
        ]
        scene, start = Scene(NO_POINTS, self.age, lag=self.lag), self.engine.state[self.base.pose]
        around = hazards.Surroundings(
            self.base, np.zeros(3), start, groups, scene, levels.scale, self.stretch, 0.0
        )
        beta, xi = (
            levels.aversion * levels.scale / unit,
            unit * (1 - levels.feasible / levels.scale),
        )
        settings = settings_of(self.engine, beta=beta, xi=xi, approach=1)
        with np.errstate(all='ignore'):
            certifier = of_obstacles(self.engine, settings, around, Anchors())
            return verdict(certifier.by_stopping([action])[0], around)


def sweep(engine: Engine, base: Base, action: Array, stretch: float, lag: float) -> Sweep:
    """Roll the ensemble out. The base takes `stretch` times as far and as long to stop."""
    levels = Levels.of(engine.model.manifest, settings_of(engine), base.body.margin)
    return Rule(engine, base, levels, [], stretch, lag, 0.0).judge(action).sweep


def of_obstacles(
    engine: Engine, settings: Settings, around: hazards.Surroundings, anchors: Anchors
) -> Certifier:
    """Return a certifier that leaves the limits to its caller."""
    horizon = max(engine.model.manifest.stopping_ticks, around.base.horizon)
    bounds = Bounds(engine.model.description)
    return RolloutsOnly(engine, bounds, settings, [around], anchors, horizon)


def verdict(certificate: Certificate, around: hazards.Surroundings) -> Verdict:
    """Return a certificate as a verdict, with its point in the frame of the groups."""
    action = certificate.action
    allowed = certificate.admitted or bool((action == around.base.stop).all())
    point = around.point(action, certificate.hazard or 0)
    point = None if point is None else from_frame(around.pose, point[None])[0]
    return Verdict(action, allowed, max(certificate.risk, 0.0), point, around.sweep(action))
