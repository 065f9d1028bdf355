"""Listings as plain text, within 80 columns. It is the same on a terminal, in a pipe and in a file."""

import io
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from odsim.errors import printable
from odsim.report.listing import Listing

WIDTH = 80
_GAP = 2  # between columns
_WIDEST_HEADING = 20  # over numbers; a longer one wraps
_LEAST_LABEL = 4  # the width of one label, however many there are
_LEAST_LABELS = 22  # the width to which the labels together shrink, if that keeps the table whole
_LABELS_WHEN_SPLIT = 36  # their width when the numbers need several tables in any case


@dataclass(frozen=True)
class _Column:
    heading: str
    cells: list[str]
    width: int  # at which no cell wraps
    is_label: bool


def wrapped(text: str, indent: str = "") -> str:
    """`indent` starts each line after the first."""
    return textwrap.fill(text, WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def render(listings: Iterable[Listing]) -> str:
    """A listing without rows is left out."""
    return "\n\n".join(_listing_text(listing) for listing in listings if listing.rows)


def _listing_text(listing: Listing) -> str:
    parts = []
    if listing.title:
        parts.append(wrapped(listing.title))
    parts.append("\n\n".join(_table_text(columns) for columns in _split(_columns(listing))))
    parts += [wrapped(line, "    ") for line in listing.footer]
    return "\n".join(parts)


def _columns(listing: Listing) -> list[_Column]:
    from rich.cells import cell_len

    columns = []
    for index, heading in enumerate(listing.headings):
        heading = printable(heading)
        cells = [printable(row[index]) for row in listing.rows]
        is_label = index < listing.label_columns
        heading_width = cell_len(heading) if is_label else min(cell_len(heading), _WIDEST_HEADING)
        width = max(1, heading_width, *map(cell_len, cells))
        columns.append(_Column(heading, cells, width, is_label))
    return columns


def _split(columns: Sequence[_Column]) -> list[list[_Column]]:
    """Tables that each fit, with the labels and as many of the numbers as there is room for.

    Left to itself, rich would fit a wide table by cutting its numbers short.
    """
    labels = [column for column in columns if column.is_label]
    numbers = [column for column in columns if not column.is_label]

    label_room = WIDTH - _span(numbers)
    if label_room <= _LEAST_LABELS:
        label_room = _LABELS_WHEN_SPLIT
    label_room = min(label_room, _span(labels) - _GAP)
    label_room = max(label_room, _least_width(labels))

    groups: list[list[_Column]] = [[]]
    for column in numbers:
        if groups[-1] and label_room + _span([*groups[-1], column]) > WIDTH:
            groups.append([])
        groups[-1].append(column)
    return [labels + group for group in groups]


def _span(columns: Sequence[_Column]) -> int:
    """The width of columns, each with a gap before it."""
    return sum(_GAP + column.width for column in columns)


def _least_width(columns: Sequence[_Column]) -> int:
    """Of a table whose labels wrap as far as they may."""
    widths = [min(column.width, _LEAST_LABEL) if column.is_label else column.width for column in columns]
    return sum(widths) + _GAP * (len(columns) - 1)


def _table_text(columns: Sequence[_Column]) -> str:
    # Imported here, since a command that prints JSON has no need of rich.
    from rich.console import Console
    from rich.rule import Rule
    from rich.table import Table
    from rich.text import Text

    # `Text` is never read as markup. Only the labels have no fixed width, so only they wrap to fit.
    table = Table(box=None, pad_edge=False, padding=(0, _GAP, 0, 0))
    for column in columns:
        if column.is_label:
            table.add_column(Text(column.heading), overflow="fold")
        else:
            table.add_column(Text(column.heading), overflow="fold", justify="right", width=column.width)
    table.add_row(*(Rule(characters="-") for _ in columns))
    for cells in zip(*(column.cells for column in columns), strict=True):
        table.add_row(*map(Text, cells))

    stream = io.StringIO()
    console = Console(
        file=stream,
        width=max(WIDTH, _least_width(columns)),  # a sweep of a dozen keys overflows, and loses no column
        color_system=None,
        force_terminal=False,
        force_jupyter=False,
        legacy_windows=False,
    )
    console.print(table)
    return "\n".join(line.rstrip() for line in stream.getvalue().splitlines())
