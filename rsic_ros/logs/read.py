"""Reads any mix of bags, CSV files and NPZ files into transitions."""

import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

from rsic_ros.errors import RsicError, RsicWarning
from rsic_ros.logs.bag_files import SUFFIXES, files_of, split_name
from rsic_ros.logs.bags import read_bag
from rsic_ros.logs.csv_file import read_columns
from rsic_ros.logs.tables import from_columns, read_npz
from rsic_ros.logs.transitions import Transitions
from rsic_ros.progress import Progress, silent
from rsic_ros.robot.description import Description

LOG_SUFFIXES = (*SUFFIXES, '.csv', '.tsv', '.npz')
"""The files that are taken from a folder. A file given by name is CSV unless it is another kind."""


def read_logs(
    description: Description, paths: Sequence[str | Path], progress: Progress = silent
) -> Transitions:
    """Return the transitions of all the logs. None spans a gap, two runs or two logs."""
    parts, empty = [], []
    try:
        for name, files in _logs(paths).items():
            part = _read(description, files, name, progress)
            parts.append(part)
            if not len(part):
                empty.append(name)
    except OSError as error:
        where = error.filename or 'A log'
        raise RsicError(f'{where} cannot be read: {error.strerror or error}') from None
    if not parts:
        raise RsicError('No log was given')
    if empty:
        problem = (
            f'No transition in {", ".join(empty)}: nowhere are the whole state and the command '
            f'known for a period of {description.period:g} s'
        )
        if len(empty) == len(parts):
            raise RsicError(problem)
        warnings.warn(problem, RsicWarning, stacklevel=2)
    return Transitions.join(parts)


def _read(
    description: Description, files: list[Path], name: str, progress: Progress
) -> Transitions:
    if not files or files[0].suffix.lower() in SUFFIXES:
        return read_bag(description, files, name, progress)
    progress(f'Reading {files[0].name}', 0, 1)
    if files[0].suffix.lower() == '.npz':
        transitions = read_npz(description, files[0])
    else:
        columns = read_columns(files[0], description.field_names)
        transitions = from_columns(description, columns, name)
    progress(f'Reading {files[0].name}', 1, 1)
    return transitions


def _logs(paths: Sequence[str | Path]) -> dict[str, list[Path]]:
    """Return each log's name and files. The numbered files of a split bag make one log."""
    if isinstance(paths, str | Path):
        paths = [paths]
    logs: dict[str, list[Path]] = {}
    names: dict[str, str] = {}
    seen: set[Path] = set()
    for path in (entry for given in paths for entry in _expand(Path(given).expanduser())):
        files = files_of(path) if path.is_dir() else [path]
        if not seen.isdisjoint(file.resolve() for file in files):
            continue  # Read twice, the same rows would be both learned and held out.
        seen.update(file.resolve() for file in files)
        shared = split_name(path)[0] if path.suffix in SUFFIXES else str(path)
        logs.setdefault(names.setdefault(shared, str(path)), []).extend(files)
    return {name: sorted(files, key=split_name) for name, files in logs.items()}


def _expand(path: Path) -> Iterator[Path]:
    """Yield the path if it is a log, or else the logs in that folder."""
    if not path.exists():
        raise RsicError(f'{path} does not exist')
    if path.name == 'metadata.yaml':
        yield path.parent
    elif not path.is_dir() or (path / 'metadata.yaml').is_file():
        yield path
    else:
        entries = [entry for entry in sorted(path.iterdir()) if not entry.name.startswith('.')]
        found = [
            entry
            for entry in entries
            if (entry.is_file() and entry.suffix.lower() in LOG_SUFFIXES)
            or (entry / 'metadata.yaml').is_file()
        ]
        if not found:
            has = ', '.join(entry.name for entry in entries[:20]) or 'nothing'
            raise RsicError(f'{path} holds no bag, CSV or NPZ file; it has {has}')
        yield from found
