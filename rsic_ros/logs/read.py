"""Reads any mix of bags, tables and exports into transitions."""

import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

from rsic_ros.errors import RsicError, RsicWarning
from rsic_ros.logs.bag_files import SUFFIXES, files_of, split_name
from rsic_ros.logs.bags import read_bag
from rsic_ros.logs.resample import HOLD_ADVICE
from rsic_ros.logs.tables import from_columns, read_npz
from rsic_ros.logs.tabular import lerobot, parquet
from rsic_ros.logs.tabular.joining import read_recording, recordings, title
from rsic_ros.logs.tabular.matching import sources_of
from rsic_ros.logs.tabular.sheets import Sheet
from rsic_ros.logs.transitions import Transitions
from rsic_ros.progress import Progress, silent
from rsic_ros.robot.description import Description

LOG_SUFFIXES = (*SUFFIXES, '.csv', '.tsv', '.npz', *parquet.SUFFIXES)
"""The files that are taken from a folder. A file given by name is CSV unless it is another kind."""


def read_logs(
    description: Description, paths: Sequence[str | Path], progress: Progress = silent
) -> Transitions:
    """Return the transitions of all the logs. None spans a gap, two runs or two logs."""
    try:
        parts = dict(_read(description, _logs(paths), progress))
    except OSError as error:
        where = error.filename or 'A log'
        raise RsicError(f'{where} cannot be read: {error.strerror or error}') from None
    if not parts:
        raise RsicError('No log was given')
    empty = [name for name, part in parts.items() if not len(part)]
    if empty:
        problem = (
            f'No transition in {", ".join(empty)}: nowhere are the whole state and the command '
            f'known for a period of {description.period:g} s. Check the length of the log and '
            f'the unit of its time. {HOLD_ADVICE}'
        )
        if len(empty) == len(parts):
            raise RsicError(problem)
        warnings.warn(problem, RsicWarning, stacklevel=2)
    return Transitions.join(list(parts.values()))


def _read(
    description: Description, logs: dict[str, list[Path]], progress: Progress
) -> Iterator[tuple[str, Transitions]]:
    """Yield each log's name and transitions. Files of a topic each come last, once joined."""
    topics = []
    for name, files in logs.items():
        if not files or files[0].suffix.lower() in SUFFIXES:
            yield name, read_bag(description, files, name, progress)
            continue
        progress(f'Reading {Path(name).name}', 0, 1)
        if files[0].suffix.lower() == '.npz':
            yield name, read_npz(description, files[0])
        elif (sheet := Sheet.open(description, files, name)).is_whole:
            columns, stamps = sheet.read(sources_of(description))
            yield name, from_columns(description, columns, name, stamps)
        else:
            topics.append(sheet)
        progress(f'Reading {Path(name).name}', 1, 1)
    for recording in recordings(description, topics, len(topics) < len(logs)):
        progress(f'Joining {recording[0].path.name}', 0, 1)
        yield title(recording), read_recording(description, recording)
        progress(f'Joining {recording[0].path.name}', 1, 1)


def _logs(paths: Sequence[str | Path]) -> dict[str, list[Path]]:
    """Return each log's name and files. The numbered files of a split bag make one log."""
    if isinstance(paths, str | Path):
        paths = [paths]
    logs: dict[str, list[Path]] = {}
    names: dict[str, str] = {}
    seen: set[Path] = set()
    for path in (entry for given in paths for entry in _expand(Path(given).expanduser())):
        files = _files(path)
        if not seen.isdisjoint(file.resolve() for file in files):
            continue  # Read twice, the same rows would be both learned and held out.
        seen.update(file.resolve() for file in files)
        shared = split_name(path)[0] if path.suffix in SUFFIXES else str(path)
        logs.setdefault(names.setdefault(shared, str(path)), []).extend(files)
    return {name: sorted(files, key=split_name) for name, files in logs.items()}


def _files(log: Path) -> list[Path]:
    if not log.is_dir():
        return [log]
    return files_of(log) if (log / 'metadata.yaml').is_file() else lerobot.data_files(log)


def _is_log_folder(path: Path) -> bool:
    return (path / 'metadata.yaml').is_file() or lerobot.is_data_set(path)


def _expand(path: Path) -> list[Path]:
    """Return the path if it is a log, or else the logs in that folder."""
    if not path.exists():
        raise RsicError(f'{path} does not exist')
    if path.name == 'metadata.yaml':
        return [path.parent]
    if path.parts[-2:] == lerobot.INFO.parts:
        return [path.parent.parent]
    if not path.is_dir() or _is_log_folder(path):
        return [path]
    entries = [entry for entry in sorted(path.iterdir()) if not entry.name.startswith('.')]
    files = [entry for entry in entries if entry.is_file()]
    logs = [file for file in files if file.suffix.lower() in LOG_SUFFIXES]
    # A Parquet file that is named as another log is a copy of it.
    others = {file.stem for file in logs if file.suffix.lower() not in parquet.SUFFIXES}
    logs = [f for f in logs if f.suffix.lower() not in parquet.SUFFIXES or f.stem not in others]
    found = (
        sorted([*logs, *filter(_is_log_folder, entries)])
        or [file for file in files if file.suffix.lower() == '.txt']
        or sorted([*path.glob('chunk-*/*.parquet'), *path.glob('data/chunk-*/*.parquet')])
    )
    if not found:
        has = ', '.join(entry.name for entry in entries[:20]) or 'nothing'
        raise RsicError(f'{path} holds no bag, CSV or NPZ file, and no Parquet; it has {has}')
    return found
