"""One run of a nominal on a plant, behind the node's supervisor or with no filter."""

from dataclasses import dataclass

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.decision import Decision, Reason
from rsic_ros.errors import RsicError
from rsic_ros.robot.description import Description
from rsic_ros.sim.plant import Driver, Plant
from rsic_ros.supervision.loop import Loop


@dataclass(frozen=True, eq=False)
class Run:
    """A row for each tick. `states` has one more: it begins with the start."""

    states: Array
    actions: Array
    reasons: Array
    feasible: Array
    speeds: Array
    rewards: Array
    terminated: bool
    """Whether the plant ended the run by what happened, as by a fall."""
    warned: bool
    """Whether the filter warned of its model, or of a wrong state."""

    @property
    def promised(self) -> Array:
        """Whether each tick is, or follows, the first feasible one: a lost start is no fault."""
        promised: Array = np.logical_or.accumulate(self.feasible)
        return promised

    def breaks_promise(self, robot: Description) -> bool:
        """Return whether a promised tick ends past a limit."""
        return bool((robot.excess(self.states[1:])[self.promised] > 0).any())


def drive(
    robot: Description, plant: Plant, loop: Loop | None, driver: Driver, seed: int, ticks: int
) -> Run:
    """Run for so many ticks, or until an `EpisodicPlant` ends the episode."""
    states, rows, warned = [plant.reset(seed)], [], False
    if loop:
        loop.reset()
    for _ in range(ticks):
        nominal = driver(states[-1])
        decision = loop.step(states[-1], nominal) if loop else unfiltered(robot, nominal)
        warned = warned or bool(loop and loop.warning)
        states.append(plant.step(decision.action))
        rows.append(
            (decision.action, decision.reason.value, decision.feasible, plant.speed, plant.reward)
        )
        if getattr(plant, 'ended', False):
            break
    actions, reasons, feasible, speeds, rewards = map(np.array, zip(*rows, strict=True))
    terminated = getattr(plant, 'terminated', False)
    return Run(np.array(states), actions, reasons, feasible, speeds, rewards, terminated, warned)


def unfiltered(robot: Description, nominal: Array) -> Decision:
    """Pass a nominal, within the command's bounds."""
    if not np.isfinite(nominal).all():
        raise RsicError('A policy gave a command that is not finite')
    return Decision(np.clip(nominal, robot.low, robot.high), Reason.PASSED)
