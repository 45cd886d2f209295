"""`SafetyFilter.for_base`, on bases that it has never seen."""

import numpy as np
import pytest

from rsic_ros import RsicError, SafetyFilter
from rsic_ros.model.model import Model
from rsic_ros.nodes.base_arguments import described, folder_for
from rsic_ros.sim.kinematic_base import Drive, KinematicBase
from rsic_ros.supervision.health import Health, Level
from rsic_ros.supervision.loop import Loop

RADIUS = 0.3
BRISK = Drive(dead_time=0.1, lag=0.08, gain=1.0, acceleration=2.0, brake=2.0, radius=0.25)
WORST = Drive(dead_time=0.4, lag=0.3, gain=1.1, acceleration=5.0, brake=0.3, radius=0.3)
SHORE = np.linspace(-3, 3, 121)
LONGEST = 200
"""Ticks of a rollout. A command that is not over by then is refused."""


class Run:
    def __init__(self, drive, guard=None):
        self.guard = guard or SafetyFilter.for_base(period=0.1, radius=RADIUS)
        self.base, self.rng = KinematicBase(drive, np.zeros(3)), np.random.default_rng(0)
        self.state = self.base.odometry(self.rng)

    def drive(self, commands, wall=None, axis=0):
        """Drive along an axis, and return the least gap to a wall across it."""
        for command in commands:
            points = np.empty((0, 2))
            if wall is not None:
                points = np.column_stack([0 * SHORE + wall - self.base.state[axis], SHORE])
                points = points[:, ::-1] if axis else points
            action = self.guard.step(self.state, command, obstacles=points).action
            self.base.advance(action, 10)
            before, self.state = self.state, self.base.odometry(self.rng)
            self.guard.observe(before, action, self.state)
        return wall and wall - RADIUS - np.array(self.base.trail)[:, axis].max()

    def practise(self, times=4):
        self.drive(([[1.2, 0.0]] * 15 + [[0.0, 0.0]] * 15) * times)
        return self


@pytest.mark.parametrize('drive', [BRISK, WORST])
def test_it_stops_short_of_the_first_wall_that_it_meets_and_gets_there(drive):
    assert 0.02 < Run(drive).drive([[1.5, 0.0]] * 120, wall=2.0) < 0.3


def test_an_omnidirectional_base_stops_short_of_a_wall_at_its_side():
    run = Run(BRISK, SafetyFilter.for_base(radius=RADIUS, sideways=1.0))
    assert 0.02 < run.drive([[0.0, 1.0, 0.0]] * 60, wall=1.5, axis=1) < 0.2


def test_it_comes_to_believe_a_little_more_than_the_true_way_to_stop():
    run, true = Run(BRISK), 0.1 + 1 / 4
    assert run.guard.learner.stopping_distance(1.0) > 0.4 + 1 / 0.6
    assert true < run.practise().guard.learner.stopping_distance(1.0) < 1.5 * true


def test_a_base_that_speeds_up_more_slowly_is_no_longer_trusted_to_brake():
    run = Run(BRISK).practise()
    run.base.grip = 0.5
    run.drive([[1.5, 0.0]] * 10)
    assert run.guard.learner.stopping_distance(1.0) > 0.1 + 1 / 2


@pytest.mark.parametrize('drive', [BRISK, WORST])
def test_a_rollout_is_as_long_as_the_stop_from_its_own_state(drive):
    run, rng, lengths = Run(drive), np.random.default_rng(1), []
    guard, ticks = run.guard, run.guard.model.manifest.stopping_ticks
    for command in rng.choice([-1.5, 0.0, 0.2, 1.5], (12, 2)):
        run.drive([command] * 6)
        lengths.append(round(ticks * guard.learner.duration_from(guard._engine.state)))
        states = guard._engine.paths(np.array([[1.5, 1.5]]), np.zeros(2), lengths[-1])[:, 0]
        members = states[-1].reshape(-1, 4, states.shape[-1]).mean(axis=0)
        assert np.abs(members[:, 3:6] * (1, 1, RADIUS)).max() < 0.02 or lengths[-1] == LONGEST
    assert min(lengths) < 0.7 * max(lengths)


def test_standing_still_and_being_blocked_teach_it_nothing():
    run = Run(BRISK)
    run.base.grip, before = 0.0, run.guard.learner.beliefs
    run.drive([[0.0, 0.0]] * 150 + [[1.0, 1.0]] * 150)
    assert (run.guard.learner.beliefs == before).all()


def test_a_base_that_brakes_worse_than_was_vouched_for_gets_an_error():
    def errors(brake):
        loop = Loop(SafetyFilter.for_base(radius=RADIUS, brake=brake))
        Run(BRISK._replace(brake=0.8), loop.guard).practise(2)
        return [f.text for f in Health().report(loop.supervisor)[0] if f.level is Level.ERROR]

    assert errors(0.6) == []
    assert 'worse than brake (2)' in errors(2.0)[0]


def test_its_model_is_saved_and_opened_like_any_other(tmp_path):
    run = Run(BRISK).practise(1)
    run.guard.model.save(tmp_path)
    run.guard.save_learned(tmp_path / 'learned.npz')
    again = SafetyFilter.load(tmp_path)
    again.load_learned()
    assert again.model.arithmetic == run.guard.model.arithmetic
    assert (again.learner.beliefs == run.guard.learner.beliefs).all()


@pytest.mark.parametrize(
    ('given', 'words'),
    [
        ({}, 'give either radius or footprint'),
        ({'radius': 30}, 'radius'),
        ({'radius': 0.3, 'speed': (0.5, 1.0)}, 'speed'),
        ({'radius': 0.3, 'period': 0}, 'period'),
        ({'radius': 0.3, 'speed': (0, 9), 'brake': 0.1}, 'take 90 s to stop'),
        ({'radius': 0.3, 'margn': 0.1}, "did you mean 'margin'"),
    ],
)
def test_bad_numbers_are_named(given, words):
    with pytest.raises(RsicError, match=words):
        SafetyFilter.for_base(**given)


def test_launch_arguments_make_one_folder_for_each_base(tmp_path, monkeypatch):
    monkeypatch.setenv('ROS_HOME', str(tmp_path))
    box = {'footprint': '[[0.3, 0.2], [-0.3, 0.2], [-0.3, -0.2], [0.3, -0.2]]', 'speed': '0,1'}
    assert folder_for(box) == folder_for(box) != folder_for({'radius': '0.3', 'turn': ''})
    robot = Model.load(folder_for(box)).description
    assert (robot.high[0], robot.obstacles.sources[0].mount) == (1.0, 'tf')
    for text in ('wide', '[0.3', 'nan'):
        with pytest.raises(RsicError, match='radius'):
            described({'radius': text})
