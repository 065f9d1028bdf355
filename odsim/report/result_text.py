"""A whole result, as the terminal shows it."""

from odsim.report.case_listings import case_listings, headline
from odsim.report.terminal import render, wrapped
from odsim.results.result import Result


def result_text(result: Result, most_rows: int | None) -> str:
    blocks = []
    for case in result.values():
        heading = wrapped(f"== {result.scenario}, case {case.name}: {headline(case)}", "   ")
        if case.description:
            heading += "\n" + wrapped(case.description)
        blocks.append(heading)
        listings = case_listings(case, most_rows)
        if listings:
            blocks.append(render(listings))
    return "\n\n".join(blocks)
