"""Every key of a description, and every parameter of a node, is in the reference."""

import ast
import re
from dataclasses import fields
from pathlib import Path
from typing import get_args

import yaml
from pydantic import BaseModel

from rsic_ros.core.settings import Settings
from rsic_ros.robot.description import Description
from rsic_ros.robot.obstacles import Obstacles
from rsic_ros.robot.schema import validate
from rsic_ros.supervision.records import Options

ROOT = Path(__file__).parents[1]
SAVED = {'tree', 'shapes', 'cover'}
"""What a model keeps of a URDF, and nobody writes."""
PYTHON_ONLY = {'multiplier'}


def page(name):
    return (ROOT / 'docs' / name).read_text(encoding='utf-8')


def keys(kind):
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        for name, field in kind.model_fields.items():
            if name not in SAVED:
                yield field.alias or name
                yield from keys(field.annotation)
    for inner in get_args(kind):
        yield from keys(inner)


def declared():
    """Yield a pattern for each name that a node's source gives to `fixed` or `live`."""
    for file in (ROOT / 'rsic_ros' / 'nodes').rglob('*.py'):
        for call in ast.walk(ast.parse(file.read_text(encoding='utf-8'))):
            if isinstance(call, ast.Call) and re.search(r'\b(fixed|live)$', ast.unparse(call.func)):
                name = call.args[0]
                parts = name.values if isinstance(name, ast.JoinedStr) else [name]
                yield ''.join(
                    re.escape(part.value) if isinstance(part, ast.Constant) else r'[^`\s]+'
                    for part in parts
                )


def test_every_key_of_a_description_is_in_its_reference():
    text = ''.join(page(f'{name}.md') for name in ('description', 'sensors', 'logs', 'training'))
    found = set(keys(Description))
    assert {'parent', 'zone', 'max_step', 'interval', 'effort'} <= found
    assert not [key for key in sorted(found) if not re.search(rf'`{key}`|\b{key}:', text)]


def test_every_parameter_of_a_node_is_in_its_reference():
    text, found = page('nodes.md'), set(declared())
    assert {'silent_after', 'episode_ticks', r'obstacles\.[^`\s]+\.enabled'} <= found
    found |= {field.name for kind in (Settings, Options) for field in fields(kind)} - PYTHON_ONLY
    assert not [name for name in sorted(found) if not re.search(f'`{name}`', text)]


def test_the_example_for_nav2_is_a_valid_section():
    example = yaml.safe_load(re.search(r'```yaml\n(.*?)```', page('nav2.md'), re.DOTALL)[1])
    assert validate(Obstacles, example['obstacles'], 'nav2.md').docking.frame == 'dock'
