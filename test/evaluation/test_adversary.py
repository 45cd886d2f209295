import io
import json
import sys
from dataclasses import replace
from itertools import islice

import gymnasium
import numpy as np
import pytest
from toy import STEP, toy_model

from rsic_ros.cli.main import main
from rsic_ros.core.filter import SafetyFilter
from rsic_ros.errors import RsicError
from rsic_ros.evaluation.adversary.arena import ENSEMBLE, Arena
from rsic_ros.evaluation.adversary.attack import Attack, Move
from rsic_ros.evaluation.adversary.attacker import Attacker
from rsic_ros.evaluation.adversary.measures import measure
from rsic_ros.evaluation.adversary.rates import rate_table
from rsic_ros.evaluation.adversary.run import Trace, run
from rsic_ros.evaluation.adversary.search import Effort, report, search
from rsic_ros.evaluation.adversary.starts import TIGHT, begin
from rsic_ros.evaluation.adversary.timing import Timing, paced, reactive
from rsic_ros.model.model import STATES, Model
from rsic_ros.robot.sources import CLOUD, Source
from rsic_ros.sim.arm import Arm
from rsic_ros.sim.cheetah import Cheetah
from rsic_ros.sim.ensemble_plant import EnsemblePlant
from rsic_ros.supervision.loop import Loop

QUICK = Effort(runs=2, seconds=3.0, trials=9, close_runs=1, fastest=3.0)
GENTLE = 0.1
"""A bound under which a period's step is well within the margin, so no timing can matter."""


class Strong(gymnasium.Env):
    """The toy, but its command has three times the effect that the model believes."""

    observation_space = gymnasium.spaces.Box(-np.inf, np.inf, (1,), float)
    action_space = gymnasium.spaces.Box(-1.0, 1.0, (1,), float)

    def reset(self, seed=None, options=None):
        self.x = np.zeros(1)
        return self.x, {}

    def step(self, action):
        self.x = self.x + 3 * STEP * action
        return self.x, 0.0, False, False, {}


gymnasium.register('StrongToy-v0', Strong, disable_env_checker=True)


def toy(bound=1.0):
    model, file = toy_model(spread=1e-4, low=-bound, high=bound), io.BytesIO()
    np.save(file, np.linspace(-3.0, 1.5, 200, dtype=np.float32)[:, None])
    return SafetyFilter(Model(model.manifest, model.files | {STATES: file.getvalue()}))


def attacked(guard, effort=QUICK, jobs=1, **options):
    with Arena(guard, **options) as arena:
        return report(arena, effort, search(arena, effort, jobs))


def test_a_sound_filter_is_pressed_and_holds():
    result = attacked(toy(GENTLE))
    assert result['total']['crossings'] == result['of_trials']['crossings'] == 0
    assert result['worst']['worst_depth'] == pytest.approx(-0.2, abs=0.06)
    assert result['each_close_run'][0]['start_depth'] > -0.02


def test_a_filter_whose_xi_is_too_high_is_crossed():
    guard = toy(GENTLE)
    with pytest.warns(match='xi'):
        guard.configure(xi=1.1)
    result = attacked(guard)
    assert result['total']['crossings'] > 0
    assert result['total']['seconds_past'] > 0
    assert result['worst']['worst_depth'] == pytest.approx(0.1, abs=0.06)


def test_a_wrong_model_is_crossed_in_the_true_plant():
    result = attacked(toy(), env='StrongToy-v0')
    assert (result['plant'], result['too_close']) == ('StrongToy-v0', None)
    assert result['total']['crossings'] > 0


def test_the_seed_decides_the_result_and_the_processes_do_not():
    first = json.dumps(attacked(toy()))
    assert json.dumps(attacked(toy(), jobs=2)) == first
    assert attacked(toy(), replace(QUICK, seed=5))['each_run'] != json.loads(first)['each_run']


