"""What a result says, as tables of text that the terminal and the HTML page both show."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from odsim.environment.time import Epoch
from odsim.report.natural_units import natural, number, with_unit
from odsim.results.result import CaseResult
from odsim.results.verdicts import Verdict, count_by_paper
from odsim.studies.comparison import Comparison
from odsim.studies.sweeping import Sweep


class Listing(NamedTuple):
    """The first `labels` columns are words, and the rest numbers. `footer` lines follow the table."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    footer: Sequence[str] = ()


def case_listings(case: CaseResult, most: int | None) -> Iterator[Listing]:
    """With `most`, the quantities in focus; without it, all."""
    focus = case._details["focus"]
    if plan := _plan(case):
        yield plan
    shown = [*focus, *(name for name, row in case._rows.items() if row["kind"] in ("derived", "considered"))]
    names = shown[:most] if most else list(dict.fromkeys([*focus, *case._rows]))
    if names:
        left = len(case._rows) - len(names)
        yield _parameters(case, names)._replace(footer=[f"and {left} more, which --all shows"] * bool(left))
    for make in (_observations, _residuals, _monte_carlo, _budget, _influence, _metrics):
        if (listing := make(case)) and listing.rows:
            if most and len(listing.rows) > most:
                listing = listing._replace(
                    rows=listing.rows[:most], footer=[*listing.footer, f"and {len(listing.rows) - most} more"]
                )
            yield listing


def _parameters(case: CaseResult, names: Sequence[str]) -> Listing:
    rows, is_fit = [case._rows[name] for name in names], "iterations" in case._details
    columns = {"a priori": "sigma_apriori", "sigma": "sigma"}
    columns |= (
        {"formal": "sigma_formal"} if any(row["kind"] == "considered" for row in case._rows.values()) else {}
    )
    columns |= {
        label: key for label, key in (("true", "sigma_true"), ("scatter", "scatter")) if key in rows[0]
    }
    lines = []
    for row in rows:
        unit, factor = natural(row["unit"], [row["sigma"]])
        cells = [number(row[key] and row[key] * factor) for key in columns.values()]
        cells[0] = "free" if row["kind"] == "estimated" and row["sigma_apriori"] is None else cells[0]
        if is_fit:
            value = row["value"] * factor
            digits = int(np.clip(np.log10(abs(row["value"] / (row["sigma"] or np.inf)) + 1e-9) + 3, 2, 13))
            cells = [
                number(value, digits),
                number((row["value_apriori"] is not None and value - row["value_apriori"] * factor) or None),
                *cells,
            ]
        lines.append([row["name"] + " (considered)" * (row["kind"] == "considered"), unit, *cells])
    title = "With all the passes" if "choice" in case._details else ""
    return Listing(title, ["quantity", "unit", *(["value", "change"] if is_fit else []), *columns], lines, 2)


def _observations(case: CaseResult) -> Listing | None:
    rows = []
    for (name, observable, link), own in (
        case._sheets["passes"].groups("measurement", "observable", "link") if "passes" in case._sheets else {}
    ).items():
        if own["link"][0] and observable.startswith("sar"):
            continue
        sigma = np.sqrt(np.average(own["sigma"] ** 2, weights=own["count"]))
        rows.append(
            [
                name,
                f"{observable} {link}",
                str(len(own)),
                str(own["count"].sum()),
                with_unit(sigma, own["unit"][0]),
            ]
        )
    removed = [
        f"{name}: {count} removed ({rule})"
        for name, rules in case.removed().items()
        for rule, count in rules.items()
    ]
    if not removed and not any(" " in row[1].strip() for row in rows):
        return None
    return Listing(
        "Observations", ["measurement", "data", "passes", "points", "sigma"], rows or [[""] * 5], 2, removed
    )


def _residuals(case: CaseResult) -> Listing:
    rows = []
    for name, found in case._details.get("residuals", {}).items():
        unit, factor = natural(found["unit"], [found["rms"]])
        sizes = [number(found[key] and found[key] * factor) for key in ("prefit_rms", "mean", "rms")]
        rows.append([name, unit, str(found["count"]), str(found["rejected"]), *sizes])
    return Listing(
        "Residuals", ["measurement", "unit", "used", "rejected", "pre-fit RMS", "mean", "RMS"], rows, 2
    )


