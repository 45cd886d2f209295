"""Files that a release saved keep opening, whole. Never save them again with newer code.

Release 23f04b3 saved format 1, and b460dae format 2. Each values.json holds what that release
computed from them.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from rsic_ros import SafetyFilter
from rsic_ros.model.model import Model
from rsic_ros.robot.description import Description

DATA = Path(__file__).parents[1] / 'data'
VALUES = {
    f'format{version}/{name}': {'format_version': version, **known}
    for version in (1, 2)
    for name, known in json.loads((DATA / f'format{version}/values.json').read_text()).items()
}
pytestmark = pytest.mark.parametrize('name', VALUES)


def saved_manifest(name):
    return json.loads((DATA / name / 'manifest.json').read_text())


def actions_of(known):
    """Return the actions (states, n, action) whose risks are known; format 1 has one list."""
    actions = np.array(known['actions'])
    return np.broadcast_to(actions, (len(known['states']), *actions.shape[-2:]))


def cut_to(saved, opened):
    """Return `opened` without the keys that later formats added."""
    if isinstance(saved, dict):
        return {key: cut_to(saved[key], entry) for key, entry in opened.items() if key in saved}
    if isinstance(saved, list):
        return [cut_to(*pair) for pair in zip(saved, opened, strict=True)]
    return opened


def test_the_manifest_keeps_every_value(name):
    saved, model = saved_manifest(name), Model.load(DATA / name)
    assert saved.pop('format_version') == VALUES[name]['format_version']
    assert cut_to(saved, json.loads(model.manifest.text())) == saved
    assert model.files == {file: (DATA / name / file).read_bytes() for file in saved['files']}
    assert np.array_equal(model.states(), np.load(DATA / name / 'states.npy'))


def test_the_description_keeps_every_value(name):
    saved, opened = saved_manifest(name), Description.load(DATA / f'{name}.yaml')
    # Since format 2, the manifest's description also holds what training found.
    description = VALUES[name].get('description', saved['description'])
    assert cut_to(description, opened.model_dump(mode='json')) == description
    assert list(opened.field_names) == saved['field_order']


def test_the_networks_give_the_same_values(name):
    known, model = VALUES[name], Model.load(DATA / name)
    states = np.array(known['states'])
    mean, spread = model.predict(states, actions_of(known)[:, -1])
    found = {
        'members': model.members,
        'excess': model.description.excess(states),
        'cost': model.cost(states),
        'value': SafetyFilter(model).value(states),
        'backup': model.backup(states),
        'mean': mean.mean(axis=0),
        'spread': spread.mean(axis=0),
    }
    for key, value in found.items():
        np.testing.assert_allclose(value, known[key], rtol=1e-4, atol=1e-5, err_msg=key)


def test_the_risk_and_its_settings_are_the_same(name):
    known, saved = VALUES[name], saved_manifest(name)
    guard = SafetyFilter.load(DATA / name)
    assert (guard.beta, guard.xi, guard.xi_bar) == (saved['beta'], saved['xi'], saved['xi_bar'])
    assert guard.delta == pytest.approx(known['delta'])
    risks = [guard.risk(*pair) for pair in zip(known['states'], actions_of(known), strict=True)]
    # The risk is estimated from samples, whose draws are no part of the format.
    np.testing.assert_allclose(risks, known['risk'], atol=2e-3)


def test_saving_it_again_loses_nothing(name, tmp_path):
    model = Model.load(DATA / name)
    model.save(tmp_path / name)
    again = Model.load(tmp_path / name)
    assert again.manifest.changed(format_version=VALUES[name]['format_version']) == model.manifest
    assert again.files == model.files
