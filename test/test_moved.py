"""A program written against any release keeps working: its imports, calls and commands."""

import inspect
import os
import pickle
import shlex
import subprocess
import sys
from dataclasses import replace
from functools import reduce
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest
from release import COMMANDS, MODULES, NAMES, argument_faults

import rsic_ros
from rsic_ros import forwarding, moved
from rsic_ros.demo.processes import Processes

PACKAGE = Path(rsic_ros.__file__).parent
ADVICE = """

A release offered these, and programs that use them must keep working. Either put it back (a
new argument goes last, with a default), or add one line to rsic_ros/moved.py:
  MODULES    'old.module': 'new.module'
  NAMES      'old.module:name': 'new.module:name'
  MEMBERS    'old.module:Class.member': 'new_member', or 'retired.module:function'
  ARGUMENTS  'old.module:function(argument)': 'new_argument'
"""


def load(module):
    """Import a module by its old name. Skip the test if it needs an extra that is not here."""
    try:
        return import_module(f'rsic_ros.{module}')
    except ModuleNotFoundError as error:
        if error.name.startswith('rsic_ros'):
            pytest.fail(f'{error}{ADVICE}', pytrace=False)
        pytest.skip(f'{error.name} is not installed')


def is_set_by_instances(owner, member):
    fields = {field for base in owner.__mro__ for field in vars(base).get('__annotations__', ())}
    return member in fields or f'self.{member}' in inspect.getsource(owner)


def today(key):
    """Return a key of moved.py under its module's present name: two releases may differ in it."""
    module, rest = key.split(':')
    return f'{moved.MODULES.get(module, module)}:{rest}'


def faults_of(module, name, arguments):
    *outer, last = name.split('.')
    try:
        owner = reduce(getattr, outer, load(module))
        if outer and arguments is None and is_set_by_instances(owner, last):
            return []
        found = getattr(owner, last)
    except AttributeError:
        return ['it is gone']
    if arguments is None:
        return []
    table = {today(key): new for key, new in moved.ARGUMENTS.items()}
    renamed = {old: table.get(today(f'{module}:{name}({old})'), old) for old in arguments}
    # The order of a command's flags does not matter.
    return argument_faults(found, arguments, renamed, by_name=name == 'command')


@pytest.mark.parametrize(('release', 'module'), MODULES)
def test_a_module_keeps_its_names_and_their_arguments(release, module):
    load(module)
    faults = [
        f'{module}:{name}: {fault}'
        for name, arguments in NAMES[release][module].items()
        for fault in faults_of(module, name, arguments)
    ]
    if faults:
        pytest.fail('\n'.join(faults) + ADVICE, pytrace=False)


def test_the_package_keeps_its_names():
    for name in ('Budget', 'Decision', 'Reason', 'RsicError', 'RsicWarning', 'SafetyFilter'):
        assert name in rsic_ros.__all__
        assert getattr(rsic_ros, name).__name__ == name


@pytest.mark.parametrize(('old', 'new'), forwarding.MODULES.items())
def test_an_old_path_gives_the_new_module_itself(old, new):
    if not old.startswith('evaluation.examples.'):
        path = PACKAGE / old.replace('.', '/')
        hidden = [file for file in (path.with_suffix('.py'), path / '__init__.py') if file.exists()]
        assert not hidden, 'moved.py hides this file: give it a name that the release did not use'
    assert load(old) is load(new)
    assert load(old).__spec__.name == f'rsic_ros.{new}'


@pytest.mark.parametrize(('old', 'new'), forwarding.NAMES.items())
def test_an_old_name_gives_the_new_object(old, new):
    (old_home, old_name), (new_home, new_name) = old.split(':'), new.split(':')
    assert getattr(load(old_home), old_name) is getattr(load(new_home), new_name)


@pytest.mark.parametrize(
    'statement',
    [
        'import rsic_ros.core.folder; found = rsic_ros.core.folder',
        'import rsic_ros.core.folder as found',
        'from rsic_ros.core import folder as found',
        'import rsic_ros.core; found = rsic_ros.core.folder',
    ],
)
def test_every_way_to_import_works_in_a_new_process(statement):
    check = 'from rsic_ros.model import folder; assert found is folder'
    subprocess.run([sys.executable, '-c', f'{statement}; {check}'], check=True, timeout=60)


def test_the_table_loads_no_other_part_of_the_package():
    program = 'import sys, rsic_ros.nodes.main; print(*sys.modules)'
    loaded = subprocess.check_output([sys.executable, '-c', program], text=True).split()
    assert 'numpy' not in loaded
    assert not {f'rsic_ros.{new}' for new in forwarding.MODULES.values()} & set(loaded)


def test_what_never_existed_is_still_missing():
    assert not hasattr(load('core'), 'nothing')
    with pytest.raises(ModuleNotFoundError):
        import_module('rsic_ros.core.nothing')


def test_a_star_import_and_a_pickle_find_a_renamed_class():
    names = {}
    exec('from rsic_ros.nodes.casts import *', names)
    new = load('nodes.sim.robots').SimulatedRobot
    assert names['Cast'] is pickle.loads(b'crsic_ros.nodes.casts\nCast\n.') is new


def test_a_renamed_argument_and_attribute_reach_the_new_ones():
    runner = load('evaluation.runner').Runner(subject='first', jobs=1)
    assert (runner.subject, runner.tested, runner.jobs) == ('first', 'first', 1)
    assert replace(runner, subject='second').tested == 'second'


@pytest.mark.parametrize(
    ('function', 'fault'),
    [
        (lambda b, a, *, c=0: 0, 'a is no longer argument 1'),
        (lambda a, b=0: 0, 'c is gone'),
        (lambda a, b, *, c=0: 0, 'b needs a default'),
        (lambda a, b=0, *, c=0, d: 0, 'd needs a default'),
    ],
)
def test_a_changed_argument_is_noticed(function, fault):
    old = inspect.signature(lambda a, b=0, *, c=0: 0).parameters
    assert fault in argument_faults(function, old, {})
    assert not argument_faults(lambda a, b=0, c=0, d=0: 0, old, {})


@pytest.mark.parametrize(('status', 'command', 'words'), COMMANDS)
def test_a_command_still_runs(status, command, words, tmp_path):
    needs_ros = any(word in command for word in ('nodes', 'bench.relay', 'bench.soak'))
    if needs_ros and find_spec('rclpy') is None:
        pytest.skip('rclpy is not installed')
    with Processes():  # It keeps ROS on this machine, in a domain of our own.
        done = subprocess.run(
            [sys.executable, '-m', *shlex.split(command)],
            cwd=tmp_path,
            env=os.environ | {'PYTHONPATH': os.pathsep.join([str(PACKAGE.parent), *sys.path])},
            capture_output=True,
            text=True,
            timeout=120,
        )
    printed = done.stdout + done.stderr
    assert done.returncode == status, f'python -m {command}\n{printed}{ADVICE}'
    assert words in printed
