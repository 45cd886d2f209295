import base64
import io
import json
from html.parser import HTMLParser

import numpy as np
import pytest
from cart_logs import POSE, cart
from PIL import Image

from rsic_ros import RsicError, SafetyFilter
from rsic_ros.evaluation.replay import replay
from rsic_ros.evaluation.reporting.findings import Decisions, Predictions, verdict
from rsic_ros.evaluation.reporting.page import render_report, save_and_judge
from rsic_ros.logs.series import wrap
from rsic_ros.logs.transitions import Transitions
from rsic_ros.model.manifest import Manifest
from rsic_ros.model.model import Model
from rsic_ros.sim.rover import Rover
from rsic_ros.training.exporting.graph import Graph

NOISE = 0.004
QUICK = {'effort': 0.001}


def model_of(description=None, gain=0.1, xi=0.98, **more_keys):
    """x' = x + gain drive + noise and V = x / 5, so the filter keeps x under 5 xi = 4.9."""
    description = description or cart()
    size = len(description.state_names)
    dynamics, value, backup = (
        Graph({'state': ['n', size], **more}) for more in ({'action': ['n', 1]}, {}, {})
    )
    moved = dynamics.linear('action', (gain * np.eye(1, size), np.array([0, 0.25])[:size]))
    mean = dynamics.op('Unsqueeze', dynamics.op('Add', 'state', moved), dynamics.integers([0]))
    zero = dynamics.op('Mul', mean, dynamics.constant(0))
    spread = dynamics.op('Add', zero, dynamics.constant(NOISE))
    shape = [1, 'n', size]
    level = value.op('MatMul', 'state', value.constant(np.eye(size)[0] / 5))
    brake = backup.linear('state', (np.zeros((size, 1)), -np.ones(1)))
    files = {
        'dynamics.onnx': dynamics.serialise({'mean': (mean, shape), 'spread': (spread, shape)}),
        'value.onnx': value.serialise({'value': (level, ['n'])}),
        'backup.onnx': backup.serialise({'action': (brake, ['n', 1])}),
    }
    numbers = {
        'gamma': 0.9,
        'cost': {'scales': [5]},
        'xi_bar': 1,
        'beta': 350,
        'xi': xi,
    } | more_keys
    return Model(
        Manifest(description=description, angles=description.state_names[1:], **numbers), files
    )


def recording(rows, seed=0, top=5.2, size=2, shove=lambda x, yaw: 0):
    rng = np.random.default_rng(seed)
    states, drive = rng.uniform((0, -np.pi), (top, np.pi), (rows, 2)), rng.uniform(-1, 1, rows)
    after = states + np.c_[0.1 * drive, np.full(rows, 0.25)] + rng.normal(0, NOISE, (rows, 2))
    after = np.c_[after[:, 0] + shove(*states.T), wrap(after[:, 1])]
    return Transitions(states[:, :size], drive[:, None], after[:, :size], np.arange(rows))


def judged(model, data):
    headline, findings = verdict(
        model, data, Predictions.of(model, data), Decisions.of(model, data)
    )
    return ' '.join([headline, *findings])


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ''
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ('src', 'href')]

    def handle_data(self, data):
        self.text += data


def test_errors_calibration_and_interventions_are_those_of_the_known_system():
    model, data = model_of(), recording(1500)
    predictions, decisions = Predictions.of(model, data), Decisions.of(model, data, len(data))
    np.testing.assert_allclose(predictions.error, NOISE, rtol=0.06)
    np.testing.assert_allclose(predictions.change, [0.1 / 3**0.5, 0.25], rtol=0.06)
    np.testing.assert_allclose(predictions.within(1), 0.683, atol=0.03)
    too_far = data.states[:, 0] + 0.1 * data.actions[:, 0] > 4.9
    assert decisions.interventions == pytest.approx(too_far.sum(), abs=2)
    assert decisions.escapes == 0


@pytest.mark.filterwarnings('error::UserWarning', 'error::RuntimeWarning')
@pytest.mark.parametrize('size', [1, 2])
def test_the_report_stands_alone_and_names_stay_text(size, tmp_path):
    name = '<script>alert(1)</script> $\\nonsense{$ 小车 &amp;'
    fields = dict(list({'x': 'pose.position.x', '_角': 'pose.orientation.yaw'}.items())[:size])
    model = model_of(
        cart([{'topic': 'pose', 'type': POSE, 'fields': fields}], name=name, training=QUICK),
        free_fields=('x',),
        approach=0.5,
        cushion=0.005,
    )
    report = render_report(model, recording(2000, size=size), recording(300, 1, size=size))
    page = Page(report.html)
    assert report.verdict.startswith('Ready to try in shadow mode.')
    assert name in page.text
    assert 'x <= 5' in page.text
    assert 'long swings' in page.text
    assert not page.tags & {'script', 'link', 'iframe'}
    assert len(page.links) == 4
    assert 'The adversary did not get through' in page.text
    for link in page.links:
        png = base64.b64decode(link.removeprefix('data:image/png;base64,'), validate=True)
        assert Image.open(io.BytesIO(png)).width > 200
    replay(SafetyFilter(model), recording(20, size=size)).plot(tmp_path / 'replay.png')
    assert (tmp_path / 'replay.png').read_bytes().startswith(b'\x89PNG')


