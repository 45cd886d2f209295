"""The toy servos as a planar arm of two rods on a base, whose whole body is guarded."""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from servo import SAG, advance, servo_model, servo_yaml

from rsic_ros.covering.cover import with_body
from rsic_ros.robot.description import Description
from rsic_ros.robot.schema import validate

UPPER, FORE, RADIUS, MARGIN = 0.3, 0.4, 0.02, 0.01
BASE, BASE_AT = 0.1, -0.3 - 0.4j
"""The radius and the place of a ball that is part of the base."""


def link(name, geometry, origin=''):
    shape = f'<collision><origin {origin}/><geometry>{geometry}</geometry></collision>'
    return f'<link name="{name}">{shape}</link>'


def rod(name, length):
    capsule = f'<capsule radius="{RADIUS}" length="{length}"/>'
    return link(name, capsule, f'xyz="{length / 2} 0 0" rpy="0 1.5707963 0"')


def joint(name, parent, child, x):
    return (
        f'<joint name="{name}" type="revolute"><parent link="{parent}"/><child link="{child}"/>'
        f'<origin xyz="{x} 0 0"/><axis xyz="0 0 1"/><limit lower="-3" upper="3"/></joint>'
    )


def urdf(fore=None):
    links = link('base', f'<sphere radius="{BASE}"/>', f'xyz="{BASE_AT.real} {BASE_AT.imag} 0"')
    links += rod('upper', UPPER) + (fore or rod('fore', FORE))
    joints = joint('a', 'base', 'upper', 0) + joint('b', 'upper', 'fore', UPPER)
    return f'<robot name="toy">{links}{joints}</robot>'


def described(folder, text=None, name='toy.urdf', kinematics=(), **collisions):
    Path(folder, name).write_text(text or urdf())
    given = {'urdf': name, 'collisions': collisions, **dict(kinematics)}
    return validate(Description, servo_yaml() | {'kinematics': given}, 'toy', Path(folder))


@cache
def arm_model():
    with tempfile.TemporaryDirectory() as folder:
        return with_body(servo_model(), described(folder))


def rods(state):
    """Return points along both rods' axes, by a formula of its own."""
    first, second = np.exp(1j * state[0]), np.exp(1j * (state[0] + state[1]))
    line = np.linspace(0, 1, 200)
    return np.r_[UPPER * first * line, UPPER * first + FORE * second * line]


def run(guard, state, goals, noise=0.0):
    """Return the states and the decisions under these goals, each a pose or a function."""
    rng, states, decisions = np.random.default_rng(0), [np.asarray(state, float)], []
    for goal in goals:
        seen = states[-1] + noise * rng.standard_normal(4) * [1, 1, 10, 10]
        decisions.append(guard.step(seen, (goal(seen) if callable(goal) else goal) + SAG))
        states.append(advance(states[-1], decisions[-1].action))
    return np.array(states), decisions
