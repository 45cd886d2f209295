import compileall
import os
import shutil
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import settings

# Before NumPy and ONNX Runtime load, here and in every process that a test starts.
for name in ('OMP_NUM_THREADS', 'OPENBLAS_NUM_THREADS', 'ORT_DISABLE_TELEMETRY'):
    os.environ[name] = '1'

settings.register_profile('seeded', derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile('seeded')

# A colcon workspace has only what package.xml and docs/install.md declare. launch_testing imports
# every test file that pytest passes by, so the others must be left out, not merely deselected.
MISSING = [name for name in ('onnx', 'torch') if find_spec(name) is None]
ONLY_LAUNCH = bool(MISSING) and find_spec('launch_testing') is not None


def pytest_configure(config):
    # Where PYTHONDONTWRITEBYTECODE is set, as in many containers, each of the hundreds of processes
    # that the tests start would compile the package anew.
    if not hasattr(config, 'workerinput'):
        compileall.compile_dir(Path(__file__).parents[1] / 'rsic_ros', quiet=2)


def pytest_ignore_collect(collection_path):
    launch_tests = Path(__file__).parent / 'launch'
    if ONLY_LAUNCH and not collection_path.is_relative_to(launch_tests):
        return True
    return None


def pytest_runtest_setup(item):
    # With a compiler, a kernel that is not built is a failure.
    if item.get_closest_marker('needs_compiler') and not shutil.which('cc'):
        pytest.skip('there is no C compiler, so the kernel is not built')


def pytest_terminal_summary(terminalreporter):
    if ONLY_LAUNCH:
        terminalreporter.write_line(f'Only test/launch ran: the rest needs {" and ".join(MISSING)}')