def test_a_run_in_step_is_that_of_the_loop():
    arena, push = Arena(toy()), np.array([0.3])
    begin(arena, 3)
    trace = run(arena, reactive(lambda state: push), 2.0)
    plant, loop = EnsemblePlant(arena.model), Loop(arena.guard)
    states = [plant.reset(3)]
    for _ in range(40):
        states.append(plant.step(loop.step(states[-1], push).action))
    assert len(trace.reasons) == 40
    assert trace.states == pytest.approx(np.array(states))


def test_every_nominal_is_decided_and_a_silent_one_times_out():
    arena = Arena(toy())
    begin(arena, 0)
    trace = run(arena, reactive(lambda state: np.zeros(1)), 1.0, Timing(nominal_rate=5.0))
    assert len(trace.reasons) == 100
    begin(arena, 0)
    trace = run(arena, lambda time, state: None if time else np.zeros(1), 1.0)
    assert (trace.reasons[5], trace.reasons[-1]) == ('passed', 'stale_command')


def test_a_declared_delay_is_the_plants_too():
    guard = toy()
    guard.configure(delay=0.1)
    arena = Arena(guard)
    begin(arena, 0)
    trace = run(arena, reactive(lambda state: np.array([-0.1])), 0.2)
    assert np.diff(trace.states[:, 0]) == pytest.approx([0, 0, -0.05, -0.05], abs=1e-3)


def test_jitter_keeps_the_order_and_the_rate():
    times = np.array(list(islice(Timing(4.0, jitter=1.0).states(0.1, 0), 1000)))
    assert np.diff(times).min() > 0
    assert np.diff(times).std() > 0.005
    assert times[-1] == pytest.approx(25.0, abs=0.025)


@pytest.mark.parametrize('interval', [0.01, 0.2])
def test_a_paced_driver_is_called_once_a_period_at_any_rate(interval):
    calls = []
    nominal = paced(calls.append, 0.1)
    for time in np.arange(0, 1.001, interval):
        nominal(time, None)
    assert len(calls) == 11


def test_a_pattern_repeats_and_is_mirrored():
    arena = Arena(toy())
    begin(arena, 0)
    moves = (Move('push', 2, (0.5,)), Move('stop', 1), Move('silence', 1))
    attacker = Attacker(arena, Attack(moves, mirrored=(0,)))
    asked = [attacker(0.05 * tick, np.zeros(1)) for tick in range(9)]
    expected = [0.5, 0.5, 0.0, None, -0.5, -0.5, 0.0, None, 0.5]
    assert [None if command is None else command[0] for command in asked] == expected


def test_a_crossing_counts_between_periods_and_only_once_the_robot_was_inside():
    depths = np.array([[0.3], [0.1], [-0.1], [0.2], [-0.1]])
    none = np.array([], bool)
    found = measure(Trace(depths, depths, 0.5, slice(0, None, 2), 0.0, none.astype(str), none))
    assert (found.seconds_past, found.periods_past, found.first_past) == (0.5, 0, 1.5)
    assert (found.deepest, found.deepest_at_periods, found.ever) == (0.2, -0.1, 0.3)


@pytest.mark.parametrize(('make', 'parts'), [(Arm, (0.006, 0.014)), (Cheetah, (0.02, 0.03))])
def test_a_period_in_parts_is_a_step(make, parts):
    whole, parted, action = make(), make(), np.full(6, 0.3)
    whole.reset(1)
    whole.step(action)
    parted.reset(1)
    parted.trail = []
    for seconds in parts:
        parted.advance(action, seconds)
    assert (parted.state == whole.state).all()
    assert len(parted.trail) == round(sum(parts) / parted.model.opt.timestep)


def test_the_velocity_cheetahs_last_field_is_its_mean_speed():
    world, cheetah = Arena(SafetyFilter.load('half_cheetah_velocity')).world, Cheetah()
    world.reset(2)
    cheetah.reset(2)
    for tick in range(1, 4):
        world.advance(np.ones(6), 0.05 * tick)
        expected = np.append(cheetah.step(np.ones(6)), cheetah.speed)
        assert world.read(0.05 * tick)[1] == pytest.approx(expected)
    assert world.path()[-1] == pytest.approx(expected)


@pytest.mark.parametrize('outline', ['round', 'box'])
def test_a_start_too_close_is_a_few_centimetres_from_an_obstacle(outline):
    arena = Arena(SafetyFilter.load('rover_lidar'), outline=outline)
    for seed in range(5):
        begin(arena, seed, 'too close')
        assert TIGHT[0] <= -arena.depths(arena.world.truth()[None])[0, 0] <= TIGHT[1] + 1e-3


def test_a_box_that_clips_a_post_between_periods_has_touched():
    surroundings = Arena(SafetyFilter.load('rover_lidar'), outline='box').surroundings
    post = np.array([[0.0, 0.0, 0.01]])
    surroundings.room = replace(surroundings.room.with_door(3.0), posts=post)
    poses = np.linspace([-0.34, 0.0, -0.1], [-0.34, 0.0, -1.3], 21)
    gaps = surroundings.gaps_along(poses, 20)
    assert min(gaps[0], gaps[-1]) > 0 > gaps.min()


def test_a_base_with_no_simulator_gets_a_room_and_a_camera_becomes_a_scanner():
    model = Model.load('rover_lidar')
    camera = Source(topic='points', type=CLOUD, view=(-1.0, 1.0))
    body = model.description.obstacles.model_copy(update={'sources': (camera,)})
    arena = Arena(SafetyFilter(model.with_obstacles(body)), env=ENSEMBLE)
    begin(arena, 1, 'near')
    trace = run(arena, Attacker(arena, Attack((Move('onward', 1, (1.0,)),))), 3.0)
    assert 'ensemble' in arena.world.name
    assert trace.depths[0, 0] == pytest.approx(-0.25, abs=0.01)
    assert 'modified' in trace.reasons


def test_the_rate_table_runs_the_same_drivers_at_each_timing():
    table = rate_table(Arena(toy()), Effort(runs=1, seconds=1.0), ['high'])
    rows = table['results']
    assert [(row['state_rate'], row['seconds']) for row in (rows[0], rows[-1])] == [(1, 1), (10, 1)]
    # Out of step, the end of a period may call for a decision between two of the 200 nominals.
    assert rows[0]['ticks'] == 20
    assert 200 <= rows[-1]['ticks'] <= 220


@pytest.mark.parametrize('wrong', [{'state_rate': 11}, {'jitter': -1}, {'zeros': float('nan')}])
def test_a_timing_out_of_range_is_refused(wrong):
    with pytest.raises(RsicError, match=f'{next(iter(wrong))} must be from'):
        Timing(**wrong)


@pytest.mark.parametrize(
    ('flags', 'status', 'words'),
    [
        ('--adversary --runs 1 --seconds 1 --trials 2 --jobs 1', 0, 'The worst attack'),
        ('--adversary --runs 1 --seconds 1 --trials 2 --jobs 1 --json', 0, '"each_close_run"'),
        ('--rates --runs 1 --seconds 0.3 --jobs 1', 0, 'driven by: reckless'),
        ('--adversary --rates', 1, '--rates does not go with --adversary'),
        ('--adversary --ticks 5', 1, '--ticks does not go with --adversary'),
        ('--rates --trials 5', 1, '--trials does not go with --rates'),
        ('--runs 5', 1, '--runs is for --adversary or --rates'),
        ('--adversary --seconds nan', 1, 'seconds must be a finite number above 0'),
        ('--adversary --fastest 20', 1, 'fastest must be from 1 to 10'),
        ('--adversary --outline box', 1, 'rover has no obstacles'),
    ],
)
def test_the_command(monkeypatch, capsys, flags, status, words):
    monkeypatch.setattr(sys, 'argv', ['rsic', 'evaluate', '--model', 'rover', *flags.split()])
    with pytest.raises(SystemExit) as stopped:
        main()
    assert bool(stopped.value.code) == status
    assert words in capsys.readouterr()[status]
