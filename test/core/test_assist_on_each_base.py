"""What `correction: assist` promises, on a differential base, an omnidirectional one and a car."""

import numpy as np
import pytest
from vehicles import car_model, roll

from rsic_ros import Reason, SafetyFilter
from rsic_ros.model.geometry import gaps, into_frame
from rsic_ros.sim.kinematic_base import Drive, KinematicBase
from rsic_ros.supervision.sketch import Sketch

ANGLES = np.linspace(0, 2 * np.pi, 24)
CIRCLE = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
POST = (1.5, 0.03) + 0.1 * CIRCLE
KINDS = {
    'differential': lambda: SafetyFilter.for_base(radius=0.2, brake=2.0),
    'omnidirectional': lambda: SafetyFilter.for_base(radius=0.2, brake=2.0, sideways=1.0),
    'car': lambda: SafetyFilter(car_model()),
}


@pytest.fixture(scope='module', params=KINDS)
def built(request):
    return KINDS[request.param]()


@pytest.fixture
def guard(built):
    built.reset()
    built.configure(correction='assist')
    return built


def ahead(guard, speed):
    return np.append(speed, guard.description.stop[1:])


def drive(guard, seconds):
    """Ask for 0.8 m/s straight at the post, and give each tick's state and decision."""
    base, state = KinematicBase(Drive(0.05, 0.05, 1.0, 3.0, 3.0, 0.25), np.zeros(3)), np.zeros(6)
    for _ in range(round(seconds / guard.description.period)):
        decision = guard.step(state, ahead(guard, 0.8), obstacles=into_frame(state[:3], POST))
        yield state, decision
        if guard.description.name == 'car':
            after = np.array(roll(*state, *decision.action))
        else:
            base.advance(decision.action, 10)
            after = base.state
        guard.observe(state, decision.action, after)
        state = after


def test_it_goes_round_a_post_on_one_side_and_never_faster_than_asked_or_backwards(guard):
    states, decisions = zip(*drive(guard, 4.5), strict=True)
    body, velocities = guard.description.obstacles, np.array([d.action[:-1] for d in decisions])
    assert states[-1][0] > 1.8
    assert min(gaps(body, into_frame(state[:3], POST)).min() for state in states) > 0.03
    assert max(state[1] for state in states) < 0.01
    assert np.linalg.norm(velocities, axis=1).max() <= 0.8 + 1e-9
    assert velocities[:, 0].min() >= 0


def test_the_sketch_has_the_way_that_was_asked_for_and_the_steered_one(guard):
    state, decision = next(each for each in drive(guard, 2.0) if each[1].action[1:].any())
    sketch = Sketch.of(guard, state, decision)
    assert sketch.asked[:, 1] == pytest.approx(0, abs=1e-3)
    assert sketch.sent[-1, 1] < -0.03


def test_commands_that_are_well_clear_pass_bit_for_bit(guard):
    robot, rng = guard.description, np.random.default_rng(0)
    for _ in drive(guard, 1.0):  # It has chosen a side by now.
        pass
    for nominal in rng.uniform(0.6 * robot.low, 0.6 * robot.high, (25, len(robot.low))):
        decision = guard.step(np.zeros(6), nominal, obstacles=3.6 * CIRCLE)
        assert (decision.reason, decision.correction) == (Reason.PASSED, 0)
        assert decision.action.tobytes() == nominal.tobytes()


def test_a_base_that_is_asked_to_stop_before_a_post_is_not_steered(guard):
    for _ in range(5):
        decision = guard.step(np.zeros(6), ahead(guard, 0.0), obstacles=POST - (0.85, 0.0))
        assert not decision.action.any()
