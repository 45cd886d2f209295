"""Finds a description's fields in a LeRobot data set, of version 2 or 3."""

import json
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.errors import RsicError, RsicWarning
from rsic_ros.logs.tabular.columns import Table, find
from rsic_ros.logs.tabular.matching import Key, Place, key_of, sources_of
from rsic_ros.robot import paths
from rsic_ros.robot.description import Description
from rsic_ros.robot.yaml_file import decode_text

INFO = Path('meta', 'info.json')
STATES, ACTIONS = ('observation.state', 'state'), ('action', 'actions')
_QUANTITIES = {
    'position': ('pos', 'position', 'qpos'),
    'velocity': ('vel', 'velocity', 'qvel'),
    'effort': ('effort', 'eff', 'torque'),
}
_PLURALS = {'positions': 'position', 'velocities': 'velocity'}


def is_data_set(folder: Path) -> bool:
    """Return whether a folder is laid out as a data set."""
    return (folder / INFO).is_file() and (folder / 'data').is_dir()


def data_files(folder: Path) -> list[Path]:
    """Return the files of frames in a data set's folder."""
    files = sorted((folder / 'data').rglob('[!.]*.parquet'))
    if not files:
        raise RsicError(f'{folder} is a LeRobot data set, but has no Parquet file under data')
    return files


def is_lerobot(table: Table) -> bool:
    """Return whether a table has a data set's frames."""
    names = {name.partition('[')[0].strip() for name in table.header}
    return 'episode_index' in names and not names.isdisjoint(ACTIONS)


def check_unit(description: Description, columns: Mapping[str, Array], where: str) -> None:
    """Warn if the joints may be in another unit than `kinematics` takes. A data set names none."""
    read = [description.state_names[i] for i in description.watched]
    readings = np.abs([columns[name] for name in read if name in columns])
    if description.kinematics is None or not np.isfinite(readings).any():
        return
    most, unit = readings[np.isfinite(readings)].max(), description.kinematics.unit
    stated = description.log.joint_unit if description.log else None
    converted = unit == 'radians' and description.kinematics.joints
    if stated not in (None, unit) and not converted:
        raise RsicError(
            f'log.joint_unit is {stated} but kinematics.unit is {unit}, so the links would be '
            'misplaced: make them the same'
        )
    if unit == 'percent' and most > 100.001:
        problem = (
            f'a joint reads {most:.4g}, which is no percentage: set kinematics.unit to degrees, '
            'or the links are misplaced'
        )
    elif unit != 'percent' and not stated and 2 * np.pi < most <= 100.001:
        problem = (
            'no joint reads beyond 100, so the unit may be percent, as LeRobot records without '
            'use_degrees. If so, set kinematics.unit to percent and correct any kinematics.joints, '
            'or the links are misplaced. If it is degrees, say so with log: {joint_unit: degrees}'
        )
    else:
        return
    warnings.warn(f'{where}: {problem}.', RsicWarning, stacklevel=2)


def entry_names(file: Path) -> dict[str, str]:
    """Return the name of each vector's entry, as in {'action[0]': 'pan'}, by the set's info."""
    infos = [folder / INFO for folder in file.absolute().parents[:3] if (folder / INFO).is_file()]
    if not infos:
        return {}
    try:
        features = json.loads(decode_text(infos[0].read_bytes(), str(infos[0])))['features']
        return {
            f'{feature}[{i}]': str(name)
            for feature, about in features.items()
            for i, name in enumerate(_flat(about.get('names')))
        }
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise RsicError(f'{infos[0]} is damaged: it lists no features ({error})') from None


def _flat(names: Any) -> list[Any]:
    """Return names given as a list, in groups such as {motors: [...]}, or as {name: index}."""
    if isinstance(names, dict) and all(isinstance(index, int) for index in names.values()):
        return sorted(names, key=names.__getitem__)
    if isinstance(names, dict | list):
        parts = names.values() if isinstance(names, dict) else names
        return [name for part in parts for name in _flat(part)]
    return [] if names is None else [names]


