"""Makes the model of a base from its outline and its speeds. It is a model like any other.

The beliefs are fields of the whole state, which estimators/base_posterior.py keeps up to date. The
ensemble's members are the four pairs of an agile or a sluggish drive with such a turn.
"""

import io
import math
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field, model_validator

from rsic_ros.arrays import Array
from rsic_ros.kernel.onnx_writer import Writer
from rsic_ros.model.cost import Cost
from rsic_ros.model.manifest import Manifest, Prior, Provenance
from rsic_ros.model.memory import Memory, Trace
from rsic_ros.model.model import BACKUP, DYNAMICS, STATES, VALUE, Model
from rsic_ros.model.prior import axis
from rsic_ros.model.prior.axis import RIM, Axis
from rsic_ros.robot.description import Description
from rsic_ros.robot.schema import Schema, validate
from rsic_ros.robot.sources import SCAN, TF

DOUBT = 0.03
"""The share of the posterior that lies beyond each value of a hypothesis."""
POSE = ('x', 'y', 'yaw')
RATES = {'speed': 'drive', 'drift': 'strafe', 'yaw_rate': 'turn'}
"""Each rate, and the command that it follows if the base has one."""
PATHS = {
    **{'x': 'pose.pose.position.x', 'y': 'pose.pose.position.y'},
    **{'yaw': 'pose.pose.orientation.yaw', 'speed': 'twist.twist.linear.x'},
    **{'drift': 'twist.twist.linear.y', 'yaw_rate': 'twist.twist.angular.z'},
    **{'drive': 'linear.x', 'strafe': 'linear.y', 'turn': 'angular.z'},
}
NOISES = (0.005, 0.005, 0.005, 0.02, 0.01, 0.03)
"""Of ordinary odometry, for each field. A base with more has its noise widened."""
REBOUND = 0.8
BETA, XI = 23.0, 0.7
"""As training chooses them for a base, which makes delta 0.001."""
LONGEST_STOP, LEAST_TICKS = 15.0, 12
SAMPLE = 500
Fast = Annotated[float, Field(ge=0, le=10)]


class Wheeled(Schema):
    """What the owner knows without a log."""

    period: float = Field(default=0.1, ge=0.02, le=0.5)
    speed: tuple[Annotated[float, Field(ge=-10, le=0)], Annotated[Fast, Field(gt=0)]] = (-0.5, 1.5)
    turn: Annotated[Fast, Field(gt=0)] = 1.5
    sideways: Fast = 0.0
    brake: float = Field(default=0.3, ge=0.05, le=20)

    @model_validator(mode='after')
    def _stops(self) -> 'Wheeled':
        if (seconds := max(*map(abs, self.speed), self.sideways) / self.brake) > LONGEST_STOP:
            raise ValueError(
                f'at this speed and brake it would take {seconds:.0f} s to stop, and '
                f'{LONGEST_STOP:g} is the most: lower the speed, or vouch for more brake'
            )
        return self


def base_model(given: dict[str, Any], obstacles: dict[str, Any]) -> Model:
    """Return the model of a base with these keys of `Wheeled`, and of the section `obstacles`."""
    base = validate(Wheeled, given, 'The base')
    robot, past = _described(base, obstacles), range(1, axis.remembered(base.period) + 1)
    traces = [
        Trace(name=f'{name}-{age}', of=f'{name}-{age - 1}' if age > 1 else name, ticks=1)
        for name in robot.action_names
        for age in past
    ]
    pair = axis.extremes(marginals(base.brake), base.period, DOUBT)
    prior = Prior(brake=base.brake, beliefs=tuple(np.ravel([pair, pair])))
    manifest = Manifest(
        description=robot,
        gamma=1.0,
        cost=Cost(shape='rectified', scales=(1.0,)),
        value='peak',
        xi_bar=1.0,
        beta=BETA,
        xi=XI,
        horizon=ticks_to_rest(robot, [pair, pair]),
        angles=('yaw',),
        made_by=Provenance(command='rsic base'),
        free_fields=POSE,
        rebounds=dict.fromkeys(robot.state_names, REBOUND),
        findings=('It had no log. It learns how the base brakes while it runs.',),
        memory=tuple(traces),
        prior=prior,
    )
    memory = Memory(robot, traces, beliefs=prior.beliefs)
    files = {DYNAMICS: _dynamics(robot, memory), STATES: _states(robot, memory)}
    for name, columns in ((VALUE, 0), (BACKUP, [0] * len(robot.action_names))):
        writer = Writer(state=memory.size)
        zeros = 0.0 * writer.columns(writer.inputs[0], np.add(columns, memory.size - 1))
        files[name] = writer.file(output=(zeros, ['n', *np.shape(columns)]))
    return Model(manifest, files)