def _monte_carlo(case: CaseResult) -> Listing | None:
    if not (found := case._details.get("montecarlo")):
        return None
    interval = [
        " to ".join(number(bound) for bound in found[key]) for key in ("nees_interval", "scatter_interval")
    ]
    outside = sum(not row["consistent"] for row in case._rows.values() if row["kind"] == "estimated")
    rows = [
        [f"mean NEES of {found['nees_degrees']} parameters", number(found["nees"]), interval[0]],
        ["parameters whose scatter / sigma is outside", f"{outside} of {len(case.parameters)}", interval[1]],
    ]
    rows += (
        [["batches' mean squared error / variance", number(found["batch_variance_ratio"]), ""]]
        if "batch_variance_ratio" in found
        else []
    )
    verdict = (
        f"The scatter {'agrees' if found['consistent'] else 'DOES NOT AGREE'} "
        f"with the {found['covariance']} covariance."
    )
    return Listing(
        f"Monte Carlo: {found['trials']} trials, {found['failed']} failed",
        ["statistic", "value", "99% interval"],
        rows,
        1,
        [verdict],
    )


def _budget(case: CaseResult) -> Listing | None:
    rows = []
    for name, own in (case._sheets["budget"].groups("name") if "budget" in case._sheets else {}).items():
        largest = [index for index in np.argsort(-own["share"]) if own["share"][index] >= 0.005][:4]
        rows.append(
            [name, ", ".join(f"{own['source'][index]} {own['share'][index]:.0%}" for index in largest)]
        )
    return Listing("Error budget", ["quantity", "largest shares of the variance"], rows, 2)


def _influence(case: CaseResult) -> Listing | None:
    rows = []
    for (name, kind), own in (
        case._sheets["influence"].groups("name", "kind") if "influence" in case._sheets else {}
    ).items():
        worst = np.argsort(-own["ratio"])[: 4 if kind == "arc" else 2]
        rows.append(
            [name, kind, ", ".join(f"{own['lost'][index]} x{own['ratio'][index]:.3g}" for index in worst)]
        )
    return Listing("Influence", ["quantity", "losing one", "multiplies the sigma by"], rows, 3)


def _metrics(case: CaseResult) -> Listing:
    def shown(name: str, value: float, unit: str) -> str:
        return f"{value / 86400:.4f}" if name.endswith("day_of_year") else with_unit(value, unit)

    return Listing(
        "Figures of merit",
        ["metric", "value"],
        [[name, shown(name, *found)] for name, found in case._metrics.items()],
    )


def _plan(case: CaseResult) -> Listing | None:
    if not (found := case._details.get("choice")):
        return None
    epoch, sheet = Epoch.parse(case._details["epoch"]), case._sheets["plan"]
    rows = [
        [row["pass"], (epoch + row["time"]).iso("UTC")[:16], f"{row['hours']:.1f}"]
        for row in sheet.rows()
        if row["chosen"]
    ]
    footer = [
        f"{found['target']}: {with_unit(found['sigma'], found['unit'])} "
        f"from these {found['hours']:.1f} h, and "
        f"{with_unit(found['all_sigma'], found['unit'])} from all {found['all_hours']:.1f} h.",
        f"{found['hours_within_10_percent']:.1f} h come within 10% of that.",
    ]
    return Listing(
        "Chosen passes", ["pass", "start (UTC)", "hours"], rows or [["none fits", "", ""]], 2, footer
    )


