"""Checkpoints of a training run, so that a killed run goes on where it stopped."""

import fcntl
import io
import os
import shutil
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import torch
from torch import nn

from rsic_ros.errors import RsicError
from rsic_ros.logs.transitions import Transitions
from rsic_ros.progress import Progress

Report = Callable[[int, int], None]


class Workspace:
    """Runs named stages once. Each has a seed of its own, so resuming changes no result."""

    def __init__(self, folder: Path, seed: int, progress: Progress) -> None:
        """Keep checkpoints in `folder`."""
        self.folder, self.seed, self._progress = folder, seed, progress

    def begin(self, stage: str) -> int:
        """Seed torch for a stage, and return that seed."""
        seed = zlib.crc32(f'{self.seed} {stage}'.encode())
        torch.manual_seed(seed)
        return seed

    def reporter(self, stage: str) -> Report:
        """Return a function that reports a stage's progress."""
        return lambda done, total: self._progress(stage, done, total)

    def fit(self, stage: str, network: nn.Module, train: Callable[[Report], None]) -> None:
        """Train a network, or load what an earlier run of this stage left."""
        path = self._path(stage, '.pt')
        if path.exists():
            network.load_state_dict(torch.load(path, weights_only=True))
            return
        self.begin(stage)
        train(self.reporter(stage))
        # Given a path, torch hides why it cannot be written.
        torch.save(network.state_dict(), weights := io.BytesIO())
        self.keep(path, lambda partial: partial.write_bytes(weights.getvalue()))

    def data(self, stage: str, gather: Callable[[int, Report], Transitions]) -> Transitions:
        """Gather transitions, or load what an earlier run of this stage left."""
        path = self._path(stage, '.npz')
        if not path.exists():
            found = gather(self.begin(stage), self.reporter(stage))
            columns = {name: part for name, part in vars(found).items() if part is not None}
            self.keep(path, lambda partial: np.savez(partial, **columns))
        with np.load(path) as saved:
            return Transitions(**saved)

    def keep(self, path: Path, write: Callable[[Path], object]) -> None:
        """Write a file under another name first, so that a kill never leaves half of it."""
        partial = path.with_name(f'partial{path.suffix}')
        try:
            write(partial)
            partial.replace(path)
        except OSError as error:
            with suppress(OSError):
                partial.unlink()
            raise RsicError(
                f'The checkpoint {path} cannot be written: {error.strerror or error}. Mend that '
                'and run the same command again, which goes on from the last checkpoint.'
            ) from None

    def _path(self, stage: str, suffix: str) -> Path:
        return self.folder / (stage.replace(': ', '-').replace(' ', '-') + suffix)


@contextmanager
def open_workspace(folder: Path, seed: int, progress: Progress) -> Iterator[Workspace]:
    """Lock a folder of checkpoints. It is removed after success, and kept after a failure."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise RsicError(f'The same training is running already, in {folder}') from None
        yield Workspace(folder, seed, progress)
        shutil.rmtree(folder)
    finally:
        os.close(lock)
