"""The kernel gives what the plain path gives, in every build and with every kind of vector."""

from itertools import product

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from kernel_builds import Driver
from random_models import random_model, without_kernel
from scipy.special import expit
from toy_arm import arm_model

from rsic_ros import Budget, SafetyFilter
from rsic_ros.core import cem
from rsic_ros.core.fast_engine import FastEngine, best_engine
from rsic_ros.kernel import symbols
from rsic_ros.kernel.library import LEVELS, SWITCH, open_library
from rsic_ros.kernel.program import assemble
from rsic_ros.kernel.workspace import EVALUATE, Workspace
from rsic_ros.model.clearance import Clearance
from rsic_ros.model.gaps import Gaps

pytestmark = pytest.mark.needs_compiler

VARIANTS = [*product(['installed', 'sanitized'], LEVELS), ('aarch64', 'portable')]
HARD = [0.0, -0.0, 1.0, -1.0, 2.0, 1e-42, 1e-30, 88.0, 89.0, -104.0, 1e4, 1e9, 3e38, -3e38]
EXTREMES = [*HARD, np.inf, -np.inf, np.nan]
LIMITS = [
    'x0 <= 2',
    '-3 <= x0 * cos(x0) <= 1.5',
    'hypot(x0, 0.3) + max(x0, 0.5, -x0) / 2 <= 3',
    'exp(-abs(x0)) - min(sin(x0), 0.2) ** 3 >= 0.1',
    'sqrt(x0 + 20) >= 1',
]
MODELS = st.fixed_dictionaries(
    {
        'seed': st.integers(0, 1000),
        'size': st.integers(1, 20),
        'actions': st.integers(1, 7),
        'members': st.integers(1, 5),
        'hidden': st.lists(st.sampled_from([1, 5, 16, 31, 48, 49, 64, 100]), max_size=2),
        'limit': st.sampled_from(LIMITS),
        'shape': st.sampled_from(['linear', 'rectified']),
        'form': st.sampled_from(['peak', 'sum']),
    }
)
BUDGETS = st.builds(
    Budget,
    st.integers(1, 4),
    st.sampled_from([2, 3, 10, 50]),
    st.integers(1, 70),
    st.integers(2, 25),
)
# The fixture only chooses the build, so examples may share it.
examples = settings(max_examples=10, suppress_health_check=[HealthCheck.function_scoped_fixture])


@pytest.fixture(scope='module')
def drivers(tmp_path_factory):
    started = {}

    def driver(name):
        if name not in started:
            started[name] = Driver(name, tmp_path_factory.mktemp('kernel'))
        return started[name]

    yield driver
    for each in started.values():
        each.close()


@pytest.fixture(params=VARIANTS, ids='-'.join, autouse=True)
def _kernel(request, drivers, monkeypatch):
    name, level = request.param
    monkeypatch.setenv(SWITCH, level)
    if open_library().level != LEVELS.index(level):
        pytest.skip(f'this processor has no {level}')
    if name != 'installed':
        driver = drivers(name)
        monkeypatch.setattr(Workspace, 'run', lambda *call: driver.run(*call))
    with np.errstate(all='ignore'):
        yield


def computed(operation, *columns):
    (x,) = symbols.inputs(len(columns))
    result = symbols.elementwise(operation, *(x[0, i] for i in range(len(columns))))
    workspace = Workspace(open_library(), assemble([(len(columns), [result.terms.item()])]))
    workspace.reserve('inputs', (len(columns[0]), len(columns)))[:] = np.transpose(columns)
    outputs = workspace.reserve('outputs', (len(columns[0]),))
    workspace.run(EVALUATE, 0, 1, len(outputs))
    return outputs


def engines(model, budget, state, beta, delay=0):
    """Return the fast and the plain engine in the same tick."""
    pair = [
        best_engine(each, budget, np.random.SeedSequence(1))
        for each in (model, without_kernel(model))
    ]
    assert [isinstance(engine, FastEngine) for engine in pair] == [True, False], model.arithmetic
    in_flight = np.full((delay, len(model.description.stop)), 0.3)
    widening = np.linspace(1, 2, model.size, dtype=np.float32)
    shape = (model.members, model.size + len(model.description.stop), model.size)
    for engine in pair:
        if delay == 1:  # These cases have learned a correction too.
            engine.correction.gains = np.random.default_rng(3).normal(0, 0.03, shape).astype('f4')
        engine.begin(state, in_flight, widening, beta, np.random.default_rng(2))
    return pair


