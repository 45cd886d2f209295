import io
import json

import numpy as np
import onnx
import pytest
from toy import linear_graph, toy_model

from rsic_ros import RsicError, SafetyFilter
from rsic_ros.model import folder as folders
from rsic_ros.model.model import STATES, Model
from rsic_ros.model.network import Policy
from rsic_ros.resources import shipped_models


@pytest.fixture
def folder(tmp_path):
    toy_model().save(tmp_path / 'toy')
    return tmp_path / 'toy'


def edit(folder, **changes):
    path = folder / 'manifest.json'
    path.write_text(json.dumps({**json.loads(path.read_text()), **changes}))


def test_a_saved_model_opens_whole(folder):
    loaded, made = Model.load(folder), toy_model()
    assert loaded.manifest.model_dump() == made.manifest.model_dump()
    assert loaded.files == made.files


@pytest.mark.parametrize('name', sorted(shipped_models()))
def test_shipped_models_open_and_stay_under_5_mb(name):
    model = Model.load(name)
    assert model.description.name == name
    assert sum(path.stat().st_size for path in model.folder.iterdir()) < 5e6


def test_an_unknown_model_lists_the_shipped_ones():
    with pytest.raises(RsicError, match=r"No model 'cheeta'.*half_cheetah"):
        SafetyFilter.load('cheeta')


@pytest.mark.parametrize('name', ['manifest.json', 'dynamics.onnx', 'value.onnx', 'backup.onnx'])
def test_a_truncated_or_missing_file_is_named(folder, name):
    (folder / name).write_bytes((folder / name).read_bytes()[:-20])
    with pytest.raises(RsicError, match=f'{name} is damaged'):
        Model.load(folder)
    (folder / name).unlink()
    with pytest.raises(RsicError, match=name):
        Model.load(folder)


@pytest.mark.parametrize(
    ('changes', 'cause'),
    [
        ({'format_version': 99, 'novel': 1}, 'newer'),
        ({'format_version': None}, 'format_version'),
        ({'beta': 0}, 'beta'),
        ({'xi_bar': 5}, 'above c_hat'),
        ({'files': {}}, 'lists no dynamics.onnx'),
        ({'files': {'../other': ''}}, 'beside the manifest'),
        ({'angles': ['yaw']}, 'angles'),
    ],
)
def test_a_bad_manifest_is_refused_with_its_cause(folder, changes, cause):
    edit(folder, **changes)
    with pytest.raises(RsicError, match=cause):
        Model.load(folder)


@pytest.mark.parametrize(
    ('name', 'content', 'cause'),
    [
        ('value.onnx', linear_graph([[1.0], [1.0]], [0.0], flat=True), 'wrong shape'),
        ('backup.onnx', linear_graph([[1.0, 1.0]], [0.0, 0.0]), 'wrong shape'),
        ('dynamics.onnx', linear_graph([[1.0]], [0.0]), 'wrong shape'),
        ('value.onnx', linear_graph([[float('nan')]], [0.0], flat=True), 'finite'),
        ('value.onnx', b'words', 'not a usable ONNX file'),
    ],
    ids=range(5),
)
def test_a_bad_network_is_refused_with_its_cause(name, content, cause):
    model = toy_model()
    with pytest.raises(RsicError, match=f'{name}.*{cause}'):
        Model(model.manifest, {**model.files, name: content})


def test_saving_again_keeps_the_owners_files(folder):
    (folder / 'notes.txt').write_text('mine')
    toy_model(xi=0.3).save(folder)
    assert Model.load(folder).manifest.xi == 0.3
    assert (folder / 'notes.txt').read_text() == 'mine'
    assert [path.name for path in folder.parent.iterdir()] == ['toy']


def test_a_failed_save_leaves_the_old_model_whole(folder, monkeypatch):
    def full(descriptor):
        raise OSError(28, 'No space left on device')

    monkeypatch.setattr(folders.os, 'fsync', full)
    with pytest.raises(RsicError, match='No space left'):
        toy_model(xi=0.3).save(folder)
    assert Model.load(folder).manifest.xi == 0.8


def test_a_folder_of_other_things_is_not_overwritten(tmp_path):
    (tmp_path / 'thesis.tex').write_text('years')
    with pytest.raises(RsicError, match='other files'):
        toy_model().save(tmp_path)


def test_a_manifest_whose_keys_were_sorted_keeps_its_field_order(tmp_path):
    model = Model.load('half_cheetah')
    model.save(tmp_path / 'm')
    path = tmp_path / 'm' / 'manifest.json'
    content = json.loads(path.read_text())
    path.write_text(json.dumps(content, sort_keys=True))
    found = Model.load(tmp_path / 'm').description
    assert found.state_names[:3] == model.description.state_names[:3]
    assert found.action_names == model.description.action_names
    assert found.state_names.index('speed') == 8

    content['field_order'].remove('speed')
    path.write_text(json.dumps(content))
    with pytest.raises(RsicError, match='not those of field_order'):
        Model.load(tmp_path / 'm')


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


@pytest.mark.parametrize(
    ('content', 'words'),
    [
        (npy([[0.0], [np.nan]]), 'x is nan in row 1'),
        (npy([[1e300]]), 'finite'),
        (npy(np.zeros((0, 1))), r'shape \(0, 1\)'),
        (npy(np.zeros((3, 2))), r'shape \(3, 2\)'),
        (npy([['a']]), 'must hold numbers'),
        (npy(np.zeros((9, 1)))[:-4], 'cut short'),
        (b'', 'cut short'),
    ],
    ids=['nan', 'huge', 'no rows', 'wide', 'text', 'cut', 'empty'],
)
def test_a_bad_sample_of_states_is_refused_by_name(content, words):
    model = toy_model()
    with pytest.raises(RsicError, match=f'states.npy .*{words}'):
        Model(model.manifest, model.files | {STATES: content})


def test_a_policy_with_external_weights_is_told_a_way_that_works(tmp_path):
    path, graph = tmp_path / 'policy.onnx', onnx.load_from_string(linear_graph([[2.0]], [1.0]))
    onnx.save(graph, path, save_as_external_data=True, size_threshold=0)
    with pytest.raises(RsicError, match=r'policy.onnx keeps its weights.*external_data=False'):
        Policy.load(path)
    onnx.save(onnx.load(path), tmp_path / 'whole.onnx')
    assert Policy.load(tmp_path / 'whole.onnx')(np.ones(1)).tolist() == [3.0]
