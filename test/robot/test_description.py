import json
import math

import pytest

from rsic_ros import RsicError
from rsic_ros.robot.description import Description
from rsic_ros.robot.expression import parse_constraint

CART = """\
name: cart
period: 5e-2
state:
  - topic: odom
    type: nav_msgs/Odometry
    fields:
      x: pose.pose.position.x
      on: twist.twist.linear.x
command:
  topic: cmd_vel
  nominal_topic: cmd_vel_nominal
  type: geometry_msgs/msg/Twist
  fields:
    drive: {path: linear.x, min: -1.0, max: 1, stop: 0.0}
constraints:
  - -1 <= x <= 5.0
  - abs(on) <= 1.5
"""


def load(tmp_path, text, encoding='utf-8'):
    (tmp_path / 'cart.yaml').write_bytes(text.encode(encoding))
    return Description.load(tmp_path / 'cart.yaml')


@pytest.mark.parametrize('encoding', ['utf-8', 'utf-8-sig', 'utf-16'])
@pytest.mark.parametrize('swap', [('', ''), ('\n', '\r\n'), (': ', ':\xa0')])
def test_a_description_reads_the_same_however_it_was_saved(tmp_path, encoding, swap):
    cart = load(tmp_path, CART.replace(*swap), encoding)
    assert (cart.period, cart.state_names) == (0.05, ('x', 'on'))
    assert cart.state[0].type == 'nav_msgs/msg/Odometry'
    assert cart.excess([6.0, -1.0]).tolist() == [-7.0, 1.0, -0.5]


@pytest.mark.parametrize(
    ('old', 'new', 'cause'),
    [
        ('period', 'periode', "did you mean 'period'.*valid keys"),
        ('5e-2', '0', 'period: input should be greater than 0'),
        ('5e-2', 'true', 'period cannot be true'),
        ('5e-2', '.nan', 'period'),
        (', stop: 0.0', '', r'command\.fields\.drive\.stop: this key is required'),
        ('stop: 0.0', 'stop: 3', 'stop.*must lie from'),
        ('max: 1,', 'max: -2,', 'must be below max'),
        ('cmd_vel_nominal', 'cmd_vel', 'must differ'),
        ('      on:', '      x:', "line 8: the key 'x' is given twice"),
        ('drive:', 'x:', "'x' is used twice"),
        ('abs(on)', 'abs(y)', "'y' is no state field; the fields are x, on"),
        ('pose.pose', 'pose..pose', 'a path such as'),
        ('name: cart', 'name: [cart', 'not valid YAML'),
        ('name: cart', 'name: !!python/object/apply:os.getcwd []', 'not valid YAML'),
        ('name: cart', 'name: ' + '[' * 500, 'nests deeper'),
        ('name: cart', 'training: {cost_scales: [1]}\nname: cart', 'each of the 3 limits'),
        (CART, '', 'expected a mapping'),
    ],
    ids=range(17),
)
def test_a_mistake_names_the_key_and_what_is_valid(tmp_path, old, new, cause):
    with pytest.raises(RsicError, match=f'cart.yaml.*{cause}'):
        load(tmp_path, CART.replace(old, new))


def test_the_optional_sections_are_none_when_left_out(tmp_path):
    cart = load(tmp_path, CART)
    assert (cart.log, cart.invariant) == (None, None)
    assert load(tmp_path, CART + 'invariant: {fields: []}').invariant.fields == ()


def test_an_endless_hold_survives_strict_json(tmp_path):
    cart = load(tmp_path, CART + 'log: {time: tick, command_hold: .inf}')
    assert (cart.log.time.column, cart.log.command_hold) == ('tick', math.inf)
    saved = json.dumps(cart.model_dump(mode='json', exclude_none=True), allow_nan=False)
    assert Description.model_validate(json.loads(saved)).log == cart.log


@pytest.mark.parametrize(
    ('section', 'cause'),
    [
        ('invariant: {fields: [xx]}', "invariant.fields: 'xx' is no state field.*are x, on"),
        ('invariant: {fields: [x, x]}', "'x' is used twice"),
        ('invariant: {fields: x}', 'invariant.fields: input should be a valid list'),
        ('invariant: {pose: {x: x, y: on}}', 'invariant.pose.yaw: this key is required'),
        ('invariant: {pose: {x: x, y: on, yaw: drive}}', "invariant.pose: 'drive' is no state"),
        ('invariant: {pose: {x: x, y: x, yaw: on}}', "'x' is used twice"),
        ('log: {time: {unit: days}}', "log.time.unit: input should be 's', 'ms'"),
        ('log: {time: {column: t, interval: 1}}', 'leave out column and unit'),
        ('log: {command_hold: 0}', 'log.command_hold: input should be greater than 0'),
        ('log: {command_hold: nan}', 'log.command_hold: input should be greater than 0'),
        ('log: {columns: {speed: v}}', "log.columns: 'speed' is no field"),
    ],
)
def test_a_mistake_in_an_optional_section_is_named(tmp_path, section, cause):
    with pytest.raises(RsicError, match=cause):
        load(tmp_path, CART + section)


def test_aliases_cannot_blow_a_small_file_up(tmp_path):
    lines = [f'a{i + 1}: &a{i + 1} [{f"*a{i}, " * 9}]' for i in range(12)]
    with pytest.raises(RsicError, match='more than 100,000 values'):
        load(tmp_path, '\n'.join(['a0: &a0 [1]', *lines]))


@pytest.mark.parametrize(
    ('text', 'excess'),
    [
        ('hypot(x - 1, y) >= 6', 6 - math.hypot(2, 4)),
        ('-x ** 2 + y / 2 < pi', -7 - math.pi),
        ('max(x, y, 1) * min(x, 0.5) <= sqrt(y)', 0.0),
        ('exp(x) * sin(y) > cos(x)', math.cos(3) - math.exp(3) * math.sin(4)),
    ],
)
def test_constraints_compute_what_they_say(text, excess):
    (limit,) = parse_constraint(text, ['x', 'y'])
    assert limit.excess.evaluate([3.0, 4.0].__getitem__) == pytest.approx(excess)


@pytest.mark.parametrize(
    'text',
    [
        'open("f") <= x',
        'x.real <= 1',
        'x == 1',
        'x',
        '1 <= 2',
        'x <= 1 and x >= 0',
        'x <= 9 ** 9 ** 9',
        'x <= 1 / 0',
        'x <= 1,5',
        'abs(x, x) <= 1',
        '-' * 100 + 'x <= 1',
        '(' * 500 + 'x' + ')' * 500 + ' <= 1',
    ],
    ids=range(12),
)
def test_anything_but_arithmetic_is_refused(text):
    with pytest.raises(RsicError):
        parse_constraint(text, ['x'])


def test_an_undefined_limit_counts_as_violated(tmp_path):
    cart = load(tmp_path, CART.replace('abs(on)', 'sqrt(on)'))
    assert cart.excess([0.0, -1.0])[-1] == math.inf


@pytest.mark.parametrize(
    'value', ['!!bool x', '!!timestamp x', "!!int ''", '!!float x', '!!map x', '!!set [a]']
)
def test_a_value_that_does_not_fit_its_tag_is_named_by_its_line(tmp_path, value):
    (tmp_path / 'cart.yaml').write_text(CART.replace('5e-2', value))
    with pytest.raises(RsicError, match=r'cart.yaml.* line 2'):
        Description.load(tmp_path / 'cart.yaml')
