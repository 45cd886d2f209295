import numpy as np
import pytest

from rsic_ros import Budget
from rsic_ros.core import cem


def search(risk, target, xi, budget, seed=0, multiplier=0.0, **options):
    problem = cem.Problem(risk, np.array(target), xi, multiplier)
    rng = np.random.default_rng(seed)
    seeds = rng.uniform(-1, 1, (budget.particles, len(target)))
    return cem.solve(problem, seeds, budget, rng, **options)


@pytest.mark.parametrize('seed', range(5))
def test_finds_the_projection_on_a_half_space(seed):
    normal, target = np.array([1.0, 2.0, -1.0]), np.array([0.5, 0.5, -0.5])
    best = search(lambda u: u @ normal, target, 0.2, Budget(25, 60), seed)
    assert best.risk <= 0.2
    assert best.action == pytest.approx(target - normal * (target @ normal - 0.2) / 6, abs=0.05)


def test_finds_the_projection_on_a_ball():
    best = search(lambda u: np.linalg.norm(u, axis=1), [0.6, 0.8], 0.5, Budget(20, 40))
    assert best.action == pytest.approx([0.3, 0.4], abs=0.02)


def test_with_nothing_feasible_it_finds_the_least_risky():
    best = search(lambda u: 2 + ((u - 0.3) ** 2).sum(axis=1), [-1.0, -1.0], 1.0, Budget(20, 40))
    assert best.action == pytest.approx([0.3, 0.3], abs=0.02)


def test_the_soft_constraint_trades_distance_against_the_multiplier():
    # |u - 1| + 2 max(0, u^2 - 0.01) is least at u = 1/4, beyond the hard constraint's 0.1.
    best = search(lambda u: u[:, 0] ** 2, [1.0], 0.01, Budget(15, 30), multiplier=2.0)
    assert best.action == pytest.approx([0.25], abs=0.02)


def test_keeps_to_the_budget():
    counts = []

    def risk(u):
        counts.append(len(u))
        return u[:, 0]

    search(risk, [1.0, 0.0], 0.5, Budget())
    assert counts == [10] * 5


def test_out_of_time_it_returns_the_best_so_far():
    best = search(lambda u: u[:, 0], [1.0], 0.5, Budget(), out_of_time=lambda: True)
    assert best.truncated
    assert best.risk <= 0.5
