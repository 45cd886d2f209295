"""Scans and clouds as drivers send them, through the node's supervisor."""

import math

import numpy as np
import pytest
from lidar import CAMERA, RADIUS, REST, SCANNER, cloud, guard_of, scan

from rsic_ros.core.decision import Reason
from rsic_ros.core.obstacles.scene import MOST_POINTS
from rsic_ros.supervision.loop import Loop

AHEAD, BACK = [1.0, 0.0], [-0.5, 0.0]
FLOOR = np.column_stack([np.random.default_rng(0).uniform(-4, 4, (3000, 2)), np.zeros(3000)])


def loop_of(*sources, **keys):
    return Loop(guard_of(*sources, **keys), sensing=True, check_inputs=False)


def decide(loop, *messages, nominal=AHEAD, state=REST, age=0.0):
    for source, message in enumerate(messages):
        if message is not None:
            loop.sense(message, source, age)
    return loop.step(state, nominal)


def nearest(loop):
    points = loop.guard.avoidance.last.points
    return points[np.hypot(*points.T).argmin()]


@pytest.mark.parametrize('value', [math.inf, math.nan, 0.0, -1.0, 11.0, 0.2])
def test_readings_that_are_no_obstacle_hold_nothing_up(value):
    """The last is a return from the robot's own body."""
    decision = decide(loop_of(), scan(dict.fromkeys(range(176, 184), value)))
    assert decision.reason is Reason.PASSED


@pytest.mark.parametrize('value', [-math.inf, 0.03])
def test_a_return_too_close_to_measure_stops_it_but_lets_it_back(value):
    loop, close = loop_of(SCANNER | {'mount': [0.28, 0, 0]}), dict.fromkeys(range(170, 190), value)
    assert decide(loop, scan(close)).action[0] == 0
    assert decide(loop, scan(close), nominal=BACK).action[0] == BACK[0]


@pytest.mark.parametrize(
    ('mount', 'layout', 'where'),
    [
        ([0.1, 0, 0], {}, [0.1, 1]),
        ([0.1, 0, math.pi], {}, [0.1, -1]),
        ([0.1, 0, 0.2, math.pi, 0, 0], {}, [0.1, -1]),
        ([0, 0, 0], {'angle_min': math.pi, 'angle_increment': -math.tau / 360}, [0, -1]),
    ],
)
def test_reversed_and_upside_down_mounts(mount, layout, where):
    loop = loop_of(SCANNER | {'mount': mount})
    decide(loop, scan({270: 1.0}, **layout))
    assert nearest(loop) == pytest.approx(where, abs=1e-6)


def test_a_speckle_is_ignored_and_a_thin_post_is_not():
    loop, lone = loop_of(), scan({180: RADIUS + 0.03})
    decide(loop, scan())
    assert decide(loop, lone).reason is Reason.PASSED
    assert decide(loop, lone).action[0] == 0
    assert decide(loop, scan()).action[0] == 0  # A beam hits a thin post only now and then.


def test_a_slow_or_late_scan_is_carried_by_the_odometry():
    loop = loop_of()
    for tick in range(5):
        # Measured on tick 1, from x = 0.1, and heard on tick 3.
        message = {0: scan(), 3: scan(dict.fromkeys(range(179, 182), 2.0))}.get(tick)
        decide(loop, message, state=[0.1 * tick, 0, 0, 1, 0, 0], age=0.2 if tick else 0.0)
    assert nearest(loop) == pytest.approx([1.7, 0], abs=0.04)


def test_any_silent_source_stops_it_until_it_is_back():
    loop = loop_of(SCANNER, CAMERA)
    assert decide(loop, scan(), None).reason is Reason.STALE_SOURCE
    assert decide(loop, scan(), cloud(FLOOR)).reason is Reason.PASSED
    later = [decide(loop, None, cloud(FLOOR)) for _ in range(6)]
    assert [each.reason for each in later] == [Reason.PASSED] * 5 + [Reason.STALE_SOURCE]
    assert not later[-1].action.any()
    assert decide(loop, scan(), cloud(FLOOR)).reason is Reason.PASSED


def cut(message):
    message.data = message.data[:-9]
    return message