def test_the_model_is_saved_before_its_verdict_and_keeps_no_older_one(tmp_path):
    class Broken:
        def reset(self, seed):
            raise RsicError('The simulator died')

    model_of(xi=0.5).save(tmp_path, beside={'report.html': b'Ready'})
    with pytest.raises(RsicError, match=r'saved, but has no verdict.*simulator died'):
        save_and_judge(model_of(), tmp_path, recording(200), recording(20), Broken())
    assert Model.load(tmp_path).manifest.xi == 0.98
    assert 'it has no verdict' in (tmp_path / 'report.html').read_text()


def test_the_verdict_says_where_to_record():
    far = judged(model_of(), recording(1500, top=3))
    assert far.startswith('Record more')
    assert 'No data near the limit x <= 5' in far
    rough = recording(1500, shove=lambda x, yaw: -0.05 * (x > 4.5) * (yaw > 2))
    text = judged(model_of(), rough)
    assert 'overconfident near the limit x <= 5: x is off' in text
    assert 'x from 4.' in text
    assert 'yaw from 2.' in text


@pytest.mark.parametrize(
    ('model', 'shove', 'reason'),
    [
        ({}, 0.3, 'led out of the safe set, where delta promises'),
        ({'xi': 0.01}, 0, 'would hardly pass a command'),
        ({'xi': 1.5}, 0, 'promises nothing'),
    ],
)
def test_the_verdict_rejects_a_model_that_fails(model, shove, reason):
    text = judged(model_of(**model), recording(400, shove=lambda x, yaw: shove))
    assert text.startswith('Do not use this model.')
    assert reason in text


def there_and_back():
    """From 4.05 up to 5.15 and down again, twice; the second run starts at 100 s."""
    drive = np.r_[np.ones(11), -np.ones(11)]
    path = np.c_[4.05 + 0.1 * np.r_[0, np.cumsum(drive)], 0.25 * np.arange(23)]
    return Transitions.join(
        [
            Transitions(path[:-1], drive[:, None], path[1:], np.zeros(22), t + np.arange(22) / 10)
            for t in (0, 100)
        ]
    )


def test_a_replay_shows_where_the_filter_would_have_stepped_in(tmp_path):
    guard = SafetyFilter(model_of())
    guard.configure(recover=True)
    result = replay(guard, there_and_back())
    summary = json.loads(json.dumps(result.summary()))
    # The commands that lead to 4.95, 5.05, 5.15, 5.05 and 4.95; from 5.05 up nothing is enough.
    stretch = {'ticks': 5, 'nearest_limit': 'x <= 5', 'violated': True}
    assert summary.pop('stretches') == [
        {'run': 0, 'start': 0.8, 'end': 1.3, **stretch},
        {'run': 1, 'start': 100.8, 'end': 101.3, **stretch},
    ]
    counts = {'ticks': 44, 'runs': 2, 'violations': 6, 'interventions': 10, 'modified': 4}
    others = {'infeasible': 6, 'crossings': 2, 'crossings_missed': 0, 'model_suspect': 0}
    assert summary == counts | others | {'unknown_state': 0, 'invalid_state': 0}
    assert 'run 1, 100.80 to 101.30 s: past x <= 5' in result.text()
    with pytest.raises(RsicError, match='needs a suffix'):
        result.plot(tmp_path / 'replay')


def test_with_a_delay_a_replay_looks_past_the_recorded_command_in_flight():
    guard = SafetyFilter(model_of())
    guard.configure(delay=0.1)
    assert replay(guard, there_and_back()).stretches()[0]['start'] == 0.7


def test_a_replay_reports_a_jump_and_judges_what_follows():
    plant, drive = Rover(), np.array([0.1, 0.5])
    path = np.array([plant.reset(0), *(plant.step(drive) for _ in range(30))])
    path[15:, 0] -= np.sign(path[0, 0])
    run = Transitions(path[:-1], np.tile(drive, (30, 1)), path[1:], np.zeros(30))
    result = replay(SafetyFilter.load('rover'), run)
    assert result.summary()['invalid_state'] == 1
    assert 'jumped' in result.text()


def test_a_replay_tells_when_the_model_does_not_fit():
    drive = np.random.default_rng(0).uniform(-1, 1, 100)
    path = np.c_[2 + 0.1 * np.r_[0, np.cumsum(drive)], wrap(0.25 * np.arange(101))]
    run = Transitions(path[:-1], drive[:, None], path[1:], np.zeros(100))
    assert 'does not fit' in replay(SafetyFilter(model_of(gain=0.08)), run).text()
    assert 'does not fit' not in replay(SafetyFilter(model_of()), run).text()
