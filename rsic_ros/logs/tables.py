"""Turns a table's columns into transitions, and reads NPZ files, which are tables too."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError, RsicWarning
from rsic_ros.logs.resample import JITTER, SLOWEST, resample
from rsic_ros.logs.series import Series
from rsic_ros.logs.spikes import find_spikes
from rsic_ros.logs.stamps import Stamps
from rsic_ros.logs.tabular.columns import EPISODE, MAX_BYTES, TIME, changes
from rsic_ros.logs.tabular.npz_file import NEXT_STATES, load_npz
from rsic_ros.logs.transitions import Transitions
from rsic_ros.robot.description import Description

__all__ = ['EPISODE', 'MAX_BYTES', 'TIME', 'from_columns', 'read_npz', 'series_of']

MOST_DISORDER = 0.3
"""The share of rows whose time may repeat or fall."""


def from_columns(
    description: Description,
    columns: Mapping[str, Array],
    where: str,
    stamps: Mapping[str, Stamps] | None = None,
) -> Transitions:
    """Return the transitions of a table with a column for each field, and maybe time and episode.

    A row holds a state and the command applied from that state on. Time is in seconds.
    """
    fields = {name: columns[name] for name in description.field_names}
    rows = len(columns[description.field_names[0]])
    if rows < 2:
        raise RsicError(f'{where} has {rows} rows of data; a transition takes two')
    if empty := [name for name, values in fields.items() if not np.isfinite(values).any()]:
        raise RsicError(f'{where}: {empty[0]} has no finite value')
    runs = changes(columns.get(EPISODE, np.zeros(rows)))
    if TIME in columns:
        return _by_time(description, fields, columns[TIME], runs, stamps or {}, where)
    interval = _interval(description, where)
    if interval != description.period or (description.log and description.log.command_hold):
        return _by_time(description, fields, np.arange(rows) * interval, runs, {}, where)
    states, actions = _stacked(description, columns)
    for name, column in zip(description.state_names, states.T, strict=True):
        column[find_spikes(column, interval, f'{where}: {name}')] = np.nan
    times = np.arange(rows - 1) * interval
    steps = Transitions(states[:-1], actions[:-1], states[1:], runs[:-1], times)
    return _usable(steps, np.diff(runs) == 0)


def series_of(
    times: Array,
    runs: Array,
    fields: Mapping[str, Array],
    stamps: Mapping[str, Stamps],
    period: float,
    where: str,
) -> dict[str, Series]:
    """Return each field's samples, given the time and the run of each row."""
    return {
        name: stamps[name].series(times, values, runs, period, where)
        if name in stamps
        else Series.clean(times, values, runs)
        for name, values in fields.items()
    }


def read_npz(description: Description, path: Path) -> Transitions:
    """Read arrays named after the fields, or `states`, `actions` and maybe `next_states`."""
    columns, after = load_npz(description, path)
    if after is None:
        return from_columns(description, columns, str(path))
    states, actions = _stacked(description, columns)
    apart = np.r_[False, (states[1:] != after[:-1]).any(axis=1)][: len(states)]
    runs = changes(columns[EPISODE]) + np.cumsum(apart)
    if TIME in columns:
        steps = np.diff(columns[TIME])[np.diff(runs) == 0]
        length = float(np.median(steps)) if len(steps) else description.period
    else:
        length = _stated_interval(description) or description.period
    if abs(length / description.period - 1) > JITTER:
        raise RsicError(
            f'{path}: rows are {length:.4g} s apart, but with {NEXT_STATES} each counts as one '
            f'period of {description.period:g} s. Leave that array out, or change the period.'
        )
    whole = Transitions(states, actions, after, runs, columns.get(TIME))
    return _usable(whole, np.ones(len(states), bool))


def _stated_interval(description: Description) -> float | None:
    return description.log.time.interval if description.log and description.log.time else None


def _interval(description: Description, where: str) -> float:
    """Return the seconds between rows that have no time, and say so if that is assumed."""
    if interval := _stated_interval(description):
        return interval
    warnings.warn(
        f'{where} has no time that can be used, so its rows are taken as a period '
        f'({description.period:g} s) apart. In the description, set log.time.column to the column '
        'that has it, or log.time.interval to the seconds between rows.',
        RsicWarning,
        stacklevel=3,
    )
    return description.period


def _by_time(
    description: Description,
    fields: Mapping[str, Array],
    times: Array,
    runs: Array,
    stamps: Mapping[str, Stamps],
    where: str,
) -> Transitions:
    timed = np.isfinite(times)
    if timed.sum() < 2:
        raise RsicError(f'{where}: time has no values; give seconds, or leave the column out')
    times, runs = times[timed], runs[timed]
    fields = {name: values[timed] for name, values in fields.items()}
    stamps = {name: replace(own, seconds=own.seconds[timed]) for name, own in stamps.items()}
    steps = np.diff(times)
    _check_order(steps[np.diff(runs) == 0], fields, where)
    # Lay the runs end to end on one clock. Time that falls starts a new run too.
    new = (np.diff(runs) != 0) | (steps < 0)
    runs = np.r_[0, np.cumsum(new)]
    pause = 2 * SLOWEST * description.period
    shifts = np.r_[0.0, np.cumsum(pause - steps[new])] - times[0]
    clock = times + shifts[runs]
    series = series_of(clock, runs, fields, stamps, description.period, where)
    found = resample(description, series, where)
    assert found.times is not None
    began = runs[np.searchsorted(clock, found.times + description.period / 2, 'right') - 1]
    return replace(found, times=found.times - shifts[began])


def _check_order(steps: Array, fields: Mapping[str, Array], where: str) -> None:
    if not len(steps):
        return
    full = np.all([np.isfinite(values) for values in fields.values()], axis=0)
    # Where each row holds one topic, several rows may well share a time.
    sparse = np.mean(~full) >= MOST_DISORDER
    repeats = np.mean(steps == 0) > MOST_DISORDER and not sparse
    if repeats or np.mean(steps < 0) > MOST_DISORDER:
        raise RsicError(
            f'{where}: time must rise from row to row, but often repeats or falls. Sort the rows '
            'and give time enough digits, or set log.time.column or log.time.interval.'
        )


def _stacked(description: Description, columns: Mapping[str, Array]) -> tuple[Array, Array]:
    states = np.column_stack([columns[name] for name in description.state_names])
    actions = np.column_stack([columns[name] for name in description.action_names])
    return states.astype(float), actions


def _usable(steps: Transitions, keep: Array) -> Transitions:
    """Drop rows that are not kept or not finite, and start a new run after each."""
    keep = keep & np.isfinite(np.c_[steps.states, steps.actions, steps.next_states]).all(axis=1)
    return replace(steps, runs=steps.runs + np.cumsum(~keep))[keep]
