"""The commands that compute. Each imports what it needs, so that the others start fast."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import odsim
from odsim.cli.options import Options, Source, command
from odsim.errors import InputError, printable, unknown

Sources = Annotated[
    list[str], Argument(metavar="SCENARIO...", help="Scenarios, or saved results or their folders.")
]
Tracking = Annotated[
    list[Path] | None, Option(metavar="FILE", help="A tracking file, in place of the scenario's.")
]


@command
def run(options: Options, scenario: Source) -> None:
    """Covariance analysis of every case."""
    from odsim.cli.output import finish

    finish(options, odsim.run(options.load(scenario), options.case, **options.workers))


@command
def simulate(options: Options, scenario: Source) -> None:
    """Write simulated tracking data."""
    from odsim.cli.output import folder, show, show_written

    simulation = odsim.simulate(options.load(scenario), options.case, seed=options.seed, **options.workers)
    written = simulation.save(folder(options, simulation.scenario))
    counts = {case: sum(map(len, tracking.series)) for case, tracking in simulation._tracking.items()}
    cases = {case: {"observations": count} for case, count in counts.items()}
    document = {
        "format": 1,
        "scenario": simulation.scenario,
        "cases": cases,
        "files": list(map(str, written)),
        "notes": simulation.notes,
    }
    show(
        options,
        lambda: document,
        lambda: "\n".join(f"{case}: {count} observations" for case, count in counts.items()),
        simulation.notes,
    )
    show_written(written)


def _with_simulated(options: Options, source: str) -> Any:
    """The scenario, looking for data also where `simulate` writes them."""
    from odsim.cli.output import folder

    scenario = options.load(source)
    where = folder(options, scenario.name).absolute()
    return replace(scenario, files=replace(scenario.files, outputs=[where]))


@command
def fit(options: Options, scenario: Source, tracking: Tracking = None) -> None:
    """Iterated orbit determination from tracking files."""
    from odsim.cli.output import finish

    finish(
        options,
        odsim.fit(
            _with_simulated(options, scenario),
            options.case,
            tracking=tracking,
            seed=options.seed,
            **options.workers,
        ),
    )


@command
def residuals(options: Options, scenario: Source, tracking: Tracking = None) -> None:
    """Residuals without a fit, with a column for each correction."""
    from odsim.cli.output import finish, folder, show_written
    from odsim.report.table_files import write_sheet

    result = odsim.residuals(
        _with_simulated(options, scenario),
        options.case,
        tracking=tracking,
        seed=options.seed,
        **options.workers,
    )
    finish(options, result)
    where = folder(options, result.scenario)
    show_written(
        [
            write_sheet(case._sheets["residuals"], where / f"{name}.residuals", "csv")
            for name, case in result.items()
            if "residuals" in case._sheets
        ]
    )


@command
def montecarlo(
    options: Options,
    scenario: Source,
    trials: Annotated[int, Option(metavar="N", help="How many fits.")] = 200,
) -> None:
    """Scatter of simulated fits against the formal covariance."""
    from odsim.cli.output import finish

    finish(
        options,
        odsim.montecarlo(
            options.load(scenario), options.case, trials=trials, seed=options.seed, **options.workers
        ),
    )


@command
def plan(
    options: Options,
    scenario: Source,
    target: Annotated[
        str, Option(metavar="NAME", help="A parameter, a mapped quantity or a B-plane mapping.")
    ],
    hours: Annotated[str, Option(metavar="H", help="The budget of antenna hours.")],
) -> None:
    """Choose the passes that best serve a target within a budget."""
    from odsim.cli.output import finish

    finish(
        options,
        odsim.plan(options.load(scenario), options.case, target=target, hours=hours, **options.workers),
        ["png"],
    )


@command
def sweep(
    options: Options, scenario: Source, ranges: Annotated[list[str], Argument(metavar="KEY=A,B,C...")]
) -> None:
    """Sigmas against one or more scenario values."""
    from odsim.cli.output import folder, show, show_written, write_extras
    from odsim.report.table_files import write_sheet
    from odsim.report.tables import sweep_listing
    from odsim.report.terminal import render
    from odsim.scenario.scenario import parse_assignment

    values = dict(parse_assignment(re.sub(r"=(.+)", r"=[\1]", text, count=1)) for text in ranges)
    if len({key.lower() for key in values}) < len(ranges):
        raise InputError("a key is swept twice; give all its values at once, as KEY=A,B,C")
    study = odsim.sweep(options.load(scenario), values, options.case, **options.workers)
    show(
        options,
        study.to_json,
        lambda: render([sweep_listing(study, None if options.all else 6)]),
        study.notes,
    )
    where, sheet = folder(options, study.scenario), study._sheet()
    show_written(
        [
            write_sheet(sheet, where / "sweep", "csv"),
            *write_extras(options, where, study, {"sweep": sheet}, ["png"]),
        ]
    )


def _saved(path: Path) -> list[Path]:
    """The saved results that a path stands for, with that of `run` first."""
    if os.path.isdir(path):
        return sorted(path.glob("*.npz"), key=lambda file: (file.stem != "run", file.stem))
    if path.suffix == ".json" and os.path.isfile(path.with_suffix(".npz")):
        return [path.with_suffix(".npz")]
    return [path] * (path.suffix.lower() == ".npz")


def _result(options: Options, source: str, is_strict: bool) -> Any:
    """A saved result, or that of running a scenario; with the cases that the options name, if it has any."""
    saved = _saved(Path(source))
    if saved and options.set:
        raise InputError("--set cannot change a saved result", saved[0])
    found: Any = odsim.load_result(saved[0]) if saved else options.load(source)
    known = list(found) if saved else found.cases
    names = [name for name in options.case or known if is_strict or name in known] or known
    if not saved:
        return odsim.run(found, names, **options.workers)
    for name in set(names) - set(known):
        raise InputError(unknown("case", name, known), saved[0])
    return replace(found, _cases={name: found[name] for name in names})


@command
def compare(
    options: Options,
    scenarios: Sources,
    baseline: Annotated[str | None, Option(metavar="CASE", help="The case that gains are over.")] = None,
) -> None:
    """Cases or saved results side by side, with gain factors."""
    from odsim.cli.output import folder, most, show, show_written, write_extras
    from odsim.report.table_files import write_sheet
    from odsim.report.tables import comparison_listings
    from odsim.report.terminal import render

    results = [_result(options, source, len(scenarios) == 1) for source in scenarios]
    known = [name.lower() for result in results for name in result]
    for name in (name for name in options.case or [] if name.lower() not in known):
        raise InputError(unknown("case", name, known))
    comparison = odsim.compare(*results, baseline=baseline)
    show(
        options,
        comparison.to_json,
        lambda: render(comparison_listings(comparison, most(options))),
        (n for r in results for n in r.notes),
    )
    where, sheets = folder(options, results[0].scenario), {"comparison": comparison._sheet()}
    written = [write_sheet(sheets["comparison"], where / "comparison", "csv")] if options.out else []
    if options.report:
        written.append(where / "report-compare.html")
        notes = [text for result in results for text in result.notes]
        cases = {label: replace(case, name=label) for label, case in comparison.cases.items()}
        odsim.write_report(
            odsim.Result(" and ".join(dict.fromkeys(r.scenario for r in results)), "compare", cases, notes),
            written[-1],
        )
    show_written(written + write_extras(options, where, comparison, sheets))


@command
def report(
    options: Options,
    scenario: Annotated[
        str, Argument(metavar="RESULT", help="A saved result, its folder, or a scenario to run.")
    ],
) -> None:
    """Write one self-contained HTML page for a result."""
    from odsim.cli.output import folder, show, write_views

    result, saved = _result(options, scenario, True), _saved(Path(scenario))
    beside = saved[0].parent if saved else folder(options, result.scenario)
    written = list(map(str, write_views(options, result, options.out or beside, page=True)))
    show(options, lambda: {"format": 1, "files": written}, lambda: "\n".join(written))


@command
def reproduce(
    options: Options,
    scenarios: Annotated[
        list[str] | None, Argument(metavar="[SCENARIO]...", help="By default, every bundled paper.")
    ] = None,
) -> None:
    """Published value, computed value and verdict, cell by cell, and then a count for each paper."""
    from odsim.cli.output import folder, save, show, show_written, write_extras
    from odsim.report.tables import paper_listing, published_listings
    from odsim.report.terminal import render, wrapped
    from odsim.results.table import ResultTable
    from odsim.results.verdicts import verdicts_of
    from odsim.scenario.bundled import bundled

    loaded = [options.load(source) for source in scenarios or bundled()]
    if not scenarios:
        loaded = [scenario for scenario in loaded if scenario.published]
    found = odsim.reproduce(*loaded, cases=options.case, seed=options.seed, **options.workers)
    verdicts = verdicts_of(found.rows)

    def cells() -> str:
        skipped = [wrapped(f"{name}: skipped: {reason}", "    ") for name, reason in found.skipped.items()]
        return "\n\n".join([render(published_listings(verdicts)), *skipped]).strip()

    notes = [text for result in found.results for text in result.notes]
    show(options, found.to_json, cells, notes)

    if options.out or options.report or options.plots or options.tables or options.export:
        written = []
        for result in found.results:
            where = folder(options, result.scenario)
            if options.out and len(loaded) > 1:
                where /= result.scenario
            written += save(options, result, where)
            written += write_extras(
                options, where, None, {"published": ResultTable.from_rows(result._published)}
            )
        show_written(written)

    # After the notes and the file names, so that the counts are what stays on the screen.
    if not options.json:
        counts = render([paper_listing(verdicts)]) or "No cell was judged."
        print(f"\n{printable(counts)}")
    if found.regressions:
        raise typer.Exit(1)


@command
def check(options: Options, scenario: Source) -> None:
    """Validate a scenario, its files and their time coverage."""
    from odsim.cli.output import show
    from odsim.studies.checking import check as check_scenario

    found = check_scenario(options.load(scenario), options.case)
    lines = [
        f"{name}: valid; {case['observations']} observations in {case['arcs_checked']} of {case['arcs']} arcs"
        for name, case in found["cases"].items()
    ]
    show(options, lambda: found, lambda: "\n".join(lines), found["notes"])
