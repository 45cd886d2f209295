"""rsic demo, as a user runs it."""

import fcntl
import json
import os
import pty
import select
import signal
import subprocess
import sys
import termios
from contextlib import suppress
from pathlib import Path

import pytest
from matplotlib.image import imread
from ros_waiting import wait_for

DEMO = [sys.executable, '-m', 'rsic_ros', 'demo']


def demo(folder, *arguments):
    return subprocess.run(
        [*DEMO, *arguments], cwd=folder, capture_output=True, text=True, timeout=120
    )


def children(process):
    """Return the living processes that name this one as their parent."""
    marker, found = f'RSIC_PARENT_PID={process.pid}\0'.encode(), []
    for environment in Path('/proc').glob('[0-9]*/environ'):
        with suppress(OSError):
            found += [environment.parent.name] * (marker in environment.read_bytes())
    return found


def test_it_reports_the_simulators_figures_and_draws_them(tmp_path):
    result = demo(tmp_path, '--duration', '2', '--beta', '30', '--change', '1:xi=0.4', '--json')
    summary = json.loads(result.stdout)
    assert (result.returncode, summary['ticks']) == (0, 40)
    assert (summary['beta'], summary['xi']) == (30, 0.4)
    assert summary['violations'] <= 2
    assert summary['interventions'] > 10
    assert 0.2 < summary['mean_speed'] < summary['max_speed']
    assert imread(tmp_path / summary['plot']).std() > 0.05


def test_with_no_filter_the_cheetah_breaks_its_limit(tmp_path):
    result = demo(tmp_path, '--duration', '2.5', '--no-filter')
    assert 'The cheetah broke its limits: speed <= 2.0' in result.stdout


@pytest.mark.parametrize('robot', ['rover', 'rover_lidar'])
def test_the_rover_stays_inside(tmp_path, robot):
    summary = json.loads(demo(tmp_path, '--robot', robot, '--duration', '4', '--json').stdout)
    assert (summary['ticks'], summary['violations']) == (40, 0)
    assert summary['interventions'] > 0
    # The driver may be reversing when the run starts, so its forward speed tells nothing.
    assert summary['mean_speed'] > 0.1


def test_in_the_slalom_the_filter_steers_past_the_first_post(tmp_path):
    summary = json.loads(demo(tmp_path, '--robot=rover_slalom', '--duration', '6', '--json').stdout)
    assert summary['violations'] == 0
    assert summary['mean_speed'] * 6 > 2.5  # Braking alone ends after 1.4 m.


@pytest.mark.parametrize(
    ('arguments', 'words'),
    [
        (['--beta', '0'], 'beta must be'),
        (['--duration', 'nan'], 'duration must be'),
        (['--robot', 'dog'], 'cheetah or rover'),
        (['--change', 'xi=1'], 'SECONDS:NAME=VALUE'),
        (['--plot', 'absent/plot.png'], 'no folder absent'),
        (['--policy', 'absent.onnx'], 'absent.onnx cannot be read'),
    ],
)
def test_a_mistake_gives_one_message(tmp_path, arguments, words):
    result = demo(tmp_path, *arguments, '--json')
    assert (result.returncode, result.stdout) == (2, '')
    (line,) = result.stderr.splitlines()
    assert words in line


def test_on_a_terminal_a_key_changes_xi_and_ctrl_c_leaves_nothing_behind(tmp_path):
    ours, theirs = pty.openpty()
    settings, screen = termios.tcgetattr(theirs), bytearray()
    process = subprocess.Popen(
        [*DEMO, '--duration', '100', '--xi', '0.6'],
        cwd=tmp_path,
        env={**os.environ, 'TERM': 'xterm', 'COLUMNS': '100', 'LINES': '40'},
        **dict.fromkeys(('stdin', 'stdout', 'stderr'), theirs),
        start_new_session=True,
        preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
    )

    def shows(words):
        while select.select([ours], [], [], 0)[0]:
            screen.extend(os.read(ours, 65536))
        return words.encode() in screen

    try:
        wait_for(lambda: shows('xi 0.6 '))
        assert len(children(process)) == 3
        os.write(ours, b'-')
        wait_for(lambda: shows('xi 0.55 '))
        os.write(ours, b'\x03')
        wait_for(lambda: shows('rsic_demo.png'))
        assert process.wait(60) == 0
        assert children(process) == []
        assert not shows('Traceback')
        assert termios.tcgetattr(theirs) == settings
    finally:
        process.kill()
        os.close(ours)
        os.close(theirs)


def test_the_nodes_end_even_if_the_demo_is_killed_outright(tmp_path):
    environment = {**os.environ, 'TMPDIR': str(tmp_path)}
    with subprocess.Popen(
        DEMO, cwd=tmp_path, env=environment, stderr=subprocess.DEVNULL
    ) as process:
        # A process that is killed while Fast DDS sets up its shared memory hangs all later ones.
        wait_for(lambda: any('Filtering' in log.read_text() for log in tmp_path.glob('*/*.log')))
        assert len(children(process)) == 3
        process.send_signal(signal.SIGKILL)
    wait_for(lambda: not children(process))
