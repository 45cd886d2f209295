import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from toy import toy_model

from rsic_ros import Budget, RsicError, RsicWarning, SafetyFilter
from rsic_ros.gym import SafetyFilterWrapper
from rsic_ros.robot.description import Description
from rsic_ros.sim.gym_source import gather_from_env

pytestmark = pytest.mark.filterwarnings('ignore:.*WARN')


def cheetah(**options):
    return SafetyFilterWrapper(gymnasium.make('HalfCheetah-v5'), 'half_cheetah', **options)


class Point(gymnasium.Env):
    """Stays at a start that is drawn from 0 to `furthest`, and observes it in centimetres."""

    observation_space = gymnasium.spaces.Dict({'cm': gymnasium.spaces.Box(0, 500, (1,))})
    action_space = gymnasium.spaces.Box(-1, 1, (1,))

    def __init__(self, furthest, **info):
        self.furthest, self.info = furthest, info

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.seen = {'cm': self.np_random.uniform(0, 100 * self.furthest, 1)}
        return self.seen, {}

    def step(self, action):
        return self.seen, 1.0, False, False, self.info


def metres(observation):
    return observation['cm'] / 100


@pytest.fixture(scope='module')
def toy(tmp_path_factory):
    folder = tmp_path_factory.mktemp('toy') / 'model'
    toy_model().save(folder)
    return folder


def pendulum(fields=('cos', 'sin', 'rate'), torque=2.0):
    kind = 'std_msgs/Float64MultiArray'
    command = {'torque': {'path': 'data[0]', 'min': -torque, 'max': torque, 'stop': 0}}
    state = {name: f'data[{i}]' for i, name in enumerate(fields)}
    return Description.model_validate(
        {
            'name': 'pendulum',
            'period': 0.05,
            'state': [{'topic': 'state', 'type': kind, 'fields': state}],
            'command': {'topic': 'a', 'nominal_topic': 'b', 'type': kind, 'fields': command},
            'constraints': ['abs(rate) <= 4'],
        }
    )


def test_it_passes_gymnasiums_checker_and_is_rebuilt_from_its_spec():
    env = cheetah()
    check_env(env, skip_render_check=True)
    assert isinstance(gymnasium.make(env.spec), SafetyFilterWrapper)


def test_the_environment_gets_the_filters_action_and_info_tells_of_it():
    env, policy = cheetah(), SafetyFilter.load('half_cheetah').model.policy()
    state, reasons, speeds = env.reset(seed=1_000_000)[0], set(), []
    for _ in range(100):
        nominal = policy(state)
        state, _, _, _, info = env.step(nominal)
        decision = info['safety_filter']
        np.testing.assert_array_equal(env.unwrapped.data.ctrl, decision['action'])
        assert decision['violation'] == (state[8] > 2)
        if decision['reason'] == 'passed':
            np.testing.assert_allclose(decision['action'], nominal, atol=1e-6)
        reasons.add(decision['reason'])
        speeds.append(state[8])
    assert {'passed', 'modified'} <= reasons
    assert 'x_velocity' in info
    assert np.sum(np.array(speeds) > 2) <= 1
    assert np.mean(speeds) > 0.5


def test_a_bad_action_gives_a_decision_in_a_vector_environment():
    envs = gymnasium.vector.SyncVectorEnv([cheetah, cheetah])
    envs.reset(seed=0)
    info = envs.step(np.array([[np.nan] * 6, [0.0] * 6]))[4]['safety_filter']
    assert info['reason'].tolist() == ['invalid_command', 'passed']
    assert np.isfinite(info['action']).all()


def test_a_step_before_a_reset_and_another_robot_are_refused():
    with pytest.raises(gymnasium.error.ResetNeeded):
        cheetah().step(np.zeros(6))
    with pytest.raises(RsicError, match='observation has 3 values, but half_cheetah has 17'):
        SafetyFilterWrapper(gymnasium.make('Pendulum-v1'), 'half_cheetah')


def test_the_penalty_is_on_the_squared_correction_alone():
    plain, charged = cheetah(), cheetah(penalty=0.5)
    policy, state, penalties = plain.guard.model.policy(), plain.reset(seed=0)[0], []
    charged.reset(seed=0)
    for _ in range(40):
        action = policy(state)
        state, reward, _, _, info = plain.step(action)
        _, less, _, _, told = charged.step(action)
        penalties.append(0.5 * np.sum((info['safety_filter']['action'] - action) ** 2))
        assert reward - less == pytest.approx(penalties[-1], abs=1e-6)
        assert reward - less == pytest.approx(told['safety_filter']['penalty'])
    assert min(penalties) < 1e-9 < 0.01 < max(penalties)
    assert charged.step([np.nan] * 6)[4]['safety_filter']['penalty'] == 0.5 * 6 * 2**2


