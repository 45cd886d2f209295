"""What training, evaluation and the simulator nodes ask of a simulated robot."""

from typing import Protocol

from rsic_ros.arrays import Array


class Plant(Protocol):
    """A robot that advances one model period at a time.

    States and actions are vectors in the order of the robot's description.
    """

    speed: float
    """Mean speed over the last step: displacement over time."""

    reward: float
    """The task's reward for the last step."""

    def reset(self, seed: int) -> Array:
        """Start an episode, which the seed determines, and return its first state."""

    def step(self, action: Array) -> Array:
        """Hold the action for one period and return the state after it."""