def marginals(brake: float) -> list[Array]:
    """Return the prior of an axis: of its dead time, lag, gain and two limits."""
    even = [np.full(len(g), 1 / len(g)) for g in (axis.DEAD_TIMES, axis.LAGS, axis.GAINS)]
    return [*even, axis.limit_prior(0.0, DOUBT), axis.limit_prior(brake, DOUBT)]


def ticks_to_rest(robot: Description, pairs: Sequence[tuple[Axis, Axis]]) -> int:
    """Return the ticks in which the sluggish drive and turn both come to rest from full speed."""
    *drives, turn = np.maximum(robot.high, -robot.low)
    ticks = max(pairs[0][1].ticks_to_rest(max(drives)), pairs[1][1].ticks_to_rest(RIM * turn))
    return math.ceil(min(padded(ticks), LONGEST_STOP / robot.period * 4 / 3))


def padded(ticks: float) -> float:
    """Return the ticks of a rollout in which a stop of so many surely ends."""
    return max(1.2 * ticks + 3, LEAST_TICKS)


def _described(base: Wheeled, obstacles: dict[str, Any]) -> Description:
    bounds = {'drive': base.speed, 'strafe': (-base.sideways, base.sideways)}
    bounds |= {'turn': (-base.turn, base.turn)}
    fields = {
        name: {'path': PATHS[name], 'min': low, 'max': high, 'stop': 0.0}
        for name, (low, high) in bounds.items()
        if high
    }
    state = {name: PATHS[name] for name in (*POSE, *RATES)}
    sources = [{'topic': 'scan', 'type': SCAN, 'mount': TF}]
    robot = {
        'name': 'base',
        'period': base.period,
        'state': [{'topic': 'odom', 'type': 'nav_msgs/msg/Odometry', 'fields': state}],
        'command': {
            'topic': 'cmd_vel',
            'nominal_topic': 'cmd_vel_nominal',
            'type': 'geometry_msgs/msg/Twist',
            'fields': fields,
            'correction': 'along',
        },
        'obstacles': {'pose': dict(zip(POSE, POSE, strict=True)), 'sources': sources, **obstacles},
    }
    return validate(Description, robot, 'The base')


def _dynamics(robot: Description, memory: Memory) -> bytes:
    writer = Writer(state=memory.size, action=len(robot.action_names))
    inputs = writer.op('Concat', *writer.inputs, axis=1)
    names = [*memory.names, *robot.action_names]
    now: dict[str, Any] = {name: writer.columns(inputs, [i] * 4) for i, name in enumerate(names)}
    places = memory.moving + np.arange(memory.size - memory.moving).reshape(2, 2, -1)
    drive, turn = (
        Axis(*(writer.columns(inputs, each) for each in pair[members].T))
        for pair, members in zip(places, ([0, 0, 1, 1], [0, 1, 0, 1]), strict=True)
    )
    # A trace follows its source, and a belief is its own.
    after = dict(zip(names[memory.fields :], (now[names[i]] for i in memory.sources), strict=False))
    for rate, command in RATES.items():
        believed, unit = (turn, RIM) if rate == 'yaw_rate' else (drive, 1.0)
        commands = [unit * now[name] for name in names[memory.size :] if name == command]
        commands += [unit * now[name] for name in names if name.startswith(f'{command}-')]
        after[rate] = believed.next_speed(unit * now[rate], commands) / unit
    ahead, aside, turned = ((now[rate] + after[rate]) * (robot.period / 2) for rate in RATES)
    cos, sin = np.cos(now['yaw'] + turned / 2), np.sin(now['yaw'] + turned / 2)
    after['x'] = now['x'] + cos * ahead - sin * aside
    after['y'] = now['y'] + sin * ahead + cos * aside
    after['yaw'] = now['yaw'] + turned
    zero = 0.0 * now[names[memory.size - 1]]
    spreads = [zero + noise for noise in NOISES] + [zero] * (memory.size - memory.fields)
    shape: list[int | str] = [4, 'n', memory.size]
    means = writer.stacked([after[name] for name in memory.names])
    return writer.file(mean=(means, shape), spread=(writer.stacked(spreads), shape))


def _states(robot: Description, memory: Memory) -> bytes:
    """Return steady states from all over the range of speeds, which tell what is plausible."""
    rng, most = np.random.default_rng(0), axis.GAINS[-1]
    actions = rng.uniform(robot.low, robot.high, (SAMPLE, len(robot.action_names)))
    actions[0] = robot.stop
    skid = actions[:, 1] if len(actions.T) == 3 else rng.permutation(actions[:, 0] - actions.mean())
    rates = most * np.column_stack([actions[:, 0], skid, actions[:, -1]])
    states = np.hstack([rng.uniform(-np.pi, np.pi, (SAMPLE, 3)), rates])
    states[0] = 0.0
    file = io.BytesIO()
    np.save(file, memory.steady(states, actions, 0 * states).astype(np.float32))
    return file.getvalue()
