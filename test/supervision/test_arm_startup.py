"""An arm moves only if it is asked to: not on a driver's first readings, nor on an activation."""

import math

import numpy as np
import pytest
from servo import SAG, advance, servo_model, standing

from rsic_ros import SafetyFilter
from rsic_ros.sim.arm import Arm
from rsic_ros.supervision.supervisor import Supervisor
from rsic_ros.supervision.timeline import Now
from rsic_ros.supervision.trajectory import Trajectory

MODEL, POSE = servo_model(), (-1.5, 0.8)


class Servo:
    """The toy arm behind a controller that keeps its last goal, and drops one that is NaN."""

    def __init__(self, pose=POSE):
        self.state, self.goal = standing(*pose), pose + SAG

    def step(self, goal):
        self.goal = goal if np.isfinite(goal).all() else self.goal
        self.state = advance(self.state, self.goal)
        return self.state


class Cell:
    """A plant that gets the supervisor's commands `delay` ticks late."""

    def __init__(self, plant=None, model=MODEL, delay=0):
        self.plant, self.guard = plant or Servo(), SafetyFilter(model)
        self.period, self.joints = model.description.period, len(model.description.stop)
        self.guard.configure(delay=delay * self.period)
        self.nothing = np.full(self.joints, math.nan)
        self.flying, self.sent, self.ticks, self.moved = [self.nothing] * delay, [], 0, 0.0
        self.start = self.state = self.plant.state
        self.activate()

    @property
    def now(self):
        return Now(self.ticks * self.period, self.ticks * self.period, 1 + self.ticks * self.period)

    def activate(self):
        self.guard.reset()
        self.supervisor = Supervisor(self.guard)

    def run(self, ticks, nominal=None, driver=lambda state: state, listening=True):
        for _ in range(ticks):
            sent = []
            if driver:
                self.supervisor.on_state(list(driver(self.state)), self.now.ros, self.now)
            if nominal is not None:
                self.supervisor.on_command(list(nominal), 0.0, self.now)
            self.outcome = self.supervisor.decide(self.now, sent.append)
            self.step(sent if listening else [])

    def halt(self):
        sent = []
        self.supervisor.halt(sent.append)
        self.step(sent)

    def step(self, sent):
        self.sent += sent
        self.flying.append(sent[0] if sent else self.nothing)
        self.state, self.ticks = self.plant.step(self.flying.pop(0)), self.ticks + 1
        self.moved = max(self.moved, np.abs(self.state - self.start)[: self.joints].max())


def zeros(state):
    return 0 * state


def elsewhere(state):
    return standing(0.3, -0.6)


def recover(cell, nominal):
    """Go through all that can follow once the driver tells the truth."""
    cell.run(3, nominal)
    cell.halt()
    cell.run(2, nominal)
    cell.supervisor.acknowledge()
    cell.run(15, nominal)
    cell.halt()
    cell.activate()
    cell.run(15, nominal)


@pytest.mark.parametrize('delay', [0, 2])
@pytest.mark.parametrize('streaming', [False, True])
@pytest.mark.parametrize('messages', [1, 100])
def test_a_driver_that_starts_with_zeros_moves_nothing(messages, streaming, delay):
    cell = Cell(delay=delay)
    nominal = cell.plant.goal if streaming else None
    cell.run(messages, nominal, zeros)
    assert 'every joint reads exactly 0' in cell.outcome.problem
    cell.halt()
    assert not cell.sent
    recover(cell, nominal)
    assert cell.moved < 1e-3
    assert cell.outcome.decision.reason == ('passed' if streaming else 'stale_command')


@pytest.mark.parametrize('delay', [0, 2])
@pytest.mark.parametrize('streaming', [False, True])
def test_no_pose_of_a_state_that_was_found_wrong_reaches_a_late_controller(streaming, delay):
    cell = Cell(delay=delay)
    nominal = cell.plant.goal if streaming else None
    cell.run(5, nominal, elsewhere, listening=not streaming)
    recover(cell, nominal)
    assert cell.moved < 1e-3


def test_a_halt_between_the_finding_and_the_next_decision_sends_nothing():
    cell = Cell()
    cell.run(5, cell.plant.goal, elsewhere, listening=False)
    cell.supervisor.on_state(cell.state.tolist(), cell.now.ros, cell.now)
    cell.halt()
    assert not cell.sent


@pytest.mark.parametrize(
    ('driver', 'streaming'), [(zeros, True), (zeros, False), (elsewhere, False)]
)
def test_a_driver_that_restarts_after_a_gap_moves_nothing(driver, streaming):
    cell = Cell(Servo((-1.6, 0.8)))
    cell.run(60, POSE + SAG)
    cell.start, cell.moved, nominal = cell.state, 0.0, POSE + SAG if streaming else None
    cell.run(60, nominal, None)
    cell.run(30, nominal, driver)
    recover(cell, nominal)
    assert cell.moved < 1e-3


def test_a_trajectory_does_not_start_from_zeros():
    cell, goal = Cell(), np.array([[-1.4, 0.8]])
    cell.supervisor.on_command(goal[0], 0.0, cell.now, trajectory=Trajectory(np.ones(1), goal))
    cell.run(10, None, zeros)
    assert not cell.sent


def test_a_moving_arm_whose_driver_falls_to_zeros_is_braked_where_it_was():
    cell = Cell()
    cell.run(5, [0.0, 0.8])
    seen, goal = cell.state, cell.sent[-1]
    cell.run(30, [0.0, 0.8], zeros)
    assert seen[0] < cell.sent[-1][0] < goal[0]


@pytest.mark.parametrize('word', ['goal', 'acknowledge'])
def test_an_arm_that_does_stand_at_zero_goes_on_the_word_of_its_controller_or_owner(word):
    cell = Cell(Servo((0.0, 0.0)))
    cell.run(3, [-1.0, 0.5])
    assert cell.outcome.decision.reason == 'invalid_state'
    if word == 'goal':
        cell.run(1, SAG)
    else:
        assert 'exactly 0' in cell.supervisor.acknowledge()
    cell.run(60, [-1.0, 0.5])
    assert cell.state[:2] == pytest.approx([-1.0, 0.5] - SAG, abs=1e-3)


@pytest.mark.parametrize('nominal', [None, [math.nan] * 2])
def test_a_resting_arm_with_a_delay_stays_over_100_activations(nominal):
    cell = Cell(delay=2)
    for _ in range(100):
        cell.activate()
        cell.run(4, nominal)
        cell.halt()
    assert cell.moved < 1e-9


def test_an_arm_that_was_sent_nothing_is_not_predicted_to_sink():
    cell = Cell(delay=2)
    assert cell.guard.predict(cell.state) == pytest.approx(cell.state, abs=1e-4)
    cell.run(1)
    assert cell.outcome.decision.action == pytest.approx(POSE + SAG, abs=1e-4)
    for _ in range(100):
        cell.guard.reset()
        for _ in range(4):
            cell.step([cell.guard.step(cell.state, cell.nothing).action])
    assert cell.moved < 1e-3


@pytest.mark.parametrize('streaming', [False, True])
def test_the_simulated_arm_stays_through_zeros_and_activations(streaming):
    cell = Cell(Arm(), SafetyFilter.load('arm').model, delay=5)
    nominal = cell.plant.data.ctrl.copy() if streaming else None
    cell.run(20, nominal, zeros)
    for _ in range(3):
        recover(cell, nominal)
    assert cell.moved < 0.005
