import json
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from rsic_ros.cli.main import COMMANDS, build

ROOT = Path(__file__).parents[2]


def rsic(*arguments):
    command = [sys.executable, '-m', 'rsic_ros', *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize('name', COMMANDS)
def test_help_has_an_example_and_a_json_option(name):
    text = ' '.join(CliRunner().invoke(build([name]), [name, '--help']).stdout.split())
    assert 'Example' in text
    assert '--json' in text


def test_inspect_gives_one_json_object():
    found = json.loads(rsic('inspect', 'half_cheetah', '--json').stdout)
    assert (len(found['state_fields']), len(found['command_fields'])) == (17, 6)
    assert 0 < found['delta'] <= 0.01
    assert 'speed <= 2.0' in rsic('inspect', 'half_cheetah').stdout


@pytest.mark.parametrize(
    ('arguments', 'cause'),
    [
        (['inspect', 'nowhere'], 'No model'),
        (['train', 'nowhere.yaml', '--out', 'm'], 'nowhere.yaml cannot be read'),
        (['train', ROOT / 'config/robots/rover.yaml', '--out', 'm', '--effort', 0], 'effort'),
        (['train', ROOT / 'config/robots/rover.yaml', '--out', ROOT / 'docs'], 'other files'),
    ],
)
def test_a_mistake_gives_one_message_and_status_2(arguments, cause):
    result = rsic(*arguments)
    assert (result.returncode, result.stdout) == (2, '')
    assert cause in result.stderr
    assert len(result.stderr.splitlines()) == 1


def test_imports_point_downward():
    lint = Path(sys.executable).with_name('lint-imports')
    result = subprocess.run([lint, '--no-cache'], cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout
