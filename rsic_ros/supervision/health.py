"""Turns recent decisions into a health report: what is wrong, and what to do about it."""

from collections import Counter, deque
from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

from rsic_ros.core.decision import Reason
from rsic_ros.robot.description import Description
from rsic_ros.supervision.advice import remedy, why_held
from rsic_ros.supervision.supervisor import Outcome, Supervisor

WINDOW = 10
"""Shares and solve times are taken over this many reports."""
AHEAD = 0.5
"""Seconds, beyond one period, by which a stamp may be ahead of our clock without a warning."""
HELD = 0.75
"""The share of a report's decisions from which a robot is said to be held."""


class Level(IntEnum):
    """The levels of REP 107."""

    OK = 0
    WARN = 1
    ERROR = 2


class Finding(NamedTuple):
    """One thing that the owner should know."""

    level: Level
    kind: str
    """A short name, the same each time that this is found."""
    text: str


class Health:
    """Counts outcomes, so that a fault between two reports is not lost."""

    def __init__(self) -> None:
        """Start with no decisions."""
        self._counts: deque[Counter[str]] = deque([Counter()], maxlen=WINDOW)
        self._slowest: deque[float] = deque([0.0], maxlen=WINDOW)
        self._solving: deque[float] = deque([0.0], maxlen=WINDOW)
        self._problems: dict[Reason, str] = {}
        self._states: deque[Sequence[float]] = deque(maxlen=10_000)
        self._last: Outcome | None = None
        self._held: Outcome | None = None
        self._under_way = False

    def record(self, outcome: Outcome) -> None:
        """Count one decision."""
        decision, counts = outcome.decision, self._counts[-1]
        counts['decisions'] += 1
        counts['modified'] += decision.reason is Reason.MODIFIED
        # A filtered stop command can be infeasible too, under its own reason.
        counts['infeasible'] += decision.risk >= 0 and not decision.feasible
        counts['truncated'] += decision.truncated
        counts['clipped'] += decision.clipped
        counts['held'] += outcome.held
        if outcome.held:
            self._held = outcome
        if outcome.state is not None:
            self._states.append(outcome.state)
        self._slowest[-1] = max(self._slowest[-1], outcome.solve_time)
        self._solving[-1] += outcome.solve_time
        if outcome.problem:
            self._problems[decision.reason] = outcome.problem
        elif not self._under_way:
            # That the inputs took a moment to connect is no news.
            self._under_way = True
            self._problems.clear()
        self._last = outcome

    def report(self, supervisor: Supervisor) -> tuple[list[Finding], dict[str, Any]]:
        """Return the findings since the last report, and the figures behind them."""
        guard = supervisor.guard
        total: Counter[str] = sum(self._counts, Counter())
        decisions = max(total['decisions'], 1)
        figures = {
            'reason': self._last.decision.reason if self._last else 'none',
            'binding': self._last.decision.binding if self._last else '',
            'decisions': total['decisions'],
            'modified_share': total['modified'] / decisions,
            'infeasible_share': total['infeasible'] / decisions,
            'truncated_share': total['truncated'] / decisions,
            'clipped_share': total['clipped'] / decisions,
            'mean_solve_time': sum(self._solving) / decisions,
            'max_solve_time': max(self._slowest),
            'period': guard.description.period,
            'arithmetic': guard.model.arithmetic,
            'beta': guard.beta,
            'xi': guard.xi,
            'xi_bar': guard.xi_bar,
            'delta': guard.delta,
            **{f'parameters.{name}': value for name, value in guard.parameters.items()},
            'observed_transitions': supervisor.observed,
            'checks_jumps': supervisor.options.check_inputs and bool(supervisor.plausibility),
            'missed_state_share': supervisor.gaps.share,
            'surprise_rate': guard.monitor.rate,
            'learned': guard.learner.changes,
            'noise_widening': float(guard.monitor.widening.max()),
        }
        findings = [
            *self._faults(supervisor),
            *_violations(guard.description.at(guard.parameters), self._states),
            *([Finding(Level.ERROR, 'brakes', fault)] if (fault := guard.learner.fault) else []),
            *_conditions(supervisor),
            *_surroundings(supervisor),
        ]
        self._states.clear()
        self._counts.append(Counter())
        self._slowest.append(0.0)
        self._solving.append(0.0)
        self._problems.clear()
        return findings, figures

    def _faults(self, supervisor: Supervisor) -> list[Finding]:
        guard, feeds = supervisor.guard, supervisor.sight.feeds if supervisor.sight else []
        findings, period = [], guard.description.period
        for reason, problem in self._problems.items():
            over = self._last is not None and self._last.decision.reason is not reason
            # A controller that has nothing to say is ordinary, as for an idle teleoperator.
            level = Level.WARN if over or reason is Reason.STALE_COMMAND else Level.ERROR
            advice = '' if over else remedy(reason, problem, feeds)
            text = f'{reason}{" (recovered)" if over else ""}: {problem}{advice}'
            findings.append(Finding(level, reason.value, text))
        counts, slowest = self._counts[-1], self._slowest[-1]
        if self._held and counts['held'] > HELD * counts['decisions']:
            text = f'the robot is held, as {why_held(guard, self._held.decision)}'
            findings.append(Finding(Level.WARN, 'held', text))
        if counts['infeasible']:
            text = (
                f'{counts["infeasible"]} of {counts["decisions"]} decisions were infeasible: the '
                'robot is too near a limit, or past one, for their command to meet the risk '
                'condition. If this lasts, drive it away from the limit, which is let through, or '
                'retrain with data from there'
            )
            findings.append(Finding(Level.WARN, 'infeasible', text))
        if counts['clipped']:
            text = (
                f'{counts["clipped"]} of {counts["decisions"]} nominal commands were outside the '
                "description's bounds and were clipped: lower the controller's own limits"
            )
            findings.append(Finding(Level.WARN, 'clipped', text))
        if counts['truncated'] or slowest > period:
            text = (
                f'a solve took {slowest * 1e3:.1f} ms of the {period * 1e3:g} ms period, and '
                f'{counts["truncated"]} were cut short: free a core, or lower samples or particles'
            )
            findings.append(Finding(Level.WARN, 'slow', text))
        return findings


