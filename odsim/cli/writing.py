"""The files that commands write. Each function gives the paths that it wrote."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from odsim.cli.options import Options, safe_name
from odsim.formats.files import replacing, write_text
from odsim.report.figures import Plottable, each_plot
from odsim.report.page import write_report
from odsim.report.table_files import write_table
from odsim.results.comparison import Comparison, comparison_table
from odsim.results.reproduction import Reproduction
from odsim.results.result import Result
from odsim.results.sweep import Sweep, sweep_table
from odsim.results.table import ResultTable
from odsim.results.verdicts import verdicts_table


def write_result(options: Options, result: Result, folder: Path) -> list[Path]:
    """The result itself, and its views."""
    archive = folder / f"{result.job}.npz"
    document = folder / f"{result.job}.json"
    result.save(archive)
    write_text(document, json.dumps(result.to_json(), allow_nan=False))
    return [archive, document, *write_views(options, result, folder)]


def write_views(options: Options, result: Result, folder: Path) -> list[Path]:
    """The report, exports, tables and plots that are asked for."""
    written = []
    if options.report:
        written.append(_write_page(result, folder))
    written += result.export(folder)
    for label, case in result.items():
        tables = {f"{label}.{name}": table for name, table in case.outputs.all_tables.items()}
        written += _write_tables(tables, folder, options.tables)
    written += _write_plots(result, folder, options.plots)
    return written


def write_residuals(result: Result, folder: Path) -> list[Path]:
    tables = {}
    for label, case in result.items():
        if "residuals" in case.outputs.tables:
            tables[f"{label}.residuals"] = case.outputs.tables["residuals"]
    return _write_tables(tables, folder, ["csv"])


def write_sweep(options: Options, sweep: Sweep) -> list[Path]:
    folder = options.folder(sweep.scenario)
    table = sweep_table(sweep)
    written = [write_table(table, folder / "sweep", "csv")]
    written += _write_tables({"sweep": table}, folder, options.tables)
    written += _write_plots(sweep, folder, options.plots or ["png"])
    return written


def write_comparison(options: Options, comparison: Comparison, sources: Sequence[Result]) -> list[Path]:
    """`sources` are the results that were compared."""
    folder = options.folder(sources[0].scenario)
    table = comparison_table(comparison)
    written = []
    if options.out:
        written.append(write_table(table, folder / "comparison", "csv"))
    if options.report:
        written.append(_write_page(_as_one_result(comparison, sources), folder))
    written += _write_tables({"comparison": table}, folder, options.tables)
    written += _write_plots(comparison, folder, options.plots)
    return written


def _as_one_result(comparison: Comparison, sources: Sequence[Result]) -> Result:
    scenarios = dict.fromkeys(result.scenario for result in sources)
    return Result(
        scenario=" and ".join(scenarios),
        job="compare",
        cases={label: replace(case, name=label) for label, case in comparison.cases.items()},
        notes=[text for result in sources for text in result.notes],
    )


def write_reproduction(options: Options, reproduction: Reproduction, scenario_count: int) -> list[Path]:
    """Nothing, unless an option asks for files."""
    if not (options.out or options.report or options.plots or options.tables or options.export):
        return []
    written = []
    for result in reproduction.results:
        folder = options.folder(result.scenario)
        if options.out and scenario_count > 1:
            folder /= result.scenario
        written += write_result(options, result, folder)
        written += _write_tables({"published": verdicts_table(result.verdicts)}, folder, options.tables)
    return written


def _write_page(result: Result, folder: Path) -> Path:
    name = "report.html" if result.job == "run" else f"report-{safe_name(result.job)}.html"
    write_report(result, folder / name)
    return folder / name


def _write_tables(
    tables: Mapping[str, ResultTable], folder: Path, styles: Sequence[str] | None
) -> list[Path]:
    written = []
    for style in styles or []:
        for name, table in tables.items():
            if len(table) > 0:
                written.append(write_table(table, folder / safe_name(name), style))
    return written


def _write_plots(result: Plottable, folder: Path, kinds: Sequence[str] | None) -> list[Path]:
    if not kinds:
        return []
    from odsim.report.plots.style import encoded  # loads matplotlib

    written = []
    for plot in each_plot(result):
        for kind in kinds:
            path = folder / safe_name(f"{plot.full_name}.{kind}")
            with replacing(path) as scratch:
                scratch.write_bytes(encoded(plot.figure, kind))
            written.append(path)
    return written
