import os
import subprocess
import sys
from importlib.util import find_spec

import pytest


@pytest.fixture(scope='session')
def _built(tmp_path_factory):
    return tmp_path_factory.mktemp('messages')


@pytest.fixture
def install(_built, monkeypatch):
    """Return a function that makes a package of types known, here and to the nodes that start."""

    def installed(package):
        if not (_built / package).exists() and not find_spec(package):
            words = ['messages', package, '--out', _built]
            subprocess.run([sys.executable, '-m', 'rsic_ros', *words], check=True)
        monkeypatch.syspath_prepend(_built)
        monkeypatch.setenv('PYTHONPATH', str(_built), prepend=os.pathsep)

    return installed
