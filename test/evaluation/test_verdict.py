"""The verdict on hand-built models of a slide, x+ = x + STEP u within abs(x) <= 1."""

import re
from dataclasses import replace

import numpy as np
import pytest
from toy import linear_graph, toy_description

from rsic_ros.evaluation.driving.figures import figures
from rsic_ros.evaluation.driving.support import Support
from rsic_ros.evaluation.reporting.drift import Drift, drift_doubts
from rsic_ros.evaluation.reporting.driven import Driven
from rsic_ros.evaluation.reporting.findings import Decisions, Predictions, verdict
from rsic_ros.logs.transitions import Transitions
from rsic_ros.model.manifest import Manifest
from rsic_ros.model.model import Model
from rsic_ros.robot.description import Description
from rsic_ros.sim.runs import Run
from rsic_ros.sim.seeds import FIRST_SEED
from rsic_ros.training.exporting.graph import Graph

STEP, NOISE = 0.05, 0.002


def described(fields=('x',), effort=0.005):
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


def slide(step=STEP, noise=NOISE, effort=0.005, leak=0.0, **changes):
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


def test_runs_that_leave_the_data_name_what_to_record():
    text = judged(slide(), log(power=0.5))
    assert text.startswith('Record more')
    assert 'the ensemble proves nothing' in text
    assert 'the command u0 from 0.498 to 1 (the data has -0.497 to 0.498)' in text


def test_a_log_may_lie_anywhere_in_a_field_that_the_dynamics_ignore():
    middle, far = log(-0.3, 0.3), log(50, 51)
    lacking = re.findall(r'x from (\S+) to (\S+) \(the data has', judged(slide(), middle))
    np.testing.assert_allclose(
        np.sort(np.array(lacking, float), None), [-0.9, -0.3, 0.3, 0.9], 0.03
    )
    assert judged(slide(free_fields=('x',)), middle).startswith('Ready')
    assert 'Every recorded state violates' in judged(slide(), far, Slide())
    assert judged(slide(free_fields=('x',)), far, Slide()).startswith('Ready')


def test_a_filter_that_lets_nothing_move_is_refused():
    assert 'hardly lets the robot move' in judged(slide(xi=0.01), log(), Slide())


def test_the_runs_scale_with_the_effort():
    short, long = (Driven.of(slide(effort=e), log()).total['ticks'] for e in (0.01, 0.02))
    assert long == pytest.approx(2 * short, rel=0.05)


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
