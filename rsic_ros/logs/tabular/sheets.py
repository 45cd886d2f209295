"""A table together with the fields that it holds, and the reading of those."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError
from rsic_ros.logs.stamps import Stamps
from rsic_ros.logs.tabular import lerobot, parquet
from rsic_ros.logs.tabular.clock import Clock
from rsic_ros.logs.tabular.columns import Kind, Table, listed
from rsic_ros.logs.tabular.exports import advice, open_csv
from rsic_ros.logs.tabular.matching import Place, Source, locate, sources_of
from rsic_ros.robot import paths
from rsic_ros.robot.description import Description


@dataclass(frozen=True, eq=False)
class Sheet:
    """A whole log, or the export of some of its topics."""

    description: Description
    path: Path
    table: Table
    places: dict[str, Place]

    @classmethod
    def open(cls, description: Description, files: Sequence[Path], where: str) -> 'Sheet':
        """Find the fields in a text file, or in the Parquet files of one data set."""
        table: Table
        if _is_parquet(files[0]):
            table = parquet.ParquetTable(files, where)
        else:
            table = open_csv(files[0], description)
        places = locate(table, description)
        if lerobot.is_lerobot(table):
            stamps = ('timestamp', 'timestamp[0]')
            table.header = ['timestamp (s)' if n in stamps else n for n in table.header]
            if len(places) < len(description.field_names):
                names = lerobot.entry_names(files[0])
                places = lerobot.locate_entries(table, description, names, places)
        return cls(description, files[0], table, places)

    def holds(self, source: Source) -> bool:
        """Return whether every field of a source has its columns here."""
        return all(name in self.places for name in source.fields)

    def lacks_topic(self, source: Source) -> bool:
        """Return whether the source's columns would fit any other topic of its type as well."""
        return any(self.places[name].without_topic for name in source.fields)

    @property
    def is_whole(self) -> bool:
        """Whether it has every field, and no one message is taken for two topics."""
        sources = sources_of(self.description)
        if not all(map(self.holds, sources)):
            return False
        unnamed = combinations(filter(self.lacks_topic, sources), 2)
        return lerobot.is_lerobot(self.table) or not any(_alike(*pair) for pair in unnamed)

    def complaint(self) -> str:
        """Return what the table lacks to be a whole log."""
        given = self.description.log_columns
        missing = [
            f'{name} ({given[name]})' if name in given else name
            for name in self.description.field_names
            if name not in self.places
        ]
        return (
            f'{self.table.where} has no column {", ".join(missing)}; it has '
            f'{listed(self.table)}. {advice(self.table)}'
        )

    def read(self, sources: Sequence[Source]) -> tuple[dict[str, Array], dict[str, Stamps]]:
        """Return the columns of these sources' fields, episode and any time; and their stamps."""
        places = {name: self.places[name] for source in sources for name in source.fields}
        wanted: dict[int, Kind] = {}
        for place in places.values():
            wanted |= place.wanted
        clock = Clock(self.table, self.description, wanted.keys())
        for more in (clock.wanted, *(p.stamp.wanted for p in places.values() if p.stamp)):
            wanted |= {i: kind for i, kind in more.items() if i not in wanted}
        cells = self.table.read(wanted)
        if not len(cells.parts):
            raise RsicError(f'{self.table.where} has 0 rows of data')
        stamps = {}
        for source in sources:
            for name in source.fields:
                if stamp := places[name].stamp:
                    seconds = stamp.value(cells)
                    first = seconds[np.isfinite(seconds)][:1].sum()
                    stamps[name] = Stamps(seconds - first, source.topic)
        columns = {name: place.value(cells) for name, place in places.items()}
        if lerobot.is_lerobot(self.table):
            lerobot.check_unit(self.description, columns, self.table.where)
        return columns | clock.columns(cells), stamps


def _is_parquet(path: Path) -> bool:
    with path.open('rb') as file:
        return path.suffix.lower() in parquet.SUFFIXES or file.read(5) == b'PAR1\x15'


def _alike(one: Source, other: Source) -> bool:
    """Return whether one topic's messages could have the paths of both."""

    def starts(source: Source) -> set[str]:
        return {paths.parse(source.fields[name].path)[0].attribute for name in source.fields}

    shared = one.type == other.type or not starts(one).isdisjoint(starts(other))
    return shared and one.topic != other.topic
