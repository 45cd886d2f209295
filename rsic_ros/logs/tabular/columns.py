"""What every kind of table offers: a header to search, and some of its columns to read."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError

TIME, EPISODE = 'time', 'episode'
MAX_BYTES = 1_000_000_000
MAX_VECTOR = 4096
"""A longer vector in a cell is an image or a cloud, and gives no columns."""
BRACKETS = re.compile(r'\s*[(\[](.*)[)\]]$')
_ENTRY = re.compile(r'\[\d+\]\s*$')

Kind = Literal['number', 'label', 'time', 'maybe time']
"""A `time` is a number or a date. In a `maybe time`, anything else is missing, not an error."""


@dataclass(eq=False)
class Cells:
    """The columns that were read, by their place in the header. What is missing is NaN."""

    parts: Array
    """For each row, a number that rises where two files were joined."""
    values: dict[int, Array] = field(default_factory=dict)
    words: dict[int, list[str]] = field(default_factory=dict)
    """For a column of labels, the word that each of its values stands for."""
    dated: set[int] = field(default_factory=set)
    """The columns that held dates or times of day, and now hold seconds."""


class Table(Protocol):
    """A file of rows. A vector in a cell counts as the columns `name[0]`, `name[1]` and so on."""

    where: str
    header: list[str]

    def read(self, wanted: Mapping[int, Kind]) -> Cells:
        """Read these columns in one pass."""


def bare(name: str) -> str:
    """Return a column's name without a comment sign or a unit."""
    return BRACKETS.sub('', unicodedata.normalize('NFKC', name[:200]).strip().lstrip('# '))


def plain(name: str) -> str:
    """Return a bare name in which letter case and spaces make no difference."""
    return re.sub(r'[\s-]+', '_', bare(name).casefold())


def listed(table: Table) -> str:
    """Return the header, for a message."""
    names = ', '.join(name.strip()[:80] for name in table.header[:200])
    return names + (', ...' if len(table.header) > 200 else '') or 'no header'


def named(table: Table, names: Sequence[str], others: Sequence[str] = ()) -> dict[str, int]:
    """Return the column of each name that has one: spelt so, or else but for case and spaces.

    A column that is spelt exactly as one of the names or `others` serves that name alone.
    """
    exact: dict[str, list[int]] = {}
    loose: dict[str, list[int]] = {}
    for i, cell in enumerate(table.header):
        exact.setdefault(bare(cell), []).append(i)
        if bare(cell) not in (*names, *others):
            loose.setdefault(plain(cell), []).append(i)
    places = {}
    for name in names:
        found = exact.get(name) or loose.get(plain(name), [])
        if len(found) > 1:  # The entries of a vector are no rivals for its name.
            found = [i for i in found if not _ENTRY.search(table.header[i])]
        if len(found) > 1:
            raise RsicError(f'{table.where} has {len(found)} columns named {name}; keep one')
        if found:
            places[name] = found[0]
    return places


def find(table: Table, name: str) -> int | None:
    """Return the column that the description names in full, or without its unit."""
    whole = [i for i, cell in enumerate(table.header) if cell.strip() == name]
    if len(whole) > 1:
        raise RsicError(f'{table.where} has {len(whole)} columns named {name}; keep one')
    if whole:
        return whole[0]
    if BRACKETS.search(name):  # What stands in them may be an index, so it must not be dropped.
        return None
    return named(table, [name]).get(name)


def require(table: Table, name: str, key: str) -> int:
    """Return the column that a key of the description names."""
    column = find(table, name)
    if column is None:
        raise RsicError(
            f'{table.where} has no column {name}, which {key} names; it has {listed(table)}'
        )
    return column


def changes(labels: Array) -> Array:
    """Return a number for each row that rises wherever the label changes. NaN changes nothing."""
    rows = np.flatnonzero(labels == labels)
    changed = np.zeros(len(labels), int)
    changed[rows[1:]] = labels[rows[1:]] != labels[rows[:-1]]
    return np.cumsum(changed)
