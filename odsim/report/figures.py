"""All the plots that apply to a result."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from odsim.results.result import CaseResult, Result
from odsim.results.verdicts import verdicts_of
from odsim.studies.comparison import Comparison
from odsim.studies.sweeping import Sweep

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHARED = ("geometry", "passes", "conjunction", "forces")  # often the same in every case


def plots(result: Result | CaseResult | Comparison | Sweep) -> dict[str, "Figure"]:
    """matplotlib figures by name: `PLOT` for those across cases, and `CASE.PLOT` for those of one."""
    return {
        f"{case}.{name}" if case else name: figure for case, name, figure in each_plot(result, repeats=True)
    }


def each_plot(
    result: Result | CaseResult | Comparison | Sweep, repeats: bool = False
) -> Iterator[tuple[str, str, "Figure"]]:
    """The case, the name and the figure. Without `repeats`, a plot that an earlier case had is left out."""
    from odsim.report import case_plots, study_plots
    from odsim.report.style import styled

    with styled():
        if isinstance(result, Sweep):
            yield "", "sweep", study_plots.sweep(result)
            return
        cases: Mapping[str, CaseResult]
        cases = (
            {result.name: result}
            if isinstance(result, CaseResult)
            else result
            if isinstance(result, Result)
            else result.cases
        )
        if isinstance(result, Result) and result._published:
            yield "", "published", study_plots.published(verdicts_of(result._published))
        yield from (("", name, figure) for name, plot in study_plots.PLOTS.items() if (figure := plot(cases)))
        seen = set()
        for label, case in () if isinstance(result, Comparison) else cases.items():
            for name, draw in case_plots.PLOTS.items():
                sheet = case._sheets.get("parameters" if name == "correlations" else name)
                if not sheet:
                    continue
                content = (
                    (name, *(column.tobytes() for key, column in sheet.columns.items() if key != "sigma"))
                    if name in _SHARED
                    else (label, name)
                )
                if (repeats or content not in seen) and (figure := draw(case, sheet)):
                    yield label, name, figure
                seen.add(content)
