"""An arm behind the supervisor: when a position goes out, and how a trajectory is followed."""

import math
from dataclasses import replace

import numpy as np
import pytest
from servo import PERIOD, SAG, advance, servo_model, standing

from rsic_ros.core.filter import SafetyFilter
from rsic_ros.model.model import Model
from rsic_ros.supervision.health import Health
from rsic_ros.supervision.outlet import REPEATS
from rsic_ros.supervision.supervisor import COMMAND_PERIODS, Supervisor
from rsic_ros.supervision.timeline import Now
from rsic_ros.supervision.trajectory import Trajectory

MODEL = servo_model()
MODES = [{}, {'shadow': True}, {'enabled': False}]


class Bench:
    def __init__(self, pose=(1e-9, 0.0), model=MODEL, **options):
        """The default pose is not exactly zero, as that is what an unread driver reports."""
        self.supervisor = Supervisor(SafetyFilter(model))
        self.supervisor.options = replace(self.supervisor.options, **options)
        self.state, self.goal, self.ticks = standing(*pose), pose + SAG, 0

    @property
    def now(self):
        return Now(self.ticks * PERIOD, self.ticks * PERIOD, 100 + self.ticks * PERIOD, True)

    def plan(self, times, points, stamp=0.0):
        trajectory = Trajectory(np.array(times, float), np.array(points, float))
        self.supervisor.on_command(points[-1], stamp, self.now, trajectory=trajectory)

    def run(self, ticks, nominal=None, seen=True):
        sent = []
        for _ in range(ticks):
            if seen:
                self.supervisor.on_state(self.state.tolist(), self.now.ros, self.now)
            if nominal is not None:
                self.supervisor.on_command(nominal, 0.0, self.now)
            self.outcome = self.supervisor.decide(self.now, sent.append)
            self.goal = sent[-1] if sent else self.goal
            self.state, self.ticks = advance(self.state, self.goal), self.ticks + 1
        return np.array(sent)


@pytest.mark.parametrize('mode', MODES)
def test_nothing_goes_out_until_the_arm_is_seen_and_asked_and_then_it_is_held(mode):
    bench, last = Bench((0.4, -0.7), **mode), []
    assert not len(bench.run(20, seen=False))
    bench.supervisor.halt(last.append)
    assert not len(bench.run(20))
    bench.supervisor.halt(last.append)
    assert not last
    bench.run(1, bench.goal.tolist())
    bench.run(COMMAND_PERIODS)
    sent = bench.run(50)
    assert len(sent) == 50
    assert (sent == sent[0]).all()
    assert bench.state[:2] == pytest.approx([0.4, -0.7], abs=1e-3)


def test_a_nominal_does_not_go_out_before_the_state():
    assert not len(Bench().run(20, [0.1, 0.1], seen=False))


@pytest.mark.parametrize('mode', MODES)
@pytest.mark.parametrize('nominal', [None, [math.nan, 0.0]])
def test_a_dead_controller_leaves_the_arm_at_rest(mode, nominal):
    bench = Bench((-1.9, 0.0), **mode)
    bench.run(3, [-1.7, 0.0])
    bench.run(12, nominal)
    sent = bench.run(100, nominal)
    assert len(sent) == 100
    assert (sent == sent[0]).all()


def test_a_lost_state_gives_one_pose_and_then_silence():
    bench = Bench((-1.9, 0.0))
    bench.run(5, [0.5, 0.0])
    last = bench.run(3, [0.5, 0.0], seen=False)[-1]
    sent = bench.run(40, [0.5, 0.0], seen=False)
    assert bench.outcome.decision.reason == 'stale_state'
    assert 0 < len(sent) <= REPEATS
    assert (sent == sent[0]).all()
    assert sent[0, 0] <= last[0]


def test_an_arm_that_was_moved_unseen_is_held_where_it_now_is():
    bench = Bench()
    bench.run(5)
    bench.run(40, seen=False)
    bench.state, bench.goal = standing(-1.0, 0.15), np.add([-1.0, 0.15], SAG)
    bench.run(30)
    assert bench.state[:2] == pytest.approx([-1.0, 0.15], abs=0.021)


def test_the_last_command_of_a_moving_arm_brakes_it():
    bench, last = Bench((-1.9, 0.0)), []
    sent = bench.run(10, [0.5, 0.0])
    bench.supervisor.halt(last.append)
    assert bench.state[0] < last[0][0] <= sent[-1, 0]


