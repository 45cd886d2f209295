"""The parts of release b460dae's tick still work, when called as its filter called them."""

import math
from dataclasses import replace

import numpy as np
import pytest
from blind_cart import XI, blind_cart
from rsic_ros.core.binding import binding_limit
from rsic_ros.core.bounds import Bounds
from rsic_ros.core.envelope import Envelope
from rsic_ros.core.hold import Hold
from rsic_ros.core.lookahead import Choice, Lookahead
from rsic_ros.core.obstacles.rule import Group, Levels, Rule
from rsic_ros.core.solver import Solver
from rsic_ros.core.stopping import Stopping
from toy import STEP, toy_model
from toy_base import PERIOD, RADIUS, base_model

from rsic_ros import Budget, Decision, Reason, SafetyFilter
from rsic_ros.core.fast_engine import best_engine
from rsic_ros.core.obstacles.avoidance import OBSTACLE, UNSEEN, Avoidance, Avoided
from rsic_ros.core.obstacles.scene import Scene
from rsic_ros.core.obstacles.sweep import sweep
from rsic_ros.core.settings import Settings
from rsic_ros.model.clearance import Clearance
from rsic_ros.model.model import Model

FULL, STOP, AHEAD = np.ones(1), np.zeros(1), np.array([1.0, 0.0])


def never():
    return False


def begun(model, *state):
    """Return an engine that has begun with this state, and the command's bounds."""
    engine, bounds = (
        best_engine(model, Budget(), np.random.SeedSequence(0)),
        Bounds(model.description),
    )
    nothing, widening = np.empty((0, len(bounds.stop))), np.ones(model.size, np.float32)
    engine.begin(np.array(state, float), nothing, widening, model.manifest.beta, rng())
    return engine, bounds


def rng():
    return np.random.default_rng(0)


def solver_at(x, hold=None, out_of_time=never):
    model = toy_model(spread=0.001)
    settings = Settings.of(model.manifest)
    return Solver(*begun(model, x), Envelope(model), settings, FULL, STOP, hold, rng(), out_of_time)


def test_the_solver_passes_slows_and_holds():
    free = solver_at(0.0)
    assert free.solve() == (FULL, pytest.approx(STEP, abs=0.01), False)
    assert free.hold is None
    near = solver_at(0.6)
    action, risk, _ = near.solve()
    assert action == pytest.approx([0.4], abs=0.05)
    assert risk <= 0.8 < near.asked.risk == pytest.approx(1.1, abs=0.01)
    past = solver_at(0.9)
    assert past.solve().action == STOP
    assert past.hold.anchor == pytest.approx([0.9])
    again = solver_at(0.9, past.hold)
    assert again.solve().action == STOP
    assert again.hold is past.hold
    assert solver_at(0.6, out_of_time=lambda: True).solve().truncated


def test_stopping_tells_a_cart_that_brakes_from_one_that_coasts():
    parked = Stopping(*begun(blind_cart(drag=5.0), 0.5, 0.0), 40, XI)
    assert parked.now == pytest.approx([0.5])
    assert all([parked.slow, parked.settles, parked.suffices, not parked.overruns])
    assert not parked.beaten_by(-FULL)
    coasting = Stopping(*begun(blind_cart(), 0.5, 0.5), 40, XI)
    assert not any([coasting.slow, coasting.settles, coasting.suffices])
    assert coasting.overruns
    assert coasting.beaten_by(-FULL)
    assert coasting.drift == pytest.approx([0.05], abs=0.001)
    assert coasting.noise == pytest.approx([1e-4], rel=0.2)


def test_stopping_allows_a_share_of_the_room_and_the_way_out():
    stopping = Stopping(*begun(toy_model(spread=0.001), 0.5), 20, 0.8)

    def allows(action, level=0.8, approach=1.0, risky=False):
        return stopping.allows(np.array([action]), level, approach, stopping.now, risky=risky)

    assert [allows(0.4), allows(-0.4, level=0.2), allows(-0.4, risky=True)] == [True] * 3
    assert not any(
        [allows(0.8), allows(0.4, level=0.6), allows(0.4, approach=0.5), allows(0.4, risky=True)]
    )


@pytest.mark.parametrize('way', [0.05, 0.0])
def test_a_hold_creeps_if_the_robot_goes_as_foretold(way):
    model, hold = blind_cart(), Hold(np.array([0.5]))
    for tick in (1, 2, 3):
        hold.watch(Stopping(*begun(model, 0.5 + tick * way, 0.5), 40, XI))
    assert hold.creeps == bool(way)


def test_the_lookahead_refuses_what_v_misses_and_finds_a_brake():
    model = blind_cart()
    settings = replace(Settings.of(model.manifest), lookahead=20)
    engine, bounds = begun(model, 0.2, 1.05)
    ahead = Lookahead(engine, bounds, settings, XI, never)
    assert engine.risks(FULL[None])[0] < ahead.risk(-FULL) < XI < ahead.risk(FULL)
    assert replace(ahead, settings=replace(settings, lookahead=0)).risk(FULL) == -math.inf
    assert ahead.retreat(Choice(FULL, 0.3), 0.5, -FULL) == (FULL, 0.5, False)
    for found in (
        ahead.retreat(Choice(FULL, 0.3), ahead.risk(FULL), -FULL),
        ahead.search_on(Choice(FULL, ahead.risk(FULL)), FULL, (-FULL, FULL), rng()),
    ):
        assert found.action < FULL
        assert found.risk == ahead.risk(found.action) <= XI
    hopeless = Choice(FULL, ahead.risk(FULL))
    assert ahead.search_on(hopeless, FULL, (0.9 * FULL, FULL), rng()) == hopeless


