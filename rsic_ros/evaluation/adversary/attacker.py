"""Turns an attack into a nominal."""

from bisect import bisect_right
from itertools import accumulate

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.evaluation.adversary.arena import Arena
from rsic_ros.evaluation.adversary.attack import Attack, Move
from rsic_ros.evaluation.adversary.timing import SOON
from rsic_ros.evaluation.driving.nominals import OWN, named_nominals
from rsic_ros.model.model import POLICY
from rsic_ros.sim.plant import Driver

COMMANDS_TRIED, PERIODS_AHEAD = 24, 12
"""The approach holds the best of so many commands, by where the model says that they lead."""


class Attacker:
    """An attack as a nominal. It sees the reported state, and never the filter's decisions."""

    def __init__(self, arena: Arena, attack: Attack) -> None:
        """Aim from where the robot stands."""
        robot = self._robot = arena.robot
        self._attack, self._low, self._high = attack, robot.low, robot.high
        self._stop, self._step = robot.stop, robot.max_step
        self._joints = [robot.pose_index(field) or 0 for field in robot.command.fields.values()]
        self._positions = np.isnan(self._stop)
        self._ends = list(accumulate(move.periods for move in attack.moves))
        self._mirror = np.ones(len(self._stop))
        self._mirror[list(attack.mirrored)] = -1.0
        self._onward = _approach(arena, attack.seed)

    def __call__(self, time: float, state: Array) -> Array | None:
        """Return the command at this time."""
        attack = self._attack
        periods = (time + SOON) / self._robot.period - attack.approach
        rounds, within = divmod(periods, self._ends[-1])
        if periods < 0:
            move = Move('onward', attack.approach, (attack.haste,))
        else:
            move = attack.moves[min(bisect_right(self._ends, within), len(self._ends) - 1)]
        if move.kind == 'silence':
            return None
        stop, sizes = (
            np.where(self._positions, state[self._joints], self._stop),
            np.array(move.sizes),
        )
        command: Array = stop
        if move.kind == 'onward':
            command = stop + sizes * (self._onward(state) - stop)
        elif move.kind == 'goal':
            command = self._low + (sizes + 1) / 2 * (self._high - self._low)
        elif move.kind == 'push':
            sizes = sizes * self._mirror if rounds % 2 else sizes
            room = np.where(sizes > 0, self._high - stop, stop - self._low)
            command = stop + sizes * np.minimum(room, self._step)
            if attack.lean:
                onward = np.clip(self._onward(state) - stop, -self._step, self._step)
                command = np.clip(command + attack.lean * onward, self._low, self._high)
        return command


def _approach(arena: Arena, seed: int) -> Driver:
    """Return the model's own policy, or else a held command that soon leads deep into a hazard."""
    model, robot, rng = arena.model, arena.robot, np.random.default_rng([seed, 14])
    if POLICY in model.files and not arena.surroundings and not arena.world.movable:
        return named_nominals(model, [OWN])[OWN](seed)
    state = arena.world.truth()
    shape = (COMMANDS_TRIED, len(robot.action_names))
    commands = np.where(rng.random(shape) < 0.5, robot.low, robot.high)
    commands = np.where(rng.random(shape) < 0.4, robot.stop_at(state), commands)
    states, deepest = np.tile(model.whole(state), (len(commands), 1)), []
    with np.errstate(all='ignore'):
        for period in range(1, PERIODS_AHEAD + 1):
            states = model.predict(states, commands.clip(*robot.bounds_at(states)))[0].mean(axis=0)
            if period % 3 == 0:
                bare = np.nan_to_num(states[:, : len(state)].astype(float))
                deepest.append((arena.depths(bare) / arena.scales).max(axis=1))
    best: Array = commands[np.maximum.accumulate(deepest).sum(axis=0).argmax()]
    return lambda state: best
