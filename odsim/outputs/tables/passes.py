"""The tracking passes."""

from collections.abc import Iterator

import numpy as np

from odsim.numerics.arrays import rms
from odsim.outputs.findings import Findings
from odsim.outputs.series_columns import SERIES_COLUMNS, series_labels
from odsim.outputs.table import Column, OutputTable, TableRows, instant
from odsim.problem.equations import ArcEquations
from odsim.problem.solution import CaseSolution
from odsim.results.records import Metric
from odsim.results.table import ResultTable
from odsim.scenario.schema import OutputSettings


class Passes(OutputTable):
    """Each link in each [pass](measurements.md#passes).

    With `noise` sources it adds the metric `STATION.doppler_sigma`, the RMS sigma of all the station's range
    rates.
    """

    name = "passes"
    columns = {
        **SERIES_COLUMNS,
        "time": instant("When its first point, or count, begins"),
        "stop": instant("When its last ends"),
        "count": Column("The number of points"),
        "sigma": Column("The RMS of their sigmas"),
    }

    def is_default(self, outputs: OutputSettings) -> bool:
        return True

    def of_arc(self, equations: ArcEquations, metrics: dict[str, Metric]) -> Iterator[TableRows]:
        for block in equations.blocks:
            series = block.series
            half_count = series.columns["count_time"][0] / 2 if "count_time" in series.columns else 0.0
            for each, points in block.passes:
                yield {
                    **series_labels(series),
                    "pass": str(each),
                    "time": series.time[points].min() - half_count,
                    "stop": series.time[points].max() + half_count,
                    "count": points.sum(),
                    "sigma": rms(block.sigmas[points]),
                }

    def of_case(self, findings: Findings, arc_rows: ResultTable) -> Iterator[TableRows]:
        if len(arc_rows) and findings.solution.case.settings.noise:
            findings.metrics.update(_doppler_sigmas(findings.solution, arc_rows))
        return super().of_case(findings, arc_rows)


def _doppler_sigmas(solution: CaseSolution, rows: ResultTable) -> dict[str, Metric]:
    range_rates = rows.where(rows["unit"] == "km/s")
    passes = [solution.passes[label] for label in range_rates["pass"]]
    trackers = np.array([each.tracker for each in passes])
    metrics = {}
    for station in dict.fromkeys(each.tracker for each in passes if each.is_station):
        own = range_rates.where(trackers == station)
        variance = np.average(own["sigma"] ** 2, weights=own["count"])
        metrics[f"{station}.doppler_sigma"] = Metric(float(np.sqrt(variance)), "km/s")
    return metrics
