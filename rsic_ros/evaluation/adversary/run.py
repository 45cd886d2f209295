"""One run on simulated time, in which the supervisor is driven as the node drives it.

Messages are delivered as they arrive, and `decide` is called whenever `wait` says that a decision
is due. A decision takes no time, and its command acts after the delay that the filter was told of.
"""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.decision import Reason
from rsic_ros.errors import RsicError
from rsic_ros.evaluation.adversary.arena import Arena
from rsic_ros.evaluation.adversary.timing import SOON, Nominal, Timing
from rsic_ros.supervision.loop import EPOCH
from rsic_ros.supervision.supervisor import Supervisor
from rsic_ros.supervision.timeline import Now

CONTACT_PERIODS = 5
"""A run ends at contact, which is looked for once in so many periods while it lasts."""


@dataclass(frozen=True, eq=False)
class Trace:
    """What truly happened in a run."""

    states: Array
    """Of shape (steps + 1, state): at the start, and after each physics step."""
    depths: Array
    """Of shape (steps + 1, hazards): how far past each hazard those states are."""
    timestep: float
    periods: slice
    """The steps that are whole periods after the first state was due."""
    distance: float
    reasons: Array
    feasible: Array
    """Of each decision."""

    @property
    def seconds(self) -> float:
        """How long the run lasted."""
        return (len(self.states) - 1) * self.timestep


def run(
    arena: Arena, nominal: Nominal, seconds: float, timing: Timing | None = None, seed: int = 0
) -> Trace:
    """Drive from where `starts.begin` put the robot, with a node that was just launched.

    The seed is the jitter's. A solver that fails raises RsicError, as it does in `Loop`.
    """
    timing, world, period = timing or Timing(), arena.world, arena.robot.period
    node = _Node(arena, timing.zeros * period)
    states, nominals = timing.states(period, seed), timing.nominals(period, seed)
    next_state, next_nominal, scans = next(states), next(nominals), 0
    next_scan = 0.0 if arena.surroundings else math.inf
    end, due = max(round(seconds / period), 1) * period, math.inf
    while True:
        time = min(next_state, next_nominal, next_scan, end)
        time = due if due < time - SOON else time
        node.advance(time)
        if time >= end - SOON or world.ended:
            break
        now = Now(time, time, EPOCH + time)
        if next_scan <= time + SOON:
            if node.scan(now, look_for_contact=scans % CONTACT_PERIODS == 1):
                break
            scans += 1
            next_scan = scans * period
        while next_state <= time + SOON:
            node.report(now)
            next_state = next(states)
        while next_nominal <= time + SOON:
            node.ask(nominal, now)
            next_nominal = next(nominals)
        due = time + node.act(now)
    path, steps = world.path(), world.substeps
    first = round(timing.state_phase / timing.state_rate * steps) % steps
    return Trace(
        path,
        arena.depths(path, steps),
        period / steps,
        slice(first, None, steps),
        world.distance,
        np.array(node.reasons, dtype=str),
        np.array(node.feasible, dtype=bool),
    )


class _Node:
    """The supervisor, wired to a world."""

    def __init__(self, arena: Arena, zeros: float) -> None:
        """Launch it. The robot's driver will report zeros for `zeros` seconds."""
        arena.guard.reset()
        self._world, self._surroundings = arena.world, arena.surroundings
        self._supervisor = Supervisor(arena.guard)
        self._supervisor.options = replace(self._supervisor.options, adapt=arena.adapt)
        self._zeros, self._listening = zeros, not zeros
        self._delay = arena.guard.settings.delay
        self._command, self._size = arena.robot.stop, len(arena.robot.action_names)
        self._in_flight: deque[tuple[float, Array]] = deque()
        self._reported: Array | None = None
        self.reasons: list[str] = []
        self.feasible: list[bool] = []

    def advance(self, time: float) -> None:
        """Let the world run until this time, under the commands as they reach it."""
        while self._in_flight and self._in_flight[0][0] <= time:
            arrival, command = self._in_flight.popleft()
            self._world.advance(self._command, arrival)
            self._command = command
        self._world.advance(self._command, time)

    def scan(self, now: Now, look_for_contact: bool) -> bool:
        """Deliver a scan of each source, and tell whether contact was found."""
        sight, surroundings = self._supervisor.sight, self._surroundings
        assert sight is not None
        assert surroundings is not None
        pose = self._world.truth()[self._world.pose]
        for source, scan in enumerate(surroundings.scans(pose)):
            sight.on_reading(source, scan, now.ros, now, self._supervisor.options)
        return look_for_contact and bool(surroundings.gaps(pose[None])[0] <= 0)

    def report(self, now: Now) -> None:
        """Deliver a state."""
        stamp, state = self._world.read(now.time)
        self._listening = stamp >= self._zeros - SOON
        self._reported = state if self._listening else np.zeros_like(state)
        self._supervisor.on_state(self._reported.tolist(), EPOCH + stamp, now)

    def ask(self, nominal: Nominal, now: Now) -> None:
        """Deliver a nominal, unless it is silent or has had no state yet."""
        if self._reported is None or (command := nominal(now.time, self._reported)) is None:
            return
        values = np.asarray(command, dtype=float)
        if values.shape != (self._size,):
            raise RsicError(f'A nominal must have shape ({self._size},), not {values.shape}')
        self._supervisor.on_command(values.tolist(), now.ros, now)

    def act(self, now: Now) -> float:
        """Decide if that is due, and return the seconds until it is due again."""

        def send(command: Array) -> None:
            if self._listening:
                self._in_flight.append((now.time + self._delay, np.array(command)))

        # A wait that is too short to add to the time is over.
        if (wait := self._supervisor.wait(now)) > 1e-9:
            return wait
        outcome = self._supervisor.decide(now, send)
        if outcome.decision.reason is Reason.ERROR:
            raise RsicError(f'After {now.time:.3f} s, {outcome.problem}')
        self.reasons.append(outcome.decision.reason.value)
        self.feasible.append(bool(outcome.decision.feasible))
        return max(self._supervisor.wait(now), SOON)
