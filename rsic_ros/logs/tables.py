"""Turns a table's columns into transitions, and reads NPZ files, which are tables too."""

import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError
from rsic_ros.logs.resample import SLOWEST, resample
from rsic_ros.logs.series import Series
from rsic_ros.logs.transitions import Transitions
from rsic_ros.robot.description import Description

TIME, EPISODE = 'time', 'episode'
MAX_BYTES = 1_000_000_000


def from_columns(description: Description, columns: Mapping[str, Array], where: str) -> Transitions:
    """Return the transitions of a table with a column for each field, and maybe time and episode.

    A row holds a state and the command applied from that state on.
    """
    names = description.field_names
    rows = len(columns[names[0]])
    if rows < 2:
        raise RsicError(f'{where} has {rows} rows of data; a transition takes two')
    runs = _changes(columns.get(EPISODE, np.zeros(rows)))
    if TIME not in columns:
        states = np.column_stack([columns[name] for name in description.state_names])
        actions = np.column_stack([columns[name] for name in description.action_names])
        times = np.arange(rows - 1) * description.period
        steps = Transitions(states[:-1], actions[:-1], states[1:], runs[:-1], times)
        return _usable(steps, np.diff(runs) == 0)
    timed = np.isfinite(columns[TIME])
    if timed.sum() < 2:
        raise RsicError(f'{where}: time has no values; give seconds, or leave the column out')
    times, runs = columns[TIME][timed], runs[timed]
    steps_in_time = np.diff(times)
    within = steps_in_time[np.diff(runs) == 0]
    full = np.all([np.isfinite(columns[name][timed]) for name in names], axis=0)
    if len(within) and (np.mean(within < 0) > 0.3 or np.mean(within == 0) > 0.3 > np.mean(~full)):
        raise RsicError(
            f'{where}: time must rise from row to row, but often repeats or falls. '
            'Sort the rows, and give time enough digits.'
        )
    # Lay the runs end to end on one clock. Time that falls starts a new run too.
    new = (np.diff(runs) != 0) | (steps_in_time < 0)
    runs = np.r_[0, np.cumsum(new)]
    pause = 2 * SLOWEST * description.period
    shifts = np.r_[0.0, np.cumsum(pause - steps_in_time[new])] - times[0]
    clock = times + shifts[runs]
    series = {name: Series.clean(clock, columns[name][timed], runs) for name in names}
    found = resample(description, series, where)
    assert found.times is not None
    began = runs[np.searchsorted(clock, found.times + description.period / 2, 'right') - 1]
    return replace(found, times=found.times - shifts[began])


def read_npz(description: Description, path: Path) -> Transitions:
    """Read arrays named after the fields, or `states`, `actions` and maybe `next_states`."""
    fields = description.field_names
    widths = {'states': len(description.state_names), 'actions': len(description.action_names)}
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
                raise RsicError(f'{path} unpacks to more than {MAX_BYTES:,} bytes; split it')
        with np.load(path, allow_pickle=False) as file:
            keys = {key.lower(): key for key in file.files} | {key: key for key in file.files}
            if set(fields) <= keys.keys():
                widths = {}
            elif not widths.keys() <= keys.keys():
                missing = ', '.join(name for name in fields if name not in keys)
                raise RsicError(
                    f'{path} has no array {missing}, nor states and actions; '
                    f'it has {", ".join(file.files) or "none"}'
                )
            elif 'next_states' in keys:
                widths['next_states'] = widths['states']
            wanted = [*(widths or fields), *(name for name in (TIME, EPISODE) if name in keys)]
            arrays = {name: file[keys[name]] for name in wanted}
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, MemoryError) as error:
        raise RsicError(f'{path} cannot be read as NPZ: {error}') from None
    rows = len(np.atleast_1d(arrays[wanted[0]]))
    for name, array in arrays.items():
        shape = (rows, widths[name]) if name in widths else (rows,)
        if array.shape not in (shape, (rows,) if widths.get(name) == 1 else (rows, 1)) or (
            array.size != np.prod(shape)
        ):
            raise RsicError(f'{path}: {name} has shape {array.shape}; expected {shape}')
        if name != EPISODE and array.dtype.kind not in 'biuf':
            raise RsicError(f'{path}: {name} holds {array.dtype}, not numbers')
        arrays[name] = (array if name == EPISODE else array.astype(float)).reshape(shape)
    if 'next_states' in widths:
        states, after = arrays['states'], arrays['next_states']
        apart = np.r_[False, (states[1:] != after[:-1]).any(axis=1)][:rows]
        runs = _changes(arrays.get(EPISODE, np.zeros(rows))) + np.cumsum(apart)
        steps = Transitions(states, arrays['actions'], after, runs, arrays.get(TIME))
        return _usable(steps, np.ones(rows, bool))
    if widths:
        arrays |= dict(zip(fields, np.c_[arrays['states'], arrays['actions']].T, strict=True))
    return from_columns(description, arrays, str(path))


def _changes(labels: Array) -> Array:
    """Return a number for each row that rises wherever the label changes."""
    return np.cumsum(np.r_[False, labels[1:] != labels[:-1]][: len(labels)])


def _usable(steps: Transitions, keep: Array) -> Transitions:
    """Drop rows that are not kept or not finite, and start a new run after each."""
    keep = keep & np.isfinite(np.c_[steps.states, steps.actions, steps.next_states]).all(axis=1)
    return replace(steps, runs=steps.runs + np.cumsum(~keep))[keep]
