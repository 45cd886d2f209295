"""The safety_filter node: messages in, one call to the supervisor, messages out."""

import math
from dataclasses import fields
from typing import Any

import numpy as np
from rclpy.duration import Duration
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from rsic_ros.arrays import Array
from rsic_ros.core.filter import SafetyFilter
from rsic_ros.core.settings import Budget
from rsic_ros.errors import RsicError
from rsic_ros.estimators.surprise import SurpriseMonitor
from rsic_ros.model.model import STATES, Model
from rsic_ros.nodes.body import declare_scene
from rsic_ros.nodes.learned import Learned
from rsic_ros.nodes.markers import Markers
from rsic_ros.nodes.messages import frames_of, seconds, stamp_of
from rsic_ros.nodes.parameters import Parameters, positive
from rsic_ros.nodes.reporter import Reporter
from rsic_ros.nodes.wiring import Wiring
from rsic_ros.robot.names import parameter_word
from rsic_ros.robot.obstacles import Obstacles
from rsic_ros.supervision.footprint import Footprint
from rsic_ros.supervision.rivals import Rivals
from rsic_ros.supervision.supervisor import COMMAND_PERIODS, STATE_PERIODS, Options, Supervisor
from rsic_ros.supervision.timeline import Now

STOP_ACK_TIMEOUT = Duration(seconds=1)
"""How long to wait at exit for the robot to acknowledge the stop command."""


