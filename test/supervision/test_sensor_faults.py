"""Scanners, cameras and sonars as they fail in the field, and what is remembered meanwhile."""

import math
from dataclasses import replace

import numpy as np
import pytest
from lidar import CAMERA, RADIUS, REST, SCANNER, body, cloud, guard_of, scan

from rsic_ros.core.decision import Reason
from rsic_ros.robot.sources import RANGE, Source
from rsic_ros.sim.rooms import rig
from rsic_ros.sim.rooms.camera import Camera, cloud_of
from rsic_ros.sim.rooms.room import Room
from rsic_ros.supervision.loop import Loop
from rsic_ros.supervision.sensors.ranger import Range
from rsic_ros.supervision.sensors.scan import Scanner

AHEAD, BACK = [1.0, 0.0], [-0.5, 0.0]
ROOM = Room.empty(8.0, 6.0)
DEPTH = rig.CAMERA.model_dump() | {'memory': 1.0}
BRIEF = SCANNER | {'memory': 1.0}
SONAR = {'topic': 'sonar', 'type': RANGE, 'mount': [RADIUS, 0, 0]}


class Base:
    """Stands where it is put, and is asked to drive."""

    def __init__(self, *sources, **keys):
        self.loop = Loop(guard_of(*sources, **keys), sensing=True, check_inputs=False)
        self.sight = self.loop.supervisor.sight

    def ask(self, *messages, nominal=AHEAD, state=REST, times=1):
        for _ in range(times):
            for source, message in enumerate(messages):
                if message is not None:
                    self.loop.sense(message, source)
            decision = self.loop.step(state, nominal)
        return decision

    def holder(self, *messages, **keys):
        """Return what keeps it at rest; empty if it may move."""
        decision = self.ask(*messages, **keys)
        return '' if abs(decision.action[0]) > 0.02 else decision.binding or decision.reason.value

    @property
    def ahead(self):
        """The distance to the nearest point in its way."""
        x, y = self.loop.guard.avoidance.last.points.T
        return x[(x > 0) & (np.abs(y) < RADIUS)].min(initial=math.inf)


def sector(value, around=180, half=30, **keys):
    return scan({beam % 360: value for beam in range(around - half, around + half)}, **keys)


def pixels(x=0.0, *things, source=rig.CAMERA):
    scenery = [(ROOM, 2.0), *things]
    return Camera(source).points(scenery, np.array([x, 0, 0]), np.random.default_rng(0))


def sonar(value, low=0.02, high=4.0):
    return Range(value, 0.5, low, high)


def test_a_masked_sector_is_unseen_unless_the_driver_means_clear():
    base, masked = Base(), sector(11.0, around=0)
    assert (base.holder(masked, nominal=BACK), base.holder(masked)) == ('unseen', '')
    assert 'beyond_is_clear' in base.sight.advice
    assert not Base(SCANNER | {'beyond_is_clear': True}).holder(masked, nominal=BACK)


def test_a_scanner_that_dies_is_blind_until_it_returns():
    base, dead = Base(BRIEF), scan(fill=math.inf)
    base.ask(scan(fill=7.0))
    assert base.holder(dead) == base.holder(dead, times=15) == 'blind_source'
    assert not base.holder(sector(7.0, fill=math.inf))


@pytest.mark.parametrize('distance', [0.4, 3.0])
def test_a_piece_of_a_wall_does_not_vanish_however_long_the_driver_waits(distance):
    base = Base(BRIEF)
    base.ask(scan(fill=distance))
    assert base.holder(sector(math.inf, fill=distance), times=15)
    assert 'vanish' in base.sight.advice
    assert not base.holder(scan())


