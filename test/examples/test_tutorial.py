"""Runs the `sh` blocks of docs/tutorial.md as written, but for a smaller budget."""

import os
import re
import shlex
import signal
import subprocess
import sys
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path

import pytest

from rsic_ros import SafetyFilter, __version__
from rsic_ros.demo.processes import Processes
from rsic_ros.examples.catalogue import find_example

TEXT = (Path(__file__).parents[2] / 'docs' / 'tutorial.md').read_text(encoding='utf-8')
*STEPS, NODES = (block.splitlines() for block in re.findall(r'```sh\n(.*?)```', TEXT, re.DOTALL))
BUDGET = {'record rover my_bag': ' --ticks 1500', 'rsic train': ' --effort 0.01'}
# So hasty an ensemble never comes to rest, and its horizon would grow until every tick was slow.
# The search for a memory does not shrink with the effort, and test_framing.py covers it.
SHORT = 'training: {horizon: 6, memory: false}\n'
PATH = f'{Path(sys.executable).parent}{os.pathsep}{os.environ["PATH"]}'
# Ends once the filter has decided on ten fresh pairs of the base's state and the driver's command.
LISTENER = """
import rclpy
from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.qos import qos_profile_sensor_data as qos

rclpy.init()
node, heard = rclpy.create_node('listener'), []
node.create_subscription(DiagnosticStatus, 'safety_filter/decision', heard.append, qos)
while sum(status.message in ('passed', 'modified', 'infeasible') for status in heard) < 10:
    rclpy.spin_once(node)
"""


@pytest.fixture(scope='module')
def followed(tmp_path_factory):
    folder, printed = tmp_path_factory.mktemp('tutorial'), ''
    robot = re.search(r'```yaml\n(.*?)```', TEXT, re.DOTALL)[1]
    (folder / 'my_rover.yaml').write_text(robot + SHORT)
    for line in (line for block in STEPS for line in block):
        line += ''.join(extra for part, extra in BUDGET.items() if part in line)
        done = subprocess.run(
            shlex.split(line),
            cwd=folder,
            env=os.environ | {'PATH': PATH},
            capture_output=True,
            text=True,
            timeout=600,
        )
        assert done.returncode == 0, f'{line}\n{done.stderr}'
        printed += done.stdout + done.stderr
    return folder, printed


def test_the_steps_give_a_model_a_report_and_a_replay(followed):
    folder, printed = followed
    learned, shipped = SafetyFilter.load(folder / 'my_model').description, find_example('rover')
    for key in ('period', 'state', 'constraints'):
        assert getattr(learned, key) == getattr(shipped.description, key)
    assert learned.command == shipped.description.command.model_copy(update={'correction': 'along'})
    assert printed.startswith(f'rsic {__version__}\n')
    assert 'Recorded 2.5 minutes in my_bag' in printed
    assert 'Too little data' in printed
    assert 'Slices of the safe set' in (folder / 'my_model' / 'report.html').read_text('utf-8')
    assert re.search(r'would have intervened on \d+ of 299 ticks', printed)
    assert 'The recording crosses a limit 0 times and is past one on 0 ticks' in printed
    assert (folder / 'replay.png').read_bytes().startswith(b'\x89PNG')


@pytest.mark.skipif(find_spec('rclpy') is None, reason='rclpy is not installed')
def test_the_node_runs_the_new_model_as_it_is(followed):
    with Processes(), ExitStack() as stack:  # The first claims a ROS domain of our own.
        where, nodes = {'cwd': followed[0], 'env': os.environ | {'PATH': PATH}}, []
        for line in NODES:
            output = {'stdout': subprocess.PIPE, 'stderr': subprocess.STDOUT, 'text': True}
            nodes.append(
                stack.enter_context(subprocess.Popen(shlex.split(line), **where, **output))
            )
            stack.callback(nodes[-1].kill)
        subprocess.run([sys.executable, '-c', LISTENER], **where, check=True, timeout=90)
        for node in nodes:
            node.send_signal(signal.SIGINT)
        printed = ''.join(node.communicate(timeout=60)[0] for node in nodes)
    assert [node.returncode for node in nodes] == [0, 0, 0], printed
    assert re.search(r'\d+ violations in \d+ ticks', printed)
