"""The adversary's worlds for a filter with no log."""

import pytest

from rsic_ros import RsicError, SafetyFilter
from rsic_ros.evaluation.adversary.arena import Arena
from rsic_ros.evaluation.adversary.attack import Attack, Move
from rsic_ros.evaluation.adversary.playing import trace_of


@pytest.mark.parametrize(('env', 'needs'), [('irsim', 'irsim'), ('husky', 'pybullet')])
def test_the_adversary_drives_a_simulators_base_behind_a_filter_with_no_log(env, needs):
    pytest.importorskip(needs)
    with Arena(SafetyFilter.for_base(radius=0.62), env) as arena:
        trace = trace_of(arena, Attack((Move('onward', 1, (1.0,)),)), 3.0)
    assert trace.states.shape == (301, 6)
    assert trace.distance > 0.1
    assert trace.depths.max() < 0
    with pytest.raises(RsicError, match='a speed and a turn rate'):
        Arena(SafetyFilter.for_base(radius=0.3, sideways=1.0), env)
