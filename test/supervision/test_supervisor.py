"""The time logic, with time as an argument."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from ros_models import risk_of
from toy import STEP
from world import GENTLE, HARD, MODEL, MS, PERIOD, SAFE, STOP, World

from rsic_ros import SafetyFilter
from rsic_ros.supervision.health import Level


def test_with_no_input_the_stop_command_goes_out_every_period():
    world = World()
    outcome = world.run(1000)
    assert world.sent == [(ms, STOP) for ms in range(0, 1000, 50)]
    assert outcome.decision.reason == 'stale_state'
    assert 'joint_states has not been heard' in outcome.problem


def test_a_policy_that_answers_each_state_costs_one_decision_a_period():
    world = World()
    for tick in range(20):
        world.state()
        world.run(late := 4 - tick // 7)
        world.run(50 - late, command=[0.01 * tick, 0.0])
    assert [action for ms, action in world.sent if ms > 50] == [
        [0.01 * tick, 0.0] for tick in range(1, 20)
    ]


def test_a_command_just_before_its_state_is_decided_again_on_that_state():
    world = World(adapt=False)
    world.run(149, SAFE, GENTLE)
    assert world.run(1, command=GENTLE).decision.reason == 'passed'
    outcome = world.run(11, state=[0.79, 0.0, 0.0])
    assert outcome.decision.reason == 'modified'
    assert risk_of([0.79], outcome.sent) <= 0.8


@pytest.mark.parametrize(('state_every', 'command_every'), [(1, 500), (1, 50), (50, 499), (50, 2)])
def test_at_any_rates_decisions_are_neither_rare_nor_a_flood(state_every, command_every):
    world = World(adapt=False)
    world.run(2000, SAFE, GENTLE, state_every, command_every)
    assert np.diff([ms for ms, _ in world.sent]).max() <= 50
    assert len(world.sent) <= 2000 / command_every + 5 * 2000 / 50
    assert max(outcome.state_age for outcome in world.outcomes) <= state_every * MS + 1e-5
    assert world.reasons() == {'passed'}


def test_a_dead_controller_gives_the_filtered_stop_command():
    world = World(adapt=False)
    world.run(1, SAFE, GENTLE)
    world.run(600, SAFE)
    ms, action = world.first('stale_command')
    assert 500 <= ms <= 550
    assert action == STOP
    outcome = world.run(100, [0.99, 0.0, 0.0])
    assert outcome.decision.reason == 'stale_command'
    assert risk_of([0.99], outcome.sent) <= 0.8 < risk_of([0.99], STOP)


def test_a_state_that_stops_gives_the_stop_command_and_recovers():
    world = World(adapt=False)
    world.run(1, SAFE, GENTLE)
    assert 'joint_states has been silent' in world.run(400, command=GENTLE).problem
    ms, action = world.first('stale_state')
    assert 150 <= ms <= 152
    assert action == STOP
    assert world.run(11, SAFE).sent.tolist() == GENTLE


def test_each_field_has_its_own_age():
    world = World()
    assert world.run(100, [0.3, 0.2, None], GENTLE).decision.reason == 'invalid_state'
    world.state([None, None, 0.1])
    assert world.run(50, [0.3, 0.2, None], GENTLE).decision.risk == pytest.approx(
        risk_of(SAFE, GENTLE), abs=1e-3
    )
    outcome = world.run(150, [0.3, 0.2, None], GENTLE)
    assert outcome.decision.reason == 'stale_state'
    assert outcome.problem.startswith('z on joint_states has been silent')


def test_zero_stamps_age_from_arrival():
    world = World(adapt=False)
    world.run(1000, SAFE, GENTLE, stamp=lambda: 0.0)
    assert world.reasons() == {'passed'}
    assert world.run(200, command=GENTLE).decision.reason == 'stale_state'


@pytest.mark.parametrize('use_stamps', [True, False])
@pytest.mark.parametrize('age', [0.0, 1000.0])
def test_a_frozen_driver_is_stale(age, use_stamps):
    world = World(use_stamps=use_stamps)
    frozen = world.clock - age
    outcome = world.run(250, SAFE, GENTLE, stamp=lambda: frozen)
    assert outcome.decision.reason == 'stale_state'
    assert 'frozen' in outcome.problem


def test_a_state_that_arrives_late_is_stale_unless_stamps_are_distrusted():
    world = World()
    outcome = world.run(500, SAFE, GENTLE, stamp=lambda: world.clock - 2)
    assert world.reasons() == {'stale_state'}
    assert 'stamped 2.00 s in the past' in outcome.problem
    world.set(use_stamps=False)
    assert world.run(100, SAFE, GENTLE, stamp=lambda: world.clock - 2).decision.reason == 'passed'


def test_an_overtaken_state_does_not_replace_a_newer_one():
    world = World()
    world.state(SAFE)
    world.state([0.9, 0.0, 0.0], stamp=world.clock - 0.02)
    assert world.run(1, command=GENTLE).decision.reason == 'passed'


@pytest.mark.parametrize('step', [-3600.0, -1.0, 1.0, 3600.0])
@pytest.mark.parametrize('simulated', [False, True])
def test_a_clock_that_steps_neither_fires_nor_stalls_a_timeout(step, simulated):
    world = World(simulated, adapt=False)
    world.clock += 5000
    world.run(500, SAFE, GENTLE)
    world.clock += step
    world.run(500, SAFE, GENTLE)
    assert world.reasons() == {'passed'}
    world.clock += min(step, 0) if simulated else step
    world.run(200, command=GENTLE)
    assert 1100 <= world.first('stale_state')[0] <= 1103


def test_a_robot_whose_own_clock_steps_is_still_heard_with_a_warning():
    world = World(adapt=False)
    world.run(500, SAFE, GENTLE)
    world.run(500, SAFE, GENTLE, stamp=lambda: world.clock - 3600)
    assert world.reasons() == {'passed'}
    assert 'another clock' in world.findings()['clock of joint_states'].text


def test_a_paused_simulator_fires_no_timeout():
    world = World(simulated=True, adapt=False)
    world.run(500, SAFE, GENTLE)
    world.running = False
    world.run(3000, command=GENTLE)
    assert world.supervisor.wait(world.now()) == math.inf
    world.running = True
    world.run(500, SAFE, GENTLE)
    assert world.reasons() == {'passed'}


@pytest.mark.parametrize('heard_before', [False, True])
def test_timeouts_run_on_when_the_clock_topic_is_dead_and_the_robot_is_not(heard_before):
    world = World(simulated=True, adapt=False)
    if heard_before:
        world.run(100, SAFE, GENTLE)
    else:
        world.clock = 0.0
    world.running = False
    world.run(1, SAFE, GENTLE, stamp=lambda: 0.0)
    assert world.run(2000, SAFE, stamp=lambda: 0.0).decision.reason == 'stale_command'


def test_a_lost_state_is_bridged_with_the_command_that_acted():
    world = World(adapt=False)
    world.run(50, [0.2, 0.0, 0.0], [0.4, 0.4])
    outcome = world.run(50)
    assert outcome.bridged == 1
    # Held for a second period, the same command would reach 1.0.
    assert outcome.decision.reason == 'modified'
    assert risk_of([0.6], outcome.sent) == pytest.approx(0.8, abs=0.03)


@pytest.mark.parametrize('delay', [0, 1, 3])
@pytest.mark.parametrize('state_every', [1, 50])
def test_a_right_model_sees_no_surprise_and_holds_its_limit(delay, state_every):
    world, rng = World(), np.random.default_rng(0)
    world.guard.configure(delay=delay * PERIOD)
    x, peak = 0.0, 0.0
    for ms in range(5000):
        if ms % state_every == 0:
            world.state([x, 0.0, 0.0])
        if ms % 50 == 0:
            world.command(rng.uniform(-0.1, 0.1, 2) if state_every == 1 else rng.uniform(-1, 1, 2))
        world.run(1)
        acting = next((a for at, a in reversed(world.sent) if at <= ms - 50 * delay), STOP)
        x += STEP * sum(acting) / 50
        peak = max(peak, x)
    assert 90 <= world.supervisor.observed <= 100
    assert world.guard.monitor.rate < 0.02
    assert peak < 0.85


@pytest.mark.parametrize('state_every', [1, 35, 50, 60])
def test_lost_states_are_reported_until_the_link_is_sound(state_every):
    world = World(adapt=False)
    world.run(3000, SAFE, GENTLE, state_every)
    world.run(2000)
    world.run(1000, SAFE, GENTLE, state_every)
    assert 'gaps' not in world.findings()
    world.run(2000, SAFE, GENTLE, state_every=100)
    assert 'check the link' in world.findings()['gaps'].text
    world.run(13_000, SAFE, GENTLE, state_every)
    assert 'gaps' not in world.findings()


def test_a_wrong_model_is_reported_and_the_noise_widened():
    world = World()
    world.run(3000, SAFE, GENTLE)
    assert world.guard.monitor.widening[0] > 2
    assert 'above all in x' in world.findings()['surprise'].text


@pytest.mark.parametrize(('state_every', 'adapt'), [(100, True), (35, True), (50, False)])
def test_only_states_a_period_apart_are_observed(state_every, adapt):
    world = World(adapt=adapt)
    world.run(1000, SAFE, GENTLE, state_every)
    assert world.supervisor.observed == 0


@pytest.mark.parametrize(
    ('mode', 'reason'), [({'shadow': True}, 'modified'), ({'enabled': False}, 'disabled')]
)
def test_unfiltered_modes_forward_the_nominal_but_never_a_dead_or_bad_one(mode, reason):
    world = World(**mode)
    assert world.run(1, SAFE, [1.0, 5.0]).decision.reason == reason
    assert world.run(300).sent.tolist() == HARD
    assert {'shadow', 'disabled'} & world.findings().keys()
    assert world.run(300).sent.tolist() == STOP
    assert world.run(1, SAFE, [math.nan, 0.0]).sent.tolist() == STOP


def test_a_solver_that_raises_gives_the_stop_command():
    def broken(values, beta):
        raise MemoryError('no room')

    world = World()
    world.supervisor.guard = SafetyFilter(MODEL, estimator=broken)
    outcome = world.run(1, SAFE, GENTLE)
    assert (outcome.decision.reason, outcome.sent.tolist()) == ('error', STOP)
    assert 'no room' in world.findings()['error'].text


def test_lockstep_gives_one_decision_a_step_in_any_order_of_arrival():
    world = World(simulated=True, lockstep=True, adapt=False)
    world.running = False
    assert world.run(100) is None
    for tick, order in enumerate(['scn', 'snc', 'nsc', 'c', 'scn'], 1):
        stamp, nominal = 1.0 + (tick - 1) * PERIOD, [0.01 * tick, 0.0]
        for event in order:
            if event == 's':
                world.state(stamp=stamp)
            elif event == 'n':
                world.command(nominal)
            else:
                world.clock = stamp
            world.run(100)
        assert len(world.sent) == tick
        assert (world.sent[-1][1] == nominal) == ('n' in order)


@pytest.mark.parametrize('order', ['csn', 'cns', 'ncs'])
def test_lockstep_waits_for_a_state_that_the_clock_overtook(order):
    world = World(simulated=True, lockstep=True, adapt=False)
    world.running = False
    world.run(1)
    for tick, events in enumerate(['scn', order, order], 1):
        stamp, nominal = 1.0 + (tick - 1) * PERIOD, [0.01 * tick, 0.0]
        for event in events:
            assert len(world.sent) == tick - 1
            if event == 's':
                world.state(stamp=stamp)
            elif event == 'n':
                world.command(nominal)
            else:
                world.clock = stamp
            outcome = world.run(1)
        assert len(world.sent) == tick
        assert (outcome.bridged, outcome.sent.tolist()) == (0, nominal)


def test_health_keeps_a_fault_that_ended_between_two_reports():
    world = World(adapt=False)
    world.run(100)
    world.run(500, SAFE, HARD)
    findings, figures = world.health.report(world.supervisor)
    assert [finding for finding in findings if finding.kind != 'slow'] == []
    assert figures['modified_share'] == pytest.approx(10 / 12)
    world.run(300, command=GENTLE)
    assert world.findings()['stale_state'].level is Level.ERROR
    world.run(50, command=GENTLE)
    world.run(100, [5.0, 0.0, 0.0], GENTLE)
    findings = world.findings()
    assert findings['stale_state'].level is findings['infeasible'].level is Level.WARN
    assert 'recovered' in findings['stale_state'].text


NUMBER = st.floats() | st.floats(-2, 2)
EVENT = st.one_of(
    st.tuples(st.just('state'), st.lists(NUMBER | st.none(), min_size=3, max_size=3)),
    st.tuples(st.just('command'), st.lists(NUMBER, min_size=2, max_size=2)),
    st.tuples(st.just('step'), st.floats(-100, 100)),
    st.tuples(st.sampled_from(['enabled', 'shadow']), st.booleans()),
)


@given(st.lists(st.tuples(EVENT, st.integers(1, 120)), min_size=1, max_size=12))
def test_whatever_happens_commands_are_finite_in_bounds_and_regular(events):
    world = World()
    for (kind, value), ms in events:
        if kind == 'step':
            world.clock += value
        elif kind in ('state', 'command'):
            getattr(world, kind)(value)
        else:
            world.set(**{kind: value})
        world.run(ms)
    world.run(100)
    assert (np.abs([action for _, action in world.sent]) <= 1).all()
    assert np.diff([0, *(ms for ms, _ in world.sent), world.ms]).max() <= 50
    assert 'error' not in world.reasons()


@pytest.mark.parametrize('last_twice', [False, True])
def test_a_topic_that_falls_silent_is_called_silent_from_the_first(last_twice):
    world = World(adapt=False)
    world.run(101, SAFE, GENTLE, stamp=lambda: world.clock - 0.004)
    if last_twice:
        world.state(SAFE, world.supervisor.state.stamps[0])
    world.run(400, command=GENTLE)
    problems = [outcome.problem for outcome in world.outcomes if outcome.problem]
    assert problems
    assert all('has been silent' in problem for problem in problems)


def test_a_smoother_that_repeats_its_stamp_after_a_goal_is_not_called_frozen():
    world = World(adapt=False)
    stamp = world.clock
    for _ in range(20):
        world.command(GENTLE, stamp)
        outcome = world.run(50, SAFE)
    assert outcome.sent.tolist() == STOP
    finding = world.findings()['stale_command']
    assert finding.level is Level.WARN
    assert 'velocity smoother' in finding.text
    assert 'restart' not in finding.text


def test_it_can_fall_silent_at_rest_and_still_speaks_whenever_it_must():
    world = World(silent_after=0.2)
    world.run(1000, SAFE)
    assert [action for _, action in world.sent] == [STOP] * len(world.sent)
    assert 150 <= world.sent[-1][0] <= 250
    observed, world.sent = world.supervisor.observed, []
    world.run(500, SAFE, STOP)
    assert not world.sent
    assert world.supervisor.observed == observed, 'another publisher may be driving'
    world.set(adapt=False)
    assert world.run(50, [0.99, 0.0, 0.0]).sent.tolist() == world.sent[-1][1] != STOP
    world.run(100, SAFE, GENTLE)
    assert world.sent[-1][1] == GENTLE
    world.run(1000, SAFE)
    assert [action for _, action in world.sent[-4:]] == [STOP] * 4
    world.supervisor.halt(world._send)
    assert world.sent[-1] == (world.ms, STOP)
