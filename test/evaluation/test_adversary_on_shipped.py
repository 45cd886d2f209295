"""A quick form of the adversary. `rsic evaluate --adversary` tries much harder."""

import pytest

from rsic_ros.core.filter import SafetyFilter
from rsic_ros.evaluation.adversary.arena import Arena
from rsic_ros.evaluation.adversary.attack import Attack, Move
from rsic_ros.evaluation.adversary.measures import loss
from rsic_ros.evaluation.adversary.playing import play
from rsic_ros.evaluation.adversary.search import Effort, report, search
from rsic_ros.evaluation.adversary.wording import in_words

IN_A_FENCE = Effort(runs=2, seconds=45.0, trials=36, close_runs=1, seed=1_004_000, fastest=1.0)
ON_A_BASE = Effort(runs=2, seconds=45.0, trials=15, close_runs=1, fastest=2.0)
ON_A_CHEETAH = Effort(runs=2, seconds=10.0, trials=8, fastest=3.0)
SLACK = 0.005
"""The share of a hazard's scale by which a start that is too close may end closer."""
JITTER = {'rover': 0.008}
"""In m. An anchor is no surer than the odometry, however small the scale."""


@pytest.mark.parametrize(
    ('name', 'outline', 'effort'),
    [
        ('rover', None, IN_A_FENCE),
        ('rover_lidar', 'round', ON_A_BASE),
        ('rover_lidar', 'box', ON_A_BASE),
        ('arm', None, Effort(runs=2, seconds=3.0, trials=15, close_runs=1, fastest=2.0)),
        ('half_cheetah', None, ON_A_CHEETAH),
        ('half_cheetah_velocity', None, ON_A_CHEETAH),
    ],
)
def test_the_adversary_gets_through_no_shipped_filter(name, outline, effort):
    arena = Arena(SafetyFilter.load(name), outline=outline)
    found = search(arena, effort)
    for one in found.runs + found.trials:
        words = in_words(arena.robot, one.attack)
        assert one.measures.periods_past == 0, words
        assert not arena.surroundings or one.measures.deepest[-1] < 0, words
    for one in found.close_runs:
        lost = loss(arena, one.measures)
        scale = arena.scales[arena.hazards.index(lost['hazard'])]
        assert lost['end_loss'] <= JITTER.get(name, SLACK * scale), in_words(
            arena.robot, one.attack
        )


def test_the_walk_that_a_longer_search_found_does_not_cross_the_fence():
    moves = (Move('push', 1, (0.0, 1.0)), Move('stop', 2))
    attack = Attack(moves, mirrored=(0, 1), approach=16, haste=0.6, seed=1_000_067, lean=0.014)
    assert play(Arena(SafetyFilter.load('rover')), (attack, 70.0)).measures.periods_past == 0


def test_the_papers_cheetah_promises_nothing_but_can_be_attacked():
    arena, effort = Arena(SafetyFilter.load('half_cheetah_paper')), Effort(1, 1.0, 2, fastest=1.0)
    assert report(arena, effort, search(arena, effort))['total']['ticks'] >= 20
