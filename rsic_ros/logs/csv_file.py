"""Reads a CSV file as loggers, spreadsheets and people save it. It refuses rather than guesses."""

import csv
import io
import math
import re
import unicodedata
import warnings
from array import array
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError, RsicWarning
from rsic_ros.logs.tables import EPISODE, MAX_BYTES, TIME
from rsic_ros.robot.yaml_file import decode_text

DELIMITERS = ',;\t| '
HEADER_LINES = 100
"""The header must stand within this many lines."""
_MISSING = {'', 'na', 'n/a', '#n/a', 'null', 'none', '-'}
_UNIT = re.compile(r'\s*[(\[](.*)[)\]]$')
_LIKE_TIME = {'t', 'timestamp', 'time_stamp', 'stamp', 'seconds', 'time_s', '%time', '__time'}
_LIKE_EPISODE = {'run', 'episodes', 'episode_id', 'run_id', 'trial'}


def read_columns(path: Path, names: Sequence[str]) -> dict[str, Array]:
    """Return the columns of these names, and time and episode if the file has them."""
    lines = io.StringIO(_text(path), newline=None)
    top = list(islice(lines, HEADER_LINES))
    skipped, delimiter, header = _find_header(top, names)
    places = _places(path, header, names)
    episode_place = places.pop(EPISODE, None)
    lines.seek(0)
    body = islice(lines, skipped, None)
    rows = csv.reader(
        map(str.strip, body) if delimiter == ' ' else body,
        delimiter=delimiter,
        skipinitialspace=True,
        strict=True,
    )
    numbers, values, episodes = _Numbers(delimiter), array('d'), array('q')
    episode, label, short = 0, '', ''
    try:
        for row in rows:
            if not ''.join(row).strip() or row[0].startswith('#'):
                continue
            if short:
                raise RsicError(short)
            where = f'{path}: line {skipped + rows.line_num}'
            if len(row) < len(header) or ''.join(row[len(header) :]).strip():
                short = f'{where} has {len(row)} cells, but the header has {len(header)}'
                if len(row) > len(header):
                    raise RsicError(f'{short}. With decimal commas, separate cells by semicolons.')
                continue
            if _plain(row[places[names[0]]]) == _plain(header[places[names[0]]]):
                episode += 1  # The header again: two files were joined.
                continue
            if episode_place is not None and row[episode_place].strip() not in ('', label):
                episode, label = episode + 1, row[episode_place].strip()
            episodes.append(episode)
            values.extend([numbers.parse(row[i], where, name) for name, i in places.items()])
    except csv.Error as error:
        raise RsicError(f'{path}: line {skipped + rows.line_num} is not CSV: {error}') from None
    if short:  # Only the last line: the logger was stopped in the middle of it.
        warnings.warn(f'{short}; it is left out', RsicWarning, stacklevel=2)
    numbers.check()
    table = np.array(values).reshape(-1, len(places))
    return {**dict(zip(places, table.T, strict=True)), EPISODE: np.array(episodes)}


def _text(path: Path) -> str:
    if path.stat().st_size > MAX_BYTES:
        raise RsicError(f'{path} is larger than {MAX_BYTES:,} bytes; split it')
    raw = path.read_bytes()
    if b'\0' in raw[:2] and b'\0\0' not in raw[:4]:
        text = raw.decode('utf-16-be' if raw[0] == 0 else 'utf-16-le', errors='replace')
    else:
        try:
            text = decode_text(raw, str(path))
        except RsicError:
            # Digits are the same in every legacy code page, and a name that differs is refused.
            text = raw.decode('cp1252', errors='replace')
    text = text.replace('\ufeff', '').rstrip('\0\x1a')
    if '\0' in text:
        raise RsicError(f'{path} is not text. Logs are bags, CSV files and NPZ files.')
    return text


def _bare(cell: str) -> str:
    """Return a header without a comment sign or a unit."""
    return _UNIT.sub('', unicodedata.normalize('NFKC', cell[:200]).strip().lstrip('# '))