def _violations(robot: Description, states: Sequence[Sequence[float]]) -> list[Finding]:
    """Return an error for each limit that one of these states is past."""
    if not states:
        return []
    findings = []
    for limit, excess in zip(robot.limits, robot.excess(list(states)).T, strict=True):
        if excess.max() > 0:
            tense = 'is' if excess[-1] > 0 else 'was'
            text = f'the limit {limit.text} {tense} violated, by up to {excess.max():.3g}'
            findings.append(Finding(Level.ERROR, f'limit {limit.text}', text))
    return findings


def _conditions(supervisor: Supervisor) -> list[Finding]:
    """Return the warnings that last for as long as a setting or the robot stays as it is."""
    guard, options, found = supervisor.guard, supervisor.options, {}
    if not options.enabled:
        found['disabled'] = 'disabled, so commands pass unchecked: set enabled to true'
    elif options.shadow:
        found['shadow'] = 'in shadow mode, so commands pass unchecked: set shadow to false'
    if guard.xi >= guard.xi_bar:
        found['void'] = (
            f'xi ({guard.xi:g}) is not below xi_bar ({guard.xi_bar:g}), so nothing is '
            'guaranteed: lower xi'
        )
    if warning := guard.description.command.fixed_pose_warning:
        found['fixed pose'] = warning
    if warning := guard.description.command.kept_rate_warning:
        found['kept rate'] = warning
    if guard.monitor.suspect:
        found['surprise'] = (
            f'the robot does not move as the model predicts, above all in '
            f'{guard.monitor.worst_field}, so the noise is widened up to '
            f'{guard.monitor.widening.max():.1f} times: look for a load, pushes, sensor noise, '
            'delay or lost commands, or retrain'
        )
    if supervisor.gaps.lossy:
        found['gaps'] = (
            f'no whole state came in {supervisor.gaps.share:.0%} of recent periods, so the filter '
            'decides on predictions: check the link, and that each topic comes once a period'
        )
    if guard.learner.warns:
        found['changed'] = (
            f'{guard.learner.changes}, and the filter has learned to allow for it: look for a '
            'load, a slippery floor or a weak motor, or retrain'
        )
    if supervisor.starts_in > AHEAD + guard.description.period:
        found['waiting'] = (
            f'the trajectory on {supervisor.nominal.topics[0]} starts in '
            f'{supervisor.starts_in:.1f} s, as its stamp says: if it is meant for now, leave the '
            'stamp 0, or check use_sim_time and the clocks'
        )
    feeds = supervisor.sight.feeds if supervisor.sight else []
    for inputs in (supervisor.state, supervisor.nominal, *(feed.clock for feed in feeds)):
        for topic, lag, foreign in zip(inputs.topics, inputs.lags, inputs.foreign, strict=True):
            if foreign:
                found[f'clock of {topic}'] = (
                    f'{topic} is stamped by another clock, so its age counts from arrival: '
                    'check use_sim_time, synchronise the clocks, or set use_stamps to false'
                )
            elif -lag > AHEAD + guard.description.period:
                found[f'clock of {topic}'] = (
                    f'{topic} is stamped {-lag:.1f} s ahead of our clock, so a late message would '
                    'pass for a fresh one: synchronise the clocks'
                )
    return [Finding(Level.WARN, kind, text) for kind, text in found.items()]


def _surroundings(supervisor: Supervisor) -> list[Finding]:
    """Return what a base's owner should know of its sensors, its outline and its docking zone."""
    if (lookout := supervisor.lookout) is None:
        return []
    found = {'sight': lookout.sight.advice}
    if lookout.footprint and not lookout.footprint.heard:
        found['footprint'] = (
            f"{lookout.footprint.topic} has not been heard, so the outline is the description's: "
            'check footprint.topic, and its durability if it was published once and latched'
        )
    if supervisor.guard.settings.docking:
        found['docking'] = (
            f'the docking zone is not in force: {lookout.lost_dock}'
            if lookout.lost_dock
            else 'docking, so the base may touch what is in the zone: then set docking to false'
        )
    return [Finding(Level.WARN, kind, text) for kind, text in found.items() if text]
