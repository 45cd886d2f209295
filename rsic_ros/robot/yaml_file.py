"""Reads a YAML file that a person wrote: any Unicode encoding, bounded in size and nesting."""

import codecs
import re
from pathlib import Path
from typing import Any

import yaml

from rsic_ros.errors import RsicError

MAX_BYTES = 1_000_000
MAX_DEPTH = 20
MAX_VALUES = 100_000
BAD_TAG = (ArithmeticError, AttributeError, LookupError, TypeError, ValueError)
"""What PyYAML raises, in place of its own error, for a value that does not fit its tag."""


class _Loader(yaml.SafeLoader):
    """Refuses a key given twice, which YAML readers otherwise settle silently."""

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        try:
            return super().construct_object(node, deep)
        except BAD_TAG:
            line, tag = node.start_mark.line + 1, node.tag.rpartition(':')[2]
            raise RsicError(f'line {line}: the value is no valid !!{tag}') from None

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value if isinstance(node, yaml.MappingNode) else ():
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    line = key.start_mark.line + 1
                    raise RsicError(f'line {line}: the key {key.value!r} is given twice')
                seen.add(key.value)
        return super().construct_mapping(node, deep)


# YAML 1.1 reads a field named on, off, yes or no as a truth value, and 010 or 1:30 as integers
# in other bases. Leave all those as text; validation turns text into numbers where it wants them.
_Loader.yaml_implicit_resolvers = {
    first: [(tag, pattern) for tag, pattern in resolvers if tag.endswith((':null', ':merge'))]
    for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
}
_Loader.add_implicit_resolver(  # type: ignore[no-untyped-call]
    'tag:yaml.org,2002:bool', re.compile('^(?:true|false)$', re.IGNORECASE), list('tTfF')
)


def decode_text(raw: bytes, source: str) -> str:
    """Return the text of a file in UTF-8, or in the encoding that its byte-order mark names."""
    encoding = 'utf-8-sig'
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = 'utf-32'
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = 'utf-16'
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b'\n', 0, error.start) + 1
        raise RsicError(f'{source}: line {line} is not UTF-8 text; save it as UTF-8') from None


def read_yaml(path: Path) -> Any:
    """Return the file's content, with every scalar but true, false and null as text."""
    try:
        with path.open('rb') as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise RsicError(f'{path} cannot be read: {error.strerror}') from None
    if len(raw) > MAX_BYTES:
        raise RsicError(f'{path} is larger than {MAX_BYTES:,} bytes')
    return parse_yaml(decode_text(raw, str(path)), str(path))


def parse_yaml(text: str, source: str) -> Any:
    """Return the content of a text, as `read_yaml` does."""
    # Text pasted from a web page often holds no-break spaces, which YAML does not count as blank.
    text = text.replace('\xa0', ' ')
    try:
        _check_size(text)
        return yaml.load(text, _Loader)
    except RsicError as error:
        raise RsicError(f'{source}: {error}') from None
    except (yaml.YAMLError, ValueError) as error:
        detail = ' '.join(str(error).replace('in "<unicode string>",', 'at').split())
        raise RsicError(f'{source} is not valid YAML: {detail}') from None


def _check_size(text: str) -> None:
    """Count values as if aliases were written out, before anything is built."""
    total = 0
    sizes: dict[str | None, int] = {}
    opened: list[tuple[str | None, int]] = []
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, total))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start = opened.pop()
            sizes[anchor] = total - start
        total += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if len(opened) > MAX_DEPTH:
            raise RsicError(f'it nests deeper than {MAX_DEPTH} levels')
        if total > MAX_VALUES:
            raise RsicError(f'it holds more than {MAX_VALUES:,} values')
