"""The three nodes together, in real time and in lockstep."""

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from ros_scenario import held_slowed_and_let_go
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger

from rsic_ros import SafetyFilter
from rsic_ros.bench.node import measure_node
from rsic_ros.bench.soak import soak
from rsic_ros.demo.probe import Probe
from rsic_ros.demo.processes import Processes
from rsic_ros.demo.run import Plan, start_nodes
from rsic_ros.model.model import Model
from rsic_ros.nodes.messages import stamp_of, values_of
from rsic_ros.sim.cheetah import JOINTS
from rsic_ros.sim.faults import FaultyCheetah


def state_of(status):
    return np.array(values_of(status)['state'].split(), dtype=float)


def test_the_cheetah_is_held_slowed_and_let_go():
    with Processes() as processes:
        start_nodes(processes, Plan())
        with Probe(processes.check) as probe:
            held_slowed_and_let_go(probe)
        assert [child.stop() for child in processes.children] == [0, 0, 0]


def test_in_lockstep_the_nodes_do_exactly_what_the_library_does(tmp_path):
    """So every command was decided on the newest state and on the nominal that answers it."""
    exact = tmp_path / 'exact.yaml'
    exact.write_text(
        'safety_filter: {ros__parameters: {deadline: 0}}\n'
        'cheetah_sim: {ros__parameters: {episode_ticks: 0}}'
    )
    with Processes() as processes, Probe(processes.check) as probe:
        statuses = probe.record(DiagnosticStatus, 'cheetah_sim/status')
        start_nodes(processes, Plan(seed=1_000_007), 'lockstep.yaml', exact)
        probe.until(lambda: len(statuses) >= 100, 'the simulator')
    guard, cheetah = SafetyFilter.load('half_cheetah'), FaultyCheetah()
    policy, state, previous = guard.model.policy(), cheetah.reset(1_000_007), None
    for _ in range(int(values_of(statuses[99])['ticks'])):
        action = guard.step(state, policy(state)).action
        if previous:
            guard.observe(*previous, state)
        previous, state = (state, action), cheetah.step(action)
    assert state_of(statuses[99]) == pytest.approx(state, abs=1e-9)


def test_a_policy_that_is_told_of_the_delay_decides_on_the_predicted_state():
    model, command = Model.load('half_cheetah'), np.array([0.3, -0.2, 0.1, 0.0, 0.2, -0.1])
    policy = model.policy()
    with Processes() as processes, Probe(processes.check) as probe:
        statuses = probe.record(DiagnosticStatus, 'cheetah_sim/status')
        nominals = probe.record(Float64MultiArray, 'nominal_command')
        commands = probe.node.create_publisher(Float64MultiArray, 'safe_command', 10)
        processes.start('cheetah_sim', 'cheetah_sim.yaml')
        processes.start('policy_runner', 'cheetah_controller.yaml', parameters={'delay': 0.1})

        def answers(in_flight):
            states = [model.carry(state_of(status), in_flight) for status in statuses[-5:]]
            return any(np.allclose(policy(state), nominals[-1].data, atol=1e-6) for state in states)

        def looks_ahead():
            commands.publish(Float64MultiArray(data=command.tolist()))
            return nominals and answers([command, command])

        probe.until(looks_ahead, 'a nominal for the state two commands on')
    assert not answers([])
    assert not answers([command])


def tally_with_a_delay(policy_delay):
    with Processes() as processes, Probe(processes.check) as probe:
        statuses = probe.record(DiagnosticStatus, 'cheetah_sim/status')
        for node, file, parameters in (
            ('cheetah_sim', 'cheetah_sim.yaml', {'seed': 1_000_007, 'faults.delay': 1}),
            ('safety_filter', 'cheetah_filter.yaml', {'delay': 0.05, 'deadline': 0}),
            ('policy_runner', 'cheetah_controller.yaml', {'delay': policy_delay}),
        ):
            processes.start(node, file, 'lockstep.yaml', parameters=parameters)
        probe.until(lambda: len(statuses) >= 400, 'the simulator')
    return values_of(statuses[399])


