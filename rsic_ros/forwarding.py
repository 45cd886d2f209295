"""Makes the old names in moved.py work, by a finder in Python's import system.

Nothing is imported before someone asks for it, so a node starts as quickly as without them.
"""

import sys
from collections.abc import Callable, Sequence
from functools import partial, wraps
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import CodeType, ModuleType
from typing import Any

from rsic_ros import moved

PREFIX = 'rsic_ros.'
MODULES, NAMES = moved.MODULES, moved.NAMES
Mend = Callable[[ModuleType], None]


def install() -> None:
    """Put the finder first, or a folder that a move left behind would pass for its package."""
    sys.meta_path.insert(0, _Finder())


class _Finder:
    """Answers for the modules that moved, and for those that must take on old names."""

    def __init__(self) -> None:
        old_names: dict[str, dict[str, str]] = {}
        self._mends: dict[str, list[Mend]] = {}
        for old, new in MODULES.items():
            package, _, name = old.rpartition('.')
            old_names.setdefault(_today(package), {})[name] = new
        for old, new in NAMES.items():
            module, name = old.split(':')
            old_names.setdefault(_today(module), {})[name] = new
        for module, names in old_names.items():
            self._mends[module] = [partial(_add_names, names)]
        for table, mend in ((moved.MEMBERS, _add_member), (moved.ARGUMENTS, _add_argument)):
            for old, new in table.items():
                module, path = old.split(':')
                self._mends.setdefault(_today(module), []).append(partial(mend, path, new))

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not name.startswith(PREFIX):
            return None
        if name.removeprefix(PREFIX) in MODULES:
            return _alias_spec(name)
        spec = PathFinder.find_spec(name, path) if name in self._mends else None
        if spec is not None and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _MendingLoader(name, spec.loader.path, self._mends[name])
        return spec


def _today(module: str) -> str:
    """Return the full name that a module of the release has now."""
    return PREFIX + MODULES.get(module, module)


def _alias_spec(old: str) -> ModuleSpec | None:
    from importlib.util import find_spec

    new = find_spec(_today(old.removeprefix(PREFIX)))
    if new is None:
        return None
    loader: Any = _AliasLoader(new)
    spec = ModuleSpec(old, loader, origin=new.origin)
    spec.submodule_search_locations = new.submodule_search_locations
    return spec


class _AliasLoader:
    """Gives the new module itself, so that both names share its classes and its state."""

    def __init__(self, new: ModuleSpec) -> None:
        self._name = new.name
        self._loader: Any = new.loader

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, placeholder: ModuleType) -> None:
        # An import returns whatever stands in sys.modules once the loader is done.
        sys.modules[placeholder.__name__] = import_module(self._name)

    def get_code(self, name: str) -> CodeType:
        """Return the code that `python -m` runs."""
        code: CodeType = self._loader.get_code(self._name)
        return code


class _MendingLoader(SourceFileLoader):
    """Loads a module as usual, and then gives it its old names."""

    def __init__(self, name: str, path: str, mends: list[Mend]) -> None:
        super().__init__(name, path)
        self._mends = mends

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        for mend in self._mends:
            mend(module)


def _find(new: str) -> Any:
    """Return today's `module` or `module:name`."""
    home, _, name = new.partition(':')
    found = import_module(PREFIX + home)
    return getattr(found, name) if name else found


def _add_names(names: dict[str, str], module: ModuleType) -> None:
    starred = [old for old, new in names.items() if ':' in new]

    def forward(name: str) -> Any:
        if name == '__all__' and starred:  # `import *` asks for no other missing name.
            return [*(each for each in vars(module) if not each.startswith('_')), *starred]
        if name not in names:
            raise AttributeError(f'module {module.__name__!r} has no attribute {name!r}')
        return _find(names[name])

    vars(module)['__getattr__'] = forward


class _Member:
    """Stands for another attribute, or for the function or property `module:name`."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, owner: type) -> Any:
        if ':' in self._name:
            return _find(self._name).__get__(instance, owner)
        return getattr(owner if instance is None else instance, self._name)

    def __set__(self, instance: Any, value: Any) -> None:
        setattr(instance, self._name, value)


def _add_member(path: str, new: str, module: ModuleType) -> None:
    owner, old = path.split('.')
    setattr(getattr(module, owner), old, _Member(new))


def _add_argument(path: str, new: str, module: ModuleType) -> None:
    callee, old = path.removesuffix(')').split('(')
    outer, _, name = callee.rpartition('.')
    owner = getattr(module, outer) if outer else module
    if isinstance(getattr(owner, name), type):
        owner, name = getattr(owner, name), '__init__'
    function = getattr(owner, name)

    @wraps(function)
    def accepting(*arguments: Any, **keywords: Any) -> Any:
        if old in keywords:
            keywords[new] = keywords.pop(old)
        return function(*arguments, **keywords)

    setattr(owner, name, accepting)
