"""Builds a package of message types for the rclpy from PyPI, with ROS's own generators.

PyPI has wheels of the common types only. What is built here has the type hash and the encoding of
the same type in any ROS installation. A type passes through these layers, each a shared library:

    the C structs  <-  Fast DDS's encoding, and introspection  <-  the Python binding
"""

import io
import json
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import redirect_stderr, redirect_stdout
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from rsic_ros.errors import RsicError

STRUCTS, PYTHON = 'rosidl_generator_c', 'rosidl_generator_py'
DISPATCH = 'rosidl_typesupport_c'
ENCODING, INTROSPECTION = 'rosidl_typesupport_fastrtps_c', 'rosidl_typesupport_introspection_c'
PREFIX = Path(sys.prefix)
COMPILER = 'g++'


def build_package(name: str, definitions: Mapping[str, str], folder: Path) -> Path:
    """Build types, given as .msg text by name, into a Python package in `folder`. Return it."""
    if not re.fullmatch(r'[a-z][a-z0-9]*(_[a-z0-9]+)*', name):
        raise RsicError(f'{name!r} is no name of a ROS package, such as my_msgs')
    if (target := folder / name).exists():
        raise RsicError(f'{target} exists already: remove it to build it anew')
    if not (PREFIX / 'share' / STRUCTS).is_dir():
        raise RsicError(
            "This builds with the generators of the ros extra: pip install '.[ros]'. In a ROS "
            f'installation, get {name} from apt or colcon instead.'
        )
    if not shutil.which(COMPILER):
        raise RsicError(f'This needs {COMPILER}: on Debian or Ubuntu, apt install {COMPILER}')
    with tempfile.TemporaryDirectory(prefix='rsic-') as scratch:
        build = _Build(name, Path(scratch))
        try:
            with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
                build.describe(definitions)
                build.generate()
        except Exception as error:  # Each generator has exceptions of its own.
            raise RsicError(
                f'{name} cannot be generated ({type(error).__name__}: {error}). Check the '
                'definitions, and that the ros extra has every type that they use.'
            ) from None
        build.link()
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copytree(build.package, target, ignore=shutil.ignore_patterns('*.c'))
    return target


