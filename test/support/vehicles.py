"""Hand-built models with the example car's and drone's descriptions, so that no test trains.

Each follows its command with a lag, and takes a little longer to stop than the simulated one.
"""

import numpy as np
from toy import linear_graph
from toy_base import base_model

from rsic_ros.examples.catalogue import find_example
from rsic_ros.kernel.onnx_writer import Writer
from rsic_ros.model.cost import Cost
from rsic_ros.model.model import Model
from rsic_ros.sim.car import PERIOD, WHEELBASE


def roll(x, y, yaw, speed, drift, rate, drive, steer):
    """Return the car's next state."""
    speed = speed + np.minimum(np.maximum(0.5 * (drive - speed), -0.17), 0.17)
    rate, way = speed * steer / WHEELBASE, PERIOD * speed
    return x + way * np.cos(yaw), y + way * np.sin(yaw), yaw + PERIOD * rate, speed, 0 * drift, rate


def fly(*fields):
    """Return the drone's next state."""
    place, tilts, velocity, asked = fields[:3], fields[3:5], fields[5:8], fields[8:]
    velocity = [v + 0.08 * (u - v) for v, u in zip(velocity, asked, strict=True)]
    return *(x + PERIOD * v for x, v in zip(place, velocity, strict=True)), *tilts, *velocity


def _model(name, step, noise, **keys):
    robot = find_example(name).description
    states, actions = len(robot.state_names), len(robot.action_names)
    writer, shape = Writer(state=states, action=actions), [1, 'n', states]
    inputs = writer.op('Concat', *writer.inputs, axis=1)
    after = step(*(writer.columns(inputs, [i]) for i in range(states + actions)))
    spread = [0 * after[0] + each for each in noise]
    files = {
        'dynamics.onnx': writer.file(
            mean=(writer.stacked(after), shape), spread=(writer.stacked(spread), shape)
        ),
        'value.onnx': linear_graph(np.zeros((states, 1)), [0.0], flat=True),
        'backup.onnx': linear_graph(np.zeros((states, actions)), np.zeros(actions)),
    }
    return Model(base_model().manifest.changed(description=robot, **keys), files)


def car_model():
    return _model('car', roll, [0.002, 0.002, 0.002, 0.02, 0.01, 0.05], angles=('yaw',))


def drone_model(step=fly, **keys):
    noise, cost = [0.01] * 3 + [0.05] * 5, Cost(shape='linear', scales=(8.0,) * 4 + (2.0,) * 2)
    return _model('drone', step, noise, cost=cost, horizon=80, **keys)
