"""Listings as plain text, within 80 columns."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest

from odsim.report.tables import Listing, case_listings, headline
from odsim.results.result import Result

WIDTH = 80
_GAP = 2


def wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(text, WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def render(listings: Iterable[Listing]) -> str:
    blocks = []
    for listing in (listing for listing in listings if listing.rows):
        lines = [wrapped(listing.title)] * bool(listing.title) + list(_table(listing))
        blocks.append("\n".join(lines + [wrapped(text, "    ") for text in listing.footer]))
    return "\n\n".join(blocks)


def result_text(result: Result, most: int | None) -> str:
    blocks = []
    for case in result.values():
        title = [wrapped(f"== {result.scenario}, case {case.name}: {headline(case)}", "   ")] + [
            wrapped(case.description)
        ] * bool(case.description)
        blocks += ["\n".join(title), render(case_listings(case, most))]
    return "\n\n".join(filter(None, blocks))


def _table(listing: Listing) -> Iterator[str]:
    """Long words wrap. Columns of numbers that do not fit go on in another table."""
    rows, labels = [listing.headings, *listing.rows], listing.labels
    widths = [max(len(row[k]) for row in rows[k >= labels :]) for k in range(len(rows[0]))]
    widths[labels:] = [
        max(width, min(len(heading), 20))
        for width, heading in zip(widths[labels:], rows[0][labels:], strict=True)
    ]
    numbers = sum(width + _GAP for width in widths[labels:])
    while sum(widths[:labels]) + _GAP * (labels - 1) > WIDTH - (numbers if numbers < 58 else 44):
        widths[widths.index(max(widths[:labels]))] -= 1
    panels: list[list[int]] = [list(range(labels))]
    for k in range(labels, len(widths)):
        if len(panels[-1]) > labels and sum(widths[j] + _GAP for j in panels[-1]) + widths[k] > WIDTH:
            panels.append(list(range(labels)))
        panels[-1].append(k)
    for index, panel in enumerate(panels):
        yield from [""] * bool(index)
        rule = ["-" * width for width in widths]
        for row in [rows[0], rule, *rows[1:]]:
            yield from _lines(row, panel, widths, labels)


def _lines(row: Sequence[str], panel: Sequence[int], widths: Sequence[int], labels: int) -> Iterator[str]:
    cells = [[row[k]] if len(row[k]) <= widths[k] else textwrap.wrap(row[k], widths[k]) for k in panel]
    for parts in zip_longest(*cells, fillvalue=""):
        aligned = (
            part.ljust(widths[k]) if k < labels else part.rjust(widths[k])
            for part, k in zip(parts, panel, strict=True)
        )
        yield (" " * _GAP).join(aligned).rstrip()