def locate_entries(
    table: Table, description: Description, names: Mapping[str, str], known: Mapping[str, Place]
) -> dict[str, Place]:
    """Return every field's place, given those `known` from the columns' own names."""
    places = dict(known)
    field_paths = {n: s.fields[n].path for s in sources_of(description) for n in s.fields}
    given = description.log_columns
    for fields, main in ((description.state_names, STATES), (description.action_names, ACTIONS)):
        side = _Side(table, names, main)
        found = {
            name: side.named(given[name]) if name in given else side.find(name, field_paths[name])
            for name in fields
            if name not in known
        }
        unmatched = list(found.values()) == [None] * len(fields) and given.keys().isdisjoint(fields)
        if unmatched and len(side.vector) == len(fields):
            found = dict(zip(fields, side.vector, strict=True))
            pairs = ', '.join(
                f'{n} from {side.title(i)}' for n, i in zip(fields, side.vector, strict=True)
            )
            warnings.warn(
                f'{table.where}: no name matches, so fields are taken in their order: {pairs}. '
                'Set log.columns in the description to confirm or change that.',
                RsicWarning,
                stacklevel=2,
            )
        columns = list(found.values())
        unclear = [name for name, i in found.items() if i is None or columns.count(i) > 1]
        if unclear:
            raise RsicError(
                f'{table.where}: it is not clear which entry holds {", ".join(unclear)}. Name it '
                f"in the description, as in log: {{columns: {{{unclear[0]}: '{main[0]}[0]'}}}}. "
                f'There are {", ".join(map(side.title, side.columns[:200])) or "none"}.'
            )
        places |= {name: Place.at(i) for name, i in found.items() if i is not None}
    return places


class _Side:
    """The columns of the observation, or those of the action."""

    def __init__(self, table: Table, names: Mapping[str, str], main: Sequence[str]) -> None:
        self._table, self._names = table, names
        self._features = [name.partition('[')[0].strip() for name in table.header]
        starts = tuple(name.partition('.')[0] for name in main)
        self.columns = [i for i, name in enumerate(self._features) if name.startswith(starts)]
        self.vector = [i for i in self.columns if self._features[i] in main]

    def title(self, column: int) -> str:
        name = self._table.header[column]
        return f'{name} ({self._names[name]})' if name in self._names else name

    def named(self, name: str) -> int | None:
        return self._one(self.vector, [key_of(name)], self.columns)

    def find(self, name: str, path: str) -> int | None:
        """Return a field's column by its path's joint, by its name, or by its path's index."""
        attribute, key = paths.parse(path)[-1]
        quantity = _PLURALS.get(attribute, attribute)
        ways = [find(self._table, path)]
        if isinstance(key, str):
            ways.append(self._joint(key_of(key), quantity))
        ways.append(self.named(name) if quantity not in ('velocity', 'effort') else None)
        if quantity in ('data', *_QUANTITIES):
            ways.append(self._joint(key_of(name), 'position' if quantity == 'data' else quantity))
        if isinstance(key, int) and quantity in ('data', 'position') and key < len(self.vector):
            ways.append(self.vector[key])
        return next((column for column in ways if column is not None), None)

    def _joint(self, joint: Key, quantity: str) -> int | None:
        """Return a joint's quantity: named as in elbow.vel, or as elbow in a vector of speeds."""
        words = _QUANTITIES.get(quantity, (quantity,))
        own = [i for i in self.columns if key_of(self._features[i])[-1] in words]
        if quantity == 'position' or self._features[(self.vector or [0])[0]] in ACTIONS:
            own = own or self.vector
        spellings = [(*joint, word) for word in words]
        spellings += [joint] if joint[-1:] and joint[-1] in words else []
        column = self._one(self.vector, spellings, self.columns)
        return self._one(own, [joint]) if column is None else column

    def _one(self, first: list[int], keys: list[Key], then: Sequence[int] = ()) -> int | None:
        """Return the one column with such a name among the `first`, or else among the others."""
        for columns in (first, then):
            titles = {i: self._names.get(self._table.header[i], '') for i in columns}
            found = [i for i, title in titles.items() if key_of(title) in keys]
            if len(found) == 1:
                return found[0]
        return None
