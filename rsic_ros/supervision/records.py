"""What a supervisor is told, and what it answers."""

from collections.abc import Sequence
from dataclasses import dataclass

from rsic_ros.arrays import Array
from rsic_ros.core.decision import Decision


@dataclass(frozen=True)
class Options:
    """What may change between two decisions."""

    state_timeout: float
    command_timeout: float
    enabled: bool = True
    shadow: bool = False
    adapt: bool = True
    use_stamps: bool = True
    check_inputs: bool = True
    """Whether a jump, a contradiction or a changed frame stops the robot until acknowledged."""
    jump_tolerance: float = 1.0
    """A factor on how far the state may jump, or stray from what its rates say."""
    silent_after: float = 0.0
    """Seconds of nothing but the stop command after which it no longer goes out; 0 for never."""
    base_frame: str = ''
    """The base's frame in TF; left empty, the child frame of the pose's messages."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """A decision, and what came of it."""

    decision: Decision
    sent: Array
    """What went to the robot. In shadow mode that is not the decision's action."""
    solve_time: float
    state_age: float
    """Seconds since the oldest field of the state was measured."""
    bridged: int
    """The periods by which the state was predicted forward."""
    problem: str
    """What is wrong with an input or the solver, and what to do; empty if nothing is."""
    state: Sequence[float] | None = None
    """The state as it was reported; None if it was stale or not finite."""
    held: bool = False
    """Whether a sound nominal asked for motion, and the decision left next to none of it."""