def comparison_listings(comparison: Comparison, most: int | None) -> Iterator[Listing]:
    labels = [comparison.baseline, *(label for label in comparison.cases if label != comparison.baseline)]
    sheet, rows = comparison._sheet(), []
    for row in sheet.where(slice(most)).rows():
        unit, factor = natural(row["unit"], [row[f"sigma {label}"] for label in labels])
        cells = [number(row[f"sigma {label}"] and row[f"sigma {label}"] * factor) for label in labels]
        gains = [f" ({number(gain, 3)})" if (gain := row.get(f"gain {label}")) else "" for label in labels]
        rows.append([row["name"], unit, *(cell + gain for cell, gain in zip(cells, gains, strict=True))])
    footer = [f"and {len(sheet) - len(rows)} more, which --all shows"] * (len(sheet) > len(rows))
    yield Listing(
        f"Sigmas, with the gain over '{labels[0]}' in brackets",
        ["quantity", "unit", *labels],
        rows,
        2,
        footer,
    )
    differences = comparison.differences()
    lines = [
        [label, key, _text(values[label]), _text(values[labels[0]])]
        for label in labels[1:]
        for key, values in differences.items()
        if values[label] != values[labels[0]] and not key.startswith("outputs.")
    ]
    footer = [f"and {len(lines) - most} more, which --all shows"] if most and len(lines) > most else []
    yield Listing("What differs", ["case", "key", "value", "baseline"], lines[:most], 4, footer)


def _text(value: Any) -> str:
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return f"a table of {len(value)} rows"
    return "-" if value is None else ", ".join(map(_text, value)) if isinstance(value, list) else str(value)


def sweep_listing(sweep: Sweep, most: int | None) -> Listing:
    sheet = sweep._sheet()
    labels = [name for name in sheet.columns if name not in sheet.units]
    units = {name: natural(unit, sheet[name]) for name, unit in list(sheet.units.items())[:most]}
    rows = [
        [
            *(row[key] for key in labels),
            *(number(row[name] and row[name] * factor) for name, (_, factor) in units.items()),
        ]
        for row in sheet.rows()
    ]
    headings = [
        *(_shortest(key, labels) for key in labels),
        *(f"{name} ({unit})" if unit else name for name, (unit, _) in units.items()),
    ]
    return Listing(f"Sigmas against {' and '.join(labels[:-1])}", headings, rows, len(labels))


def _shortest(path: str, paths: Sequence[str]) -> str:
    """The shortest ending of a dotted path that no other has."""
    parts, others = path.split("."), [f".{other}" for other in paths if other != path]
    endings = (".".join(parts[-count:]) for count in range(1, len(parts) + 1))
    return next((end for end in endings if not any(other.endswith(f".{end}") for other in others)), path)


def published_listings(rows: Sequence[Verdict]) -> Iterator[Listing]:
    """Each table's cells, then those that are flagged. Each distinct note is given once, under its table."""
    tables: dict[str, list[Verdict]] = {}
    for row in rows:
        tables.setdefault(f"{row.scenario}: {row.table}", []).append(row)
    for title, own in tables.items():
        yield _published_table(title, own)
    flagged = [[row.scenario, f"{row.table}: {row.label}", row.flag] for row in rows if row.flag]
    if flagged:
        yield Listing("Cells that are not as their scenario says", ["scenario", "cell", "flag"], flagged, 3)


def _published_table(title: str, rows: Sequence[Verdict]) -> Listing:
    notes = list(dict.fromkeys(row.note for row in rows if row.note))
    lines = []
    for row in rows:
        verdict = row.qualified
        if row.note:
            verdict += f" [{notes.index(row.note) + 1}]"
        lines.append([row.label, row.unit, verdict, number(row.published, 7), number(row.computed, 6)])
    footer = [f"[{index}] {text}" for index, text in enumerate(notes, start=1)]
    return Listing(title, ["cell", "unit", "verdict", "published", "computed"], lines, 3, footer)


def paper_listing(rows: Sequence[Verdict]) -> Listing:
    lines = []
    for paper in count_by_paper(rows):
        counts = [paper.cells, paper.match, paper.differs, paper.input]
        lines.append([paper.source, *map(str, counts), f"({paper.variants})"])
    return Listing(
        "Each paper's own cells. Variants, in brackets, are not among them.",
        ["paper", "cells", "match", "differs", "input", "variants"],
        lines,
    )


def headline(case: CaseResult) -> str:
    parts = [f"{case.observations} observations", f"{len(case.parameters)} parameters"]
    if "iterations" in case._details:
        parts.append(
            f"{'converged' if case.converged else 'NOT CONVERGED'} after "
            f"{len(case._details['iterations'])} iterations"
        )
    return ", ".join(parts)
