"""What commands an arm among things: a recording that keeps clear, and goals that do not."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError
from rsic_ros.robot.description import Description
from rsic_ros.sim.arm import described
from rsic_ros.sim.arm_drivers import changing
from rsic_ros.sim.arm_meshes import CLOSE, Meshes
from rsic_ros.sim.arm_servos import arm_for
from rsic_ros.sim.plant import DriverMaker

USUAL = 0.8
"""A pair that is close even in the home pose counts as clear at this share of that gap."""
OWN = 0.03
"""In m. A wrist cannot turn all the way round and keep more from its forearm."""
TRIES = 20_000


class Workcell:
    """An arm on its simulator, and its true gaps."""

    def __init__(self, robot: Description, home: Array | None = None) -> None:
        """Take the description's scene."""
        self.robot, self.arm, self.meshes = robot, arm_for(robot, home), Meshes(robot)
        self.home, self.size = self.arm.build.home, len(robot.action_names)
        self._usual = self.meshes.gaps(self.home)
        if touching := [pair for pair, gap in self._usual.items() if gap <= 0]:
            raise RsicError(f'In the home pose, {" touches ".join(touching[0])}')

    def unusual(self, pose: Array, within: float) -> dict[tuple[str, str], float]:
        """Return the gaps that are below `within`, and below what they are in any case."""
        found = self.meshes.gaps(pose, within).items()
        return {pair: gap for pair, gap in found if gap < USUAL * self._usual.get(pair, np.inf)}

    def clear(self, pose: Array, gap: float) -> bool:
        """Tell whether a pose keeps this gap from the scene, and up to OWN of it from itself."""
        things, found = self.meshes.scene.keys(), self.unusual(pose, gap).items()
        return all(each >= OWN and things.isdisjoint(pair) for pair, each in found)

    def tool_at(self, pose: Array) -> Array:
        """Return where the tool is in a pose."""
        self.meshes.gaps(pose, 0.0)
        return np.array(self.meshes.data.body(self.arm.build.tool).xpos)

    def clear_way(self, start: Array, end: Array, gap: float) -> bool:
        """Tell whether all of a straight way after its start does."""
        count = int(np.abs((end - start) / self.robot.spread).max() * 5) + 2
        poses = np.linspace(end, start, count, endpoint=False)
        return all(self.clear(pose, gap) for pose in (*poses[::8], *poses))

    def draw(
        self, rng: np.random.Generator, suits: Callable[[Array], bool], tries: int = TRIES
    ) -> Array:
        """Return a uniform pose among those that suit."""
        for _ in range(tries):
            if suits(pose := rng.uniform(self.robot.low, self.robot.high)):
                return pose
        raise RsicError(f'None of {tries:,} poses of {self.robot.name} suits in this scene')

    def around(self, rng: np.random.Generator, pose: Array, steps: float, count: int) -> Array:
        """Return poses within the bounds, whose joints lie about so many `max_step`s from this."""
        poses = pose + steps * self.robot.spread * rng.standard_normal((count, self.size))
        return np.asarray(poses.clip(self.robot.low, self.robot.high))

    def move(self, start: Array, end: Array, speed: float) -> Array:
        """Return the goals of a smooth, straight move, of at most `speed` max_steps a period."""
        ticks = max(2, round(np.pi / 2 * np.abs((end - start) / self.robot.spread).max() / speed))
        shares = (1 - np.cos(np.linspace(0.0, np.pi, ticks + 1)[1:, None])) / 2
        return np.asarray(start + shares * (end - start))

    def wild_goals(self) -> dict[str, DriverMaker]:
        """Return drivers that change their goal at random times, and ignore all that is there."""
        low, high, things = self.robot.low, self.robot.high, set(self.meshes.scene)

        def inside(scene: bool) -> Callable[[np.random.Generator], Array]:
            def suits(pose: Array) -> bool:
                pairs = self.meshes.gaps(pose, 0.0)
                return bool(pairs) and all(things.isdisjoint(pair) != scene for pair in pairs)

            return lambda rng: self.draw(rng, suits)

        return {
            'random': changing(lambda rng: rng.uniform(low, high), (10, 40, 100)),
            'jitter': changing(lambda rng: rng.uniform(low, high), (1, 3)),
            'corners': changing(
                lambda rng: np.where(rng.random(len(low)) < 0.5, low, high), (5, 25, 100)
            ),
            'scene': changing(inside(scene=True), (25, 100)),
            'itself': changing(inside(scene=False), (25, 100)),
        }


@cache
def shipped_cell(name: str) -> Workcell:
    """Return the workcell of a shipped description."""
    return Workcell(described(name))


class Explorer:
    """Moves all over, slow and fast, with jitter and pauses, on ways that keep 5 cm clear."""

    def __init__(self, cell: Workcell, seed: int) -> None:
        """Seed the moves."""
        self._cell, self._rng = cell, np.random.default_rng([seed, 1])
        self._goals: Iterator[Array] = iter(())
        self._pose: Array | None = None

    def __call__(self, state: Array) -> Array:
        """Return the next goal."""
        robot, pose = self._cell.robot, state[: self._cell.size]
        was_reset = self._pose is not None and (np.abs(pose - self._pose) > robot.spread).any()
        self._pose = pose
        if was_reset or (goal := next(self._goals, None)) is None:
            self._goals = self._move(pose)
            goal = next(self._goals)
        stop, step = robot.stop_at(state), robot.spread
        return np.asarray(stop + (goal - stop) / max(1.0, np.abs((goal - stop) / step).max()))

    def _move(self, start: Array) -> Iterator[Array]:
        cell, rng, robot = self._cell, self._rng, self._cell.robot
        gap = CLOSE
        while not cell.clear(start, gap + 0.002) and gap > 0:
            gap -= 0.005
        near = iter(cell.around(rng, start, 3, 50 * (rng.random() < 0.5)))
        short = (
            pose for pose in near if cell.clear(pose, CLOSE) and cell.clear_way(start, pose, gap)
        )
        end = next(short, None)
        if end is None:
            end = cell.draw(
                rng, lambda pose: cell.clear(pose, CLOSE) and cell.clear_way(start, pose, gap)
            )
        noise, hold = rng.choice([0.0, 0.07, 0.25, 0.7]) * robot.spread, rng.choice([1, 3, 6])
        jitter, speed = np.zeros(cell.size), rng.uniform(0.1, 0.6)
        for goal in (*cell.move(start, end, speed), *[end] * rng.choice([2, 10])):
            while self._pose is not None and (np.abs(goal - self._pose) > 1.5 * robot.spread).any():
                yield goal  # It waits for the arm, which would otherwise cut the corner.
            jitter = rng.normal(0.0, noise) if rng.random() < 1 / hold else jitter
            jittered = (goal + jitter).clip(robot.low, robot.high)
            yield jittered if cell.clear(jittered, gap) else goal
        # Without time at rest, the members disagree on where a held arm stays.
        yield from [end] * rng.choice([15, 30])