def test_the_binding_limit_is_the_one_that_the_nominal_nears():
    toy = toy_model()
    robot = toy.description.model_dump() | {'constraints': ['x <= 1', 'x >= -1']}
    cost = toy.manifest.cost.model_copy(update={'scales': (1.0, 1.0)})
    model = Model(toy.manifest.changed(description=robot, cost=cost), toy.files)
    assert binding_limit(begun(model, 1.0)[0], FULL, 0) == 'x <= 1'
    assert binding_limit(begun(model, -0.5)[0], -FULL, 5) == 'x >= -1'


def test_levels_turn_gaps_into_risks():
    manifest = base_model().manifest
    levels = Levels.of(manifest, Settings.of(manifest), 0.05)
    assert 0 < levels.feasible < levels.aim == pytest.approx(0.05)
    assert [levels.risk(0.0), levels.risk(levels.feasible)] == pytest.approx([1.0, manifest.xi])
    assert levels.sure(np.full(20, 0.25)) == pytest.approx(0.25)
    assert 0.25 - 4 * 0.01 - levels.feasible < levels.sure(rng().normal(0.25, 0.01, 200)) < 0.25


def test_a_sweep_ends_where_the_base_rests():
    model = base_model()
    engine, base = (
        begun(model, 0, 0, 0, 0, 0)[0],
        Avoidance(model, model.description.obstacles).base,
    )
    for stretch in (1.0, 2.0):
        way = sweep(engine, base, AHEAD, stretch, 0.0)
        assert way.moves
        assert way.poses[-1].mean(axis=0) == pytest.approx([stretch * PERIOD, 0, 0], abs=0.005)
        assert way.length == pytest.approx(stretch * PERIOD, abs=0.005)
    assert not sweep(engine, base, base.stop, 1.0, 0.0).moves


def test_the_rule_refuses_the_way_to_a_point():
    model = base_model()
    engine, base = (
        begun(model, 0, 0, 0, 0, 0)[0],
        Avoidance(model, model.description.obstacles).base,
    )
    points, clearance = np.array([[RADIUS + 0.1, 0.0]]), Clearance([(0, 0)], RADIUS)
    clearance.see(points)
    levels = Levels.of(model.manifest, Settings.of(model.manifest), 0.05)
    rule = Rule(engine, base, levels, [Group(points, clearance)], 1.0, 0.0, 0.0)
    verdicts = [rule.judge(share * AHEAD) for share in (-1, 0, 0.3, 1)]
    assert [each.allowed for each in verdicts] == [True, True, True, False]
    assert verdicts[-1].risk == pytest.approx(1.0, abs=0.02)
    assert verdicts[-1].point == pytest.approx(points[0])
    rule.groups = [Group(points, clearance, only_away=True)]
    assert [rule.judge(share * AHEAD).allowed for share in (-1, 0, 0.3)] == [True, True, False]


@pytest.mark.parametrize('fenced', [False, True])
def test_avoiding_takes_away_from_a_command(fenced):
    model, state = base_model(fenced), np.array([-3.0, 2.0, 0, 0, 0])
    avoidance, settings = Avoidance(model, model.description.obstacles), Settings.of(model.manifest)
    engine = begun(model, *avoidance.base.centred(state))[0]
    first = Decision(AHEAD, Reason.PASSED, 0.0, True, 0.0)

    def avoid(gap, **others):
        scene = Scene(np.array([[RADIUS + gap, 0.0]]), **others)
        return avoidance.avoid(engine, settings, scene, state, 0, AHEAD, AHEAD, never)

    assert avoid(1.0).after(first, settings.xi).reason is Reason.PASSED
    avoided = avoid(0.1)
    decision = avoided.after(first, settings.xi)
    assert isinstance(avoided, Avoided)
    assert (avoided.asked.allowed, avoided.sent.allowed) == (False, True)
    assert (decision.reason, decision.binding) == (Reason.MODIFIED, OBSTACLE)
    assert decision.action == pytest.approx([0.45, 0.0], abs=0.07)
    assert decision.point == pytest.approx([RADIUS + 0.1, 0.0])
    assert avoidance.last.sent.sweep is avoided.sent.sweep
    blind = avoid(1.0, view=np.zeros(360, bool))
    assert (blind.binding, blind.sent.action.any()) == (UNSEEN, False)


def test_the_filter_still_shows_the_sweep_that_it_sent():
    guard = SafetyFilter(base_model())
    guard.step(np.zeros(5), AHEAD, obstacles=())
    assert guard.avoidance.last.sent.sweep.length == pytest.approx(PERIOD, abs=0.005)


def test_a_star_import_finds_what_left_its_module():
    names = {}
    exec('from rsic_ros.core.obstacles.sweep import *', names)
    assert names['sweep'] is sweep
    assert 'Sweep' in names
