"""What a filter has learned, as a file beside its model. The model stays as it is."""

import hashlib
import io
import os
from pathlib import Path
from typing import Any

import numpy as np

from rsic_ros.errors import RsicError
from rsic_ros.estimators.learner import Evidence, Learner
from rsic_ros.model.model import DYNAMICS, Model

LEARNED = 'learned.npz'
VERSION = 1
OWNER, CHECKSUM = 'model', 'checksum'


def place_of(model: Model, path: str | Path | None = None) -> Path:
    """Return the path, or else the file in the model's folder."""
    if path is not None:
        return Path(path).expanduser()
    if model.folder is None:
        raise RsicError(
            f'{model.description.name} has no folder, so name a file for what it learns'
        )
    return model.folder / LEARNED


def save(learner: Learner, path: Path) -> None:
    """Write the evidence, whole or not at all."""
    notes = {OWNER: np.array(_owner(learner.model)), CHECKSUM: np.array(_sum(learner.evidence))}
    arrays: dict[str, Any] = learner.evidence | notes
    scratch = path.with_name(f'.{path.name}.{os.getpid()}')
    try:
        with scratch.open('wb') as file:
            np.savez(file, **arrays)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(path)
    except OSError as error:
        if scratch.exists():
            scratch.unlink()
        raise RsicError(f'{path} cannot be written: {error.strerror}') from None


def read(learner: Learner, path: Path) -> Evidence:
    """Return the evidence in a file, or raise an RsicError that names it."""
    again = 'Delete it, and the filter learns anew.'
    try:
        content = path.read_bytes()
    except OSError as error:
        raise RsicError(f'{path} cannot be read: {error.strerror}') from None
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            evidence = dict(archive)
        owner, checksum = str(evidence.pop(OWNER)), str(evidence.pop(CHECKSUM))
    except Exception as error:  # Each layer of the archive has errors of its own.
        raise RsicError(f'{path} is damaged ({type(error).__name__}: {error}). {again}') from None
    if checksum != _sum(evidence):
        raise RsicError(f'{path} is damaged or was altered: its checksum differs. {again}')
    shapes = [{name: a.shape for name, a in each.items()} for each in (evidence, learner.blank())]
    if owner != _owner(learner.model) or shapes[0] != shapes[1]:
        raise RsicError(f'{path} was learned with another model, or another release. {again}')
    return evidence


def _owner(model: Model) -> str:
    return f'{VERSION} {model.manifest.files[DYNAMICS]}'


def _sum(evidence: Evidence) -> str:
    return hashlib.sha256(b''.join(evidence[key].tobytes() for key in sorted(evidence))).hexdigest()
