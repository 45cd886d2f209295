"""A robot's topics: those of its description, as parameters and remappings change them."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from geometry_msgs.msg import Polygon, PolygonStamped
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy, QoSPolicyKind, QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions

from rsic_ros.errors import RsicError
from rsic_ros.nodes.commands import CommandFormat
from rsic_ros.nodes.definitions import how_to_get
from rsic_ros.nodes.messages import fit, frames_of, message_class, stamp_of, type_name
from rsic_ros.nodes.parameters import Parameters
from rsic_ros.robot import paths
from rsic_ros.robot.description import Description
from rsic_ros.robot.names import parameter_word
from rsic_ros.robot.sources import TF
from rsic_ros.robot.state import TF_TOPIC, TF_TYPE, StateSource
from rsic_ros.supervision.tf.pose import Pose
from rsic_ros.supervision.tf.tree import Tree
from rsic_ros.supervision.timeline import REACH, Now, Timeline

STATE_DEPTH = 32
"""Several publishers may share a topic, so the newest message alone would not do."""
TF_DEPTH = 100
OVERRIDABLE = QoSOverridingOptions(
    (
        QoSPolicyKind.RELIABILITY,
        QoSPolicyKind.DURABILITY,
        QoSPolicyKind.HISTORY,
        QoSPolicyKind.DEPTH,
    )
)
OnState = Callable[[list[float | None], float, Now, int], None]
"""Called with a source's values, their stamp, the time, and the first one's place in the state."""
OnFrames = Callable[[tuple[str, str], list[float | None], int], None]
"""Called before that with the frames that the message names, its values, and that place."""


def command_qos(lockstep: bool, depth: int = 1) -> QoSProfile:
    """Return the QoS of commands: reliable, which any subscriber accepts.

    In lockstep no second command follows a lost one, so it is kept for a late subscriber too.
    """
    kept = DurabilityPolicy.TRANSIENT_LOCAL if lockstep else DurabilityPolicy.VOLATILE
    return QoSProfile(depth=depth, durability=kept)


def _any_publisher(depth: int) -> QoSProfile:
    """Return best effort, which hears reliable and best-effort publishers alike."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


@dataclass(frozen=True)
class Port:
    """One topic of the robot."""

    setting: str
    """The prefix of its parameters."""
    topic: str
    resolved: str
    """The topic's full name, after remapping."""
    kind: Any


