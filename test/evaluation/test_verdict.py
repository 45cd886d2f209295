"""The verdict on hand-built models of a slide, x+ = x + STEP u within abs(x) <= 1."""

import io
import re
from dataclasses import replace

import numpy as np
import pytest
from servo import servo_model
from toy import linear_graph, toy_description

from rsic_ros.evaluation.driving.figures import figures
from rsic_ros.evaluation.driving.support import Support
from rsic_ros.evaluation.reporting.attacked import Attacked
from rsic_ros.evaluation.reporting.drift import Drift, drift_doubts
from rsic_ros.evaluation.reporting.driven import Driven
from rsic_ros.evaluation.reporting.effort import effort_notes, share_of_runs
from rsic_ros.evaluation.reporting.findings import Decisions, Predictions, unknown_poses, verdict
from rsic_ros.evaluation.reporting.margins import margin_notes
from rsic_ros.evaluation.reporting.stops import unproven_stops
from rsic_ros.evaluation.reporting.tracks import track_of_runs
from rsic_ros.evaluation.reporting.units import amount
from rsic_ros.logs.transitions import Transitions
from rsic_ros.model.manifest import Manifest
from rsic_ros.model.model import STATES, Model
from rsic_ros.resources import share
from rsic_ros.robot.description import Description
from rsic_ros.sim.runs import Run
from rsic_ros.sim.seeds import FIRST_SEED
from rsic_ros.training.exporting.graph import Graph

STEP, NOISE = 0.05, 0.002


def described(fields=('x',), effort=0.001):
    given = toy_description().model_dump()
    given['state'][0]['fields'] = {name: f'data[{i}]' for i, name in enumerate(fields)}
    given |= {'constraints': ['abs(x) <= 1'], 'training': {'effort': effort}}
    return Description.model_validate(given)


def manifest_of(robot, **changes):
    cost = {'shape': 'linear', 'scales': [1.0] * len(robot.limits)}
    numbers = {
        'gamma': 0.9,
        'cost': cost,
        'xi_bar': 1,
        'beta': 200,
        'xi': 0.95,
        'approach': 0.5,
        'cushion': 0.05,
    }
    return Manifest(description=robot, **numbers | changes)


def slide(step=STEP, noise=NOISE, effort=0.001, leak=0.0, **changes):
    graph = Graph({'state': ['n', 1], 'action': ['n', 1]})
    inputs = graph.op('Concat', 'state', 'action', axis=1)
    weight = np.array([[[1.0], [step]]])
    mean = graph.linear(inputs, (weight, np.full((1, 1, 1), leak)))
    spread = graph.linear(inputs, (0 * weight, np.full((1, 1, 1), noise)))
    shape = [1, 'n', 1]
    files = {
        'dynamics.onnx': graph.serialise({'mean': (mean, shape), 'spread': (spread, shape)}),
        'value.onnx': linear_graph([[0.0]], [0.0], flat=True),
        'backup.onnx': linear_graph([[-1.0]], [0.0]),
    }
    return Model(manifest_of(described(effort=effort), **changes), files)


def log(low=-1.05, high=1.05, power=1.0, step=STEP, rows=1200):
    rng = np.random.default_rng(0)
    states, actions = rng.uniform(low, high, (rows, 1)), rng.uniform(-power, power, (rows, 1))
    after = states + step * actions + rng.normal(0, NOISE, (rows, 1))
    return Transitions(states, actions, after, np.arange(rows))


class Slide:
    name, speed, reward = 'the real slide', 0.0, 0.0

    def __init__(self, slope=0.0):
        self.slope, self.seeds = slope, []

    def reset(self, seed):
        self.seeds.append(seed)
        self.x = np.zeros(1)
        return self.x

    def step(self, action):
        self.x = self.x + STEP * action + self.slope * self.x
        return self.x


def judged(model, data, plant=None):
    few = data[:40]
    checks = Predictions.of(model, few), Decisions.of(model, few)
    headline, findings = verdict(model, data, *checks, Driven.of(model, data, plant))
    return ' '.join([headline, *findings])


def test_a_sound_model_is_ready_with_its_bound_and_what_training_found():
    text = judged(slide(findings=('Commands act 0.15 s late.',)), log())
    assert text.startswith('Ready')
    assert 'own ensemble: 0 of 9 runs of up to 50 ticks (2.5 s) broke a limit' in text
    assert f'at most {1 - 0.05 ** (1 / 9):.1%}' in text
    assert 'Commands act 0.15 s late.' in text


def test_a_model_that_fails_on_the_real_plant_is_refused():
    plant = Slide(slope=0.06)
    text = judged(slide(), log(), plant)
    assert text.startswith('Do not use')
    assert 'Driven in the real slide' in text
    assert 'runs broke a limit, most often abs(x) <= 1' in text
    assert len(set(plant.seeds)) == len(plant.seeds)
    assert min(plant.seeds) >= FIRST_SEED


