"""The demonstration: a simulator, a reckless controller and the filter, as three processes."""

import math
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from diagnostic_msgs.msg import DiagnosticStatus
from std_srvs.srv import Trigger

from rsic_ros.core.decision import Reason
from rsic_ros.core.settings import number
from rsic_ros.demo.probe import Probe
from rsic_ros.demo.processes import Processes
from rsic_ros.errors import RsicError
from rsic_ros.nodes.main import SIGNALS
from rsic_ros.nodes.messages import values_of
from rsic_ros.nodes.sim.isolation import no_callers, remappings
from rsic_ros.nodes.sim.robots import FILTER, SIMULATED_ROBOTS, describe
from rsic_ros.robot.description import Description

SOLVED = (Reason.PASSED, Reason.MODIFIED, Reason.INFEASIBLE)


@dataclass(frozen=True)
class Plan:
    """What to run."""

    robot: str = 'cheetah'
    duration: float = 20.0
    filtered: bool = True
    model: str | None = None
    policy: str | None = None
    beta: float | None = None
    xi: float | None = None
    seed: int | None = None
    viewer: bool = False
    domain: int | None = None
    changes: Sequence[tuple[float, str, str]] = ()
    """At these seconds, set this parameter of the filter to this value."""
    slick_after: int = 0
    """Ticks after which a rover's grip halves; 0 for never."""
    correction: str | None = None


class Tick(NamedTuple):
    """One step as the simulator saw it, with the decision that was in force."""

    time: float
    speed: float
    pace: float
    """Displacement over time during the step, where `speed` is that at its end."""
    excess: float
    state: list[float]
    reason: str = ''
    risk: float = math.nan
    nominal_risk: float = math.nan
    xi: float = math.nan
    beta: float = math.nan
    stopping_distance: float = math.nan
    """From 1 m/s, as a base with no log believes it."""


@dataclass
class Run:
    """A demonstration so far."""

    plan: Plan
    robot: Description
    domain: int = 0
    ticks: list[Tick] = field(default_factory=list)
    tally: dict[str, str] = field(default_factory=dict)
    """The simulator's own count."""
    note: str = ''
    """The outcome of the last change of a parameter."""
    stopped: bool = False

    @property
    def limits(self) -> list[str]:
        """What the robot must keep to."""
        solid = self.robot.obstacles or self.robot.collisions
        return [*self.robot.constraints, *(['no contact'] if solid else [])]

    def summary(self) -> dict[str, Any]:
        """Return the figures, with the simulator's as it measured them."""
        reasons = [tick.reason for tick in self.ticks]
        last = self.ticks[-1] if self.ticks else Tick(0, 0, 0, 0, [])
        return {
            'robot': self.plan.robot,
            'filter': self.plan.filtered,
            'constraints': self.limits,
            **{key: int(self.tally.get(key, 0)) for key in ('ticks', 'violations')},
            **{
                key: float(self.tally.get(key, math.nan))
                for key in ('mean_speed', 'max_speed', 'worst_excess')
            },
            'interventions': reasons.count(Reason.MODIFIED) + reasons.count(Reason.INFEASIBLE),
            'infeasible': reasons.count(Reason.INFEASIBLE),
            'stops': sum(reason not in ('', Reason.DISABLED, *SOLVED) for reason in reasons),
            'beta': last.beta,
            'xi': last.xi,
            'interrupted': self.stopped,
        }


def start_nodes(processes: Processes, plan: Plan, *configs: str) -> None:
    """Start what the robot's launch file starts, from the same files, and `configs` over them."""
    simulated, robot = SIMULATED_ROBOTS[plan.robot], plan.robot
    described = describe(robot)
    names = remappings(described, filtered=plan.filtered, moved=processes.near_robots)
    rules = [word for old, new in names.items() for word in ('-r', f'{old}:={new}')]
    prefix = ['env', *(f'{name}={value}' for name, value in no_callers().items())]

    def start(name: str, role: str, parameters: dict[str, Any]) -> None:
        config = f'{robot}_{role}.yaml'
        processes.start(
            name, config, *configs, parameters=parameters, arguments=rules, prefix=prefix
        )

    slick = {'slick_after': plan.slick_after} if plan.slick_after else {}
    start(simulated.simulator, 'sim', {'viewer': plan.viewer, 'seed': plan.seed, **slick})
    if plan.filtered:
        settings = {'model': plan.model, 'beta': plan.beta, 'xi': plan.xi}
        settings['correction'] = plan.correction
        # The model may be a real robot's, and name that robot's topic.
        start(FILTER, 'filter', {**settings, 'command.topic': described.command.topic})
    start(simulated.controller, 'controller', {'policy': plan.policy})