class Wiring:
    """Declares the parameters that override a description's topics, and opens those topics."""

    def __init__(
        self, node: Node, parameters: Parameters, robot: Description, lockstep: bool = False
    ) -> None:
        """Check every path against its message type."""
        self._node, self._parameters, self._robot = node, parameters, robot
        self._timeline = Timeline(max(REACH, 2 * robot.period), lockstep)
        self._clock, self._lockstep = node.get_clock(), lockstep
        self.sources: list[Port] = []
        self._readers: list[list[paths.Reader]] = []
        self.footprint = self._footprint_port()
        self.tree, self.transforms = self._tf()
        """The frames, and the topics that feed them: none, or /tf and /tf_static."""
        for source in robot.state:
            self._add_source(source)
        self.sensors = [
            self._port(f'obstacles.{parameter_word(source.topic)}', source.topic, source.type)
            for source in (robot.obstacles.sources if robot.obstacles else ())
        ]
        self._places = [self._path(name, f.path) for name, f in robot.command.fields.items()]

    def command(self, setting: str) -> tuple[Port, CommandFormat]:
        """Return the 'command' or the 'nominal' topic, and the format of its messages."""
        command = self._robot.command
        topic = command.nominal_topic if setting == 'nominal' else command.topic
        port = self._port(setting, topic, command.type)
        places = [_fit(port, path) for path in self._places]
        return port, CommandFormat(port.kind, places, self._robot.period)

    def now(self) -> Now:
        """Read the clocks."""
        ros = self._clock.now().nanoseconds * 1e-9
        return self._timeline.read(time.monotonic(), ros, self._clock.ros_time_is_active)

    def listen(self, on_state: OnState, on_frames: OnFrames | None = None) -> None:
        """Subscribe to every source of the state, and to TF."""
        poses: list[tuple[Pose, Callable[..., None]]] = []

        def deliver(
            readers: list[paths.Reader],
            first: int,
            message: Any,
            stamp: float,
            frames: tuple[str, str],
        ) -> None:
            now = self._timeline.note_stamp(stamp, self.now())
            values = [read(message) for read in readers]
            if on_frames is not None:
                on_frames(frames, values, first)
            on_state(values, stamp, now, first)

        def receive(take: Callable[..., None], message: Any) -> None:
            take(message, stamp_of(message), frames_of(message))

        def receive_tf(static: bool, message: Any) -> None:
            self.tree.add(message.transforms, static=static)
            for pose, take in poses:
                if news := pose.take():
                    take(*news, pose.frames)

        first, subscribe = 0, self._node.create_subscription
        for source, port, readers in zip(
            self._robot.state, self.sources, self._readers, strict=True
        ):
            take = partial(deliver, readers, first)
            if source.tf:
                poses.append((Pose(source.tf, self.tree), take))
            else:
                self._open(port, subscribe, partial(receive, take), _any_publisher(STATE_DEPTH))
            first += len(readers)
        if self.transforms:
            moving, static = self.transforms
            latched = QoSProfile(depth=TF_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            self._open(moving, subscribe, partial(receive_tf, False), _any_publisher(TF_DEPTH))
            self._open(static, subscribe, partial(receive_tf, True), latched)

    def sense(self, on_reading: Callable[[int, Any], None]) -> None:
        """Subscribe to every source of obstacles. Only a source's newest message matters."""
        for place, port in enumerate(self.sensors):
            callback = partial(on_reading, place)
            self._open(port, self._node.create_subscription, callback, _any_publisher(1))

    def outline(self, on_outline: Callable[[list[tuple[float, float]], str, float], None]) -> None:
        """Subscribe to the corners, frame and stamp of the footprint. None may be lost."""

        def receive(message: Any) -> None:
            corners = [(p.x, p.y) for p in getattr(message, 'polygon', message).points]
            on_outline(corners, frames_of(message)[0], stamp_of(message))

        if self.footprint:
            self._open(self.footprint, self._node.create_subscription, receive, QoSProfile(depth=1))

    def subscribe(self, port: Port, callback: Callable[..., None]) -> None:
        """Subscribe to commands, of which only the newest matters."""
        qos = command_qos(lockstep=True) if self._lockstep else _any_publisher(1)
        self._open(port, self._node.create_subscription, callback, qos)

    def publisher(self, port: Port) -> Publisher:
        """Return a publisher of commands."""
        return self._open(port, self._node.create_publisher, command_qos(self._lockstep))

    def _open(self, port: Port, create: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return create(port.kind, port.topic, *arguments, qos_overriding_options=OVERRIDABLE)
        except Exception as error:  # rclpy raises a different class for each kind of mistake.
            raise RsicError(
                f'{port.resolved} cannot be opened; check {port.setting}.type and its '
                f'qos_overrides: {" ".join(str(error).split())}'
            ) from None

    def _add_source(self, source: StateSource) -> None:
        if source.tf:
            port, places = self.transforms[0], [field.path for field in source.fields.values()]
        else:
            port = self._port(f'state.{parameter_word(source.topic)}', source.topic, source.type)
            places = [_fit(port, self._path(name, f.path)) for name, f in source.fields.items()]
        self.sources.append(port)
        self._readers.append([paths.reader(path) for path in places])

    def _footprint_port(self) -> Port | None:
        body = self._robot.obstacles
        if not (body and body.footprint_topic):
            return None
        port = self._port('footprint', body.footprint_topic, type_name(PolygonStamped))
        if port.kind not in (Polygon, PolygonStamped):
            kinds = f'{type_name(PolygonStamped)} or {type_name(Polygon)}'
            raise RsicError(f'footprint.type must be {kinds}, not {type_name(port.kind)}')
        return port

    def _tf(self) -> tuple[Tree, list[Port]]:
        robot, body = self._robot, self._robot.obstacles
        needed = any(source.tf for source in robot.state)
        if body:
            needed |= any(source.mount == TF for source in body.sources)
            needed |= bool(body.docking and body.docking.frame)
        if not (needed or (self.footprint and self.footprint.kind is PolygonStamped)):
            return Tree(), []
        try:
            message_class(TF_TYPE)
        except RsicError:
            lack = f'tf2_msgs is not installed: {how_to_get("tf2_msgs")}'
            if needed:
                raise RsicError(f'{robot.name} reads TF, but {lack}') from None
            return Tree(lack), []  # A footprint in the base's own frame needs none.
        return Tree(), [self._port(f'tf{end}', TF_TOPIC + end, TF_TYPE) for end in ('', '_static')]

    def _port(self, setting: str, topic: str, kind: str) -> Port:
        # A description may list one topic twice, to put the fields in an order of its own.
        for port in self.sources:
            if port.setting == setting:
                return port
        topic = self._parameters.fixed(f'{setting}.topic', topic, 'The topic.')
        kind = self._parameters.fixed(f'{setting}.type', kind, "The topic's message type.")
        try:
            resolved = self._node.resolve_topic_name(topic)
        except RuntimeError:
            raise RsicError(f'{setting}.topic: {topic!r} is not a valid topic name') from None
        return Port(setting, topic, resolved, message_class(kind))

    def _path(self, name: str, path: str) -> str:
        return str(
            self._parameters.fixed(f'paths.{name}', path, f'Where {name} is in its message.')
        )


def _fit(port: Port, path: str) -> str:
    try:
        return fit(port.kind, path)
    except RsicError as error:
        raise RsicError(
            f'{port.resolved}: {error}. Correct {port.setting}.type or the paths.* parameters.'
        ) from None