def test_a_start_outside_the_safe_set_is_reported_costs_and_can_be_drawn_again(toy):
    env = SafetyFilterWrapper(Point(3), toy, state=metres)
    with pytest.warns(RsicWarning, match='starts outside the safe set'):
        observation, info = env.reset(seed=0)
    assert metres(observation) > 1
    assert (info['safe_start'], env.step([0.0])[4]['cost']) == (False, 1)
    env = SafetyFilterWrapper(Point(3), toy, state=metres, redraws=50)
    starts = [env.reset(seed=seed) for seed in (0, 0, 1, 2, 3)]
    assert all(info['safe_start'] and metres(seen) <= 0.8 for seen, info in starts)
    assert starts[0][0]['cm'] == starts[1][0]['cm']
    assert env.step([0.0])[4]['cost'] == 0


def test_the_budget_reaches_the_filter_and_an_environments_own_cost_is_kept(toy):
    env = SafetyFilterWrapper(Point(0.5, cost=0.25), toy, state=metres, budget=Budget(samples=7))
    env.reset(seed=0)
    assert (env.guard.budget.samples, env.step([0.0])[4]['cost']) == (7, 0.25)


@pytest.mark.parametrize(
    ('options', 'message'),
    [
        ({'penalty': -1}, 'penalty must be'),
        ({'penalty': np.nan}, 'penalty must be'),
        ({'redraws': 1.5}, 'redraws must be'),
        ({'budget': 20}, 'budget must be'),
        ({'state': [0]}, 'state must be a function'),
        ({'state': None}, 'observation space must be a Box'),
        ({'state': lambda seen: [1, 2]}, r'state\(observation\) must have shape \(1,\)'),
    ],
)
def test_a_bad_argument_is_named(toy, options, message):
    with pytest.raises(RsicError, match=message):
        SafetyFilterWrapper(Point(0.5), toy, **{'state': metres} | options).reset()


def test_a_step_that_is_not_the_period_is_refused():
    with pytest.raises(RsicError, match=r'step takes 0\.1 s, but the period .* is 0\.05 s'):
        SafetyFilterWrapper(gymnasium.make('HalfCheetah-v5', frame_skip=10), 'half_cheetah')
    repeating = gymnasium.wrappers.MaxAndSkipObservation(gymnasium.make('HalfCheetah-v5'), 2)
    env = SafetyFilterWrapper(repeating, 'half_cheetah')
    env.reset(seed=0)
    with pytest.raises(RsicError, match=r'step takes 0\.1 s'):
        env.step(np.zeros(6))


def test_a_copy_goes_on_as_the_original_does():
    def run(env, state):
        for _ in range(15):
            state, reward, *_ = env.step(policy(state))
        return state, reward, env.reset()[0]

    env = cheetah(penalty=1)
    policy, state = env.guard.model.policy(), env.reset(seed=0)[0]
    for _ in range(25):
        state = env.step(policy(state))[0]
    copies = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    expected = run(env, state)
    for other in copies:
        np.testing.assert_equal(run(other, state), expected)


def test_gathered_transitions_obey_the_environments_equation_and_span_no_reset():
    found = gather_from_env('Pendulum-v1', pendulum(), 900, seed=1)
    assert np.bincount(found.runs).tolist() == [200, 200, 200, 200, 100]
    _, sin, rate = found.states.T
    expected = np.clip(rate + 0.05 * (15 * sin + 3 * found.actions[:, 0]), -8, 8)
    np.testing.assert_allclose(found.next_states[:, 2], expected, atol=1e-5)
    assert 3.5 < np.ptp(found.actions) <= 4
    again = gather_from_env(gymnasium.make('Pendulum-v1'), pendulum(), 900, seed=1)
    np.testing.assert_array_equal(found.states, again.states)


@pytest.mark.parametrize(
    ('name', 'description', 'message'),
    [
        ('Pendulun-v1', pendulum(), 'cannot be made.*Pendulum'),
        ('no_such_module:Thing-v0', pendulum(), 'cannot be made'),
        ('MountainCar-v0', pendulum(('x', 'rate')), 'action space must be a Box'),
        ('Pendulum-v1', pendulum(torque=3), 'takes only -2 to 2'),
    ],
)
def test_an_environment_that_does_not_fit_is_refused(name, description, message):
    with pytest.raises(RsicError, match=message):
        gather_from_env(name, description, 10)