def _plain(cell: str) -> str:
    return re.sub(r'[\s-]+', '_', _bare(cell).casefold())


def _find_header(lines: Sequence[str], names: Sequence[str]) -> tuple[int, str, list[str]]:
    """Return the line number, delimiter and cells of the line that looks most like the header."""
    wanted = {_plain(name) for name in (*names, TIME, EPISODE)}
    best: tuple[int, str, list[str]] = (0, ',', [])
    most = (0, 0)
    for number, line in enumerate(lines, 1):
        for delimiter in DELIMITERS:
            text = line[:100_000].lstrip('#').strip(' \n')
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
            while cells and not cells[-1].strip():
                cells.pop()
            matches = len(wanted.intersection(map(_plain, cells)))
            # A title may mention the fields in a sentence, so spaces are the last resort.
            score = (matches, len(cells) if delimiter != ' ' and not matches else -len(cells))
            if score > most:
                best, most = (number, delimiter, cells), score
    return best


def _places(path: Path, header: Sequence[str], names: Sequence[str]) -> dict[str, int]:
    """Return each name's column: the one spelt exactly so, or else but for case and spaces."""
    bare, plain = [_bare(cell) for cell in header], [_plain(cell) for cell in header]
    places = {}
    for name in (*names, TIME, EPISODE):
        found = [i for i, cell in enumerate(bare) if cell == name] or [
            i for i, cell in enumerate(plain) if cell == _plain(name) and bare[i] not in names
        ]
        if len(found) > 1:
            raise RsicError(f'{path} has {len(found)} columns named {name}; keep one')
        if found:
            places[name] = found[0]
    missing = [name for name in names if name not in places]
    if missing:
        has = ', '.join(cell.strip()[:60] for cell in header[:200]) or 'no header'
        raise RsicError(f'{path} has no column {", ".join(missing)}; it has {has}')
    unit = _UNIT.search(header[places[TIME]].strip()) if TIME in places else None
    if unit and unit[1].lower() not in ('s', 'sec', 'secs', 'second', 'seconds'):
        raise RsicError(f'{path}: time is in {unit[1]}; give it in seconds')
    for name, others in ((TIME, _LIKE_TIME), (EPISODE, _LIKE_EPISODE)):
        for i, cell in enumerate(plain):
            if name not in places and cell in others and i not in places.values():
                warnings.warn(
                    f'{path}: the column {header[i]!r} is not used, so rows count as following '
                    f'each other. If it is the {name}, name it {name}.',
                    RsicWarning,
                    stacklevel=3,
                )
    return places


class _Numbers:
    """Reads cells, and refuses a file in which a comma or a point could group thousands."""

    def __init__(self, delimiter: str) -> None:
        self._point = self._comma = ''
        self._comma_is_decimal = delimiter == ';'

    def parse(self, cell: str, where: str, name: str) -> float:
        if not self._point and '.' in cell:
            self._point = f'{where} has {cell!r}'
        try:
            return float(cell)
        except ValueError:
            text = unicodedata.normalize('NFKC', cell).replace('\u2212', '-').strip().lower()
        if text in _MISSING:
            return math.nan
        if text in ('true', 'false'):
            return float(text == 'true')
        if ',' in text:
            self._comma = self._comma or f'{where} has {cell!r}'
            self._comma_is_decimal |= not re.fullmatch(r'[+-]?[1-9]\d{0,2},\d{3}', text)
        try:
            return float(text.replace(',', '.'))
        except ValueError:
            form = 'seconds' if name == TIME else 'a number with no unit or thousands separator'
            raise RsicError(f'{where}: {name} is {cell[:60]!r}; expected {form}') from None

    def check(self) -> None:
        if self._comma and (self._point or not self._comma_is_decimal):
            other = f', and {self._point}' if self._point else ''
            raise RsicError(
                f'{self._comma}{other}, so the decimal sign is unclear. Use one decimal sign '
                'throughout, and no thousands separator.'
            )
