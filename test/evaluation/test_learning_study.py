"""The study of learning behind the filter, on episodes of a few steps."""

from dataclasses import replace

import numpy as np
import pytest

from rsic_ros import RsicError
from rsic_ros.evaluation.studies.learning import study
from rsic_ros.evaluation.studies.learning.study import Course, learners_of, run
from rsic_ros.evaluation.studies.learning.task import make_task
from rsic_ros.model.model import Model

MODEL = 'half_cheetah_velocity'
SHORT = Course(MODEL, steps=50, seeds=[0], penalty=1.0, episodes=1, ticks=5)


def test_a_fast_policy_is_charged_and_its_score_is_the_tasks_own():
    policy, scores = Model.load(MODEL).policy(), []
    for model, penalty in (None, 0), (MODEL, 0), (MODEL, 1):
        env, earned = make_task(model, penalty, 60), 0
        observation = env.reset(seed=0)[0]
        for _ in range(60):
            observation, reward, _, _, info = env.step(policy(observation))
            assert info['cost'] == (info['x_velocity'] > 3.2096)
            earned += reward
        scores += env.episodes
    bare, filtered, charged = scores
    assert bare['violations'] > 10
    assert (filtered['violations'], bare['passed']) == (0, 60)
    assert 0 < filtered['passed'] < 60
    assert charged == pytest.approx(filtered)
    assert earned < charged['return'] - 1


def test_a_study_that_is_resumed_ends_as_one_that_was_not(tmp_path, monkeypatch):
    monkeypatch.setattr(study, 'LAPS', 2)
    whole, episodes = run(SHORT, tmp_path / 'whole')
    first = learners_of(SHORT, tmp_path / 'parts')[0]
    first.learn(40)
    (first.folder / 'draft').mkdir()
    (first.folder / 'draft' / 'learner.zip').write_text('cut short')
    resumed, again = run(SHORT, tmp_path / 'parts')
    assert (again, resumed.verdicts) == (episodes, whole.verdicts)
    assert [path.name for path in first.folder.iterdir()] == ['60']
    assert [(row['steps'], row['ticks']) for row in whole.rows] == [(60, 60)] * 3
    assert [row['filter'] for row in whole.verdicts] == [True, False, True, False, False]
    assert np.unique([row['steps'] for row in episodes]).tolist() == [20, 40, 60]
    assert all(path.stat().st_size for path in whole.save(tmp_path, 'learning'))


def test_another_penalty_starts_anew_and_a_wrong_model_is_refused(tmp_path):
    old, new = (learners_of(replace(SHORT, penalty=each), tmp_path) for each in (1, 2))
    assert [a.folder == b.folder for a, b in zip(old, new, strict=True)] == [False, True, True]
    with pytest.raises(RsicError, match='but rover has 2'):
        learners_of(replace(SHORT, model='rover'), tmp_path)