@pytest.mark.parametrize('mode', MODES)
def test_a_point_that_is_due_in_5_s_takes_5_s(mode):
    bench = Bench(**mode)
    bench.plan([5.0], [[-1.0, 0.5]])
    sent = bench.run(130)
    assert np.abs(np.diff(sent[:, 0])).max() <= 1.021 / 5 * PERIOD
    assert sent[98, 0] > -1
    assert sent[99].tolist() == [-1.0, 0.5]
    assert sent[-1] == pytest.approx([-1.0, 0.5], abs=0.01)


def test_many_points_are_followed_in_turn():
    bench, points = Bench(), [[0.0, 0.0], [0.4, 0.0], [0.4, -0.6], [0.0, -0.6]]
    bench.plan([0.0, 1.0, 2.0, 4.0], points)
    assert bench.run(80)[[19, 39, 79]] == pytest.approx(np.array(points[1:]))


def test_a_trajectory_waits_for_its_stamp():
    bench = Bench()
    bench.plan([1.0], [[0.0, 0.4]], stamp=bench.now.ros + 2)
    sent = bench.run(60)
    assert sent[[39, 49, 59], 1] == pytest.approx([0.0, 0.2, 0.4], abs=1e-4)


def test_a_trajectory_through_a_limit_is_given_up_there():
    bench = Bench()
    bench.plan([3.0, 6.0], [[1.5, 0.0], [0.0, -1.0]])
    sent = bench.run(200)
    assert 0.9 < bench.state[0] < 1
    assert np.abs(sent[:, 1]).max() < 1e-3
    assert bench.outcome.decision.reason == 'stale_command'
    assert 'given up' in bench.outcome.problem


def test_a_trajectory_does_not_hurry_after_a_gap_in_the_state():
    bench = Bench()
    bench.plan([5.0], [[0.0, -1.0]])
    sent = np.concatenate([bench.run(20), bench.run(10, seen=False), bench.run(100)])
    # It takes up the servo's lag of 1.5 periods again, and none of the 10 that were lost.
    assert np.diff(sent[:, 1]).min() >= -2.6 * PERIOD / 5
    assert bench.state[1] == pytest.approx(-1.0, abs=0.01)


@pytest.mark.parametrize('ended', [0.3, 1000.0])
def test_a_trajectory_that_has_ended_is_refused_and_the_next_is_followed(ended):
    bench = Bench()
    bench.plan([0.1], [[0.0, 0.4]], stamp=bench.now.ros - 0.1 - ended)
    assert not len(bench.run(5))
    assert bench.outcome.decision.reason == 'invalid_command'
    assert f'ended {ended:.3g} s before' in bench.outcome.problem
    bench.plan([1.0], [[0.0, 0.4]], stamp=bench.now.ros - 0.01)
    assert bench.run(20)[-1, 1] == pytest.approx(0.4)


def test_a_trajectory_waits_for_a_stamp_far_ahead_and_says_so():
    bench = Bench(adapt=False)
    bench.plan([1.0], [[0.0, 0.4]], stamp=bench.now.ros + 40)
    sent = bench.run(20)
    (finding,) = Health().report(bench.supervisor)[0]
    assert 'starts in 39.' in finding.text
    sent = np.r_[sent, bench.run(800)]
    assert sent[[799, 809, 819], 1] == pytest.approx([0.0, 0.2, 0.4], abs=1e-4)


def turret(kind='continuous', **changes):
    """Return the model, with this type in a URDF for the joint b."""
    robot = MODEL.description.model_dump()
    joint = {'name': 'b', 'type': kind, 'parent': 'base', 'child': 'head'}
    robot['kinematics'] = {'urdf': 'turret.urdf', 'tree': [joint]}
    robot['command']['fields']['b_goal'] |= {'min': -7.0, 'max': 7.0, **changes}
    return Model(MODEL.manifest.changed(description=robot), MODEL.files)


@pytest.mark.parametrize('planned', [False, True])
@pytest.mark.parametrize(
    ('joint', 'short'),
    [
        ({}, True),
        ({'kind': 'revolute'}, False),
        ({'kind': 'revolute', 'continuous': True}, True),
        ({'continuous': False}, False),
        ({'min': -1.6}, False),
    ],
)
def test_a_continuous_joint_takes_the_short_way_within_its_bounds(joint, short, planned):
    bench, goal = Bench((-1.0, -1.5), turret(**joint)), [-1.0, -1.8 + math.tau]
    if planned:
        bench.plan([1.0], [goal])
    bench.run(25, None if planned else goal)
    assert bench.state[1] == pytest.approx(-1.8, abs=0.01) if short else bench.state[1] > -1
