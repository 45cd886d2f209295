"""What the effort of a training means for its verdict."""

from rsic_ros.robot.description import Description

SMOKE_TEST = 0.02
"""Only below this effort is the verdict shortened: a hasty model needs it most."""


def share_of_runs(robot: Description) -> float:
    """Return how long the verdict drives, as a multiple of the usual."""
    effort = robot.training.effort
    return max(effort, min(effort / SMOKE_TEST, 1.0))


def effort_notes(robot: Description) -> list[str]:
    """Name an effort that is low."""
    effort = robot.training.effort
    if effort >= 1:
        return []
    shortened = ' The runs below were cut short too, and prove little.' * (effort < SMOKE_TEST)
    return [
        f'It was trained at an effort of {effort:g}, where the default is 1. Train with --effort 1 '
        f'before you rely on it, and before you record more.{shortened}'
    ]
