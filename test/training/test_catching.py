"""Trial and error, on a plant whose tilt doubles in a few ticks unless it is caught."""

import numpy as np
import pytest
import torch
from plants import cart_description

from rsic_ros.logs.transitions import Transitions
from rsic_ros.progress import silent
from rsic_ros.training.backups.catching import learn_to_catch, share_kept
from rsic_ros.training.learner import Learner
from rsic_ros.training.workspace import Workspace


def toppling(folder, effort):
    robot, rng = cart_description(effort=effort, horizon=6, memory=False), np.random.default_rng(0)
    middle, half = (robot.high + robot.low) / 2, (robot.high - robot.low) / 2
    states, pushes = rng.normal(0, 0.4, (2000, 2)), rng.uniform(-1, 1, (2000, 1))
    after = states @ [[1.0, 0.2], [0.2, 1.0]] + pushes * [0.0, 0.4]
    data = Transitions(states, middle + half * pushes, after, np.arange(2000))
    learner = Learner(robot, data, Workspace(folder, 0, silent))
    learner.learn_dynamics('dynamics', 100)
    return learner


def kept(learner):
    torch.manual_seed(0)
    return share_kept(learner.backup, learner.value, learner._world(), 100)


def test_trial_and_error_catches_what_topples_and_brings_it_to_rest(tmp_path):
    learner = toppling(tmp_path, 1.0)
    assert kept(learner) < 0.05
    report = learner.work.reporter('catching')
    learn_to_catch(learner.backup, learner.value, learner._world(), 6, 40, report)
    assert kept(learner) > 0.8
    path = learner._world().rollout(learner.backup, torch.full((5, 2), 0.4), 100)
    assert (path[-1] - path[-2]).abs().max() < 0.01


@pytest.fixture(scope='module')
def taken_over(tmp_path_factory):
    folder = tmp_path_factory.mktemp('catching')
    learner = toppling(folder, 0.2)
    learner.coach.try_rival(learner.backup, 'backup', 6, 6)
    return learner, folder


def test_a_far_worse_backup_is_taken_over(taken_over):
    learner, _ = taken_over
    assert learner.coach.catches
    assert kept(learner) > 0.5


def test_a_resumed_run_makes_the_same_choice(taken_over):
    first, folder = taken_over
    again = toppling(folder, 0.2)
    again.coach.try_rival(again.backup, 'backup', 6, 6)
    assert again.coach.catches
    assert kept(again) == kept(first)


def test_a_backup_that_gradients_find_is_kept(tmp_path):
    learner = toppling(tmp_path, 0.2)
    learner.learn_backup('backup', 6000)
    assert not learner.coach.catches
    assert kept(learner) > 0.8
