"""`python -m rsic_ros.bench.wrapper`: what the Gymnasium wrapper adds to a step, in CPU time.

The cheetah's own policy would run far past the limit, so most of its commands need a search.
"""

import argparse
import time

import gymnasium

from rsic_ros.evaluation.tables import Row, markdown
from rsic_ros.gym import SafetyFilterWrapper
from rsic_ros.sim.physics import without_deprecations
from rsic_ros.sim.seeds import FIRST_SEED

COLUMNS = {
    'Steps': '{steps:,}',
    'Passed': '{passed_share:.0%}',
    'Bare (ms)': '{bare_ms:.3f}',
    'Wrapped (ms)': '{wrapped_ms:.3f}',
    'Times as long': '{ratio:.1f}',
}


def bench_wrapper(count: int) -> Row:
    """Return the mean times of so many steps. The two environments take turns."""
    with without_deprecations():
        bare, inner = (gymnasium.make('HalfCheetah-v5', max_episode_steps=-1) for _ in range(2))
    wrapped = SafetyFilterWrapper(inner, 'half_cheetah')
    policy, seconds, passed = wrapped.guard.model.policy(), [0.0, 0.0], 0
    observations = [env.reset(seed=FIRST_SEED)[0] for env in (bare, wrapped)]
    for _ in range(count):
        for i, env in enumerate((bare, wrapped)):
            action, began = policy(observations[i]), time.thread_time()
            observations[i], *_, info = env.step(action)
            seconds[i] += time.thread_time() - began
        passed += info['safety_filter']['reason'] == 'passed'
    bare_ms, wrapped_ms = (1e3 * each / count for each in seconds)
    times = {'bare_ms': bare_ms, 'wrapped_ms': wrapped_ms, 'ratio': wrapped_ms / bare_ms}
    return {'steps': count, 'passed_share': passed / count, **times}


if __name__ == '__main__':
    parser = argparse.ArgumentParser('python -m rsic_ros.bench.wrapper')
    parser.add_argument('--steps', type=int, default=3000)
    print(markdown([bench_wrapper(max(parser.parse_args().steps, 1))], COLUMNS))