class _Build:
    """All that is generated lies under `root`, and only `package` is kept."""

    def __init__(self, name: str, root: Path) -> None:
        self._name, self._root = name, root
        self.package = self._folder(PYTHON)
        self._idl = self._folder('idl')
        self._installed = sorted(path.parent.name for path in PREFIX.glob('share/*/msg'))

    def describe(self, definitions: Mapping[str, str]) -> None:
        """Write each type's IDL, and the description that holds its hash."""
        convert = import_module('rosidl_adapter').convert_to_idl
        self._files = [self._root / f'{kind}.msg' for kind in definitions]
        for file, text in zip(self._files, definitions.values(), strict=True):
            file.write_text(text, encoding='utf-8')
            convert(self._root, self._name, Path(file.name), self._idl)
        shares = [f'{other}:{PREFIX / "share" / other}' for other in self._installed]
        hashing = import_module('rosidl_generator_type_description')
        hashing.generate_type_hash(self._request('idl', include_paths=shares))

    def generate(self) -> None:
        """Write the sources of every layer."""
        hashes = [f'msg/{f.stem}.idl:{self._idl}/msg/{f.stem}.json' for f in self._files]
        files = [str(file) for file in self._files]
        import_module(STRUCTS).generate_c(
            self._request(STRUCTS, type_description_tuples=hashes, ros_interface_files=files)
        )
        import_module(ENCODING).generate_typesupport_fastrtps_c(self._request(ENCODING))
        import_module(INTROSPECTION).generate_c(self._request(INTROSPECTION))
        import_module(DISPATCH).generate_c(self._request(DISPATCH), [ENCODING, INTROSPECTION])
        import_module(PYTHON).generate_py(self._request(PYTHON), [DISPATCH])
        (self.package / '__init__.py').touch()
        for layer in (STRUCTS, ENCODING, INTROSPECTION):  # CMake would fill these in.
            header = f'{layer}__visibility_control.h'
            text = (_templates(layer) / f'{header}.in').read_text()
            for key, value in (('_UPPER', self._name.upper()), ('', self._name)):
                text = text.replace(f'@PROJECT_NAME{key}@', value)
            (self._folder(layer) / 'msg' / header).write_text(text)

    def link(self) -> None:
        """Compile the layers, each against the same layer of the packages that the types use."""
        descriptions = [json.loads(path.read_text()) for path in self._idl.glob('msg/*.json')]
        types = [entry['type_name'] for each in descriptions for entry in each['type_hashes']]
        used = {kind.partition('/')[0] for kind in types} - {self._name}

        def theirs(layer: str) -> list[str]:
            return [f'{other}__{layer}' for other in sorted(used)]

        structs, encoding, introspection = (
            f'{self._name}__{layer}' for layer in (STRUCTS, ENCODING, INTROSPECTION)
        )
        below = [structs, *theirs(STRUCTS)]
        self._compile(f'lib{structs}', [STRUCTS], theirs(STRUCTS))
        self._compile(
            f'lib{encoding}', [ENCODING], [*below, *theirs(ENCODING), ENCODING, 'fastcdr']
        )
        self._compile(
            f'lib{introspection}', [INTROSPECTION], [*below, *theirs(INTROSPECTION), INTROSPECTION]
        )
        # The dispatcher opens the other two by name, and finds them since they are loaded already.
        self._compile(
            f'{self._name}_s__{DISPATCH}',
            [DISPATCH, PYTHON],
            [*below, *theirs(PYTHON), DISPATCH, encoding, introspection],
        )

    def _compile(self, stem: str, layers: Iterable[str], libraries: Iterable[str]) -> None:
        headers = [
            *(self._root / layer for layer in (STRUCTS, ENCODING, INTROSPECTION)),
            *(path.parent for path in PREFIX.glob('include/*/*') if path.name == path.parent.name),
            PREFIX / 'include',
            sysconfig.get_path('include'),
            np.get_include(),
        ]
        words = [COMPILER, '-shared', '-fPIC', '-w', *(f'-I{folder}' for folder in headers)]
        for layer in layers:
            for suffix, language in (('c', 'c'), ('cpp', 'c++')):
                for source in sorted(self._folder(layer).rglob(f'*.{suffix}')):
                    words += ['-x', language, str(source)]
        words += ['-o', str(self.package / f'{stem}.so'), f'-L{self.package}', f'-L{PREFIX}/lib']
        for option in (f'-soname={stem}.so', f'-rpath=$ORIGIN:{PREFIX}/lib', '--no-as-needed'):
            words += ['-Xlinker', option]
        words += [f'-l{library}' for library in (*libraries, 'rosidl_runtime_c', 'rcutils')]
        done = subprocess.run(words, capture_output=True, text=True, check=False)
        if done.returncode:
            hint = ' Install python3-dev.' if 'Python.h' in done.stderr else ''
            raise RsicError(f'{COMPILER} failed on {stem}.{hint}\n{done.stderr[-1000:]}')

    def _folder(self, layer: str) -> Path:
        return self._root / layer / self._name

    def _request(self, layer: str, **more: Any) -> str:
        """Write the file of arguments that every generator takes, and return its path."""
        arguments = {
            'package_name': self._name,
            'idl_tuples': [f'{self._idl}:msg/{file.stem}.idl' for file in self._files],
            'template_dir': str(_templates(layer)),
            'output_dir': str(self._folder(layer)),
            'target_dependencies': [],
        }
        (path := self._root / f'{layer}.json').write_text(json.dumps(arguments | more))
        return str(path)


def _templates(layer: str) -> Path:
    return PREFIX / 'share' / layer / 'resource'
