"""What the filter costs as a node: latency beside a bare relay, start-up, memory and CPU."""

import math
import time
from typing import Any

import numpy as np
from sensor_msgs.msg import LaserScan

from rsic_ros.bench import relay
from rsic_ros.bench.stand_in import StandIn
from rsic_ros.bench.world import World, own_policy
from rsic_ros.core.decision import Reason
from rsic_ros.demo.probe import Probe
from rsic_ros.demo.processes import Child, Processes
from rsic_ros.errors import RsicError
from rsic_ros.model.model import Model
from rsic_ros.nodes.messages import values_of
from rsic_ros.nodes.sim.robots import FILTER
from rsic_ros.robot.sources import SCAN

PACE = 0.05
"""Seconds between ticks while latency and CPU are measured, if the model's period allows it."""
FLOOD_RATE = 500.0
THINKING = 0.002
"""Seconds from a state to its nominal command, as if a policy computed that."""
SOLVED = (Reason.PASSED, Reason.MODIFIED, Reason.INFEASIBLE)


class _Robot:
    """Publishes a world that takes the filter's commands, and goes on once a period."""

    def __init__(self, probe: Probe, model: Model, unrelated: bool) -> None:
        self._node, self._model, robot = probe.node, model, model.description
        self.link, self._world = StandIn(probe, robot), World(model, model.states())
        self._unrelated, self._rng = unrelated, np.random.default_rng(0)
        self._states, self._policy = model.states()[:, : model.memory.fields], own_policy(model)
        self._sensors = robot.obstacles.sources if robot.obstacles else ()
        if any(source.type != SCAN for source in self._sensors):
            raise RsicError("The node's benchmark can stand in for a scanner, but for no camera")
        self._scanners = [probe.node.create_publisher(LaserScan, s.topic, 1) for s in self._sensors]
        self._waited = math.inf
        self._write()

    def send_state(self, pace: float) -> None:
        """Publish the state, `pace` seconds after the last. Scans go out once a period."""
        self._waited += pace
        moves = self._waited > self._model.description.period - pace / 2
        if moves and self.link.commands:
            self._world.step(np.array(self.link.format.read(self.link.commands[-1])[0]))
            self._write()
        self.link.send_state(self._messages)
        if moves:
            self._waited = 0.0
            self._scan()

    def _write(self) -> None:
        state, robot = self._world.state, self._model.description
        action = self._world.nominal
        if self._unrelated:
            state = self._rng.choice(self._states)
            action = (
                self._policy(state) if self._policy else self._rng.uniform(robot.low, robot.high)
            )
        self._messages, self.action = self.link.messages(state), action

    def _scan(self) -> None:
        bearings = self._world.bearings
        for source, scanner in zip(self._sensors, self._scanners, strict=True):
            yaw = math.atan2(source.rotation[1, 0], source.rotation[0, 0])
            ranges = self._world.ranges(complex(*source.position[:2]), yaw).tolist()
            scan = LaserScan(ranges=ranges, range_min=0.01, range_max=100.0)
            scan.angle_min, scan.angle_max = float(bearings[0]), float(bearings[-1])
            scan.angle_increment = float(bearings[1] - bearings[0])
            scan.header.stamp = self._node.get_clock().now().to_msg()
            scanner.publish(scan)


def measure_node(
    model: str, ticks: int = 400, flood: float = 5.0, *, unrelated: bool = False
) -> dict[str, Any]:
    """Measure `ticks` round trips through each of filter and relay, then `flood` s at 500 Hz.

    The robot is the model's ensemble, in a closed loop. With `unrelated`, each period brings any
    one of the training states: the filter then widens its noise, which is its costliest way of
    running. Latency runs from before the nominal's publication until the command is taken.
    """
    loaded = Model.load(model)
    description = loaded.description
    with Processes() as processes, Probe(processes.check) as probe:
        robot = _Robot(probe, loaded, unrelated)
        started = time.perf_counter()
        # The inputs are checked, but a jump must not stop the robot: that would be cheap.
        parameters = {'model': str(loaded.folder), 'jump_tolerance': 1e9}
        node = processes.start(FILTER, parameters=parameters | {'check_inputs': not unrelated})

        def answered() -> bool:
            robot.send_state(math.inf)  # A filter of positions is silent until it has heard a pose.
            return bool(robot.link.arrivals)

        probe.until(answered, 'the first command')
        result = {'ready_s': robot.link.arrivals[0] - started}
        processes.run('relay', [relay.__name__, description.command.type])
        result |= _latency(probe, robot, node, ticks, min(PACE, description.period))
        result |= _flood(probe, robot, node, flood)
        return result | {'memory_mb': node.memory()}