def demonstrate(plan: Plan, watch: Callable[[Run], dict[str, Any] | None]) -> Run:
    """Run the plan. `watch` is called often; it may return parameters to set, or set `stopped`."""
    run = Run(plan, describe(plan.robot))
    length = max(1, round(number('duration', plan.duration) / run.robot.period))
    with _stopping(run), Processes(plan.domain) as processes:
        run.domain = processes.domain
        start_nodes(processes, plan)
        with Probe(processes.check) as probe:
            recorder = _Recorder(probe, run, length)

            def ready() -> bool:
                watch(run)
                return run.stopped or recorder.ready

            probe.until(ready, 'the nodes to find each other')
            if not run.stopped:
                probe.call(
                    Trigger, f'{SIMULATED_ROBOTS[plan.robot].simulator}/reset', Trigger.Request()
                )
            changes = sorted(plan.changes, key=lambda change: change[0])
            while not run.stopped and (done := len(run.ticks)) < length:
                probe.until(lambda: run.stopped or len(run.ticks) > done, 'the simulator')
                while changes and changes[0][0] <= len(run.ticks) * run.robot.period:
                    _, name, value = changes.pop(0)
                    if not _change(probe, run, {name: value}):
                        raise RsicError(run.note)
                if (wanted := watch(run)) and plan.filtered:
                    _change(probe, run, wanted)
    return run


def _change(probe: Probe, run: Run, values: dict[str, Any]) -> bool:
    result = probe.set(FILTER, values)
    wanted = ', '.join(f'{name} = {value}' for name, value in values.items())
    run.note = f'Set {wanted}' if result.successful else f'Refused {wanted}: {result.reason}'
    return bool(result.successful)


class _Recorder:
    """Adds the ticks after the simulator's reset to a run."""

    def __init__(self, probe: Probe, run: Run, length: int) -> None:
        self._run, self._length = run, length
        self._decisions: list[tuple[int, DiagnosticStatus]] = []
        self.ready = False
        """Whether commands flow from the controller to the simulator."""
        simulator = SIMULATED_ROBOTS[run.plan.robot].simulator
        subscribe = probe.node.create_subscription
        subscribe(DiagnosticStatus, f'{FILTER}/decision', self._on_decision, 1000)
        subscribe(DiagnosticStatus, f'{simulator}/status', self._on_status, 1000)

    def _on_decision(self, message: DiagnosticStatus, info: dict[str, Any]) -> None:
        self._decisions.append((info['source_timestamp'], message))

    def _on_status(self, message: DiagnosticStatus, info: dict[str, Any]) -> None:
        run, tally = self._run, values_of(message)
        decided: list[Any] = []
        # The decision that acted is the last one well before the step, not the answer to it.
        before = info['source_timestamp'] - 0.2 * run.robot.period * 1e9
        while len(self._decisions) > 1 and self._decisions[1][0] < before:
            del self._decisions[0]
        if self._decisions:
            decision = self._decisions[0][1]
            values = values_of(decision)
            figures = (float(values[key]) for key in ('risk', 'nominal_risk', 'xi', 'beta'))
            decided = [decision.message, *figures, float(values.get('stopping_distance', 'nan'))]
        flowing = not run.plan.filtered or (bool(decided) and decided[0] in SOLVED)
        self.ready = flowing and int(tally['commands']) > 0
        if int(tally['resets']) and len(run.ticks) < self._length:
            run.tally = tally
            time = (len(run.ticks) + 1) * run.robot.period
            state = [float(word) for word in tally['state'].split()]
            speed, pace, excess = (float(tally[key]) for key in ('speed', 'pace', 'excess'))
            run.ticks.append(Tick(time, speed, pace, excess, state, *decided))


@contextmanager
def _stopping(run: Run) -> Iterator[None]:
    """Let a signal end the run in good order, however often it comes."""

    def stop(number: int, frame: Any) -> None:
        run.stopped = True

    previous = {number: signal.signal(number, stop) for number in SIGNALS}
    try:
        yield
    finally:
        for kind, handler in previous.items():
            signal.signal(kind, handler)
