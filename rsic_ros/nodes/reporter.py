"""All that the filter node says besides its commands: decisions, diagnostics and logs."""

import math
from collections.abc import Iterator
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.node import Node
from std_msgs.msg import Float64

from rsic_ros.core.decision import Reason
from rsic_ros.nodes.messages import status, type_name
from rsic_ros.nodes.wiring import Port
from rsic_ros.supervision.health import Finding, Health, Level
from rsic_ros.supervision.rivals import Rivals
from rsic_ros.supervision.supervisor import Outcome, Supervisor
from rsic_ros.supervision.timeline import Now

PERIOD = 1.0
"""Real seconds between diagnostics, as REP 107 asks."""
LOG_PERIOD = 10.0
"""Real seconds before the same kind of finding is logged again."""
DEPTH = 100
_LEVELS = {
    Reason.PASSED: Level.OK,
    Reason.MODIFIED: Level.OK,
    Reason.INFEASIBLE: Level.WARN,
    Reason.DISABLED: Level.WARN,
    Reason.STALE_COMMAND: Level.WARN,
}


class Reporter:
    """Publishes ~/decision, ~/risk and /diagnostics."""

    def __init__(
        self, node: Node, inputs: list[Port], output: Port, rivals: Rivals | None = None
    ) -> None:
        """Watch these topics for neighbours that do not fit."""
        self._node, self._inputs, self._output = node, inputs, output
        self._name = node.get_fully_qualified_name().lstrip('/')
        self._decisions = node.create_publisher(DiagnosticStatus, '~/decision', DEPTH)
        self._risks = node.create_publisher(Float64, '~/risk', DEPTH)
        self._diagnostics = node.create_publisher(DiagnosticArray, '/diagnostics', 10)
        self._health = Health()
        self.rivals = rivals or Rivals(())
        """To be told of each nominal."""
        self._due: float | None = None
        self._logged: dict[str, float] = {}
        self.dropped: set[str] = set()
        """The fields of nominal commands that were left out since the last diagnostics."""

    def decision(self, outcome: Outcome, supervisor: Supervisor) -> None:
        """Count a decision, and publish it if anybody listens."""
        self._health.record(outcome)
        decision, guard = outcome.decision, supervisor.guard
        if self._risks.get_subscription_count():
            self._risks.publish(Float64(data=decision.risk))
        if self._decisions.get_subscription_count():
            values = {
                'risk': decision.risk,
                'xi': guard.xi,
                'beta': guard.beta,
                'delta': guard.delta,
                'solve_time': outcome.solve_time,
                'nominal_risk': decision.nominal_risk,
                'feasible': decision.feasible,
                'action': decision.action,
                'state_age': outcome.state_age,
                'bridged': outcome.bridged,
                'shadow': supervisor.options.shadow,
                'clipped': decision.clipped,
                'binding': decision.binding,
                'correction': decision.correction,
                **guard.learner.figures,
                **({} if decision.point is None else {'point': decision.point}),
            }
            level = _LEVELS.get(decision.reason, Level.ERROR)
            self._decisions.publish(status(self._name, level, decision.reason.value, values))

    def tick(self, now: Now, supervisor: Supervisor, active: bool) -> float:
        """Publish the diagnostics if they are due, and return the seconds until they next are."""
        if self._due is None:
            self._due = now.steady + PERIOD
        if now.steady >= self._due:
            self._due = max(self._due + PERIOD, now.steady + PERIOD / 2)
            findings, figures = self._health.report(supervisor)
            if not active:
                text = 'not active, so no command goes out: configure and activate the node'
                findings = [Finding(Level.WARN, 'inactive', text)]
            findings = [*self._misfits(now), *findings, *self._remarks(now)]
            self._publish(findings, figures, supervisor.guard.description.name)
            self._log(findings, now)
        return self._due - now.steady

    def _publish(self, findings: list[Finding], figures: dict[str, Any], robot: str) -> None:
        findings = sorted(findings, key=lambda finding: -finding.level)
        level = findings[0].level if findings else Level.OK
        text = ' | '.join(finding.text for finding in findings) or 'filtering'
        report = DiagnosticArray(status=[status(f'{self._name}: filter', level, text, figures)])
        report.status[0].hardware_id = robot
        report.header.stamp = self._node.get_clock().now().to_msg()
        self._diagnostics.publish(report)

    def _log(self, findings: list[Finding], now: Now) -> None:
        for level, kind, text in findings:
            if now.steady - self._logged.get(kind, -math.inf) < LOG_PERIOD:
                continue
            self._logged[kind] = now.steady
            # Two calls, since rclpy raises if one call site changes its severity.
            if level is Level.ERROR:
                self._node.get_logger().error(text)
            else:
                self._node.get_logger().warning(text)

    def _misfits(self, now: Now) -> Iterator[Finding]:
        """Find neighbours in the ROS graph that cannot be heard, cannot hear, or go round us."""
        node, output = self._node, self._output
        listeners = node.get_subscriptions_info_by_topic(output.resolved)
        peers = [(port, node.get_publishers_info_by_topic(port.resolved)) for port in self._inputs]
        for port, endpoints in [*peers, (output, listeners)]:
            ours = type_name(port.kind)
            for theirs in sorted({endpoint.topic_type for endpoint in endpoints} - {ours}):
                text = (
                    f'{port.resolved} is {ours} here but {theirs} at the other end: '
                    f'set {port.setting}.type to {theirs}'
                )
                yield Finding(Level.ERROR, f'type of {port.setting}', text)
        if not listeners:
            text = f'nothing listens to {output.resolved}: check command.topic and the controller'
            yield Finding(Level.WARN, 'unheard', text)
        nominal = self._inputs[-1]
        if crowd := self._crowd(output):
            text = f'{crowd}, so commands can bypass the filter: remap the rest to '
            yield Finding(Level.WARN, 'bypass', text + nominal.resolved)
        if self.rivals.clash(now.steady) and (crowd := self._crowd(nominal)):
            text = (
                f'{crowd}, and two speak at once, as with an idle joystick. The newest message '
                'wins, so the robot stutters: put a multiplexer such as twist_mux before the filter'
            )
            yield Finding(Level.WARN, 'rivals', text)

    def _crowd(self, port: Port) -> str:
        """Name a topic's publishers, if it has more than one."""
        names = [info.node_name for info in self._node.get_publishers_info_by_topic(port.resolved)]
        if len(names) < 2:
            return ''
        return f'{port.resolved} has {len(names)} publishers ({", ".join(sorted(names))})'

    def _remarks(self, now: Now) -> Iterator[Finding]:
        if self.dropped:
            text = (
                f'{self._inputs[-1].resolved} sets {", ".join(sorted(self.dropped)[:10])}, which '
                'the model does not check and so is left out: add it to the description and retrain'
            )
            self.dropped.clear()
            yield Finding(Level.WARN, 'dropped', text)
        if self._node.get_clock().ros_time_is_active and not now.simulated:
            text = (
                '/clock is silent, so timeouts run on real time: publish it, or set use_sim_time '
                'to false'
            )
            yield Finding(Level.WARN, 'clock', text)
