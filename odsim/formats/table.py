"""Tables of text with a header, as people type them and spreadsheets save them."""

import csv
import difflib
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from odsim.errors import InputError, unknown
from odsim.formats.fields import is_number, parse_number, quoted
from odsim.formats.files import read_text, reading
from odsim.numerics.arrays import Array
from odsim.units import Measure, conversion

_DELIMITERS = (",", ";", "\t", "|", " ")
_LATEST_HEADER = 200  # lines, not counting blank ones and comments
_HEADING = re.compile(r"([^\[(]*)(?:\[(.{0,60})\]|\((.{0,60})\))")
_SPACED_CELL = re.compile(r'"[^"]*"|[^\s\[(]+(?: ?\[[^\]]*\]| ?\([^)]*\))?|\S+')
_DECIMAL_COMMA = re.compile(r"[-+−]?\d*,\d+(?:[eEdD][-+]?\d+)?")
_HAS_UNIT = re.compile(r"[-+−]?[\d.]++(?:[eEdD][-+]?\d+)?+\s*[^\d\s,]")
_SPREADSHEET_ERROR = re.compile(r'\s*"?#(?:N/A|NV|[A-Z/0]+[!?]|#{3,}(?="?[,;\t]))')
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True, eq=False)
class TextTable:
    """Columns of text by lower-case name. `lines` has each row's line, and `units` each heading's unit."""

    path: Path
    lines: list[int]
    names: list[str]
    units: dict[str, str]
    header_line: int
    delimiter: str
    columns: dict[str, list[str]]

    def text(self, name: str) -> list[str]:
        if name.lower() not in self.columns:
            raise InputError(unknown("column", name, self.names), self.path, self.header_line)
        return self.columns[name.lower()]

    def numbers(self, name: str, unit: str, *, assumed: str = "", blank: float | None = None) -> Array:
        """The column in `unit`, from the unit of its heading, of each cell, or else the `assumed` one.

        An empty cell is refused, unless `blank` gives its value.
        """
        cells = self.text(name)
        written = self.units[name.lower()] or assumed
        with reading(self.path, self.header_line):
            factor = conversion(written, unit)
            if factor is None and written:
                wanted = f"convert to {unit}" if unit else "be plain numbers"
                raise InputError(f"the column '{name}' is in {written}, but must {wanted}")
            values = np.empty(len(cells))
            for row, (cell, line) in enumerate(zip(cells, self.lines, strict=True)):
                if not cell and blank is not None:
                    values[row] = blank
                elif not self.units[name.lower()] and len(cell) < 80 and _HAS_UNIT.match(cell):
                    with reading(self.path, line):
                        values[row] = Measure.parse(cell).to(unit)
                else:
                    number = parse_number(self._with_point(cell, line), f"'{name}'", line)
                    if factor is None:
                        raise InputError(f"the column '{name}' has no unit; head it '{name} [{unit}]'")
                    values[row] = number * factor
        return values

    def error(self, row: int, cause: str) -> InputError:
        """An error that points at the line of `row`."""
        return InputError(cause, self.path, self.lines[row])

    def is_numeric(self, name: str) -> bool:
        return all(is_number(cell.replace(",", ".")) for cell in self.text(name) if cell)

    @cached_property
    def _has_decimal_commas(self) -> bool:
        """Whether some cell, such as 0,5, shows that a comma is not a thousands separator."""
        cells = (cell for column in self.columns.values() for cell in column if "," in cell)
        return any(
            _DECIMAL_COMMA.fullmatch(cell) and (self.delimiter == ";" or not _THOUSANDS.fullmatch(cell))
            for cell in cells
        )

    def _with_point(self, cell: str, line: int) -> str:
        if _THOUSANDS.fullmatch(cell) and ("," in cell) != self._has_decimal_commas:
            raise InputError(
                f"'{cell}' is ambiguous; use one decimal mark, and no thousands separator", line=line
            )
        return cell.replace(",", ".") if "," in cell and _DECIMAL_COMMA.fullmatch(cell) else cell


