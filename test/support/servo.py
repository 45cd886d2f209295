"""A hand-built arm of two servos that sag and overshoot, and an exact model of it.

v+ = KEPT v + STIFFNESS (goal - q - SAG),  q+ = q + PERIOD v+,  and the limit is a + b <= 1
"""

import io

import numpy as np
from toy import linear_graph

from rsic_ros.logs.transitions import Transitions
from rsic_ros.model.cost import Cost
from rsic_ros.model.manifest import Manifest
from rsic_ros.model.model import STATES, Model
from rsic_ros.robot.description import Description
from rsic_ros.robot.schema import validate
from rsic_ros.training.exporting.graph import Graph
from rsic_ros.training.exporting.positions import in_positions
from rsic_ros.training.steps import Steps

PERIOD, KEPT, STIFFNESS, MAX_STEP = 0.05, 0.4, 4.0, 0.2
SAG = np.array([0.02, 0.0])
ARRAY, TRAJECTORY = 'std_msgs/msg/Float64MultiArray', 'trajectory_msgs/msg/JointTrajectory'


def servo_yaml(kind=ARRAY, **changes):
    paths = {'a': 'data[0]', 'b': 'data[1]'}
    if kind == TRAJECTORY:
        paths = {joint: f'points[0].positions[{joint}]' for joint in 'ab'}
    bounds = {'min': -2.0, 'max': 2.0, 'max_step': MAX_STEP}
    fields = {f'{j}_goal': {'path': p, 'stop': j, **bounds, **changes} for j, p in paths.items()}
    state = {'a': 'position[a]', 'b': 'position[b]', 'va': 'velocity[a]', 'vb': 'velocity[b]'}
    return {
        'name': 'servo',
        'period': PERIOD,
        'state': [{'topic': 'joint_states', 'type': 'sensor_msgs/JointState', 'fields': state}],
        'command': {'topic': 'safe', 'nominal_topic': 'nominal', 'type': kind, 'fields': fields},
        'constraints': ['a + b <= 1'],
    }


def servo_description(kind=ARRAY, **changes):
    return validate(Description, servo_yaml(kind, **changes), 'servo')


def advance(state, goal):
    speeds = KEPT * state[..., 2:] + STIFFNESS * (goal - state[..., :2] - SAG)
    return np.concatenate([state[..., :2] + PERIOD * speeds, speeds], axis=-1)


def servo_log(rows=2000):
    rng = np.random.default_rng(0)
    states = rng.uniform([-2.2, -2.2, -1.3, -1.3], [2.2, 2.2, 1.3, 1.3], (rows, 4))
    goals = states[:, :2] + rng.uniform(-MAX_STEP, MAX_STEP, (rows, 2))
    return Transitions(states, goals, advance(states, goals), np.arange(rows))


def servo_model(kind=ARRAY):
    log = servo_log()
    steps = Steps(servo_description(kind), log)
    rows = np.c_[log.states, steps.to_steps(log).actions, np.ones(len(log))]
    fit = np.linalg.lstsq(rows, log.next_states, rcond=None)[0].round(9)
    graph = Graph({'state': ['n', 4], 'action': ['n', 2]})
    inputs = graph.op('Concat', 'state', 'action', axis=1)
    mean = graph.linear(inputs, (fit[None, :-1], fit[None, -1:]))
    noise = graph.linear(inputs, (0 * fit[None, :-1], np.array([[[3e-4, 3e-4, 3e-3, 3e-3]]])))
    states = io.BytesIO()
    np.save(states, log.states.astype(np.float32))
    shape = [1, 'n', 4]
    files = {
        'dynamics.onnx': graph.serialise({'mean': (mean, shape), 'spread': (noise, shape)}),
        'value.onnx': linear_graph([[1.0], [1.0], [0.03], [0.03]], [0.0], flat=True),
        'backup.onnx': linear_graph(np.zeros((4, 2)), [-MAX_STEP] * 2),
        STATES: states.getvalue(),
    }
    manifest = Manifest(
        description=steps.described,
        gamma=0.99,
        value='peak',
        cost=Cost(shape='linear', scales=(1.0,)),
        xi_bar=1.0,
        beta=50.0,
        xi=0.97,
        cushion=0.015,
        lookahead=5,
        approach=0.5,
    )
    return in_positions(Model(manifest, files), steps.robot)


def standing(a, b):
    return np.array([a, b, 0.0, 0.0])