def test_a_late_cheetah_is_held_and_runs_faster_when_its_policy_is_told():
    told, untold = tally_with_a_delay(0.05), tally_with_a_delay(0.0)
    assert float(told['mean_speed']) > float(untold['mean_speed']) + 0.2
    assert int(told['violations']) <= 2


def test_the_simulator_alone_holds_commands_resets_and_injects_faults():
    with Processes() as processes, Probe(processes.check) as probe:
        processes.start('cheetah_sim', 'cheetah_sim.yaml', parameters={'publish_clock': True})
        statuses = probe.record(DiagnosticStatus, 'cheetah_sim/status')
        states, clocks = probe.record(JointState, 'joint_states'), probe.record(Clock, '/clock')
        commands = probe.node.create_publisher(Float64MultiArray, 'safe_command', 10)

        def tally(key):
            return int(values_of(statuses[-1])[key]) if statuses else 0

        def wait(ticks):
            end = len(statuses) + ticks
            probe.until(lambda: len(statuses) >= end, 'the simulator')

        probe.until(lambda: len(states) > 1 and clocks and tally('ticks'), 'ticks with no command')
        assert tuple(states[0].name) == JOINTS
        assert stamp_of(states[1]) - stamp_of(states[0]) == pytest.approx(0.05)

        def send(data, counted):
            commands.publish(Float64MultiArray(data=data))
            wait(2)
            return tally(counted)

        probe.until(lambda: send([1.0, 0.0, 0.0, 0.0, 0.0, 0.0], 'commands'), 'a command')
        probe.until(lambda: send([np.nan] * 6, 'bad_commands'), 'a bad command')
        wait(15)
        assert state_of(statuses[-1])[2] > 0.25, 'the back thigh is still being pushed'

        refused = probe.set('cheetah_sim', {'faults.drop_states': 2})
        assert not refused.successful
        assert 'drop_states' in refused.reason
        faults = {'faults.drop_states': 1, 'faults.push': 5, 'faults.push_period': 2}
        assert probe.set('cheetah_sim', faults).successful
        probe.until(lambda: tally('violations'), 'a push over the limit')
        wait(3)
        states.clear()
        wait(3)
        assert states == []

        assert probe.set('cheetah_sim', {'faults.push': 0}).successful
        assert probe.call(Trigger, 'cheetah_sim/reset', Trigger.Request()).success
        probe.until(lambda: tally('resets'), 'the reset')
        assert tally('violations') == 0


def test_a_short_soak_meets_every_fault_and_keeps_its_promises():
    result = soak(ticks=700, stretch=40)
    assert result['bad_commands'] == 0
    assert result['most_ticks_without_a_command'] <= 1
    assert {'modified', 'stale_state', 'stale_command', 'invalid_state', 'invalid_command'} <= set(
        result['reasons']
    )
    assert 'error' not in result['reasons']


def test_the_benchmark_measures_every_figure():
    figures = measure_node('half_cheetah', ticks=10, flood=0.2)
    assert all(0 <= value < np.inf for value in figures.values()), figures
    assert figures['latency_median_ms'] > 0 < figures['relay_median_ms']


@pytest.mark.parametrize(
    ('node', 'parameters', 'words'),
    [
        ('policy_runner', {'model': 'half_cheetah', 'policy': 'absent.onnx'}, 'absent.onnx'),
        ('rover_driver', {'driver': 'wild'}, 'reckless, careful'),
        ('cheetah_sim', {'viewer': True}, 'DISPLAY'),
    ],
)
def test_a_mistake_gives_one_message(node, parameters, words, monkeypatch):
    monkeypatch.delenv('DISPLAY', raising=False)
    monkeypatch.delenv('WAYLAND_DISPLAY', raising=False)
    with Processes() as processes:
        child = processes.start(node, parameters=parameters)
        assert child.process.wait(60) == 2
        (line,) = child.output().splitlines()
        assert words in line
