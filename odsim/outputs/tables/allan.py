"""The Allan deviations of Doppler links."""

from collections.abc import Iterator

import numpy as np

from odsim.errors import InputError
from odsim.notes import note
from odsim.outputs.doppler_links import LINK_COLUMNS, DopplerLink, doppler_links
from odsim.outputs.findings import Findings
from odsim.outputs.table import Column, OutputTable, TableRows
from odsim.problem.equations import ArcEquations
from odsim.results.records import Metric
from odsim.results.table import ResultTable
from odsim.scenario.schema import OutputSettings
from odsim.signals.allan import allan_deviation

_TAUS = (1.0, 3.0, 10.0, 30.0, 60.0, 120.0, 300.0, 600.0, 1000.0, 3000.0)
_METRIC_TAUS = (60, 1000)
_METRIC_WORDS = {"total": "predicted", "measured": "measured"}  # by source
_TAU_TOLERANCE = 0.15  # a measured τ is a whole number of counts


class Allan(OutputTable):
    """Each source of each Doppler link, at each τ. It comes with `outputs.noise`.

    It adds the metrics `MEASUREMENT.predicted_allan_60s` and `_1000s`, over all the links and arcs, and
    `measured_allan` likewise.
    """

    name = "allan"
    columns = {
        **LINK_COLUMNS,
        "tau": Column("The averaging time", "s"),
        "deviation": Column("In fractional frequency of the whole link"),
    }

    def is_default(self, outputs: OutputSettings) -> bool:
        return outputs.noise

    def of_arc(self, equations: ArcEquations, metrics: dict[str, Metric]) -> Iterator[TableRows]:
        for link in doppler_links(equations):
            taus = [link.count_time, *(tau for tau in _TAUS if tau > link.count_time)]
            for tau in taus:
                variances = link.noise.allan_variance(tau)
                variances["total"] = sum(variances.values())
                deviations = np.sqrt(np.abs(list(variances.values())))
                yield {**link.labels, "source": list(variances), "tau": tau, "deviation": deviations}
            yield from _measured(link, taus)

    def of_case(self, findings: Findings, arc_rows: ResultTable) -> Iterator[TableRows]:
        if not len(arc_rows):
            return
        for (name, source), rows in arc_rows.groups("measurement", "source").items():
            if source not in _METRIC_WORDS:
                continue
            for tau in _METRIC_TAUS:
                near = rows.where(np.abs(rows["tau"] / tau - 1) < _TAU_TOLERANCE)
                if len(near):
                    deviation = np.sqrt(np.average(near["deviation"] ** 2, weights=near["points"]))
                    findings.metrics[f"{name}.{_METRIC_WORDS[source]}_allan_{tau}s"] = Metric(
                        float(deviation), ""
                    )
        yield arc_rows.columns


def _measured(link: DopplerLink, taus: list[float]) -> Iterator[TableRows]:
    if link.residuals is None:
        return
    try:
        allan = allan_deviation(link.time, link.residuals, np.array(taus))
    except InputError as error:
        note(f"The residuals of '{link.labels['measurement']}' have no Allan deviation: {error.cause}.")
        return
    yield {**link.labels, "source": "measured", "tau": allan.tau, "deviation": allan.deviation}
