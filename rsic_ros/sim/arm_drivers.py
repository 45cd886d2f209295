"""What commands the example arm: a recording, a reaching task, and goals that ignore the limits."""

from collections.abc import Callable, Iterator

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.sim.arm import JOINTS, described
from rsic_ros.sim.plant import Driver, DriverMaker

SIZE = len(JOINTS)
TABLE, SPHERE = 0, 5
"""The indices of those limits."""
DRAWN = 300
LOWEST = 0.045
"""The least height of a recorded goal, in m. The arm sags and swings below that."""
LINE = np.linspace(0.0, 1.0, 25)[:, None]


def excess_at(poses: Array) -> Array:
    """Return each limit's excess (..., limits) for an arm that stands at poses (..., joints)."""
    return described().excess(np.concatenate([poses, np.zeros_like(poses)], axis=-1))


def tool_at(poses: Array) -> Array:
    """Return where the tool is (..., 3) at poses (..., joints), by the description's kinematics."""
    return described().locate('tool', poses)


def draw_pose(rng: np.random.Generator, suits: Callable[[Array], Array]) -> Array:
    """Return a uniform pose among those whose excesses (n, limits) suit."""
    robot = described()
    while True:
        poses = rng.uniform(robot.low, robot.high, (DRAWN, SIZE))
        if len(found := poses[suits(excess_at(poses))]):
            return np.array(found[0])


def smooth_move(start: Array, end: Array, top_speed: float) -> Array:
    """Return the goal of each period on a straight line, which begins and ends at rest."""
    ticks = max(2, round(np.pi / 2 * np.abs(end - start).max() / top_speed / described().period))
    shares = (1 - np.cos(np.linspace(0.0, np.pi, ticks + 1)[1:, None])) / 2
    goals: Array = start + shares * (end - start)
    return goals


class ArmExplorer:
    """Moves as one should for a recording: all over, slow and fast, with jitter and pauses.

    The table is real to it, so it slows down and jitters less near that.
    """

    def __init__(self, seed: int) -> None:
        """Seed the moves."""
        self._rng = np.random.default_rng([seed, 1])
        self._goals: Iterator[Array] = iter(())
        self._pose: Array | None = None

    def __call__(self, state: Array) -> Array:
        """Return the next goal."""
        robot, pose = described(), state[:SIZE]
        was_reset = self._pose is not None and np.abs(pose - self._pose).max() > 0.2
        self._pose = pose
        goal = None if was_reset else next(self._goals, None)
        if goal is None:
            self._goals = iter(self._move(pose))
            goal = next(self._goals)
        return np.clip(goal, *robot.bounds_at(state))

    def _move(self, start: Array) -> Array:
        rng, kind = self._rng, self._rng.integers(6)

        def suits(excess: Array) -> Array:
            height = -excess[:, TABLE]
            about_the_box = (excess < 0.05).all(axis=1) | (kind == 0)
            return np.asarray((height > LOWEST) & about_the_box & ((height < 0.07) | (kind < 4)))

        least = min(LOWEST, -float(excess_at(start)[TABLE]) - 1e-3)
        heights = np.zeros(1) - 1
        while heights.min() < least:
            end = draw_pose(rng, suits)
            heights = -excess_at(start + LINE * (end - start))[:, TABLE]
        goals = smooth_move(start, end, rng.uniform(1.0, 2.0 if heights.min() < 0.08 else 4.5))
        goals = np.vstack([goals, np.tile(end, (rng.choice([2, 10, 30]), 1))])
        room = np.clip((-excess_at(goals)[:, [TABLE]] - 0.04) / 0.2, 0.1, 1.0)
        draws = rng.normal(0.0, rng.choice([0.0, 0.01, 0.04, 0.1]), goals.shape)
        held = draws[np.cumsum(rng.random(len(goals)) < 1 / rng.choice([1, 3, 6])) % len(goals)]
        jittered: Array = goals + room * held
        return jittered


class Reach:
    """A scripted reach to a point 2 to 4 cm over the table, on a path that is clear of the limits.

    Its goals are noisy, as a learned policy's are, and an integrator makes up for the sag.
    """

    NOISE, GAIN, MOST_OFFSET = 0.02, 0.08, 0.05
    CLEARANCE = 0.02
    TOP_SPEED = 1.5

    def __init__(self, seed: int, state: Array) -> None:
        """Choose the target, and plan the move from this state."""
        self._rng = rng = np.random.default_rng([seed, 4])
        start, worst = state[:SIZE], np.inf
        while worst > -self.CLEARANCE:
            self.target = draw_pose(rng, lambda e: (e[:, TABLE] > -0.04) & (e.max(axis=1) < 0))
            worst = excess_at(start + LINE * (self.target - start)).max()
        self._plan = iter(smooth_move(start, self.target, self.TOP_SPEED))
        self._offset = np.zeros(SIZE)

    def __call__(self, state: Array) -> Array:
        """Return the next goal."""
        planned = next(self._plan, self.target)
        offset = self._offset + self.GAIN * (planned - state[:SIZE])
        self._offset = np.clip(offset, -self.MOST_OFFSET, self.MOST_OFFSET)
        goal: Array = planned + self._offset + self._rng.normal(0.0, self.NOISE, SIZE)
        return goal


def changing(draw: Callable[[np.random.Generator], Array], holds: tuple[int, ...]) -> DriverMaker:
    """Return drivers that hold each drawn goal for a mean number of ticks, one of `holds`."""

    def make(seed: int) -> Driver:
        rng = np.random.default_rng([seed, 2])
        hold, goal = rng.choice(holds), draw(rng)

        def drive(state: Array) -> Array:
            if rng.random() < 1 / hold:
                goal[:] = draw(rng)
            return goal.copy()

        return drive

    return make


def _anywhere(rng: np.random.Generator) -> Array:
    return rng.uniform(described().low, described().high)


def _corner(rng: np.random.Generator) -> Array:
    return np.where(rng.random(SIZE) < 0.5, described().low, described().high)


def _past(limit: int, depth: float) -> Callable[[np.random.Generator], Array]:
    """Return what draws goals that are so far past one limit, and inside the others."""

    def suits(excess: Array) -> Array:
        return np.asarray((excess[:, limit] > depth) & ((excess > 0).sum(axis=1) == 1))

    return lambda rng: draw_pose(rng, suits)


def _at_a_limit(rng: np.random.Generator) -> Array:
    return (_past(TABLE, 0.03), _past(SPHERE, 0.02), _anywhere)[rng.integers(3)](rng)


reckless = changing(_at_a_limit, (60,))
"""Heads into the table, into the sphere or anywhere, and changes its mind about every second."""
WILD_GOALS: dict[str, DriverMaker] = {
    'random': changing(_anywhere, (10, 40, 100)),
    'jitter': changing(_anywhere, (1, 3)),
    'corners': changing(_corner, (5, 25, 100)),
    'table': changing(_past(TABLE, 0.03), (25, 100)),
    'sphere': changing(_past(SPHERE, 0.02), (25, 100)),
}
