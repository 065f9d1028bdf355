"""What commands print and write."""

import json
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import typer

from odsim.cli.options import Options
from odsim.errors import printable
from odsim.formats.files import replacing, write_text
from odsim.report.figures import each_plot
from odsim.report.page import write_report
from odsim.report.table_files import write_sheet
from odsim.report.terminal import result_text, wrapped
from odsim.results.result import Result
from odsim.results.table import ResultTable

_ROWS = 24


def most(options: Options) -> int | None:
    return None if options.all else _ROWS


def _safe(name: str) -> str:
    """A name from a file, made unable to leave its folder."""
    return re.sub(r"[^\w+.-]|^\.", "_", name)


def folder(options: Options, name: str) -> Path:
    return options.out or Path("results", _safe(name))


def show(
    options: Options, document: Callable[[], Any], text: Callable[[], str], notes: Iterable[str] = ()
) -> None:
    print(
        json.dumps(document(), indent=1, allow_nan=False) if options.json else printable(text()), flush=True
    )
    for line in dict.fromkeys(notes):
        print(wrapped(printable(f"note: {line}"), "      "), file=sys.stderr)


def show_written(paths: list[Path]) -> None:
    for line in (
        map(str, paths) if len(paths) <= 6 else [*map(str, paths[:3]), f"{len(paths) - 3} more files there"]
    ):
        print(f"wrote {line}", file=sys.stderr)


def write_extras(
    options: Options, where: Path, drawn: Any, sheets: Mapping[str, ResultTable], plots: Iterable[str] = ()
) -> list[Path]:
    """The tables and plots that the options ask for."""
    written = [
        write_sheet(sheet, where / _safe(name), kind)
        for kind in options.tables or []
        for name, sheet in sheets.items()
        if len(sheet)
    ]
    kinds = list(options.plots or plots)
    for case, name, figure in each_plot(drawn) if kinds and drawn else ():
        from odsim.report.style import encoded

        for kind in kinds:
            written.append(where / _safe(f"{case}.{name}.{kind}".lstrip(".")))
            with replacing(written[-1]) as scratch:
                scratch.write_bytes(encoded(figure, kind))
    return written


def write_views(
    options: Options, result: Result, where: Path, page: bool, plots: Iterable[str] = ()
) -> list[Path]:
    """The report, and the other files that show a result."""
    written = (
        [where / ("report.html" if result.job == "run" else f"report-{_safe(result.job)}.html")]
        if page
        else []
    )
    for path in written:
        write_report(result, path)
    sheets = {f"{name}.{key}": sheet for name, case in result.items() for key, sheet in case._sheets.items()}
    return written + result.export(where) + write_extras(options, where, result, sheets, plots)


def save(options: Options, result: Result, where: Path, plots: Iterable[str] = ()) -> list[Path]:
    written = [where / f"{result.job}.npz", where / f"{result.job}.json"]
    result.save(written[0])
    write_text(written[1], json.dumps(result.to_json(), allow_nan=False))
    return written + write_views(options, result, where, options.report, plots)


def finish(options: Options, result: Result, plots: Iterable[str] = ()) -> None:
    """Print and save a result. A case that did not converge makes the exit status 1."""
    # Saved first, so that a closed pipe cannot lose the result; and shown even if it cannot be saved.
    try:
        written = save(options, result, folder(options, result.scenario), plots)
    finally:
        show(options, result.to_json, lambda: result_text(result, most(options)), result.notes)
    show_written(written)
    if any(case.converged is False for case in result.values()):
        raise typer.Exit(1)
