"""Rewrites the verdicts in docs/validation.md from full-size runs: `python -m benchmarks.validation`."""

import sys
from collections import Counter
from pathlib import Path

import odsim
from odsim.report.natural_units import number
from odsim.results.verdicts import Verdict, count_by_paper, verdicts_of
from odsim.scenario.bundled import bundled

_PAGE = Path(__file__).parents[1] / "docs" / "validation.md"
_MARK = "<!-- What follows is written by `python -m benchmarks.validation`. -->\n"
_LISTED = 12  # cells; a larger table is given as counts


def _counts(rows: list[Verdict]) -> list[str]:
    lines = [
        "## The count for each paper",
        "",
        "| Paper | Scenarios | Cells | `match` | `differs` | `input` | Variants, not among the cells |",
        "|---|---|--:|--:|--:|--:|--:|",
    ]
    for paper in count_by_paper(rows):
        scenarios = ", ".join(f"`{name}`" for name in paper.scenarios)
        counts = [paper.cells, paper.match, paper.differs, paper.input, paper.variants]
        lines.append(f"| {paper.source} | {scenarios} | {' | '.join(map(str, counts))} |")
    return [*lines, ""]


def _table(heading: str, rows: list[Verdict], notes: list[str]) -> list[str]:
    def verdict(row: Verdict) -> str:
        return f"{row.qualified} ({notes.index(row.note) + 1})" if row.note in notes else row.qualified

    if not rows:
        return []
    lines = [f"| {heading} | Published | Computed | Verdict |", "|---|--:|--:|---|"]
    for table in dict.fromkeys(row.table for row in rows):
        own = [row for row in rows if row.table == table]
        if len(own) > _LISTED:
            counts = "; ".join(f"{count} {word}" for word, count in Counter(map(verdict, own)).items())
            lines.append(f"| {table} | | | {counts} |")
            continue
        for row in own:
            published = f"{number(row.published, 6)} {row.unit}".strip()
            lines.append(f"| {table}: {row.label} | {published} | {number(row.computed)} | {verdict(row)} |")
    return [*lines, ""]


def _section(name: str, rows: list[Verdict]) -> list[str]:
    own = [row for row in rows if not row.variant]
    variants = [row for row in rows if row.variant]
    sources = "; ".join(dict.fromkeys(row.source for row in rows))
    # A cell's distance in sigmas is left out, since it would make a note for every such cell.
    notes = [row.note for row in own + variants if row.note]
    notes = [note for note in dict.fromkeys(notes) if not note.endswith("sigma from the published value.")]
    lines = [f"## `{name}`", "", f"{sources}.", ""]
    lines += _table("Cell", own, notes)
    lines += _table("Variant", variants, notes)
    if notes:
        lines += [f"{index}. {note}" for index, note in enumerate(notes, start=1)]
        lines.append("")
    return lines


def main() -> None:
    rows: list[Verdict] = []
    sections: list[str] = []
    for scenario in map(odsim.load, bundled()):
        if not scenario.published:
            continue
        found = odsim.reproduce(scenario)
        if found.skipped:
            sys.exit(found.skipped[scenario.name])
        for result in found.results:
            result.save(Path("results", scenario.name, f"{result.job}.npz"))
        verdicts = verdicts_of(found.rows)
        rows += verdicts
        sections += _section(scenario.name, verdicts)
    introduction = _PAGE.read_text().partition(_MARK)[0]
    _PAGE.write_text(introduction + _MARK + "\n" + "\n".join(_counts(rows) + sections))
    flagged = [f"{row.scenario}: {row.table}: {row.label}: {row.flag}" for row in rows if row.flag]
    if flagged:
        sys.exit("\n".join(flagged))


if __name__ == "__main__":
    main()
