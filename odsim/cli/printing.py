"""What commands print. The answer goes to standard output, and all else to standard error."""

import json
import sys
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from odsim.errors import printable
from odsim.report.terminal import WIDTH, wrapped

_MOST_PATHS = 6
_PATHS_OF_MANY = 3


def print_json(document: Mapping[str, Any]) -> None:
    print(json.dumps(document, indent=1, allow_nan=False), flush=True)


def print_text(text: str) -> None:
    print(printable(text), flush=True)


def print_notes(notes: Iterable[str]) -> None:
    """Each distinct note, once."""
    for text in dict.fromkeys(notes):
        print(wrapped(printable(f"note: {text}"), indent="      "), file=sys.stderr)


def print_written(paths: Sequence[Path]) -> None:
    named = paths if len(paths) <= _MOST_PATHS else paths[:_PATHS_OF_MANY]
    for path in named:
        print(f"wrote {path}", file=sys.stderr)
    if len(named) < len(paths):
        print(f"wrote {len(paths) - len(named)} more files there", file=sys.stderr)


def print_outline(document: Mapping[str, Any]) -> None:
    """A JSON document as indented `key: value` lines, without its empty values."""
    print_text("\n".join(_outline(document, indent="")))


def _outline(document: Mapping[str, Any], indent: str) -> Iterator[str]:
    for key, value in document.items():
        if value in ("", None, [], {}):
            continue
        if isinstance(value, dict):
            yield f"{indent}{key}:"
            yield from _outline(value, indent + "  ")
        elif isinstance(value, list) and isinstance(value[0], dict):
            yield f"{indent}{key}:"
            for record in value:
                yield _bullet(record, indent)
        else:
            text = ", ".join(map(str, value)) if isinstance(value, list) else value
            yield textwrap.fill(f"{indent}{key}: {text}", WIDTH, subsequent_indent="    ")


def _bullet(record: Mapping[str, Any], indent: str) -> str:
    text = ", ".join(f"{key} {value}" for key, value in record.items() if value not in ("", None))
    return textwrap.fill(text, WIDTH, initial_indent=f"{indent}- ", subsequent_indent=f"{indent}  ")
