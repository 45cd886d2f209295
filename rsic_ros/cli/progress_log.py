"""Progress for a log file, in which a bar cannot be drawn."""

import sys
import time
from collections.abc import Callable

from rsic_ros.progress import Progress

INTERVAL = 5.0
"""The least seconds between two lines."""


def logged(progress: Progress, clock: Callable[[], float] = time.monotonic) -> Progress:
    """Where stderr is no terminal, also print how far a stage is, every few seconds."""
    if sys.stderr.isatty():
        return progress
    started = printed = clock()

    def report(stage: str, done: int, total: int) -> None:
        nonlocal printed
        progress(stage, done, total)
        if (now := clock()) - printed >= INTERVAL:
            printed, line = now, f'{stage}: {done:,} of {total:,}, after {now - started:,.0f} s'
            print(line, file=sys.stderr, flush=True)

    return report
