"""What the filter answers each tick."""

from dataclasses import dataclass
from enum import Enum
from math import nan

from rsic_ros.arrays import Array


class Reason(str, Enum):
    """Why the action is what it is."""

    PASSED = 'passed'
    MODIFIED = 'modified'
    INFEASIBLE = 'infeasible'
    INVALID_COMMAND = 'invalid_command'
    STALE_COMMAND = 'stale_command'
    INVALID_STATE = 'invalid_state'
    STALE_STATE = 'stale_state'
    UNKNOWN_STATE = 'unknown_state'
    STALE_SOURCE = 'stale_source'
    BLIND_SOURCE = 'blind_source'
    INVALID_SOURCE = 'invalid_source'
    ERROR = 'error'
    DISABLED = 'disabled'

    def __str__(self) -> str:
        """Return the bare word."""
        return self.value


@dataclass(frozen=True, eq=False)
class Decision:
    """One tick's answer."""

    action: Array
    """What to send to the robot: finite and within the action's bounds.

    A position is held even outside its bounds, and is NaN until the arm's own has been known.
    """
    reason: Reason
    risk: float = nan
    """R_beta[V(x+)] of the action; NaN when there was no state to judge it in."""
    feasible: bool = False
    """Whether the action meets the risk condition. Only then does delta apply."""
    nominal_risk: float = nan
    """The risk of the command that was asked for."""
    truncated: bool = False
    """Whether the deadline cut the search short."""
    clipped: bool = False
    """Whether the nominal was outside the command's bounds."""
    binding: str = ''
    """What changed the command or makes it infeasible: a limit's text, or a word for obstacles."""
    point: Array | None = None
    """The obstacle that binds, as x and y in the base's frame."""
    correction: float = nan
    """How far the action is from the clipped nominal, with each field in half of its range."""
    then: Array | None = None
    """The stop command that was certified to follow, such as a swerve; None if a policy was."""
