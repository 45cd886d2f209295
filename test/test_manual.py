"""The manual keeps to its length, and its examples run. The tutorial has a test of its own."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from rsic_ros.nodes.base_arguments import described

ROOT = Path(__file__).parents[1]
MOST_WORDS = 20_000


def blocks(page, language):
    return re.findall(rf'```{language}\n(.*?)```', (ROOT / page).read_text('utf-8'), re.DOTALL)


def commands(page):
    lines = (line for block in blocks(page, 'sh') for line in block.splitlines())
    return [shlex.split(line, comments=True) for line in lines]


def make(*words):
    """Run make in this environment, which it is told not to install again."""
    if not shutil.which('make'):
        pytest.skip('make is not installed')
    installed = [f'--old-file={sys.prefix}/{mark}' for mark in ('.demo', '.all')]
    command = ['make', '--silent', f'VENV={sys.prefix}', *installed, *words]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_manual_keeps_to_its_length():
    pages = [ROOT / 'README.md', *(ROOT / 'docs').rglob('*.md')]
    assert sum(len(page.read_text('utf-8').split()) for page in pages) <= MOST_WORDS


@pytest.mark.parametrize('page', ['README.md', 'docs/python.md', 'docs/gymnasium.md'])
def test_the_python_examples_run(page):
    examples = blocks(page, 'python')
    assert examples
    for example in examples:
        exec(compile(example, page, 'exec'), {})


def test_each_command_of_the_readme_is_tested():
    """`ros2 launch` needs a workspace, so test/launch runs those files where there is one."""
    here = [['make', 'demo'], ['make', 'test'], *commands('docs/tutorial.md')]
    launches = [words[3:] for words in commands('README.md') if words not in here]
    tested = (ROOT / 'test' / 'launch' / 'test_launch_files.py').read_text('utf-8')
    for file, *arguments in launches:
        assert file in tested
        given = dict(argument.split(':=') for argument in arguments)
        if file == 'base.launch.py':
            assert described(given).description.obstacles.radius == float(given['radius'])
        else:
            source = (ROOT / 'rsic_ros' / 'nodes' / 'launching.py').read_text('utf-8')
            assert [name for name in given if f"'{name}'" not in source] == []


@pytest.mark.skipif(find_spec('rclpy') is None, reason='rclpy is not installed')
def test_make_demo_runs(tmp_path):
    summary = json.loads(make('demo', f'ARGS=--duration 0.5 --json --plot {tmp_path}/demo.png'))
    assert (summary['robot'], summary['ticks'], summary['filter']) == ('cheetah', 10, True)


def test_make_test_would_run_the_linters_and_the_tests():
    planned = [Path(line.split()[0]).name for line in make('--dry-run', 'test').splitlines()]
    assert {'ruff', 'mypy', 'pytest'} <= set(planned)