def test_what_comes_too_close_to_see_never_turns_into_free_space():
    base, layout = Base(BRIEF), {'range_min': 0.4, 'half': 5}
    base.ask(sector(0.42, **layout))
    for x in (0.0, 0.03, 0.06):
        base.ask(sector(math.inf, **layout), state=[x, 0, 0, 0.3, 0, 0])
    there = {'state': [0.075, 0, 0, 0, 0, 0]}
    assert base.holder(sector(math.inf, **layout), **there) == 'obstacle'
    assert base.holder(sector(math.inf, **layout), **there, times=15) == 'unseen'
    assert 'scan saw a thing at x 0.3' in base.sight.advice
    assert not base.holder(sector(math.inf, **layout), **there, nominal=BACK)
    base.loop.guard.configure(unseen_speed=0.1)
    assert base.ask(sector(math.inf, **layout), **there).action[0] == pytest.approx(0.1, abs=0.01)
    assert base.ask(scan(range_min=0.4), **there).reason is Reason.PASSED


@pytest.mark.parametrize('share', [0.02, 0.38])
def test_error_codes_hold_nothing_up(share):
    base, rng = Base(SCANNER | {'mount': [RADIUS, 0, 0]}), np.random.default_rng(0)
    for _ in range(5):
        codes = dict.fromkeys(np.flatnonzero(rng.random(360) < share), 0.001)
        assert base.ask(scan(codes)).reason is Reason.PASSED


def test_zeros_for_no_return_are_named_and_a_person_who_left_is_forgotten():
    base, empty = Base(), sector(0.0, half=60)
    assert base.holder(empty) == 'unseen'
    assert 'zero_is_clear' in base.sight.advice
    base, person = Base(BRIEF | {'zero_is_clear': True}), sector(0.0, half=60)
    person.ranges[170:190] = RADIUS + 0.03
    assert base.holder(person) == base.holder(empty) == 'obstacle'
    assert (base.holder(empty, times=10), base.sight.advice) == ('', '')


@pytest.mark.parametrize('behind', [5.0, math.inf])
def test_legs_leave_no_trail(behind):
    base = Base()
    for distance in np.arange(0.5, 1.6, 0.15):
        base.ask(sector(distance, half=4, fill=behind))
    assert base.ahead == pytest.approx(distance, abs=0.02)


def test_a_low_box_is_remembered_under_a_scanner_until_it_is_seen_to_be_gone():
    base = Base(DEPTH, rig.SCANNER.model_dump())
    box = ROOM.holding(boxes=[1.15, 0, 0, 0.15, 0.15]), 0.2
    for x in np.arange(0, 0.7, 0.11):
        base.ask(cloud_of(pixels(x, box)), scan(), state=[x, 0, 0, 1.1, 0, 0])
    assert np.allclose(pixels(x, box), pixels(x), equal_nan=True)
    assert base.holder(cloud_of(pixels(x)), scan(), state=[x, 0, 0, 0, 0, 0], times=12) == 'unseen'
    for x in np.arange(0.6, -0.1, -0.06):
        decision = base.ask(cloud_of(pixels(x)), scan(), state=[x, 0, 0, -0.6, 0, 0])
    assert (decision.reason, base.ahead > 3) == (Reason.PASSED, True)


def test_a_camera_that_is_blind_against_a_wall_lets_the_scanner_back_it_away():
    base, blind = Base(DEPTH, SCANNER), cloud_of(pixels() * math.nan)
    assert (base.holder(blind, scan()), base.holder(blind, scan(), nominal=BACK)) == ('unseen', '')
    assert 'obstacles.camera.enabled' in base.sight.advice
    base.sight.switch(0, False)
    assert not base.holder(None, scan(), times=8)
    base.sight.switch(0, True)
    assert base.holder(None, scan()) == 'stale_source'
    assert (base.holder(cloud_of(pixels()), scan()), base.sight.advice) == ('', '')


@pytest.mark.parametrize(('height', 'holder'), [(0.1, ''), (1.0, 'blind_source')])
def test_a_scanner_covers_for_another_at_its_height(height, holder):
    base = Base(SCANNER, SCANNER | {'topic': 'second', 'mount': [0, 0, height, 0, 0, 0]})
    base.ask(scan(), scan())
    assert base.holder(scan(fill=math.nan), scan()) == holder


