"""Answers "why will it not move?": what holds the robot, and the setting that would change that."""

from collections.abc import Sequence

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.core.decision import Decision, Reason
from rsic_ros.core.filter import SafetyFilter
from rsic_ros.core.hazards import EDGE
from rsic_ros.core.obstacles.hazards import DOCK, OBSTACLE, UNSEEN, UNSTOPPABLE
from rsic_ros.model.geometry import gaps
from rsic_ros.robot.names import parameter_word
from rsic_ros.supervision.sensors.feed import Feed

LEFT = 0.1
"""A robot is held if it gets no more than this share of the motion that was asked for."""


def is_held(asked: Array, sent: Array, stop: Array, spread: Array) -> bool:
    """Return whether next to nothing of a nominal went out. `spread` is each field's unit."""
    wanted, given = (np.abs((action - stop) / spread).max() for action in (asked, sent))
    return bool(wanted > 0 and given <= LEFT * wanted)


def why_held(guard: SafetyFilter, decision: Decision) -> str:
    """Say what binds a decision, and what to do about it."""
    if decision.binding == OBSTACLE:
        return _obstacle(guard, decision)
    body = guard.description.obstacles
    if decision.binding == DOCK and body and body.docking:
        return (
            f'it may touch what is in the docking zone at no more than {body.docking.speed:g} m/s: '
            'raise obstacles.docking.speed for more'
        )
    if decision.binding == EDGE:
        return (
            'it would leave the states that its model was learned on: drive it back, or retrain '
            'with a log from there'
        )
    if decision.binding == UNSEEN:
        return (
            'no sensor sees the way that it is asked to go: turn it, add a source, or raise '
            f'unseen_speed from {guard.settings.unseen_speed:g} m/s and ask for no more than that'
        )
    if decision.binding == UNSTOPPABLE:
        return (
            'by its model it would never come to rest: check each stop in command.fields, or '
            'retrain on a log in which it stops'
        )
    names = list(guard.parameters)
    for limit in guard.description.limits:
        if limit.text == decision.binding:
            live = [f'change parameters.{names[i]}' for i in sorted(limit.excess.parameters())]
            ways = ', '.join(['drive away from it', *live])
            return f'the limit {limit.text} is in its way: {ways}, or raise xi from {guard.xi:g}'
    return f'{decision.binding} binds'


def remedy(reason: Reason, problem: str, feeds: Sequence[Feed]) -> str:
    """Name the settings that bear on a fault, for the end of its text; empty if none does."""
    if reason is Reason.STALE_STATE:
        return '; if it is only slow, raise state_timeout'
    if reason not in (Reason.STALE_SOURCE, Reason.BLIND_SOURCE, Reason.INVALID_SOURCE):
        return ''
    # A footprint's faults have these reasons too, and no switch.
    words = [word.rstrip(':,;') for word in problem.split()]
    failed = [parameter_word(feed.source.topic) for feed in feeds if feed.topic in words]
    names = ' and '.join(f'obstacles.{word}.enabled' for word in failed)
    return f'; to do without what failed, set {names} to false' if failed else ''


def _obstacle(guard: SafetyFilter, decision: Decision) -> str:
    assert guard.avoidance is not None
    body, settings, where = guard.avoidance.base.body, guard.settings, ''
    if (point := decision.point) is not None:
        gap = float(gaps(body, point[None])[0])
        side = f'{gap:.2f} m from' if gap > 0 else 'inside'
        where = f" at x {point[0]:.2f}, y {point[1]:.2f} in the base's frame, {side} its outline,"
    ways = ['drive away from it', f'lower obstacles.margin from {body.margin:g} m']
    if settings.obstacle_speed:
        ways.append(f'lower obstacle_speed from {settings.obstacle_speed:g} m/s')
    if body.docking:
        way = 'move obstacles.docking.zone over it' if settings.docking else 'set docking to true'
        ways.append(f'{way} if it is the dock')
    return (
        f'an obstacle{where} is in its way: {", or ".join(ways)}. If nothing is there, check the '
        "outline and the source's mount, heights and ignore"
    )
