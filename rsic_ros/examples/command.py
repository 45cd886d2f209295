"""The command line that the studies of the car and the drone share."""

import argparse
import json
import sys
from collections.abc import Callable, Sequence
from typing import NamedTuple

from rsic_ros.core.filter import SafetyFilter
from rsic_ros.errors import RsicError
from rsic_ros.evaluation.obstacles.rooms import chosen
from rsic_ros.evaluation.tables import Columns, Row, markdown
from rsic_ros.examples.catalogue import find_example
from rsic_ros.model.model import Model
from rsic_ros.sim.seeds import FIRST_SEED
from rsic_ros.supervision.loop import Loop


class Study(NamedTuple):
    """A table with a row for each correction, and for what they are compared with."""

    robot: str
    corrections: Sequence[str]
    others: Sequence[str]
    size: tuple[str, int]
    """What a row counts, and how many by default."""
    measure: Callable[[str, Loop | None, int, int], Row]
    """Takes a row's name, its loop if it has a filter, its size and the first seed."""
    columns: Columns

    def rows(self, model: str | None, only: Sequence[str], size: int, seed: int) -> list[Row]:
        """Measure the rows whose names start so. Without a model there are only the others."""
        loaded, robot = Model.load(model) if model else None, find_example(self.robot).description
        if loaded and loaded.description.field_names != robot.field_names:
            raise RsicError(f'The model is for {loaded.description.name}, not the {self.robot}')
        rows = []
        for name in chosen([*(self.corrections if loaded else ()), *self.others], only):
            loop = None
            if loaded and name in self.corrections:
                loop = Loop(SafetyFilter(loaded), sensing=robot.obstacles is not None)
                loop.guard.configure(correction=name)
            rows.append({'name': name, **self.measure(name, loop, size, seed)})
        return rows

    def main(self, words: Sequence[str] | None = None) -> int:
        """Print the table that the command line asks for, and return the exit status."""
        unit, size = self.size
        parser = argparse.ArgumentParser(f'python -m rsic_ros.examples.{self.robot}')
        parser.add_argument('model', nargs='?', help='a name or a folder; left out, no filter')
        parser.add_argument(f'--{unit}', type=int, default=size, help='for each row')
        parser.add_argument('--only', action='append', help='rows that start so; repeatable')
        parser.add_argument('--seed', type=int, default=FIRST_SEED)
        parser.add_argument('--json', action='store_true', help='print one JSON object')
        given = parser.parse_args(words)
        try:
            if (size := getattr(given, unit)) < 1 or given.seed < 0:
                raise RsicError(f'--{unit} must be at least 1, and --seed at least 0')
            rows = self.rows(given.model, given.only or (), size, given.seed)
        except (RsicError, OSError) as error:
            print(f'rsic: {error}', file=sys.stderr)
            return 2
        if given.json:
            print(json.dumps({'robot': self.robot, 'seed': given.seed, 'rows': rows}, indent=2))
            return 0
        print(markdown(rows, self.columns))
        for row in rows:
            if row['name'] in self.corrections:
                missed = [target for target, met in row['targets'].items() if not met]
                print(f'{row["name"]}:', f'MISSED {"; ".join(missed)}' if missed else 'all met')
        return 0