def test_each_function_is_right_to_its_last_digits_and_keeps_nan():
    rng = np.random.default_rng(0)
    spread = rng.standard_normal(2000) * 10 ** rng.uniform(-6, 5, 2000)
    x = np.r_[np.repeat(EXTREMES, len(EXTREMES)), spread, np.linspace(-90, 90, 2000)]
    y = np.r_[np.tile(EXTREMES, len(EXTREMES)), rng.normal(0, 3, 4000)]
    for operation in symbols.OPERATIONS[2:]:
        function = expit if operation == 'sigmoid' else getattr(np, operation)
        columns = np.float32([x, y][: function.nin])
        wanted = function(*columns.astype(float)).astype(np.float32)
        floor = {'sin': 2e-7, 'cos': 2e-7, 'sigmoid': 1e-17}.get(operation, 1e-43)
        found = computed(operation, *columns)
        np.testing.assert_allclose(found, wanted, rtol=1e-6, atol=floor, err_msg=operation)


@examples
@given(MODELS, BUDGETS, st.sampled_from([1e-12, 0.3, 20.0, 1e4]), st.integers(0, 2))
def test_networks_risks_and_rollouts_agree(options, budget, beta, delay):
    model, rng = random_model(**options), np.random.default_rng(options['seed'])
    states = rng.standard_normal((rng.integers(1, 110), model.size), np.float32)
    actions = rng.uniform(-1, 1, (len(states), options['actions']))
    fast, plain = engines(model, budget, states[0].astype(float), beta, delay)
    some, ticks = actions[: rng.integers(1, 13)], int(rng.integers(0, 5))
    for ask in (
        lambda engine: np.array(engine.model.predict(states, actions)),
        lambda engine: engine.model.value(states),
        lambda engine: engine.model.backup(states),
        lambda engine: engine.model.nearness(states),
        lambda engine: engine.risks(actions),
        lambda engine: engine.paths(some, None, ticks),
        lambda engine: engine.paths(some, actions[-1], ticks),
        lambda engine: engine.path_risks(some, None, ticks),
        lambda engine: engine.path_risks(some, actions[-1], ticks),
    ):
        found, wanted = ask(fast), ask(plain)
        assert found.shape == wanted.shape
        np.testing.assert_allclose(found, wanted, rtol=1e-3, atol=1e-4)


@examples
@given(MODELS, BUDGETS, st.sampled_from([0.0, 3.0]), st.integers(0, 4))
def test_the_search_is_the_plain_one(options, budget, multiplier, allowed):
    model, rng = random_model(**options), np.random.default_rng(options['seed'])
    fast, _ = engines(model, budget, rng.standard_normal(model.size), 5.0)
    low, high = rng.uniform(-1, -0.5, options['actions']), 0.9
    target, *seeds = rng.uniform(low, high, (1 + budget.particles, options['actions']))
    xi = float(np.median(fast.risks(np.array(seeds)))) - rng.choice([1e-3, 10])
    # Both judge by the kernel's risks, since a last digit could change a ranking.
    problem = cem.Problem(fast.risks, target, xi, multiplier, low, high)

    def inputs():
        calls = iter(range(100))
        return np.random.default_rng(3), lambda: next(calls) >= allowed

    found = fast.search(problem, np.array(seeds), *inputs())
    wanted = cem.solve(problem, np.array(seeds), budget, *inputs())
    np.testing.assert_allclose(found.action, wanted.action, atol=1e-6)
    assert (found.risk, found.score) == pytest.approx((wanted.risk, wanted.score), abs=1e-5)
    assert found.truncated == wanted.truncated