def test_runs_that_leave_the_data_name_what_to_drive():
    text = judged(slide(), log(power=0.5))
    assert text.startswith('Record more')
    assert 'the ensemble proves nothing. Record holding each command at each of its bounds' in text
    regions = Driven.of(slide(), log(power=0.5)).gaps.regions
    assert 'the command u0 from 0.498 to 1 (the data has -0.497 to 0.498)' in regions


def test_a_log_may_lie_anywhere_in_a_field_that_the_dynamics_ignore():
    middle, far = log(-0.3, 0.3), log(50, 51)
    assert 'of abs(x) <= 1, far nearer than the log does' in judged(slide(), middle)
    regions = ' '.join(Driven.of(slide(), middle).gaps.regions)
    lacking = re.findall(r'x from (\S+) to (\S+) \(the data has', regions)
    np.testing.assert_allclose(
        np.sort(np.array(lacking, float), None), [-0.9, -0.3, 0.3, 0.9], 0.03
    )
    assert judged(slide(free_fields=('x',)), middle).startswith('Ready')
    assert 'Every recorded state violates' in judged(slide(), far, Slide())
    assert judged(slide(free_fields=('x',)), far, Slide()).startswith('Ready')


def test_a_filter_that_lets_nothing_move_is_refused():
    assert 'hardly lets the robot move' in judged(slide(xi=0.01), log(), Slide())


def test_a_low_effort_is_named_and_only_a_smoke_test_shortens_the_runs():
    short, long = (Driven.of(slide(effort=e), log()).total['ticks'] for e in (0.005, 0.01))
    assert long == pytest.approx(2 * short, rel=0.05)
    assert [share_of_runs(described(effort=e)) for e in (0.02, 0.5, 1, 2)] == [1, 1, 1, 2]
    assert 'an effort of 0.001, where the default is 1' in judged(slide(), log())
    assert not effort_notes(described(effort=1))


class Sticking(Slide):
    """Slips by 0.2 when it is stopped near a limit, which no steady push finds."""

    pushed = False

    def step(self, action):
        stopped, self.pushed = self.pushed and not action.any(), action.any()
        self.x = self.x + 0.2 * np.sign(self.x) * (stopped and abs(self.x[0]) > 0.8)
        return super().step(action)


def test_an_adversary_that_gets_through_refuses_the_model_and_tells_how():
    model, data = slide(effort=0.1), log()
    checks = Predictions.of(model, data[:40]), Decisions.of(model, data[:40])
    headline, findings = verdict(model, data, *checks, None, Attacked.of(model, data, Sticking()))
    assert headline.startswith('Do not use')
    assert re.search(r'The worst broke abs\(x\) <= 1 by .* \(seed \d+\)', ' '.join(findings))
    assert not Attacked.of(model, data, Slide()).faults()


def test_a_base_is_driven_at_obstacles():
    base = Model.load('rover_lidar')
    robot = base.description.model_dump()
    robot['training']['effort'] = 0.004
    attacked = Attacked.of(Model(base.manifest.changed(description=robot), base.files), log())
    assert attacked.hazards == ['obstacles']
    assert -0.25 < attacked.deepest.max() < 0
    assert 'cm of an obstacle' in attacked.summary()[0]
    assert 'hit an obstacle' in replace(attacked, deepest=attacked.deepest + 0.25).faults()[0]


@pytest.mark.parametrize(
    ('size', 'count', 'ready'), [(0.3, 12, False), (0.3, 1, True), (0.03, 12, True)]
)
def test_rare_stumbles_count_if_they_are_longer_than_the_margin(size, count, ready):
    data = log()
    data.next_states[-count:] += size * np.sign(data.next_states[-count:])
    text = judged(slide(free_fields=('x',)), data)
    assert text.startswith('Ready') == ready
    assert ('further toward abs(x) <= 1 than the model allows for' in text) != ready


def stops(speed, braking, count=5):
    """Return runs that go at a speed, and then brake to rest at x = 0.99."""
    steps = np.r_[[speed] * 3, np.arange(speed, 0, -braking), 0, 0]
    path = 0.99 - steps.sum() + np.r_[0, steps.cumsum()]
    return track_of_runs([path[:, None]] * count, 1)


@pytest.mark.parametrize(
    ('recorded', 'advice'),
    [
        (stops(0.04, 0.01), None),
        (stops(0.03, 0.01), None),
        (stops(0.04, 0.002), 'by the log that takes 0.4'),
        (stops(0.01, 0.01), 'the log has no such stop'),
        (stops(0.04, 0.01, count=2), 'the log has no such stop'),
    ],
)
def test_the_log_must_show_the_stops_that_the_filter_counts_on(recorded, advice):
    found = unproven_stops(manifest_of(described()), recorded, stops(0.04, 0.01))
    assert len(found) == bool(advice)
    for line in found:
        assert advice in line
        assert 'head for the limit abs(x) <= 1 at 0.8 per s, then brake' in line


