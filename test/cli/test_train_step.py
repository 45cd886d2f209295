"""`rsic train --step`, from a user's function to a filter that holds it."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import yaml
from plants import cart_description

import rsic_ros
from rsic_ros import SafetyFilter

PLANT = """
def step(state, command):
    speed = 0.5 * state[1] + (command[0] - 100) / 200
    return [state[0] + 0.02 * speed, speed]
"""


def test_a_function_alone_gives_a_model_that_keeps_its_limit(tmp_path):
    robot = cart_description(memory=False, rounds=0, effort=0.002)
    described = robot.model_dump(mode='json', exclude_defaults=True)
    (tmp_path / 'robot.yaml').write_text(yaml.safe_dump(described, sort_keys=False))
    (tmp_path / 'my_plant.py').write_text(PLANT)
    command = 'rsic_ros train robot.yaml --step my_plant:step --transitions 1500 --out m --json'
    done = subprocess.run(
        [sys.executable, '-m', *command.split()],
        cwd=tmp_path,
        env=os.environ | {'PYTHONPATH': str(Path(rsic_ros.__file__).parents[1])},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    assert 'Driven in my_plant:step: 0 of' in json.loads(done.stdout)['verdict']

    exec(PLANT, plant := {})
    guard, states = SafetyFilter.load(tmp_path / 'm'), [[0.0, 0.0]]
    for _ in range(100):
        states.append(plant['step'](states[-1], guard.step(states[-1], [200]).action))
    assert 0.5 < np.max(states, axis=0)[0] < 1
