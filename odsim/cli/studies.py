"""The commands that compute. Each imports what it needs, so that the others start fast."""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

import odsim
from odsim.cli.options import Options, PlotKind, Source, command
from odsim.cli.printing import print_json, print_notes, print_text, print_written
from odsim.errors import InputError
from odsim.report.terminal import render, wrapped

if TYPE_CHECKING:
    from odsim.results.result import Result
    from odsim.scenario.scenario import Scenario

Sources = Annotated[
    list[str], Argument(metavar="SCENARIO...", help="Scenarios, or saved results or their folders.")
]
Tracking = Annotated[
    list[Path] | None, Option(metavar="FILE", help="A tracking file, in place of the scenario's.")
]

_MOST_SWEPT_QUANTITIES = 6  # without --all


def _save_and_print(options: Options, result: "Result") -> None:
    """A case that did not converge makes the exit status 1."""
    from odsim.cli.result_files import write_result

    # Saved first, so that a closed pipe cannot lose the result; and shown even if it cannot be saved.
    try:
        written = write_result(options, result, options.folder(result.scenario))
    finally:
        if options.json:
            print_json(result.to_json())
        else:
            from odsim.report.result_text import result_text

            print_text(result_text(result, options.most_rows))
        print_notes(result.notes)
    print_written(written)
    if any(case.converged is False for case in result.values()):
        raise typer.Exit(1)


def _load_with_simulated_data(options: Options, source: str) -> "Scenario":
    """The scenario, looking for data also where `simulate` writes them."""
    scenario = options.load(source)
    folder = options.folder(scenario.name).absolute()
    files = replace(scenario.files, outputs=[folder])
    return replace(scenario, files=files)


@command
def run(options: Options, scenario: Source) -> None:
    """Covariance analysis of every case."""
    result = odsim.run(options.load(scenario), options.case, **options.workers)
    _save_and_print(options, result)


@command
def simulate(options: Options, scenario: Source) -> None:
    """Write simulated tracking data."""
    from odsim.results.result import FORMAT

    simulation = odsim.simulate(options.load(scenario), options.case, seed=options.seed, **options.workers)
    written = simulation.save(options.folder(simulation.scenario))
    counts = simulation.observations()
    if options.json:
        document = {
            "format": FORMAT,
            "scenario": simulation.scenario,
            "cases": {case: {"observations": count} for case, count in counts.items()},
            "files": [str(path) for path in written],
            "notes": simulation.notes,
        }
        print_json(document)
    else:
        print_text("\n".join(f"{case}: {count} observations" for case, count in counts.items()))
    print_notes(simulation.notes)
    print_written(written)


@command
def fit(options: Options, scenario: Source, tracking: Tracking = None) -> None:
    """Iterated orbit determination from tracking files."""
    loaded = _load_with_simulated_data(options, scenario)
    result = odsim.fit(loaded, options.case, tracking=tracking, seed=options.seed, **options.workers)
    _save_and_print(options, result)


@command
def residuals(options: Options, scenario: Source, tracking: Tracking = None) -> None:
    """Residuals without a fit, with a column for each correction."""
    from odsim.cli.result_files import write_residuals

    loaded = _load_with_simulated_data(options, scenario)
    result = odsim.residuals(loaded, options.case, tracking=tracking, seed=options.seed, **options.workers)
    _save_and_print(options, result)
    print_written(write_residuals(result, options.folder(result.scenario)))


@command
def montecarlo(
    options: Options,
    scenario: Source,
    trials: Annotated[int, Option(metavar="N", help="How many fits.")] = 200,
) -> None:
    """Scatter of simulated fits against the formal covariance."""
    loaded = options.load(scenario)
    result = odsim.montecarlo(loaded, options.case, trials=trials, seed=options.seed, **options.workers)
    _save_and_print(options, result)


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
    result = odsim.plan(options.load(scenario), options.case, target=target, hours=hours, **options.workers)
    # The trade of hours against sigma is a plot, so a plan always writes its plots.
    with_plots = replace(options, plots=options.plots or [PlotKind.png])
    _save_and_print(with_plots, result)