class SafetyFilterNode(LifecycleNode):
    """A managed node that commands the robot while active, and stops it on the way out."""

    def __init__(self, **options: Any) -> None:
        """Load and check everything, or raise RsicError: a filter never starts half ready."""
        super().__init__('safety_filter', **options)
        parameters = Parameters(self)
        self._guard = _load(parameters)
        robot = self._guard.description
        if self._guard.model.kernel is None:
            self.get_logger().warning(f'Computing with {self._guard.model.arithmetic}')
        else:
            self.get_logger().info(f'Computing with the {self._guard.model.arithmetic}')
        self._learned = Learned(self, parameters, self._guard)
        _declare_live(parameters, self._guard)
        if self._guard.body:
            declare_scene(self, parameters, self._guard.body)
        autostart = parameters.fixed('autostart', True, 'Configure and activate at once.')
        self._lockstep = parameters.fixed(
            'lockstep', False, 'One decision for each step of a simulator that waits for it.'
        )
        if self._lockstep and not self.get_clock().ros_time_is_active:
            raise RsicError('lockstep is for simulators, and needs use_sim_time to be true')

        self._wiring = wiring = Wiring(self, parameters, robot, self._lockstep)
        nominal, self._nominal_format = wiring.command('nominal')
        output, self._output_format = wiring.command('command')
        inputs = [*wiring.sources, nominal]
        self._topics = [port.resolved for port in inputs]
        self._sensors = [port.resolved for port in wiring.sensors]
        if output.resolved in self._topics:
            raise RsicError(
                f'{output.resolved} is both an input and the output, so the filter would be '
                'bypassed and hear itself. Give the nominal command a topic of its own.'
            )
        self._active = False
        self._nominal: Any = None
        self._frame = ''
        self._footprint = None
        if wiring.footprint:
            self._footprint = Footprint(self._guard, wiring.tree, wiring.footprint.resolved)
        self._switches = [True] * len(wiring.sensors)
        self._supervisor = self._supervise()
        self._output = wiring.publisher(output)
        wiring.listen(self._on_state, self._on_frames)
        wiring.sense(self._on_reading)
        wiring.outline(self._on_outline)
        wiring.subscribe(nominal, self._on_nominal)
        self.create_subscription(Header, 'state_reset', self._on_reset, 10)
        self.create_service(Trigger, '~/acknowledge', self._on_acknowledge)
        heard = [*wiring.sensors, *filter(None, [wiring.footprint]), *inputs]
        self._reporter = Reporter(self, heard, output, Rivals(robot.stop.tolist()))
        self._markers = Markers(self, self._guard)
        parameters.finish(self._apply)

        if autostart:
            self.trigger_configure()
            self.trigger_activate()

    def tick(self) -> float:
        """Decide if that is due. Whatever is optional happens after the command is out."""
        supervisor, now, wait = self._supervisor, self._wiring.now(), math.inf
        if self._active:
            if supervisor.wait(now) <= 0:
                outcome = supervisor.decide(now, self._send)
                self._reporter.decision(outcome, supervisor)
                self._markers.show(outcome, now.steady)
                if self._nominal is not None:
                    self._reporter.dropped.update(self._nominal_format.dropped(self._nominal))
                    self._nominal = None
                now = self._wiring.now()
            wait = supervisor.wait(now)
        return min(wait, self._reporter.tick(now, supervisor, self._active))

    def close(self) -> None:
        """Stop the robot, and wait until it has heard."""
        self._stop()
        self._output.wait_for_all_acked(STOP_ACK_TIMEOUT)

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Start afresh: nothing that was heard earlier is acted on."""
        kept = self._guard.latch.idle
        self._guard.reset()
        self._learned.restore()
        self._guard.latch.overrule(kept, stop=True)  # Activating must not turn a car's wheels.
        self._supervisor = self._supervise(self._supervisor.options)
        self._switch()
        self._active = True
        self.get_logger().info(
            f'Filtering {self._topics[-1]} to {self._output.topic_name} for '
            f'{self._guard.description.name}: beta {self._guard.beta:g}, xi {self._guard.xi:g}'
        )
        return TransitionCallbackReturn.SUCCESS

    def _supervise(self, options: Options | None = None) -> Supervisor:
        return Supervisor(
            self._guard,
            options,
            lockstep=self._lockstep,
            topics=self._topics,
            sensors=self._sensors,
            tree=self._wiring.tree,
            footprint=self._footprint,
        )

    def _switch(self) -> None:
        if sight := self._supervisor.sight:
            for source, on in enumerate(self._switches):
                sight.switch(source, on)

    def _stop(self, state: LifecycleState | None = None) -> TransitionCallbackReturn:
        """Make the stop command the last one."""
        if self._active:
            self._active = False
            self._supervisor.halt(self._send)
        return TransitionCallbackReturn.SUCCESS

    on_deactivate = on_shutdown = on_error = _stop

    def _on_state(self, values: list[float | None], stamp: float, now: Now, first: int) -> None:
        self._supervisor.on_state(values, stamp, now, first)

    def _on_frames(self, frames: tuple[str, str], values: list[float | None], first: int) -> None:
        self._supervisor.on_state_frames(frames, values, first)
        if (lookout := self._supervisor.lookout) and lookout.frames[0]:
            self._markers.frame = lookout.frames[0]

    def _on_reading(self, source: int, message: Any) -> None:
        if lookout := self._supervisor.lookout:
            now, options = self._wiring.now(), self._supervisor.options
            lookout.on_reading(
                source, message, stamp_of(message), now, options, frames_of(message)[0]
            )

    def _on_outline(self, corners: list[tuple[float, float]], frame: str, stamp: float) -> None:
        if self._footprint:
            self._footprint.hear(corners, frame, stamp, self._wiring.now())

    def _on_reset(self, message: Header) -> None:
        self._supervisor.on_reset(seconds(message.stamp))

    def _on_acknowledge(self, request: Any, response: Any) -> Any:
        found = self._supervisor.acknowledge()
        response.success = True
        response.message = f'Acknowledged: {found}' if found else 'There was nothing to acknowledge'
        self.get_logger().info(response.message)
        return response

    def _on_nominal(self, message: Any, info: dict[str, Any]) -> None:
        values, trajectory, malformed = self._nominal_format.read_whole(message)
        stamp, now = stamp_of(message), self._wiring.now()
        self._supervisor.on_command(values, stamp, now, malformed, frames_of(message), trajectory)
        self._reporter.rivals.hear(values, info.get('publication_sequence_number'), now.steady)
        self._nominal = None if malformed else message
        if self._nominal_format.stamped and not self._supervisor.nominal_frames.problem:
            self._frame = message.header.frame_id

    def _send(self, action: Array) -> None:
        stamp = self.get_clock().now().to_msg() if self._output_format.takes_stamp else None
        self._output.publish(self._output_format.write(action, stamp, self._frame))

    def _apply(self, values: dict[str, Any]) -> None:
        settings = dict(values)
        options = Options(
            **{f.name: settings.pop(f.name) for f in fields(Options) if f.name in values}
        )
        switches = [settings.pop(f'{port.setting}.enabled') for port in self._wiring.sensors]
        names = self._guard.parameters
        parameters = {name: settings.pop(f'parameters.{name}') for name in names}
        self._guard.configure(parameters=parameters, **settings)
        if self._supervisor.options.adapt and not options.adapt:
            self._guard.monitor = SurpriseMonitor(self._guard.model)
        if self._supervisor.options.check_inputs and not options.check_inputs:
            self._supervisor.acknowledge()
        self._supervisor.options = options
        if switches != self._switches:
            self._switches = switches
            self._switch()


def _load(parameters: Parameters) -> SafetyFilter:
    name = parameters.fixed('model', '', "A shipped model's name, or a model folder.")
    if not name:
        raise RsicError(
            'The parameter model is not set, and a safety filter does not guess its robot. '
            'Add: --ros-args -p model:=NAME_OR_FOLDER'
        )
    budget = Budget(
        parameters.fixed('iterations', Budget.iterations, 'Rounds of the search.'),
        parameters.fixed('particles', Budget.particles, 'Candidate commands in each round.'),
        parameters.fixed('samples', Budget.samples, 'Next states sampled for each candidate.'),
    )
    seed = parameters.fixed('seed', 0, 'Seeds the search.')
    model = Model.load(name)
    if path := parameters.fixed('obstacles_file', '', "YAML whose obstacles replace the model's."):
        model = model.with_obstacles(Obstacles.load(path))
    guard = SafetyFilter(model, seed, budget=budget)
    _warm_up(guard)
    return guard


def _warm_up(guard: SafetyFilter) -> None:
    """Take every path of a tick once, so that the first real one is as fast as the rest."""
    robot, xi = guard.description, guard.xi
    state = np.zeros(len(robot.state_names))
    if STATES in guard.model.files:
        state = guard.model.states()[0, : len(state)]
    guard.configure(xi=0.0)
    points = [[robot.obstacles.reach, 0.0]] * 2000 if robot.obstacles else []
    guard.step(state, robot.high, obstacles=points)
    guard.step(state, robot.low, in_flight=[robot.stop_at(state)], obstacles=points)
    guard.observe(state, robot.stop_at(state), state)
    guard.configure(xi=xi)
    guard.reset()


def _declare_live(parameters: Parameters, guard: SafetyFilter) -> None:
    period, settings, live = guard.description.period, guard.settings, parameters.live
    live('beta', guard.beta, 'Risk aversion: higher is more careful.', positive)
    live('xi', guard.xi, f'The most risk allowed. Keep it below xi_bar, {guard.xi_bar:g}.')
    live('state_timeout', STATE_PERIODS * period, 'Seconds until a state is stale.', positive)
    live('command_timeout', COMMAND_PERIODS * period, 'Seconds until a nominal is stale.', positive)
    live('enabled', True, 'If false, the nominal passes unchecked.')
    live('shadow', False, 'Pass the nominal unchecked, and report what would have been done.')
    live('adapt', True, 'Compare the robot with the model; warn and widen the noise on surprise.')
    live('learn', settings.learn, 'While adapt is on, correct the model by what the robot does.')
    live('use_stamps', True, "Count a message's age from its stamp, and not from its arrival.")
    live('check_inputs', True, 'Stop until acknowledged on a jump, contradiction or new frame.')
    live('jump_tolerance', 1.0, 'A factor on how far the state may jump or stray.', positive)
    live('silent_after', 0.0, 'Seconds of stop commands until none is published; 0 for never.')
    live('recover', settings.recover, 'Let the filter move a resting robot back inside its limits.')
    live('settle', settings.settle, 'Let the backup steer a robot that cannot just be stopped.')
    live(
        'correction', settings.correction, "'closest'; 'along' to slow down; 'assist' to steer too."
    )
    live('lookahead', settings.lookahead, 'Ticks that the backup is rolled out; 0 for none.')
    live('approach', settings.approach, 'Share of its way to xi that the risk may go in a tick.')
    live('delay', 0.0, "Seconds from a command's publication to its effect.")
    live('smoothing', 0.0, 'Weight on change from the last command, beside 1 on the nominal.')
    live('deadline', period / 2, 'Seconds after which a search gives its best so far; 0 for none.')
    if body := guard.description.obstacles:
        for source in body.sources:
            word = parameter_word(source.topic)
            live(f'obstacles.{word}.enabled', True, 'If false, it is unused and may be silent.')
        live('base_frame', '', "The base's frame in TF; left empty, the pose's child frame.")
        live('docking', settings.docking, 'Let the base touch what is in the docking zone.')
        live(
            'obstacle_speed', settings.obstacle_speed, 'How fast an obstacle may approach, in m/s.'
        )
        live(
            'assist_angle',
            settings.assist_angle,
            'Most radians by which assist changes the course.',
        )
        live('unseen_speed', settings.unseen_speed, 'Most m/s where no sensor looks; 0 refuses.')
    for name, each in guard.description.parameters.items():
        meaning = f'A number in the constraints, from {each.min:g} to {each.max:g}.'
        live(f'parameters.{name}', each.default, meaning, each.check)
