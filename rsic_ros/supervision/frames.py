"""Notices when an input changes its frame: its numbers then mean something else."""

from collections.abc import Sequence

from rsic_ros.robot.names import bare_frame


class Frames:
    """Holds each field of an input to the first frame that it came in."""

    def __init__(self, topics: Sequence[str]) -> None:
        """Start with no frame known; `topics` says for each field where it comes from."""
        self._topics = topics
        self.forget()

    def forget(self) -> None:
        """Drop the finding, and take the next frames as they come."""
        self.problem = ''
        """What was found; empty if nothing was."""
        self._known: dict[tuple[int, int], str] = {}

    def check(self, frames: Sequence[str], values: Sequence[float | None], first: int = 0) -> None:
        """Look at the frames that a message names, for the fields that it carries.

        An empty frame says nothing, and /odom is odom.
        """
        for place, given in enumerate(frames):
            frame = bare_frame(given)
            if not frame:
                continue
            for i, value in enumerate(values, first):
                known = frame if value is None else self._known.setdefault((i, place), frame)
                if known != frame and not self.problem:
                    self.problem = (
                        f'{self._topics[i]} changed its frame from {known!r} to {frame!r}: '
                        'see that it has one publisher, in the frame that the model was trained in'
                    )
