"""Tables as CSV, LaTeX or Markdown. Names stay text in each."""

import csv
import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from odsim.formats.files import write_text
from odsim.results.table import ResultTable

Cells = list[list[Any]]
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
}


def _short(cell: Any) -> str:
    return "" if cell is None else f"{cell:.6g}" if isinstance(cell, float) else " ".join(str(cell).split())


def _csv(rows: Cells) -> str:
    stream = io.StringIO()
    # A spreadsheet would run text that begins like a formula.
    safe = [
        [f"'{cell}" if isinstance(cell, str) and cell.lstrip()[:1] in tuple("=+-@") else cell for cell in row]
        for row in rows
    ]
    csv.writer(stream, lineterminator="\n").writerows(safe)
    return stream.getvalue()


def _latex(rows: Cells) -> str:
    def escaped(cell: Any) -> str:
        return re.sub(
            r"[\\~^<>|\[*&%$#_{}]", lambda found: _LATEX.get(found[0], "\\" + found[0]), _short(cell)
        )

    lines = [" & ".join(map(escaped, row)) + r" \\" for row in rows]
    alignment = "".join("l" if isinstance(cell, str) else "r" for cell in rows[-1])
    return "\n".join(
        [
            rf"\begin{{tabular}}{{{alignment}}}",
            r"\hline",
            lines[0],
            r"\hline",
            *lines[1:],
            r"\hline",
            r"\end{tabular}",
            "",
        ]
    )


def _markdown(rows: Cells) -> str:
    lines = [[re.sub(r"([\\`*_\[\]<>|&])", r"\\\1", _short(cell)) for cell in row] for row in rows]
    rule = ["---" if isinstance(cell, str) else "--:" for cell in rows[-1]]
    return "".join(f"| {' | '.join(row)} |\n" for row in [lines[0], rule, *lines[1:]])


STYLES: dict[str, tuple[str, Callable[[Cells], str]]] = {
    "csv": ("csv", _csv),
    "latex": ("tex", _latex),
    "markdown": ("md", _markdown),
}


def write_sheet(sheet: ResultTable, stem: Path, style: str) -> Path:
    sheet = ResultTable(
        {name: column for name, column in sheet.columns.items() if column.ndim == 1}, sheet.units
    )
    headings = [f"{name} [{sheet.units[name]}]" if sheet.units.get(name) else name for name in sheet.columns]
    suffix, text = STYLES[style]
    path = stem.with_name(f"{stem.name}.{suffix}")
    write_text(path, text([list(headings), *(list(row.values()) for row in sheet.rows())]))
    return path