def read_table(path: Path, required: Sequence[str]) -> TextTable:
    """The table whose header is the first line to name all the `required` columns."""
    # Names that look alike must compare alike.
    text = unicodedata.normalize("NFC", read_text(path)).replace("\xa0", " ")
    numbered = [(i, line) for i, line in enumerate(text.split("\n"), 1) if line.strip()]
    with reading(path):
        header_line, delimiter, header = _find_header(numbered, [name.lower() for name in required])
        headings = [_heading(cell) for cell in header]
        names = [name for name, _ in headings if name]
        if len(set(names)) < len(names):
            twice = next(name for i, name in enumerate(names) if name in names[:i])
            raise InputError(f"the header has two columns called {quoted(twice)}", line=header_line)
        width = max(i for i, (name, _) in enumerate(headings) if name) + 1
        lines = []
        rows = []
        for number, line in numbered:
            if number <= header_line or _is_comment(line):
                continue
            cells = _split(line, delimiter)
            if cells is None:
                raise InputError("a quotation mark is not closed, or a cell is too long", line=number)
            if not any(cells) or cells == header:
                continue
            if len(cells) < width or any(cells[width:]):
                raise InputError(f"the row has {len(cells)} cells, but the header has {width}", line=number)
            lines.append(number)
            rows.append(cells)
        if not rows:
            raise InputError("the table has no rows", line=header_line)
    columns = {name: [row[i] for row in rows] for i, (name, _) in enumerate(headings) if name}
    return TextTable(path, lines, names, dict(headings), header_line, delimiter, columns)


def _is_comment(line: str) -> bool:
    """A spreadsheet's error value also begins with #, and its row must not vanish."""
    return line.lstrip().startswith(("#", '"#')) and not _SPREADSHEET_ERROR.match(line)


def _split(line: str, delimiter: str) -> list[str] | None:
    if delimiter == " ":
        return [cell.strip('"') for cell in _SPACED_CELL.findall(line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        # The newline stays in the last cell only if a quotation is left open.
        cells = next(csv.reader([line + "\n"], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return None
    return None if cells[-1].endswith("\n") else [cell.strip() for cell in cells]


def _heading(cell: str) -> tuple[str, str]:
    found = _HEADING.fullmatch(cell)
    name, unit = (found[1], found[2] or found[3] or "") if found else (cell, "")
    return "_".join(name.lower().split()), "" if unit.strip() == "-" else unit.strip()


def _find_header(numbered: list[tuple[int, str]], required: list[str]) -> tuple[int, str, list[str]]:
    plain = [(number, line) for number, line in numbered if not _is_comment(line)][:_LATEST_HEADER]
    # numpy.savetxt and many people put the header in a comment, just above the first row.
    above = [
        (number, line.strip().lstrip("#")) for number, line in numbered if plain and number < plain[0][0]
    ]
    best: tuple[int, int | None, list[str]] = (0, None, [])
    for number, line in plain + above[-1:]:
        for delimiter in _DELIMITERS:
            if len(line) > 100_000 or (delimiter == " " and any(mark in line for mark in ",;\t|")):
                continue
            cells = _split(line, delimiter) or []
            names = [name for name, _ in map(_heading, cells) if name]
            found = sum(name in names for name in required)
            if found == len(required) and names and _heads_rows(number, cells, delimiter, plain):
                return number, delimiter, cells
            if found > best[0]:
                best = found, number, names
    found, line_number, names = best
    missing = [name for name in required if name not in names]
    if not found or not missing:
        raise InputError(
            f"no line is a header with the columns {', '.join(required)}".strip(), line=line_number
        )
    nearest = difflib.get_close_matches(missing[0], set(names) - set(required), n=1)
    hint = f"; is {quoted(nearest[0])} meant to be it?" if nearest else ""
    raise InputError(f"the header has no column '{missing[0]}'{hint}", line=line_number)


def _heads_rows(number: int, cells: list[str], delimiter: str, plain: list[tuple[int, str]]) -> bool:
    """False for a title that happens to use the columns' names as words."""
    following = next((line for later, line in plain if later > number), None)
    if following is None or (delimiter != " " and len(cells) > 1):
        return True
    return len(_split(following, " ") or []) == len(cells) and not any(mark in following for mark in ",;\t|")