@pytest.mark.parametrize('healthy_first', [False, True])
@pytest.mark.parametrize(('value', 'holder'), [(math.nan, 'unseen'), (-math.inf, 'obstacle')])
def test_the_middle_of_a_cloud_is_unseen_or_too_close(value, holder, healthy_first):
    base = Base(DEPTH, unseen_speed=0.01 if math.isnan(value) else 2.0)
    if healthy_first:
        assert not base.holder(cloud_of(pixels(1.5)))
    assert base.holder(cloud_of(rig.middle(value)(pixels(1.5), None))) == holder


def test_a_covered_lidar_is_blind():
    points = rig.covered(pixels(source=rig.LIDAR), np.random.default_rng(0))
    assert Base(rig.LIDAR.model_dump()).holder(cloud_of(points)) == 'blind_source'


@pytest.mark.parametrize('field', ['width', 'point_step'])
def test_a_cloud_that_would_be_half_read_is_refused(field):
    message = cloud(pixels().reshape(-1, 3), padding=20)
    message.fields = cloud([]).fields
    setattr(message, field, getattr(message, field) // 2)
    assert Base(DEPTH).holder(message) == 'invalid_source'


def test_what_would_hold_up_the_tick_is_refused_by_its_limit():
    scattered = cloud_of(np.random.default_rng(0).uniform((-9, -9, 0.1), (9, 9, 1), (150_000, 3)))
    for source, message in ((SCANNER, scan(beams=100_000)), (CAMERA, scattered)):
        base = Base(source)
        assert base.holder(message) == 'invalid_source'
        assert 'the most is' in base.sight.fault(base.loop.now, 0.0)[1]


@pytest.mark.parametrize('corrected', [[-0.3, 0, 0], [0.1, 0.2, 0.5]])
def test_a_correction_of_the_pose_moves_no_obstacle(corrected):
    base = Base()
    base.ask(sector(RADIUS + 0.03))
    assert base.holder(None, state=[*corrected, 0, 0, 0], times=2) == 'obstacle'
    assert base.ahead == pytest.approx((RADIUS + 0.03) * math.cos(math.pi / 6), abs=0.01)


def test_it_stays_slow_enough_to_stop_within_what_it_sees():
    short, fast = scan(fill=math.inf, range_max=0.6), {'state': [0, 0, 0, 0.5, 0, 0]}
    decision = Base().ask(short, **fast)
    assert (decision.binding, 0 < decision.action[0] < 0.9) == ('unseen', True)
    both = Base(SCANNER, SCANNER | {'topic': 'far'})
    assert both.ask(short, scan(), **fast).reason is Reason.PASSED


@pytest.mark.parametrize(
    ('message', 'holder'),
    [
        (sonar(2.0), ''),
        (sonar(math.inf), ''),
        (sonar(4.0), ''),
        (sonar(0.04), 'obstacle'),
        (sonar(-math.inf), 'obstacle'),
        (sonar(-math.inf, 0.3, 0.3), 'obstacle'),
        (sonar(math.inf, 0.3, 0.3), ''),
        (sonar(math.nan), 'blind_source'),
        (sonar(9.0), 'blind_source'),
        (sonar(1.0, 2.0, 1.0), 'invalid_source'),
        (replace(sonar(1.0), field_of_view=30.0), 'invalid_source'),
    ],
)
def test_a_range_is_read_as_its_message_defines_it(message, holder):
    assert Base(SONAR).holder(message) == holder


def test_sonars_that_look_past_the_way_of_a_blind_one_do_not_cover_for_it():
    base = Base(*(source.model_dump() for source in rig.SONARS[:3]))
    assert not base.holder(*[sonar(3.0)] * 3)
    assert base.holder(sonar(math.nan), sonar(3.0), sonar(3.0)) == 'unseen'


def test_a_sonar_stops_it_at_glass_and_a_source_that_is_off_does_not():
    base = Base(SONAR, SCANNER)
    assert base.holder(sonar(0.04), scan(), times=3) == 'obstacle'
    assert not base.holder(sonar(2.0), scan())
    assert base.holder(sonar(0.04), scan(), times=3) == 'obstacle'
    base.sight.switch(0, False)
    assert not base.holder(sonar(0.04), scan())
    assert 'obstacles.sonar.enabled' in base.sight.advice
    base.sight.switch(1, False)
    assert base.holder(sonar(0.04), scan()) == 'unseen'


def test_a_post_that_comes_inside_the_outline_does_not_become_the_body():
    base = Base(BRIEF)
    base.ask(sector(RADIUS + 0.02, half=5))
    assert base.holder(sector(RADIUS - 0.05, half=6), times=15)
    assert not base.holder(scan())


def test_a_load_that_the_new_outline_encloses_is_the_body():
    base, legs = Base(), sector(RADIUS + 0.1, half=3)
    base.ask(legs, times=2)
    base.loop.guard.configure(footprint=RADIUS + 0.2)
    assert base.ask(legs).reason is Reason.PASSED


def read(ranges, **keys):
    return Scanner(Source(**SCANNER, **keys), body()).read(scan(ranges))


@pytest.mark.parametrize(
    ('ranges', 'lone'),
    [
        ({180: 1.0}, 1),
        ({180: 1.0, 181: 1.0}, 0),
        ({180: 4.98}, 0),
        ({179: math.nan, 181: math.nan}, 0),
        ({179: math.inf, 180: 1.0, 181: math.nan}, 1),
        (dict.fromkeys(range(0, 360, 4), 1.0), 0),
    ],
)
def test_a_return_is_lone_if_the_beams_beside_it_go_further_and_few_are(ranges, lone):
    assert read(ranges).lone.sum() == lone


@pytest.mark.parametrize('lost', [[180], [180, 181]], ids=['one beam', 'both beams'])
def test_a_post_before_a_wider_one_does_not_vanish_when_its_beams_drop_out(lost):
    base, posts = Base(), dict.fromkeys(range(172, 190), 0.46) | dict.fromkeys([180, 181], 0.38)
    base.ask(scan(posts), times=3)
    base.ask(scan(posts | dict.fromkeys(lost, math.nan)))
    assert base.ahead == pytest.approx(0.38, abs=0.005)


def test_a_walker_further_off_leaves_no_trail_where_a_beam_drops_out():
    base = Base()
    base.ask(scan(dict.fromkeys(range(178, 183), 1.2), fill=2.0), times=3)
    base.ask(scan({180: math.nan}, fill=2.0))
    assert base.ahead > 1.9


def test_a_beam_that_stays_dead_keeps_no_thing_that_has_left():
    base = Base()
    base.ask(scan(dict.fromkeys([180, 181], 0.38), fill=2.0), times=3)
    base.ask(scan({180: math.nan}, fill=2.0), times=2)
    assert base.ahead > 1.9


def test_speckles_at_other_places_do_not_bear_each_other_out():
    base = Base()
    base.ask(scan())
    for beam, distance in ((180, 0.34), (160, 0.34), (180, 0.44), (200, 0.34)):
        assert base.ask(scan({beam: distance})).reason is Reason.PASSED
    assert Base(SCANNER | {'despeckle': False}).holder(scan({180: 0.34}), times=2)


@pytest.mark.parametrize(
    ('ranges', 'keys', 'counted'),
    [
        ([0.2, 0.2, 0.2], {}, 0),
        ([0.29, 0.29, 0.29], {}, 0),
        ([0.29, 0.31, 0.29], {}, 3),
        ([0.2, 0.31, 0.2], {}, 1),
        ([0.2, 0.2, 0.2], {'sees_body': False}, 3),
    ],
)
def test_returns_inside_the_outline_are_the_body_unless_noise_put_them_there(ranges, keys, counted):
    points = read(dict(enumerate(ranges, 179)), **keys).points
    assert (np.hypot(*points.T) < 1).sum() == counted
