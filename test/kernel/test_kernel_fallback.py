"""What the kernel cannot run goes to ONNX Runtime, with a reason. No wrong shape reaches it."""

import copy
import gc
import shutil
import subprocess
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import onnx
import pytest
from onnx import helper
from random_models import random_model, without_kernel

from rsic_ros import Budget, RsicError, SafetyFilter
from rsic_ros.cli.inspect import summary
from rsic_ros.core.fast_engine import best_engine
from rsic_ros.kernel import build, library
from rsic_ros.model.model import VALUE, Model
from rsic_ros.resources import shipped_models
from rsic_ros.training.exporting.graph import Graph

pytestmark = pytest.mark.needs_compiler

BUILT = build.FOLDER / f'{build.NAME}.abi3.so'
OLD = Path(__file__).parents[1] / 'data' / 'format1'


def with_value(make):
    graph, model = Graph({'state': ['n', 3]}), random_model()
    value = graph.op('Reshape', make(graph), graph.integers([-1]))
    return Model(model.manifest, {**model.files, VALUE: graph.serialise({'value': (value, ['n'])})})


def first(graph):
    return graph.op('Gather', 'state', graph.integers([0]), axis=1)


def assert_plain(model, reason):
    assert model.kernel is None
    assert model.arithmetic.startswith('ONNX Runtime: ')
    assert reason in model.arithmetic
    assert SafetyFilter(model).step([-1.0, 0.0, 0.0], [0.1, 0.1]).risk < np.inf


@pytest.mark.parametrize('name', [*shipped_models(), OLD / 'heater', OLD / 'rover'], ids=str)
def test_shipped_and_released_models_run_on_the_kernel(name):
    assert Model.load(name).arithmetic.startswith('compiled kernel')


def test_an_unknown_operator_is_named():
    assert_plain(with_value(lambda g: g.op('Erf', first(g))), 'the operator Erf in value.onnx')


def test_a_graph_that_mixes_samples_fails_the_check():
    def mixing(graph):
        return graph.op('Sub', first(graph), graph.op('ReduceMax', first(graph), axes=[0]))

    assert_plain(with_value(mixing), 'value failed its check')


def test_operators_that_training_does_not_write_are_compiled_too():
    def make(graph):
        op, constant, integers = graph.op, graph.constant, graph.integers
        x = op('Clip', 'state', op('Neg', constant(0.5)), op('Sigmoid', constant(1.0)))
        x = op('Gemm', x, constant(np.arange(9).reshape(3, 3) / 9), 'state', transB=1)
        x = op('Squeeze', op('Unsqueeze', op('Max', x, 'state', x), integers([0])), integers([0]))
        x = op(
            'MatMul', op('Slice', x, *map(integers, ([-1], [0], [1], [-1]))), constant(np.eye(2))
        )
        return op('Add', op('ReduceSum', x, integers([1])), op('ReduceMin', 'state', axes=[-1]))

    model, states = with_value(make), np.random.default_rng(0).normal(size=(20, 3))
    assert model.kernel, model.arithmetic
    assert model.value(states) == pytest.approx(without_kernel(model).value(states), abs=1e-5)


def test_constants_may_be_stored_as_lists():
    model = random_model()
    stored = onnx.load_from_string(model.files[VALUE])
    for tensor in stored.graph.initializer:
        values = onnx.numpy_helper.to_array(tensor)
        tensor.CopyFrom(
            helper.make_tensor(tensor.name, tensor.data_type, values.shape, values.flat)
        )
    assert Model(model.manifest, {**model.files, VALUE: stored.SerializeToString()}).kernel


@pytest.mark.parametrize(
    ('harm', 'reason'),
    [
        (lambda folder: (folder / BUILT.name).unlink(), 'is not built'),
        (lambda folder: (folder / BUILT.name).write_text('text'), 'cannot be loaded'),
        (lambda folder: (folder / 'risk.h').write_text('/* newer */'), 'built from other sources'),
    ],
)
def test_a_missing_broken_or_stale_build_is_not_used(harm, reason, tmp_path, monkeypatch):
    folder = Path(shutil.copytree(build.FOLDER, tmp_path / 'native'))
    harm(folder)
    monkeypatch.setattr(build, 'FOLDER', folder)
    assert_plain(random_model(), reason)


def test_inspect_says_which_path_runs(monkeypatch):
    def inspected():
        facts = summary(Model.load('rover'))
        return facts['fast_path'], facts['arithmetic'].split(' (')[0]

    assert inspected() == (True, 'compiled kernel')
    monkeypatch.setenv(library.SWITCH, 'off')
    assert inspected() == (False, 'ONNX Runtime: RSIC_KERNEL is off')
    monkeypatch.setenv(library.SWITCH, 'fast')
    with pytest.raises(RsicError, match='RSIC_KERNEL must be off, portable'):
        Model.load('rover')


@pytest.mark.parametrize(
    'call',
    [
        lambda engine: engine.risks(np.zeros((4, 3))),
        lambda engine: engine.risks(np.zeros((40, 1))),
        lambda engine: engine.risks(np.zeros(2)),
        lambda engine: engine.paths(np.zeros((1, 2)), np.zeros(1), 3),
        lambda engine: engine.paths(np.zeros((1, 2)), None, -1),
        lambda engine: engine.path_risks(np.zeros((1, 1, 2)), None, 3),
        lambda engine: engine.model.value(np.zeros((2, 4))),
        lambda engine: engine.model.backup(np.zeros(3)),
        lambda engine: engine.model.predict(np.zeros((2, 3)), np.zeros((1, 2))),
    ],
)
def test_a_wrong_shape_is_refused(call):
    with pytest.raises(RsicError, match=r'must have shape|no noise'):
        call(best_engine(random_model(), Budget(), np.random.SeedSequence(0)))


def test_empty_and_large_batches():
    model = random_model()
    engine = best_engine(model, Budget(), np.random.SeedSequence(0))
    assert engine.risks(np.zeros((0, 2))).shape == model.value(np.zeros((0, 3))).shape == (0,)
    assert engine.paths(np.zeros((0, 2)), None, 2).shape == (3, 0, 20, 3)
    states = np.random.default_rng(0).normal(size=(5000, 3))
    assert model.backup(states) == pytest.approx(without_kernel(model).backup(states), abs=1e-5)


def test_threads_may_share_a_model():
    model, batches = random_model(), np.random.default_rng(0).normal(size=(400, 1000, 3))
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(model.backup, batches))
    np.testing.assert_array_equal(found, [model.backup(batch) for batch in batches])


def test_a_copy_never_holds_the_addresses_of_its_original():
    with pytest.raises(TypeError):
        copy.deepcopy(SafetyFilter(random_model())._engine._tick)


def test_the_kernel_cannot_allocate():
    listing = subprocess.check_output(['nm', '-D', '--undefined-only', BUILT], text=True)
    called = {line.split()[-1].split('@')[0] for line in listing.splitlines()}
    assert 'log1p' in called
    assert not [name for name in called if 'alloc' in name or 'mmap' in name or 'align' in name]


def test_a_tick_leaves_no_memory_behind():
    guard = SafetyFilter(random_model())
    guard.configure(lookahead=3)
    ticks = np.random.default_rng(0).uniform(-1, 1, (100, 5))

    def held():
        reasons = {guard.step(2 * tick[:3], tick[3:]).reason for tick in ticks}
        assert len(reasons) > 1
        gc.collect()  # This empties the interpreter's free lists, which tracing counts as held.
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        before, after = held(), held()
    finally:
        tracemalloc.stop()
    assert after - before < 10_000