@command
def sweep(
    options: Options, scenario: Source, ranges: Annotated[list[str], Argument(metavar="KEY=A,B,C...")]
) -> None:
    """Sigmas against one or more scenario values."""
    from odsim.cli.study_files import write_sweep
    from odsim.report.study_listings import sweep_listing

    values = _swept_values(ranges)
    study = odsim.sweep(options.load(scenario), values, options.case, **options.workers)
    if options.json:
        print_json(study.to_json())
    else:
        most_quantities = None if options.all else _MOST_SWEPT_QUANTITIES
        print_text(render([sweep_listing(study, most_quantities)]))
    print_notes(study.notes)
    print_written(write_sweep(options, study))


def _swept_values(ranges: list[str]) -> dict[str, Any]:
    from odsim.scenario.scenario import parse_assignment

    values = {}
    for text in ranges:
        as_yaml_list = re.sub(r"=(.+)", r"=[\1]", text, count=1)
        key, choices = parse_assignment(as_yaml_list)
        values[key] = choices
    if len({key.lower() for key in values}) < len(ranges):
        raise InputError("a key is swept twice; give all its values at once, as KEY=A,B,C")
    return values


@command
def compare(
    options: Options,
    scenarios: Sources,
    baseline: Annotated[str | None, Option(metavar="CASE", help="The case that gains are over.")] = None,
) -> None:
    """Cases or saved results side by side, with gain factors."""
    from odsim.cli.sources import results_of
    from odsim.cli.study_files import write_comparison
    from odsim.report.study_listings import comparison_listings
    from odsim.results.comparison import compare_results

    results = results_of(options, scenarios)
    comparison = compare_results(results, baseline)
    if options.json:
        print_json(comparison.to_json())
    else:
        print_text(render(comparison_listings(comparison, options.most_rows)))
    print_notes(text for result in results for text in result.notes)
    print_written(write_comparison(options, comparison, results))


@command
def report(
    options: Options,
    scenario: Annotated[
        str, Argument(metavar="RESULT", help="A saved result, its folder, or a scenario to run.")
    ],
) -> None:
    """Write one self-contained HTML page for a result."""
    from odsim.cli.result_files import write_views
    from odsim.cli.sources import result_of, saved_result
    from odsim.results.result import FORMAT

    result = result_of(options, scenario)
    saved = saved_result(scenario)
    default_folder = saved.parent if saved else options.folder(result.scenario)
    folder = options.out or default_folder
    written = write_views(replace(options, report=True), result, folder)
    files = [str(path) for path in written]
    if options.json:
        print_json({"format": FORMAT, "files": files})
    else:
        print_text("\n".join(files))


@command
def reproduce(
    options: Options,
    scenarios: Annotated[
        list[str] | None, Argument(metavar="[SCENARIO]...", help="By default, every bundled paper.")
    ] = None,
) -> None:
    """Published value, computed value and verdict, cell by cell, and then a count for each paper."""
    from odsim.cli.study_files import write_reproduction
    from odsim.report.study_listings import paper_listing, published_listings
    from odsim.results.verdicts import verdicts_of

    loaded = [options.load(source) for source in scenarios] if scenarios else _bundled_papers(options)
    reproduction = odsim.reproduce(*loaded, cases=options.case, seed=options.seed, **options.workers)
    verdicts = verdicts_of(reproduction.rows)

    if options.json:
        print_json(reproduction.to_json())
    else:
        blocks = [render(published_listings(verdicts))]
        for name, reason in reproduction.skipped.items():
            blocks.append(wrapped(f"{name}: skipped: {reason}", indent="    "))
        print_text("\n\n".join(blocks).strip())
    print_notes(text for result in reproduction.results for text in result.notes)
    print_written(write_reproduction(options, reproduction, len(loaded)))

    # After the notes and the file names, so that the counts are what stays on the screen.
    if not options.json:
        counts = render([paper_listing(verdicts)]) or "No cell was judged."
        print_text(f"\n{counts}")
    if reproduction.regressions:
        raise typer.Exit(1)


def _bundled_papers(options: Options) -> list["Scenario"]:
    from odsim.scenario.bundled import bundled

    scenarios = [options.load(name) for name in bundled()]
    return [scenario for scenario in scenarios if scenario.published]


@command
def check(options: Options, scenario: Source) -> None:
    """Validate a scenario, its files and their time coverage."""
    from odsim.studies.checking import check as check_scenario

    document = check_scenario(options.load(scenario), options.case)
    if options.json:
        print_json(document)
    else:
        for name, case in document["cases"].items():
            arcs = f"{case['arcs_checked']} of {case['arcs']} arcs"
            print_text(f"{name}: valid; {case['observations']} observations in {arcs}")
    print_notes(document["notes"])
