"""The kinds of name in a description, each with its check."""

import keyword
import re
from typing import Annotated

from pydantic import AfterValidator

from rsic_ros.robot.paths import PATH_EXAMPLES, PATH_PATTERN

_WORD = r'[A-Za-z_][A-Za-z0-9_]*'


def _matching(pattern: str, example: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(f'{text!r} is not valid; expected {example}')
        return text

    return AfterValidator(check)


def _full_type(name: str) -> str:
    return name.replace('/', '/msg/') if name.count('/') == 1 else name


def _field_name(name: str) -> str:
    if not name.isidentifier() or keyword.iskeyword(name):
        raise ValueError(f'{name!r} cannot name a field; use letters, digits and _, as in x_1')
    if name.lower() in ('time', 'episode'):
        raise ValueError(f'{name!r} cannot name a field: logs use it for a column of their own')
    return name


def bare_frame(name: str) -> str:
    """Return a frame's name as TF has it: /odom is odom."""
    return name.lstrip('/')


def parameter_word(topic: str) -> str:
    """Return a topic as a part of a parameter's name: /arm/imu gives arm.imu."""
    return topic.lstrip('~/').replace('/', '.')


Frame = Annotated[
    str, _matching(r'/?[^\s/]\S*', 'a frame such as base_link'), AfterValidator(bare_frame)
]
Topic = Annotated[str, _matching(rf'(/|~/)?{_WORD}(/{_WORD})*', 'a topic such as joint_states')]
MessageType = Annotated[
    str,
    _matching(rf'{_WORD}/(msg/)?{_WORD}', 'a type such as nav_msgs/msg/Odometry'),
    AfterValidator(_full_type),
]
MessagePath = Annotated[str, _matching(PATH_PATTERN, f'a path such as {PATH_EXAMPLES}')]
FieldName = Annotated[str, AfterValidator(_field_name)]
