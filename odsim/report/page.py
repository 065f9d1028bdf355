"""One self-contained HTML page for a result."""

import base64
import json
import os
from collections import defaultdict
from pathlib import Path

from odsim.formats.files import write_text
from odsim.report.figures import each_plot
from odsim.report.tables import (
    case_listings,
    comparison_listings,
    headline,
    paper_listing,
    published_listings,
)
from odsim.results.result import Result
from odsim.results.verdicts import verdicts_of
from odsim.studies.comparison import compare

_SHOWN = 24  # rows of a table; the rest fold away


def write_report(result: Result, path: str | os.PathLike[str]) -> None:
    """Write the page. It holds its own pictures, and loads nothing else."""
    import jinja2

    from odsim.report.style import encoded

    pictures = defaultdict(list)
    for case, name, figure in each_plot(result):
        pictures[case].append((name.replace("_", " "), base64.b64encode(encoded(figure, "png")).decode()))
    cases = [
        {
            "name": case.name,
            "description": case.description,
            "headline": headline(case),
            "listings": list(case_listings(case, None)),
            "pictures": pictures[case.name],
            "settings": json.dumps(case._details["settings"], indent=1, ensure_ascii=False),
        }
        for case in result.values()
    ]
    template = jinja2.Template(
        Path(__file__).with_name("page.html").read_text("utf-8"), autoescape=True, trim_blocks=True
    )
    verdicts = verdicts_of(result._published)
    text = template.render(
        result=result,
        cases=cases,
        pictures=pictures[""],
        comparison=list(comparison_listings(compare(result), None)) if len(result) > 1 else [],
        published=[paper_listing(verdicts), *published_listings(verdicts)] if verdicts else [],
        shown=_SHOWN,
    )
    write_text(Path(path), text)