@pytest.mark.parametrize('shape', ['indicator', 'rectified'])
def test_an_extreme_number_never_makes_a_command_look_safer(shape):
    model = random_model(limit='sqrt(x0 + 20) >= 1', shape=shape)
    actions = np.array([[0.5, 0.5], *([extreme, 0.0] for extreme in EXTREMES)])
    fast, plain = engines(model, Budget(samples=6, paths=4, particles=20), np.zeros(3), 5.0)
    for field in (0, 2):
        for extreme, beta in zip(EXTREMES, [1e-300, 5.0, 1e300] * 6, strict=False):
            state = np.where(np.arange(3) == field, extreme, 0.1)
            for engine in (fast, plain):
                ones = np.ones(3, np.float32)
                engine.begin(state, actions[:0], ones, beta, np.random.default_rng(0))
            for ask in (lambda e: e.risks(actions), lambda e: e.path_risks(actions, None, 2)):
                found, wanted = ask(fast), ask(plain)
                assert not np.isnan(found).any()
                assert np.isposinf(found[-1])
                # Near the end of a float's range, the order of a sum decides what overflows.
                assert (found >= np.minimum(wanted * 0.99 - 1e-3, 1e30))[wanted >= 0].all()


@examples
@given(st.integers(0, 1000), st.sampled_from([1, 2, 3, 4, 9]), st.booleans())
def test_clearances_agree(seed, corners, as_scan):
    rng = np.random.default_rng(seed)

    def star(count, least, most):
        turns = np.exp(1j * np.sort(rng.uniform(-np.pi, np.pi, count)))
        return (rng.uniform(least, most, count) * turns).view(float).reshape(-1, 2)

    outline = star(corners, 0.1, 0.8)
    fast, plain, single = (Clearance(outline, 0.1) for _ in range(3))
    plain.kernel = single.kernel = None
    poses = np.cumsum(rng.normal(0, 0.2, (20, 3, 3)), axis=0)
    poses[rng.integers(0, 20, 3), range(3), range(3)] = rng.choice([np.nan, np.inf, -np.inf], 3)
    for count in rng.choice([1, 3, 16, 17, 300, 1000], 3):
        points = star(count, 0.5, 4) if as_scan else rng.normal(0, 2, (count, 2))
        points[1:2] *= 1e7
        fast.see(points), plain.see(points)
        found, indices = fast.nearest(poses)
        np.testing.assert_allclose(found, plain.nearest(poses)[0], atol=1e-5)
        single.see(points[indices[7, 0], None])
        assert single.nearest(poses[7, 0])[0] == pytest.approx(found[7, 0], abs=1e-5)


def test_the_gaps_of_an_arm_are_those_of_numpy():
    guard, rng = SafetyFilter(arm_model()), np.random.default_rng(1)
    post = {'cylinder': [0.5, 0.0, 0.0], 'radius': 0.01, 'length': 0.1, 'rpy': [1, 0.2, 0]}
    box = {'box': [0.3, -0.3, 0.05], 'size': [0.2, 0.1, 0.4], 'rpy': [0.3, 0.6, -1]}
    guard.configure(scene={'post': post, 'box': box, 'wall': {'plane': -0.5, 'normal': [0, 1, 1]}})
    gaps, layout = Gaps(guard.body.skeleton), guard.body.layout
    gaps.see([*layout.parts.values()], [*layout.solids.values()], layout.indices)
    gaps.space(layout.levers, 0.01)
    kernel = gaps.kernel
    assert kernel is not None
    for ticks, paths, size, noise in (2, 1, 0.5, 0), (17, 3, 0.002, 1e-4), (70, 6, 1, 0.05):
        way = rng.uniform(-size, size, (2, ticks, 1)) - 0.2
        rollout, found = (way + rng.normal(0, noise, (2, ticks, paths))).astype(np.float32), []
        for gaps.kernel in kernel, None:
            found.append([*gaps.measure(rollout, 0.2), gaps.along(rollout[..., 0], 0.2)])
        assert found[1][0].min() < 0.1
        for ours, theirs in zip(*found, strict=True):
            np.testing.assert_allclose(ours, theirs, atol=1e-5)
