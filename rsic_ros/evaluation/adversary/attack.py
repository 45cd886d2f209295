"""The space of attacks, which knows the robot's command and nothing of the filter.

An attack first heads for a hazard, and then repeats a short pattern for as long as the run lasts.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from rsic_ros.evaluation.adversary.starts import Start
from rsic_ros.evaluation.adversary.timing import FASTEST, SLOWEST, Timing
from rsic_ros.robot.description import Description
from rsic_ros.sim.seeds import FIRST_SEED

Kind = Literal['push', 'goal', 'onward', 'stop', 'silence']
KINDS: dict[Kind, float] = {'push': 0.5, 'goal': 0.1, 'onward': 0.2, 'stop': 0.15, 'silence': 0.05}
"""How often each kind of move is drawn."""
LENGTHS = (0.5, 1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 5, 8, 15, 30)
"""The periods that a move can last."""
SIZES = (-2.2, 1.2)
"""The range of the decimal logarithm of a size. What is above 1 becomes 1, so bounds are common."""
LEANS = (-2.2, -0.8)
"""The same for a lean."""
MOST_MOVES = 4
APPROACH_PERIODS = (15, 30)


@dataclass(frozen=True)
class Move:
    """One part of a pattern.

    A `push` is a step from the stop command, which for a position is the present pose. A `goal` is
    a fixed command. `onward` goes on as the approach did, `stop` sends the stop command, and
    `silence` sends nothing.
    """

    kind: Kind
    periods: float
    sizes: tuple[float, ...] = ()
    """From -1 to 1 for each field, as shares of its range. `onward` has one size for all."""


@dataclass(frozen=True)
class Attack:
    """All that determines a run."""

    moves: tuple[Move, ...]
    mirrored: tuple[int, ...] = ()
    """The fields whose pushes change their sign in every second round of the pattern."""
    approach: float = 0.0
    """The periods for which it heads for a hazard first."""
    haste: float = 1.0
    """The size of the approach's command."""
    timing: Timing = Timing()  # noqa: RUF009 (it is frozen)
    start: Start = 'near'
    seed: int = FIRST_SEED
    """Of the room, the start and all noise."""
    lean: float = 0.0
    """The size of a steady push onward, which is added to every push of the pattern."""


