"""YAML 1.2 as plain data, with the line of every key. No tag is ever run."""

import re
from collections.abc import Iterator
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from odsim.errors import InputError, Key

LARGEST_SCENARIO = 2**21  # bytes
DEEPEST_NESTING = 32
MOST_VALUES = 500_000  # with aliases expanded

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_NUMBER = re.compile(r"[-+]?(\d{1,30}\.?\d*|\.\d+)([eE][-+]?\d{1,4})?", re.ASCII)


def parse_yaml(text: str, source: str) -> tuple[Any, dict[Key, int]]:
    """The data, and the line of each key. Keys and dates stay text."""
    # Word processors put no-break spaces where YAML needs plain ones.
    stream = YAML(typ="safe", pure=True).parse(text.replace("\xa0", " ").replace("\u202f", " "))
    builder = _Builder(stream, source)
    try:
        found = [builder.value(next(stream), ())[0] for event in stream if builder.begins_document(event)]
    except YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        opening = getattr(error, "context_mark", None)
        problem = getattr(error, "problem", None) or getattr(error, "reason", "it cannot be read")
        line = mark.line + 1 if mark else text.count("\n", 0, getattr(error, "position", 0)) + 1
        hint = f", in what begins on line {opening.line + 1}" if opening and opening.line + 1 != line else ""
        hint += (
            "; indent with spaces"
            if "\\t" in problem
            else "; quote a pattern that starts with *"
            if "alias" in str(error)
            else ""
        )
        raise InputError(f"this is not valid YAML: {problem}{hint}", source, line) from None
    except InputError:
        raise
    except (ValueError, OverflowError, AssertionError):  # ruamel's, for a bad escape or version directive
        line = max(builder.lines.values(), default=1)
        raise InputError("this is not valid YAML 1.2", source, line) from None
    return (found[0] if found else None), builder.lines


class _Builder:
    def __init__(self, stream: Iterator[Any], source: str) -> None:
        self.stream = stream
        self.source = source
        self.lines: dict[Key, int] = {}
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.count = 0

    def begins_document(self, event: Any) -> bool:
        if isinstance(event, events.DocumentStartEvent) and self.count:
            raise self.error(event, "the file holds more than one YAML document")
        return isinstance(event, events.DocumentStartEvent)

    def error(self, event: Any, cause: str, key: Key = ()) -> InputError:
        return InputError(cause, self.source, event.start_mark.line + 1, key)

    def value(self, event: Any, key: Key) -> tuple[Any, int]:
        """The value that `event` begins, and how deeply it nests."""
        self.lines.setdefault(key, event.start_mark.line + 1)
        before = self.count
        height = 0
        if re.search("[\0\ud800-\udfff]", getattr(event, "value", "")):
            raise self.error(event, "the text holds an escape that is not a character", key)
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.error(
                    event, f"*{event.anchor} is an undefined alias; quote a pattern that starts with *"
                )
            (value, height), size = self.anchors[event.anchor]
            self.count += size
        elif event.tag is not None and not str(event.tag).endswith((":str", ":float", ":int")):
            raise self.error(event, f"the YAML tag {event.tag} is not allowed", key)
        elif isinstance(event, events.ScalarEvent):
            value = (
                event.value if event.style or str(event.tag).endswith(":str") else unquoted_value(event.value)
            )
        elif len(key) < DEEPEST_NESTING:
            value, height = self.collection(event, key)
        else:
            height = 1
        self.count += 1
        if len(key) + height > DEEPEST_NESTING:
            raise self.error(event, f"the nesting is deeper than the limit of {DEEPEST_NESTING} levels")
        if self.count > MOST_VALUES:
            raise self.error(
                event, f"with its aliases expanded, the file exceeds the limit of {MOST_VALUES:,} values"
            )
        if event.anchor and not isinstance(event, events.AliasEvent):
            self.anchors[event.anchor] = (value, height), self.count - before
        return value, height

    def collection(self, start: Any, key: Key) -> tuple[Any, int]:
        is_list = isinstance(start, events.SequenceStartEvent)
        items = dict[Any, Any]()
        height = 0
        seen = dict[str, int]()
        for event in self.stream:
            if isinstance(event, events.CollectionEndEvent):
                break
            name: str | int = len(items)
            if not is_list:
                if not isinstance(event, events.ScalarEvent):
                    raise self.error(
                        event, "a key must be plain text; quote a pattern that starts with *", key
                    )
                name = event.value
                line = event.start_mark.line + 1
                if event.value.lower() in seen:
                    raise self.error(
                        event, f"duplicate key '{name}', first on line {seen[event.value.lower()]}", key
                    )
                self.lines[(*key, name)] = seen[event.value.lower()] = line
                event = next(self.stream)
            items[name], inner = self.value(event, (*key, name))
            height = max(height, inner)
        return (list(items.values()) if is_list else items), height + 1


def unquoted_value(text: str) -> Any:
    """What text without quotes stands for: None, a boolean, a number or itself."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _NUMBER.fullmatch(text) and abs(float(text)) < float("inf"):
        return int(text) if text.lstrip("+-").isdigit() else float(text)
    return text
