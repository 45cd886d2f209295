"""The description's `state` section."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, model_validator

from rsic_ros.robot.names import FieldName, Frame, MessagePath, MessageType, Topic
from rsic_ros.robot.schema import Schema, nearest

TF_TOPIC, TF_TYPE = '/tf', 'tf2_msgs/msg/TFMessage'
TF_PATHS = (
    *(f'translation.{axis}' for axis in 'xyz'),
    *(f'rotation.{part}' for part in ('roll', 'pitch', 'yaw', *'xyzw')),
)


class StateField(Schema):
    """Where one state value stands in its message. A bare path is short for this."""

    path: MessagePath
    angle: bool | None = None
    """Whether it wraps at 2 pi; left out, training tells from the data."""


def _from_path(given: Any) -> Any:
    return {'path': given} if isinstance(given, str) else given


class FramePair(Schema):
    """The pose of `child` in `parent`, through any chain of frames."""

    parent: Frame
    child: Frame

    @model_validator(mode='after')
    def _distinct(self) -> 'FramePair':
        if self.parent == self.child:
            raise ValueError(f'parent and child are both {self.child!r}, so the pose is always 0')
        return self


class StateSource(Schema):
    """One topic, or one pose in TF, and the state fields that it carries."""

    topic: Topic
    type: MessageType
    fields: dict[FieldName, Annotated[StateField, BeforeValidator(_from_path)]] = Field(
        min_length=1
    )
    tf: FramePair | None = None
    """It stands in for `topic` and `type`. The paths are then those of a Transform."""

    @model_validator(mode='before')
    @classmethod
    def _implied(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get('tf') is not None:
            return {'topic': TF_TOPIC, 'type': TF_TYPE, **given}
        return given

    @model_validator(mode='after')
    def _consistent(self) -> 'StateSource':
        if self.tf is None:
            return self
        if (self.topic, self.type) != (TF_TOPIC, TF_TYPE):
            raise ValueError('give either tf, or topic and type')
        for name, field in self.fields.items():
            if field.path not in TF_PATHS:
                raise ValueError(
                    f'{name}: a transform has no {field.path}{nearest(field.path, TF_PATHS)}; '
                    f'it has {", ".join(TF_PATHS)}'
                )
        return self

    def title(self, topic: str = '') -> str:
        """Return what to call it in a message, given its topic's name if that was changed."""
        frames = f' from {self.tf.parent} to {self.tf.child}' if self.tf else ''
        return (topic or self.topic) + frames
