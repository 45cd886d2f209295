"""Spreads independent jobs over the cores. Each has its own seed, so their number changes nothing.

Workers are forked, since a job is a closure over networks that change from stage to stage.
"""

import multiprocessing
import os
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from pickle import dumps, loads
from typing import Any, TypeVar

import torch

from rsic_ros.errors import RsicError

Result = TypeVar('Result')
VARIABLE = 'RSIC_JOBS'
MOST_WORKERS = 8
_job: Callable[[int], Any]


def workers() -> int:
    """Return how many processes may work at once."""
    if given := os.environ.get(VARIABLE):
        if not (given.isdecimal() and int(given)):
            raise RsicError(f'{VARIABLE} must be a whole number of 1 or more, and not {given!r}')
        return int(given)
    if multiprocessing.current_process().daemon or not hasattr(os, 'sched_getaffinity'):
        return 1
    return min(len(os.sched_getaffinity(0)), MOST_WORKERS)


def on_cores(job: Callable[[int], Result], count: int) -> Iterator[Result]:
    """Yield job(0) to job(count - 1). A job must change nothing that a later one reads."""
    seeds = torch.randint(2**62, (count,)).tolist()

    def seeded(number: int) -> Result:
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(seeds[number])
            return job(number)

    if (size := min(workers(), count)) < 2:
        yield from map(seeded, range(count))
        return
    context = multiprocessing.get_context('fork')
    pool = ProcessPoolExecutor(size, context, _begin, (seeded, os.getpid()))
    try:
        with warnings.catch_warnings():
            # The only other thread draws the progress bar, whose locks no job takes.
            warnings.filterwarnings('ignore', '.*fork', DeprecationWarning)
            results = pool.map(_work, range(count))
        yield from map(loads, results)
    except BrokenProcessPool:
        raise RsicError(
            f'A worker of the training was killed, perhaps for lack of memory. Set {VARIABLE}=1 '
            'and run the same command again, which goes on from the last checkpoint.'
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _begin(job: Callable[[int], Any], parent: int) -> None:
    global _job
    _job = job

    def leave_with_parent() -> None:
        # An orphan would hold the lock on the checkpoints for good.
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()


def _work(number: int) -> bytes:
    # The pool's own pickler would pass each tensor through shared memory, of which there may be
    # little.
    return dumps(_job(number))
