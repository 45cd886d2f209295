"""The same drivers at several rates of the inputs, beside the same runs in step."""

from collections.abc import Sequence
from itertools import cycle, islice
from pathlib import Path

from rsic_ros.evaluation.adversary.arena import Arena, is_arm, is_rover
from rsic_ros.evaluation.adversary.measures import Measures, measure, total
from rsic_ros.evaluation.adversary.run import run
from rsic_ros.evaluation.adversary.search import Effort
from rsic_ros.evaluation.adversary.starts import begin
from rsic_ros.evaluation.adversary.timing import Nominal, Timing, paced, reactive
from rsic_ros.evaluation.adversary.world import SteppedWorld
from rsic_ros.evaluation.driving.nominals import OWN, named_nominals
from rsic_ros.evaluation.driving.plants import is_cheetah
from rsic_ros.evaluation.tables import Row
from rsic_ros.model.model import POLICY
from rsic_ros.progress import Progress, silent
from rsic_ros.sim.plant import DriverMaker

TIMINGS = (
    Timing(),
    Timing(0.5, 0.5),
    Timing(1.0, 1.0, jitter=0.5),
    Timing(2.5, 1.0, jitter=0.2, nominal_phase=0.3),
    Timing(5.0, 1.0),
    Timing(1.0, 5.0),
    Timing(10.0, 10.0, jitter=0.5),
)


def drivers(arena: Arena, policies: Sequence[str] = ()) -> dict[str, DriverMaker]:
    """Return the named policies, or else the drivers that try this robot hardest."""
    robot, simulated = arena.robot, not isinstance(arena.world, SteppedWorld)
    if policies:
        return named_nominals(arena.model, policies)
    if simulated and is_arm(robot):
        from rsic_ros.sim.arm_drivers import WILD_GOALS

        return WILD_GOALS
    if simulated and is_rover(robot):
        from rsic_ros.sim.drivers import RecklessDriver
        from rsic_ros.sim.rooms.drivers import Rammer

        return {'reckless': Rammer if arena.surroundings else RecklessDriver}
    own = is_cheetah(robot) and POLICY in arena.model.files
    return named_nominals(arena.model, [OWN] if own else [])


def rate_table(
    arena: Arena,
    effort: Effort,
    policies: Sequence[str] = (),
    jobs: int | None = 1,
    progress: Progress = silent,
    timings: Sequence[Timing] = TIMINGS,
) -> Row:
    """Return a row of figures for each timing. The drivers take turns over the effort's runs."""
    names = list(islice(cycle(drivers(arena, policies)), effort.runs))
    tasks = [
        (tuple(policies), name, timing, seed, effort.seconds)
        for timing in timings
        for seed, name in enumerate(names, effort.seed)
    ]
    runs = iter(arena.map(_drive, tasks, jobs, progress))
    return {
        'plant': arena.world.name + (' in rooms' if arena.surroundings else ''),
        'drivers': list(dict.fromkeys(names)),
        'runs': effort.runs,
        'seconds': effort.seconds,
        'seed': effort.seed,
        'results': [vars(t) | total(arena, list(islice(runs, effort.runs))) for t in timings],
    }


def _drive(arena: Arena, task: tuple[tuple[str, ...], str, Timing, int, float]) -> Measures:
    policies, name, timing, seed, seconds = task
    driver = drivers(arena, policies)[name](seed)
    is_policy = name == OWN or (name in policies and Path(name).is_file())
    nominal: Nominal = reactive(driver) if is_policy else paced(driver, arena.robot.period)
    begin(arena, seed)
    return measure(run(arena, nominal, seconds, timing, seed))