def test_each_margin_is_given_and_says_whether_it_allows_for_overshoot():
    unseen = ' '.join(margin_notes(manifest_of(described(), value='peak')))
    assert 'comes within 0.1 of abs(x) <= 1' in unseen
    assert 'Overshoot within a period could not be learned' in unseen
    cost = {'scales': [1.0], 'overshoots': [0.02]}
    seen = ' '.join(margin_notes(manifest_of(described(), value='peak', cost=cost)))
    assert 'comes within 0.12 of abs(x) <= 1' in seen
    assert 'could not be learned' not in seen


@pytest.mark.parametrize(
    ('robot', 'limit', 'distance', 'words'),
    [
        ('arm', 'tool.z >= 0', 0.00604, '6 mm'),
        ('arm', 'abs(pan) <= 1', 0.031, '0.031'),
        ('rover', 'hypot(x - 1, y) >= 0.6', 0.071, '7.1 cm'),
        ('rover', 'x <= 3', 0.999, '1 m'),
        ('rover', 'speed <= 1', 0.05, '5 cm/s'),
        ('rover', 'x ** 2 + y ** 2 >= 1', 0.05, '0.05'),
        ('rover', 'x + speed <= 3', 0.05, '0.05'),
    ],
)
def test_a_unit_is_named_only_where_it_is_certain(robot, limit, distance, words):
    given = Description.load(share() / 'config' / 'robots' / f'{robot}.yaml').model_dump()
    robot = Description.model_validate(given | {'constraints': [limit]})
    assert amount(robot, robot.limits[0], distance) == words


def run_through(states):
    states = np.array(states, float).reshape(len(states), -1)
    ticks = len(states) - 1
    blank = np.zeros(ticks)
    reasons = np.full(ticks, 'passed')
    return Run(states, blank[:, None], reasons, blank == 0, blank, blank, False, False)


def test_a_start_past_a_limit_is_not_held_against_the_filter():
    runs = [run_through(x) for x in ([2, 1.5, 0.5, 0.5], [2, 0.5, 1.25], [2, 2, 2], [0, 0.5, 0])]
    found = figures(described(), runs)
    counts = ('started_outside', 'episodes_counted', 'episodes_violated', 'violations')
    assert [found[key] for key in counts] == [3, 3, 1, 1]
    assert found['closest'] == {'abs(x) <= 1': -0.25}


def test_a_hole_between_two_covered_ranges_is_found():
    states = np.random.default_rng(0).uniform(-1, 1, (5000, 2))
    states = states[(states[:, 0] < 0) | (states[:, 1] < 0)]
    support = Support(manifest_of(described('xv')), states, 0 * states[:, :1], states)
    gaps = support.gaps([run_through([[0.8, v]] * 11) for v in (0.7, -0.7, -0.2, -0.9)])
    assert (gaps.share, gaps.regions) == (0.25, ['x at 0.8 with v at 0.7'])


@pytest.mark.parametrize(('persistence', 'doubts'), [(0.0, 0), (0.98, 1)])
def test_a_hidden_speed_that_passes_for_noise_is_found(persistence, doubts):
    rng, speeds = np.random.default_rng(0), [0.0]
    for kick in rng.normal(0, NOISE * np.sqrt(1 - persistence**2), 4000):
        speeds.append(persistence * speeds[-1] + kick)
    path, model = np.cumsum(speeds)[:, None], slide()
    data = Transitions(path[:-1], np.zeros((4000, 1)), path[1:], np.zeros(4000))
    assert Predictions.of(model, data).within(1) == pytest.approx(0.68, abs=0.1)
    assert len(drift_doubts(model.description, Drift.of(model, data))) == doubts
    assert Drift.of(model, replace(data, runs=np.arange(4000))) is None


def test_a_filter_that_must_drive_a_stopped_robot_says_so():
    plant = Slide()
    plant.speed, plant.step = -0.3, lambda action: Slide.step(plant, action + 0.9)
    said = ' '.join(Driven.of(slide(leak=0.9 * STEP), log(), plant).summary())
    assert 'moves it unasked' in said
    assert 'drove on 100% of the ticks, and the fastest made 0.30 m/s' in said
    assert 'unasked' not in ' '.join(Driven.of(slide(), log(), Slide()).summary())


def test_a_joint_that_the_log_has_in_only_part_of_its_range_is_named():
    model, content = servo_model(), io.BytesIO()
    assert not unknown_poses(model, model.states())
    states = model.states()[model.states()[:, 1] < 0]
    np.save(content, states)
    (line,) = unknown_poses(
        Model(model.manifest, model.files | {STATES: content.getvalue()}), states
    )
    assert line.startswith('The log has b only from -2.2 to')
