"""Reads the lists of what each release offered, and compares a function's arguments with them."""

import inspect
from inspect import Parameter
from pathlib import Path

DATA = Path(__file__).parents[1] / 'data'
RELEASES = {'23f04b3': 'release', 'b460dae': 'release_2'}
"""How the names of each release's lists begin."""
POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
STARRED = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


def _lines(name):
    return [line for line in (DATA / name).read_text().splitlines() if not line.startswith('#')]


def _names(prefix):
    """Return each module's names with their parameters; None for what is not called."""
    modules = {}
    for line in _lines(f'{prefix}_names.txt'):
        module, _, entry = line.partition(':')
        name, called, arguments = entry.removesuffix(')').partition('(')
        names = modules.setdefault(module, {})
        if called:
            names[name] = inspect.signature(eval(f'lambda {arguments}: None')).parameters
        elif name:
            names[name] = None
    return modules


def _command(line):
    status, rest = line.split(' ', 1)
    command, words = rest.split(' | ')
    return int(status), command, words


NAMES = {release: _names(prefix) for release, prefix in RELEASES.items()}
MODULES = [(release, module) for release, modules in NAMES.items() for module in modules]
COMMANDS = sorted(
    {_command(line) for prefix in RELEASES.values() for line in _lines(f'{prefix}_commands.txt')}
)


def argument_faults(function, old, renamed, by_name=False):
    """Say in which ways a call that fitted the `old` parameters may not fit `function`."""
    new = dict(inspect.signature(function).parameters)
    new.pop('self', None)
    kinds = {parameter.kind for parameter in new.values()}
    order = [name for name, parameter in new.items() if parameter.kind in POSITIONAL]
    faults, required = [], set()
    for place, (old_name, parameter) in enumerate(old.items()):
        name = renamed.get(old_name, old_name)
        if parameter.kind in STARRED:
            if parameter.kind not in kinds:
                faults.append(f'{parameter} is gone')
        elif name not in new:
            if parameter.kind in POSITIONAL or Parameter.VAR_KEYWORD not in kinds:
                faults.append(f'{name} is gone')
        elif parameter.kind in POSITIONAL and not by_name and order[place : place + 1] != [name]:
            faults.append(f'{name} is no longer argument {place + 1}')
        if parameter.default is Parameter.empty:
            required.add(name)
    for name, parameter in new.items():
        optional = parameter.default is not Parameter.empty or parameter.kind in STARRED
        if not optional and name not in required:
            faults.append(f'{name} needs a default')
    return faults
