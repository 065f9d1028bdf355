"""Plain data as YAML that is easy to read, and that `parse_yaml` reads back exactly."""

import io
from collections.abc import Iterator
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.tag import Tag

from odsim.formats.yaml_file import unquoted_value

_TEXT_TAG = Tag(suffix="tag:yaml.org,2002:str")
_WIDEST_ON_ONE_LINE = 80  # characters
# `parse_yaml` takes these for plain spaces unless they are escaped.
_ESCAPES = {"\xa0": r"\u00A0", "\u202f": r"\u202F"}


def format_yaml(data: dict[str, Any]) -> str:
    """A blank line sets off each top-level block."""
    text = ""
    follows_block = False
    for key, value in data.items():
        entry = _entry_text(key, value)
        is_block = entry.count("\n") > 1
        if text and (is_block or follows_block):
            text += "\n"
        text += entry
        follows_block = is_block
    return text


def count_values(value: Any) -> int:
    """As `parse_yaml` counts them against its limit."""
    return 1 + sum(map(count_values, _items(value)))


def _entry_text(key: str, value: Any) -> str:
    yaml = YAML(typ="safe", pure=True)
    yaml.width = 2**30  # a folded line would part a number from its unit
    yaml.indent(mapping=2, sequence=4, offset=2)
    stream = io.StringIO()
    yaml.emit(
        [
            events.StreamStartEvent(),
            events.DocumentStartEvent(),
            *_events({key: value}, depth=0),
            events.DocumentEndEvent(),
            events.StreamEndEvent(),
        ],
        stream,
    )
    return stream.getvalue().translate(str.maketrans(_ESCAPES))


def _events(value: Any, depth: int) -> Iterator[events.Event]:
    if isinstance(value, dict):
        is_on_one_line = depth > 1 and _is_short(value)
        yield events.MappingStartEvent(None, None, implicit=True, flow_style=is_on_one_line)
        for key, item in value.items():
            yield _scalar(key)
            yield from _events(item, depth + 1)
        yield events.MappingEndEvent()
    elif isinstance(value, list):
        yield events.SequenceStartEvent(None, None, implicit=True, flow_style=_is_short(value))
        for item in value:
            yield from _events(item, depth + 1)
        yield events.SequenceEndEvent()
    else:
        yield _scalar(value)


def _items(value: Any) -> list[Any]:
    if isinstance(value, dict):
        return list(value.values())
    return value if isinstance(value, list) else []


def _is_short(collection: Any) -> bool:
    holds_mappings = any(isinstance(item, dict) for item in _items(collection))
    return not holds_mappings and len(str(collection).replace("'", "")) <= _WIDEST_ON_ONE_LINE


def _scalar(value: Any) -> events.ScalarEvent:
    style = None  # ruamel then quotes only what YAML's syntax needs
    if value is None:
        text = "null"
    elif isinstance(value, str):
        text = value
        if unquoted_value(text) != text or not text.isprintable() or text.startswith(("?", ":")):
            style = '"'
    else:
        text = repr(value).lower()
    # ruamel needs a tag, though it writes none that is implicit.
    return events.ScalarEvent(None, _TEXT_TAG, implicit=(True, True, True), value=text, style=style)