@pytest.mark.parametrize(
    ('source', 'message', 'reason'),
    [
        (SCANNER, scan(fill=math.nan), Reason.BLIND_SOURCE),
        (SCANNER, scan(fill=0.0), Reason.BLIND_SOURCE),
        (SCANNER, scan(fill=-math.inf), Reason.BLIND_SOURCE),
        (SCANNER, scan(angle_increment=1.0), Reason.INVALID_SOURCE),
        (SCANNER, scan(range_max=0.0), Reason.INVALID_SOURCE),
        (SCANNER, cloud(FLOOR), Reason.INVALID_SOURCE),
        (SCANNER, scan(fill=math.inf), Reason.PASSED),
        (SCANNER | {'zero_is_clear': True}, scan(fill=0.0), Reason.PASSED),
        (CAMERA, cloud(FLOOR * math.nan), Reason.BLIND_SOURCE),
        (CAMERA, cloud([]), Reason.BLIND_SOURCE),
        (CAMERA | {'view': [-1, 1]}, cloud([]), Reason.PASSED),
        (CAMERA, cut(cloud(FLOOR)), Reason.INVALID_SOURCE),
        (CAMERA, cloud(np.ones((MOST_POINTS + 1, 3))), Reason.INVALID_SOURCE),
    ],
)
def test_a_source_that_tells_nothing_stops_it_with_the_reason(source, message, reason):
    decision = decide(loop_of(source), message)
    assert (decision.reason, decision.action.any()) == (reason, reason is Reason.PASSED)


def test_where_nothing_looks_it_refuses_or_creeps():
    loop, half = loop_of(), scan(beams=180, view=math.pi)
    refused = decide(loop, half, nominal=BACK)
    assert (refused.action[0], refused.binding) == (0, 'unseen')
    assert decide(loop, half, nominal=[0, 1]).reason is Reason.PASSED
    assert decide(loop, half).reason is Reason.PASSED
    loop.guard.configure(unseen_speed=0.1)
    assert decide(loop, half, nominal=BACK).action[0] == pytest.approx(-0.1, abs=0.01)


def test_what_passed_out_of_view_still_counts():
    loop, turned = loop_of(unseen_speed=0.5), [0, 0, math.pi, 0, 0, 0]
    decide(loop, scan(dict.fromkeys(range(89, 92), RADIUS + 0.03), beams=180, view=math.pi))
    for yaw in np.linspace(0, math.pi, 17)[1:]:
        ranges = {beam: RADIUS + 0.03 for beam in range(180) if abs(beam - 90 + yaw * 57.3) < 1.5}
        decide(loop, scan(ranges, beams=180, view=math.pi), state=[0, 0, yaw, 0, 0, 2.0])
    decide(loop, scan(beams=180, view=math.pi), nominal=[0, 0], state=turned)
    decision = decide(loop, scan(beams=180, view=math.pi), nominal=BACK, state=turned)
    assert (decision.action[0], decision.binding) == (0, 'obstacle')


@pytest.mark.parametrize('kind', ['<f4', '>f4', '<f8'])
@pytest.mark.parametrize(('height', 'stops'), [(0.02, False), (0.5, True), (1.5, False)])
def test_a_cloud_counts_within_its_band_of_heights(kind, height, stops):
    """The camera's optical frame: z ahead, x to the right, y down."""
    loop = loop_of(CAMERA | {'mount': [0.1, 0, 0.4, -math.pi / 2, 0, -math.pi / 2]})
    x, y, z = (np.vstack([FLOOR, [RADIUS + 0.03, 0, height]]) - [0.1, 0, 0.4]).T
    decision = decide(loop, cloud(np.column_stack([-y, -z, x]), kind))
    assert (decision.action[0] == 0) == stops


@pytest.mark.parametrize(
    ('ahead', 'reason'), [(0.2, 'passed'), (0.33, 'modified'), (5.0, 'passed')]
)
def test_a_polygon_tells_its_own_returns_from_an_obstacles(ahead, reason):
    loop = loop_of(radius=None, footprint=[[0.25, 0.2], [0.25, -0.2], [-0.3, -0.2], [-0.3, 0.2]])
    assert decide(loop, scan(dict.fromkeys(range(176, 184), ahead))).reason == reason