def _pause(probe: Probe, until: float) -> None:
    while (left := until - time.perf_counter()) > 0:
        probe.receive(left)


def _latency(probe: Probe, robot: _Robot, node: Child, ticks: int, pace: float) -> dict[str, float]:
    """Take turns between the filter and the relay, so that both meet the same machine."""
    stand_in = robot.link
    kind, relayed = stand_in.format.kind, []
    to_relay = probe.node.create_publisher(kind, relay.IN, 1)
    probe.node.create_subscription(
        kind, relay.OUT, lambda _: relayed.append(time.perf_counter()), 1
    )

    def connected() -> bool:
        robot.send_state(pace)
        for publisher in (stand_in.nominals, to_relay):
            publisher.publish(stand_in.nominal(robot.action))
        _pause(probe, time.perf_counter() + pace)
        return bool(relayed) and any(d.message in SOLVED for d in stand_in.decisions)

    def round_trip(publisher: Any, message: Any, arrivals: list[float]) -> float:
        arrivals.clear()
        sent = time.perf_counter()
        publisher.publish(message)
        return float(probe.until(lambda: arrivals, 'an answer')[0]) - sent

    probe.until(connected, 'the filter and the relay')
    rows, cpu, began = [], node.cpu_time(), time.perf_counter()
    start = began
    for _ in range(ticks):
        start = max(start + pace, time.perf_counter())
        _pause(probe, start)
        robot.send_state(pace)
        _pause(probe, time.perf_counter() + THINKING)
        stand_in.decisions.clear()
        through = round_trip(stand_in.nominals, stand_in.nominal(robot.action), stand_in.arrivals)
        decision = probe.until(lambda: stand_in.decisions, 'the decision')[0]
        _pause(probe, start + pace / 2)
        bare = round_trip(to_relay, stand_in.nominal(robot.action), relayed)
        values = values_of(decision)
        held, unsolved = bool(values['binding']), decision.message not in SOLVED
        rows.append((through, float(values['solve_time']), bare, held, unsolved))
    share = (node.cpu_time() - cpu) / (time.perf_counter() - began)
    through, solve, bare, held, unsolved = np.array(rows).T
    times = {'latency': through, 'solve': solve, 'overhead': through - solve, 'relay': bare}
    return {
        **{f'{name}_median_ms': 1e3 * float(np.median(t)) for name, t in times.items()},
        **{f'{name}_p99_ms': 1e3 * float(np.quantile(t, 0.99)) for name, t in times.items()},
        'overhead_over_relay': float(np.median(through - solve) / np.median(bare)),
        'intervening_share': float(np.mean(held)),
        'unsolved_share': float(np.mean(unsolved)),
        'tick_rate_hz': 1 / pace,
        'cpu_percent': 100 * share,
    }


def _flood(probe: Probe, robot: _Robot, node: Child, seconds: float) -> dict[str, float]:
    """Send states and nominals at 500 Hz. A backlog would show as old states and a late end."""
    stand_in = robot.link
    stand_in.decisions.clear()
    count, cpu = math.ceil(seconds * FLOOD_RATE), node.cpu_time()
    due = began = time.perf_counter()
    for _ in range(count):
        robot.send_state(1 / FLOOD_RATE)
        stand_in.nominals.publish(stand_in.nominal(robot.action))
        # A sender that was held up does not catch up in a burst, which nothing could answer.
        due = max(due + 1 / FLOOD_RATE, time.perf_counter() + 0.5 / FLOOD_RATE)
        _pause(probe, due)
    ended = time.perf_counter()
    # An invalid command marks the end, since its decision stands out from all before it.
    stand_in.nominals.publish(stand_in.nominal(robot.action * math.nan))
    marker = probe.until(lambda: _marker(stand_in.decisions), 'the end of the flood')[0]
    caught_up, decisions = time.perf_counter() - ended, stand_in.decisions[:marker]
    ages = [float(values_of(decision)['state_age']) for decision in decisions] or [0.0]
    return {
        'flood_inputs_hz': count / (ended - began),
        'flood_commands_hz': len(decisions) / (ended - began),
        'flood_answered_share': sum(d.message in SOLVED for d in decisions) / count,
        'flood_cpu_ms': 1e3 * (node.cpu_time() - cpu) / max(len(decisions), 1),
        'flood_state_age_p99_ms': 1e3 * float(np.quantile(ages, 0.99)),
        'flood_catch_up_ms': 1e3 * caught_up,
    }


def _marker(decisions: list[Any]) -> list[int]:
    """Return the places of the decisions on an invalid command, or on none for too long."""
    ends = (Reason.INVALID_COMMAND, Reason.STALE_STATE)
    last = len(decisions) - 1
    return [i for i in range(max(last - 3, 0), last + 1) if decisions[i].message in ends]
