"""The two promises of docs/architecture.md, as properties of hand-built models."""

from contextlib import contextmanager
from functools import cache
from itertools import count

import numpy as np
import pytest
from blind_cart import blind_cart
from drone import drone_model
from hypothesis import given, settings
from hypothesis import strategies as st
from servo import servo_model
from toy import toy_model
from toy_base import BOX, FENCE, RADIUS, base_model, slide

from rsic_ros import SafetyFilter
from rsic_ros.core.certificate import Certifier
from rsic_ros.core.obstacles.hazards import OBSTACLE
from rsic_ros.estimators.surprise import MAX_WIDENING

EXAMPLES = 40
NEAR, SPEED = (0.3, 1.3), (-1.0, 1.0)
BASE = [NEAR, (-1.0, 1.0)], [(0.0, 0.0), SPEED, SPEED]
ROBOTS = {
    'toy': (lambda: toy_model(spread=0.002, actions=2), [NEAR], []),
    'braking cart': (lambda: blind_cart(grips=(0.8, 1.2), drag=5.0), [NEAR], [SPEED]),
    'coasting cart': (blind_cart, [NEAR], [SPEED]),
    'servo': (servo_model, [(0.2, 0.7)] * 2, [SPEED] * 2),
    'drone': (drone_model, [(7.0, 11.0)], [(-3.0, 3.0), (-0.3, 0.3)]),
    'round base': (base_model, *BASE),
    'fenced base': (lambda: base_model(fenced=True), *BASE),
    'fenced box': (lambda: base_model(fenced=True, footprint=BOX), *BASE),
    'wandering toy': (lambda: toy_model(biases=(-0.01, 0.03)), [NEAR], []),
}
"""Each one's model, the ranges of the fields of its place, and of those that are 0 at rest."""
HELD = [name for name in ROBOTS if name != 'wandering toy']
"""The stop command keeps these where they rest."""
SETTINGS = {
    'correction': st.sampled_from(['closest', 'along']),
    'approach': st.sampled_from([1.0, 0.5, 0.1]),
    'lookahead': st.sampled_from([0, 3, 15]),
    'deadline': st.sampled_from([0, 0, 1, 4, 12]),  # In readings of the clock.
    'settle': st.booleans(),
}
SEEDS = st.integers(0, 2**32)
ASKS = st.lists(st.sampled_from(['any', 'any', 'full', 'stop', 'invalid']), min_size=1, max_size=5)
WIDENINGS = st.sampled_from([1.0, 3.0, MAX_WIDENING])


@cache
def guard_of(robot):
    return SafetyFilter(ROBOTS[robot][0](), clock=count().__next__)


def fresh(robot, chosen, widening):
    guard = guard_of(robot)
    guard.reset()
    guard.configure(**chosen)
    guard.monitor.widening[:] = widening
    return guard


def nominal_of(ask, guard, state, rng):
    robot = guard.description
    return {
        'any': rng.uniform(1.2 * robot.low, 1.2 * robot.high),
        'full': robot.high,
        'stop': guard.stop(state),
        'invalid': np.full_like(robot.high, np.nan),
    }[ask]


def posts_around(guard, state, rng):
    """Return a few points, from within a base's outline to well clear of it."""
    posts = (RADIUS + rng.uniform(-0.02, 0.4, 3)) * np.exp(1j * rng.uniform(-np.pi, np.pi, 3))
    return state[:2] + np.c_[posts.real, posts.imag] if guard.avoidance else None


@contextmanager
def certified():
    """Note each certificate that is made, with the names of the hazards that it covers."""
    made = []

    def noting(method):
        def certify(certifier, *arguments):
            found = method(certifier, *arguments)
            covered = certifier.hazards[: 1 if method.__name__ == 'by_policy' else None]
            names = {name for each in covered for name in each.names}
            batch = found if isinstance(found, list) else [found]
            made.extend((each.action.tobytes(), each.risk, names) for each in batch)
            return found

        return certify

    with pytest.MonkeyPatch.context() as patch:
        for name in ('by_policy', 'by_stopping'):
            patch.setattr(Certifier, name, noting(getattr(Certifier, name)))
        patch.setattr(Certifier, 'stop', property(noting(Certifier.stop.func)))
        yield made


def assert_stops_clear(guard, state, action, posts):
    """Take the action and then stop, by the base's own equations. A box holds a smaller disc."""
    for tick in range(20):
        state = slide(state, action * (tick == 0))
        assert np.hypot(*(posts - state[:2]).T).min() > (guard.avoidance.base.body.radius or 0.15)
        assert state[0] <= 1 or FENCE not in guard.description.constraints


@pytest.mark.parametrize('robot', ROBOTS)
@settings(max_examples=EXAMPLES)
@given(
    chosen=st.fixed_dictionaries(
        SETTINGS | {'smoothing': st.sampled_from([0.0, 2.0]), 'recover': st.booleans()}
    ),
    widening=WIDENINGS,
    asks=ASKS,
    seed=SEEDS,
)
def test_nothing_unchecked_goes_out(robot, chosen, widening, asks, seed):
    guard, rng, time = fresh(robot, chosen, widening), np.random.default_rng(seed), 0.0
    state = rng.uniform(*np.transpose(ROBOTS[robot][1] + ROBOTS[robot][2]))
    posts = posts_around(guard, state, rng)
    hazards = {*guard.description.constraints, *[OBSTACLE] * (posts is not None)}
    for ask in asks:
        nominal, points = (
            nominal_of(ask, guard, state, rng),
            None if posts is None else posts - state[:2],
        )
        with certified() as made:
            decision = guard.step(state, nominal, obstacles=points, time=time)
        sent = decision.action.tobytes(), decision.risk
        assert any((action, risk) == sent and hazards <= names for action, risk, names in made)
        assert decision.feasible == (decision.risk <= guard.xi)
        if decision.feasible and posts is not None:
            assert_stops_clear(guard, state, decision.action, posts)
        if rng.random() < 0.8:  # Or else the next call falls into the same period.
            state = guard.model.carry(state, [decision.action]).astype(float)
            time += guard.description.period


@pytest.mark.parametrize('robot', HELD)
@settings(max_examples=EXAMPLES)
@given(chosen=st.fixed_dictionaries(SETTINGS), widening=WIDENINGS, asks=ASKS, seed=SEEDS)
def test_the_filter_never_starts_a_motion(robot, chosen, widening, asks, seed):
    guard = fresh(robot, chosen | {'smoothing': 0.0, 'recover': False}, widening)
    rng, (_, place, motion) = np.random.default_rng(seed), ROBOTS[robot]
    state = np.append(rng.uniform(*np.transpose(place)), np.zeros(len(motion)))
    posts = posts_around(guard, state, rng)
    points = None if posts is None else posts - state[:2]
    for ask in asks:
        stop, nominal = guard.stop(state), nominal_of(ask, guard, state, rng)
        action = guard.step(state, nominal, obstacles=points).action
        low, high = np.sort([stop, stop if ask == 'invalid' else nominal], axis=0)
        assert ((low <= action) & (action <= high)).all(), (
            f'at {state}, {nominal} became {action}, and the stop command is {stop}'
        )
