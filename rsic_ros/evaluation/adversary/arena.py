"""A filter, the world that fits its robot, and the hazards in that world."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from rsic_ros.arrays import Array
from rsic_ros.core.filter import SafetyFilter
from rsic_ros.errors import RsicError
from rsic_ros.evaluation.adversary.bases import BASES, DRAWN, Bases
from rsic_ros.evaluation.adversary.surroundings import Surroundings, equipped
from rsic_ros.evaluation.adversary.world import SteppedWorld, World
from rsic_ros.evaluation.driving.course import PackedFilter
from rsic_ros.evaluation.driving.plants import is_cheetah, open_plant
from rsic_ros.progress import Progress, silent
from rsic_ros.robot.description import Description
from rsic_ros.sim.plant import Plant

ENSEMBLE = 'ensemble'
"""In place of an environment's id: the model's ensemble, even though a simulator fits."""
OBSTACLES = 'obstacles'
"""The name of the last hazard of a robot that has any. Its unit is the metre."""
ROVER_FIELDS = ('x', 'y', 'yaw', 'speed', 'drift', 'yaw_rate', 'drive', 'turn')
JOINTS = ('pan', 'lift', 'elbow', 'flex', 'roll', 'jaw')
ARM_FIELDS = tuple(joint + kind for kind in ('', '_speed', '_goal') for joint in JOINTS)
BATCHES = 4
"""For each process. A batch opens the filter and the world anew."""
Task = TypeVar('Task')
Result = TypeVar('Result')


def is_rover(robot: Description) -> bool:
    """Tell whether the built-in rover fits."""
    return robot.field_names == ROVER_FIELDS and robot.period == 0.1


def is_arm(robot: Description) -> bool:
    """Tell whether the built-in arm fits."""
    return robot.field_names == ARM_FIELDS and robot.period == 0.02


class Arena:
    """A hazard is a limit, or the obstacles. Its depth is above 0 when the robot is past it."""

    def __init__(
        self,
        guard: SafetyFilter,
        env: str | None = None,
        outline: str | None = None,
        adapt: bool = True,
        plant: Plant | None = None,
    ) -> None:
        """Drive a new filter with the model, settings and budget of `guard`, and the seed 0.

        An open `plant` takes the place of `env`, and is driven in this process alone.
        """
        model, self._options = equipped(guard.model, outline), (env, None, adapt)
        self._packed = PackedFilter(
            model.manifest.text(), model.files, guard.settings, guard.budget
        )
        self.guard, self.adapt = self._packed.open(0), adapt
        self.model, self.robot = self.guard.model, self.guard.description
        self._stack = ExitStack()
        self.world = SteppedWorld(plant, self.robot) if plant else self._open_world(env)
        self._shared = plant is None
        body = self.robot.obstacles
        self.surroundings = Surroundings(body) if body else None
        if body and not self.world.movable:
            self.close()
            raise RsicError(
                f'{self.robot.name} has obstacles, and an environment cannot be put into a room: '
                'leave --env out'
            )
        limits = [limit.text for limit in self.robot.limits] if self.robot.constraints else []
        solid = bool(body or self.guard.body)
        self.hazards = limits + [OBSTACLES] * solid
        self.scales = np.array([*model.manifest.cost.scales[: len(limits)], *[1.0] * solid])
        """The depth of each hazard that counts as 1, so that they can be compared."""

    def __enter__(self) -> 'Arena':
        """Return the arena."""
        return self

    def __exit__(self, *error: object) -> None:
        """Close the arena."""
        self.close()

    def close(self) -> None:
        """Close any environment."""
        self._stack.close()

    def depths(self, states: Array, substeps: int = 1) -> Array:
        """Return the depths (n, hazards) of states, which are a path if `substeps` is above 1."""
        columns = [self.robot.excess(states)] if self.robot.constraints else []
        if self.surroundings:
            gaps = self.surroundings.gaps_along(states[:, self.world.pose], substeps)
            # A gap of exactly 0 is contact.
            columns.append(np.where(gaps == 0, 1e-9, -gaps)[:, None])
        if self.guard.body:
            columns.append(-self.body_gaps(states, substeps)[:, None])
        return np.hstack(columns)

    def body_gaps(self, states: Array, substeps: int) -> Array:
        """Return the least gap (n,) of an arm's cover, to itself or to the scene."""
        assert self.guard.body is not None
        return np.asarray(self.guard.body.gaps(np.nan_to_num(states)).min(axis=1, initial=1.0))

    def map(
        self,
        work: Callable[['Arena', Task], Result],
        tasks: Sequence[Task],
        jobs: int | None = 1,
        progress: Progress = silent,
        stage: str = 'Runs',
    ) -> list[Result]:
        """Return `work(arena, task)` of each task. The number of processes changes no result."""
        processes = effective_n_jobs(jobs or -1)
        batches: Any = ([work(self, task)] for task in tasks)
        if self._shared and processes > 1 and len(tasks) > 1:
            size = -(-len(tasks) // (BATCHES * processes))
            batches = Parallel(processes, return_as='generator')(
                delayed(_work)(self._packed, self._options, work, tasks[i : i + size])
                for i in range(0, len(tasks), size)
            )
        results: list[Result] = []
        progress(stage, 0, len(tasks))
        for batch in batches:
            results += batch
            progress(stage, len(results), len(tasks))
        return results

    def _open_world(self, env: str | None) -> World:
        robot = self.robot
        if env in BASES and robot.state_names != ROVER_FIELDS[:6]:
            raise RsicError(f'--env {env} is for the state {", ".join(ROVER_FIELDS[:6])}')
        if env in BASES or (env is None and self.model.manifest.prior and not is_rover(robot)):
            return Bases(robot, env or DRAWN)
        if env is None and (is_rover(robot) or is_arm(robot) or is_cheetah(robot)):
            from rsic_ros.evaluation.adversary import simulated

            if is_cheetah(robot):
                return simulated.CheetahWorld(robot)
            return simulated.RoverWorld() if is_rover(robot) else simulated.ArmWorld()
        plant = self._stack.enter_context(open_plant(self.model, None if env == ENSEMBLE else env))
        return SteppedWorld(plant, robot)


def _work(
    packed: PackedFilter,
    options: tuple[str | None, None, bool],
    work: Callable[[Arena, Task], Result],
    tasks: Sequence[Task],
) -> list[Result]:
    with Arena(packed.open(0), *options) as arena:
        return [work(arena, task) for task in tasks]
