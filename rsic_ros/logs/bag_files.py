"""Opens the files of a rosbag2 or a ROS 1 bag one at a time, through rosbags, with no ROS."""

import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import yaml
from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Connection, MessageDefinitionFormat
from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from rsic_ros.errors import RsicError
from rsic_ros.robot.yaml_file import BAD_TAG

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

SUFFIXES = ('.mcap', '.db3', '.bag', '.zstd')
RELEASES = (Stores.ROS2_JAZZY, Stores.ROS2_HUMBLE, Stores.ROS2_FOXY, Stores.LATEST)
"""Between them, these hold each form that a robot's standard types have had."""
_CONVERT = (
    'Write the bag anew with `ros2 bag convert` on Jazzy or later, where the type is installed.'
)
_ZSTD_MAGIC = b'\x28\xb5\x2f\xfd'
_REPAIRS = {'.mcap': 'mcap recover', '.db3': 'ros2 bag reindex', '.bag': 'rosbag reindex'}


def split_name(path: Path) -> tuple[str, int]:
    """Return what the files of one split bag share, and this file's number among them."""
    match = re.fullmatch(r'(.*)_(\d+)((?:\.[a-z0-9]+)+)', str(path))
    return (match[1] + match[3], int(match[2])) if match else (str(path), -1)


def files_of(folder: Path) -> list[Path]:
    """Return the files that a rosbag2's metadata.yaml lists."""
    metadata = folder / 'metadata.yaml'
    try:
        information = yaml.safe_load(metadata.read_bytes())['rosbag2_bagfile_information']
        files = [folder / Path(name).name for name in information['relative_file_paths']]
    except (yaml.YAMLError, RecursionError, *BAD_TAG):
        raise RsicError(
            f'{metadata} is damaged. Move it away: the files beside it are then read without it.'
        ) from None
    for file in files:
        if not file.is_file():
            raise RsicError(f'{file} is missing, though {metadata.name} lists it')
    return files


@contextmanager
def open_file(path: Path) -> Iterator[rosbag1.Reader | rosbag2.Reader]:
    """Open one file. Whatever fails while it is read becomes an RsicError that names it."""
    plain = Path(path.stem if path.suffix == '.zstd' else path.name)
    try:
        with ExitStack() as stack:
            actual = path
            # SQLite is given the path as a URI, in which these characters mean something else.
            awkward = plain.suffix == '.db3' and re.search('[?#%]', str(path))
            if path.suffix == '.zstd' or awkward:
                actual = Path(stack.enter_context(tempfile.TemporaryDirectory()), 'bag')
                actual = actual.with_suffix(plain.suffix)
            if path.suffix == '.zstd':
                with zstd.open(path, 'rb') as packed, actual.open('wb') as unpacked:
                    shutil.copyfileobj(packed, unpacked)
            elif awkward:
                actual.symlink_to(path.resolve())
            if plain.suffix.lower() == '.bag':
                yield stack.enter_context(rosbag1.Reader(actual))
            else:
                yield stack.enter_context(rosbag2.Reader(actual))
    except (RsicError, OSError, Warning):
        raise
    except Exception as error:  # A damaged file raises anything, from struct.error to KeyError.
        repair = _REPAIRS.get(plain.suffix)
        advice = f' If the recording was cut short, try `{repair}`.' if repair else ''
        raise RsicError(
            f'{path} cannot be read as a bag ({str(error) or type(error).__name__}).{advice}'
        ) from None


def decoder(connection: Connection, ros1: bool, source: Path) -> Callable[[bytes], Any]:
    """Return what turns a topic's bytes into messages, by the bag's definition or the standard."""
    kind, definition = connection.msgtype, connection.msgdef
    if definition.format == MessageDefinitionFormat.NONE or not definition.data:
        return _StandardDecoder(connection, source)
    store = _own_types(kind, definition.data, definition.format == MessageDefinitionFormat.IDL)
    if ros1:
        return lambda raw: store.deserialize_ros1(raw, kind)
    return lambda raw: store.deserialize_cdr(_unpacked(raw), kind)


def _unpacked(raw: bytes) -> bytes:
    # No CDR message starts as zstd does, so a bare file needs no metadata to tell which it holds.
    return zstd.decompress(raw) if raw[:4] == _ZSTD_MAGIC else raw


class _StandardDecoder:
    """Decodes a topic without a definition by the first release whose type fits its bytes."""

    def __init__(self, connection: Connection, source: Path) -> None:
        self._kind, self._topic, self._source = connection.msgtype, connection.topic, source
        self._releases = list(RELEASES)
        if not any(self._kind in standard_types(release).fielddefs for release in RELEASES):
            raise RsicError(
                f'{source} holds no definition of {self._kind}, which is no standard type. '
                f'{_CONVERT}'
            )

    def __call__(self, raw: bytes) -> Any:
        raw = _unpacked(raw)
        while self._releases:
            store = standard_types(self._releases[0])
            if self._kind in store.fielddefs:
                with suppress(SerdeError):
                    return store.deserialize_cdr(raw, self._kind)
            del self._releases[0]
        raise RsicError(
            f'{self._source} holds no definition of {self._kind}, and a message on {self._topic} '
            f'fits that type in no ROS 2 release: it is damaged, or the type was changed. '
            f'{_CONVERT}'
        )


@cache
def standard_types(release: Stores = Stores.ROS2_JAZZY) -> Typestore:
    """Return the message types that come with a ROS 2 release."""
    return get_typestore(release)


@lru_cache(maxsize=32)
def _own_types(kind: str, text: str, idl: bool) -> Typestore:
    store = get_typestore(Stores.EMPTY)
    if idl:
        for part in filter(str.strip, re.split(r'={80}\nIDL: .*\n', text)):
            store.register(get_types_from_idl(part))
    else:
        store.register(get_types_from_msg(text, kind))
    return store
