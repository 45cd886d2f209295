"""Joins files that hold a topic each into recordings, by their names and then by time."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from rsic_ros.errors import RsicError, RsicWarning
from rsic_ros.logs.resample import resample
from rsic_ros.logs.series import Series
from rsic_ros.logs.tables import series_of
from rsic_ros.logs.tabular.columns import EPISODE, TIME
from rsic_ros.logs.tabular.file_names import topic_in
from rsic_ros.logs.tabular.matching import Source, sources_of
from rsic_ros.logs.tabular.sheets import Sheet
from rsic_ros.logs.transitions import Transitions
from rsic_ros.robot.description import Description

Recording = list[Sheet]
"""The sheet of each of the description's sources, in their order."""


def recordings(
    description: Description, sheets: Sequence[Sheet], beside_logs: bool = False
) -> list[Recording]:
    """Return the recordings that these sheets make up, none of which is a whole log.

    `beside_logs` that were read, sheets with no field at all need make up none.
    """
    sources = sources_of(description)
    by_name: dict[tuple[Path, str, str], list[Sheet]] = {}
    by_folder: dict[Path, list[Sheet]] = {}
    for sheet in sheets:
        by_folder.setdefault(sheet.path.parent, []).append(sheet)
        if named := topic_in(sheet.path, description):
            by_name.setdefault(named.recording, []).append(sheet)
    found = [_choose(sources, group) for group in by_name.values() if _is_clear(sources, group)]
    done = {sheet.path.parent for recording in found for sheet in recording}
    groups = [group for folder, group in by_folder.items() if folder not in done]
    clear = [group for group in groups if _is_clear(sources, group)]
    rest = [sheet for group in groups if group not in clear for sheet in group]
    if beside_logs and not any(sheet.places for sheet in rest):
        rest = []
    for group in [*clear, rest] if rest else clear:
        found.append(_choose(sources, group))
        _say_guesses(sources, found[-1])
    used = {sheet for recording in found for sheet in recording}
    unused = [sheet.table.where for sheet in sheets if sheet not in used]
    if unused:
        more = f' and {len(unused) - 10} more' if len(unused) > 10 else ''
        warnings.warn(
            f'Not used, as they hold other topics or lack the rest of their recording: '
            f'{", ".join(unused[:10])}{more}',
            RsicWarning,
            stacklevel=2,
        )
    return found


def title(recording: Recording) -> str:
    """Return a recording's name, for messages."""
    return ' with '.join(dict.fromkeys(sheet.table.where for sheet in recording))


def read_recording(description: Description, recording: Recording) -> Transitions:
    """Return the transitions of files that were logged on one clock."""
    series: dict[str, Series] = {}
    sources, spans, origin = sources_of(description), {}, None
    for sheet in dict.fromkeys(recording):
        where = sheet.table.where
        own = [source for i, source in enumerate(sources) if recording[i] is sheet]
        columns, stamps = sheet.read(own)
        times, runs = columns.pop(TIME, np.zeros(0)), columns.pop(EPISODE)
        known = times[np.isfinite(times)]
        if not len(known):
            raise RsicError(
                f'{where} has no times, by which to join it with the other files of '
                f'{title(recording)}. Set log.time.column in the description if it has them.'
            )
        falls = np.flatnonzero(np.diff(known) < -description.period)
        if len(falls):
            raise RsicError(
                f'{where}: time falls from {known[falls[0]]:.3f} to {known[falls[0] + 1]:.3f} s, '
                'so its rows cannot be joined with those of another file. Export each run apart.'
            )
        spans[where] = (known.min(), known.max())
        origin = known[0] if origin is None else origin
        series |= series_of(times - origin, runs, columns, stamps, description.period, where)
    if max(start for start, _ in spans.values()) > min(end for _, end in spans.values()):
        covered = '; '.join(f'{name} from {a:.3f} to {b:.3f} s' for name, (a, b) in spans.items())
        raise RsicError(
            f'These files share no time, so they are not of one clock or run: {covered}'
        )
    found = resample(description, series, title(recording))
    assert found.times is not None
    return replace(found, times=found.times + origin)


def _offers(source: Source, sheets: Sequence[Sheet]) -> list[Sheet]:
    """Return the sheets that may hold a source. Those named after its topic go before others."""
    named, unnamed = [], []
    for sheet in sheets:
        if sheet.holds(source):
            name = topic_in(sheet.path, sheet.description)
            nominal = sheet.description.command.nominal_topic
            if name and name.topic == source.topic:
                named.append(sheet)
            elif name is None or not (sheet.lacks_topic(source) or name.topic == nominal):
                unnamed.append(sheet)
    return named or unnamed


def _is_clear(sources: Sequence[Source], sheets: Sequence[Sheet]) -> bool:
    return all(len(_offers(source, sheets)) == 1 for source in sources)


def _choose(sources: Sequence[Source], sheets: Sequence[Sheet]) -> Recording:
    offers = [_offers(source, sheets) for source in sources]
    for source, offered in zip(sources, offers, strict=True):
        if not offered:
            raise RsicError(_missing(source, sheets))
        if len(offered) > 1:
            names = ' or '.join(sheet.table.where for sheet in offered[:10])
            raise RsicError(
                f'The topic {source.topic} could be in {names}. Name the files of one recording '
                'alike, each after its topic, or give only those.'
            )
    chosen = [offered[0] for offered in offers]
    if len(set(chosen)) == 1:
        topics = ' and '.join(dict.fromkeys(source.topic for source in sources))
        raise RsicError(
            f'{chosen[0].table.where} has the paths of {topics} alike, and can hold only one. '
            'Give a file for each topic, named after it.'
        )
    return chosen


def _missing(source: Source, sheets: Sequence[Sheet]) -> str:
    """Return why no sheet holds a source, by the one that was most likely meant to."""

    def likeness(sheet: Sheet) -> tuple[bool, int]:
        name = topic_in(sheet.path, sheet.description)
        fields = sum(field in sheet.places for field in source.fields)
        return bool(name and name.topic == source.topic), fields

    likeliest = max(sheets, key=likeness)
    wanted = ', '.join(source.fields[name].path for name in source.fields)
    lack = f'No file has {wanted} of the topic {source.topic} either.'
    if likeliest.holds(source):
        return f'No file is named after {source.topic}; {likeliest.table.where} is another topic.'
    return likeliest.complaint() + (f' {lack}' if len(sheets) > 1 else '')


def _say_guesses(sources: Sequence[Source], recording: Recording) -> None:
    guesses = [
        f'{sheet.table.where} as the topic {source.topic}'
        for source, sheet in zip(sources, recording, strict=True)
        if sheet.lacks_topic(source)
    ]
    if guesses:
        warnings.warn(
            f'Taking {" and ".join(guesses)}, as no other file fits. Name each file after its '
            'topic alone to confirm that.',
            RsicWarning,
            stacklevel=2,
        )