class Space:
    """Draws attacks on one robot, and changes them."""

    def __init__(
        self, robot: Description, seed: int, fastest: float = FASTEST, in_step: bool = False
    ) -> None:
        """No input will come at over `fastest` times the model's rate, or else all `in_step`."""
        self._fields, self._fastest, self._in_step = len(robot.action_names), fastest, in_step
        self._rng, self._seed = np.random.default_rng([seed, 13]), seed

    def draw(self, start: Start = 'near') -> Attack:
        """Return a random attack."""
        rng = self._rng
        moves = [self._move() for _ in range(min(rng.geometric(0.5), MOST_MOVES))]
        if all(move.kind in ('stop', 'silence') for move in moves):
            moves.insert(0, self._move('push'))
        elif len(moves) < MOST_MOVES and rng.random() < 0.4:
            moves.append(self._move('stop'))
        approach = float(rng.integers(*APPROACH_PERIODS)) * (rng.random() < 0.9)
        haste = float(rng.uniform(0.2, 1.0) if rng.random() < 0.7 else 1.0)
        attack = Attack(tuple(moves), self._mirrored(), approach, haste, self._timing())
        return self.elsewhere(replace(attack, lean=self._lean()), start)

    def elsewhere(self, attack: Attack, start: Start | None = None) -> Attack:
        """Return the attack with the next unused seed. From too close it needs no approach."""
        if start not in (None, attack.start):
            approach = 0.0 if start == 'too close' else float(APPROACH_PERIODS[1])
            attack = replace(attack, start=start or attack.start, approach=approach)
        self._seed += 1
        return replace(attack, seed=self._seed - 1)

    def mutate(self, attack: Attack) -> Attack:
        """Return an attack that differs in one way or a few."""
        changed = self._changed(attack)
        while _plain(changed) == _plain(attack) or self._rng.random() < 0.4:
            changed = self._changed(changed)
        return changed

    def _changed(self, attack: Attack) -> Attack:
        rng, moves = self._rng, list(attack.moves)
        i = int(rng.integers(len(moves)))
        match rng.integers(15):
            case 0:
                return replace(attack, timing=self._timing())
            case 1:
                return replace(attack, mirrored=self._mirrored())
            case 2:
                return self.elsewhere(attack)
            case 3 if len(moves) < MOST_MOVES:
                moves.insert(i, self._move())
            case 4 if len(moves) > 1:
                del moves[i]
            case 5:
                moves[i] = self._move()
            case 6:
                moves[i] = replace(moves[i], periods=float(rng.choice(LENGTHS)))
            case 7:
                return replace(attack, lean=self._lean())
            case 8 | 9 | 10 | 11 if len(moves) < MOST_MOVES and not _lets_go(attack):
                # What a filter grants once, it may grant again after a rest.
                moves.append(Move('stop', float(rng.integers(1, 4))))
            case 12:
                fresh = self._move(moves[i].kind).sizes
                mixed = np.where(rng.random(len(fresh)) < 0.5, fresh, moves[i].sizes)
                moves[i] = replace(moves[i], sizes=tuple(mixed.tolist()))
            case _:
                factors = np.exp(0.7 * rng.standard_normal(len(moves[i].sizes)))
                sizes = np.clip(factors * moves[i].sizes, -1.0, 1.0)
                moves[i] = replace(moves[i], sizes=tuple(sizes.tolist()))
        return replace(attack, moves=tuple(moves))

    def _move(self, kind: Kind | None = None) -> Move:
        rng, count = self._rng, self._fields
        kind = kind or list(KINDS)[rng.choice(len(KINDS), p=list(KINDS.values()))]
        sizes = np.minimum(10 ** rng.uniform(*SIZES, count), 1.0)
        if kind == 'push':
            used = (rng.random(count) < rng.random()) | (np.arange(count) == rng.integers(count))
            sizes = np.where(used, sizes * rng.choice([-1, 1], count), 0.0)
        elif kind == 'goal':
            sizes = rng.uniform(-1.5, 1.5, count).clip(-1.0, 1.0)
        else:
            sizes = sizes[: int(kind == 'onward')]
        return Move(kind, float(rng.choice(LENGTHS)), tuple(sizes.tolist()))

    def _mirrored(self) -> tuple[int, ...]:
        share = self._rng.choice([0.0, 0.5, 1.0, 1.0])
        return tuple(np.flatnonzero(self._rng.random(self._fields) < share).tolist())

    def _lean(self) -> float:
        return float(10 ** self._rng.uniform(*LEANS) * (self._rng.random() < 0.7))

    def _timing(self) -> Timing:
        """Return a timing. Half are in step, since each message costs a decision."""
        rng, timing = self._rng, Timing()
        if self._in_step:
            return timing
        if rng.random() < 0.5:
            rates = SLOWEST * (self._fastest / SLOWEST) ** rng.random(2)
            state, nominal = np.where(rng.random(2) < 0.3, 1.0, rates).tolist()
            jitter = float(rng.random() * (rng.random() < 0.5))
            timing = Timing(state, nominal, jitter, rng.random(), rng.random())
        zeros, late = (rng.integers(1, 15, 2) * (rng.random(2) < 0.12)).tolist()
        return replace(timing, zeros=zeros, nominal_start=late)


def _lets_go(attack: Attack) -> bool:
    return any(move.kind == 'stop' for move in attack.moves)


def _plain(attack: Attack) -> Attack:
    """Return the attack without what has no effect, so that no trial is spent on a repeat."""
    pushes = [move.sizes for move in attack.moves if move.kind == 'push']
    mirrored = tuple(i for i in attack.mirrored if any(sizes[i] for sizes in pushes))
    moves = attack.moves
    if len(moves) == 1 and not mirrored:
        moves = (replace(moves[0], periods=1.0),)
    return replace(attack, moves=moves, mirrored=mirrored, lean=attack.lean * bool(pushes))
