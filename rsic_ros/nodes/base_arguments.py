"""Turns the arguments of base.launch.py into a model folder. This needs no launch package."""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from rsic_ros.errors import RsicError
from rsic_ros.model.folder import MANIFEST
from rsic_ros.model.model import Model
from rsic_ros.model.prior.wheeled import base_model
from rsic_ros.robot.sources import SCAN, TF

ARGUMENTS = {
    'radius': "The base's radius in m; or give footprint.",
    'footprint': 'Its corners in order, as [[0.3, 0.2], [-0.3, 0.2], [-0.3, -0.2], [0.3, -0.2]].',
    'speed': 'Its fastest reverse and forward speed in m/s; left out, [-0.5, 1.5].',
    'turn': 'Its fastest turn in rad/s; left out, 1.5.',
    'sideways': 'The fastest sideways speed of an omnidirectional base, in m/s.',
    'brake': 'The weakest braking that you vouch for, in m/s^2; left out, 0.3.',
    'period': 'Seconds between decisions, no less than between odometry messages; left out, 0.1.',
    'margin': 'The gap at which it comes to rest, in m; left out, 0.05.',
    'mount': "The scanner's x, y and yaw on the base, as [0.2, 0, 0]; left out, TF tells it.",
}
OUTLINE = ('radius', 'footprint', 'margin')


def described(arguments: Mapping[str, str | None]) -> Model:
    """Return the model for these ARGUMENTS, as text. One that is empty is left out."""
    given = {name: _read(name, text) for name in ARGUMENTS if (text := arguments.get(name))}
    obstacles = {name: given.pop(name) for name in OUTLINE if name in given}
    obstacles['sources'] = [{'topic': 'scan', 'type': SCAN, 'mount': given.pop('mount', TF)}]
    return base_model(given, obstacles)


def folder_for(arguments: Mapping[str, str]) -> Path:
    """Return a folder under ROS_HOME that holds that model. The same base gets the same one."""
    model = described(arguments)
    name = f'base-{hashlib.sha256(model.manifest.text().encode()).hexdigest()[:12]}'
    folder = Path(os.environ.get('ROS_HOME') or '~/.ros').expanduser() / 'rsic_ros' / name
    if not (folder / MANIFEST).is_file():
        model.save(folder)
    return folder


def _read(name: str, text: str) -> Any:
    """Take a number or a list, whose outer brackets may be left out."""
    try:
        values = yaml.load(f'[{text}]', yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError):
        raise RsicError(f'{name}: {text!r} is no number and no list. {ARGUMENTS[name]}') from None
    return values[0] if len(values) == 1 else values
