"""Observed minus computed."""

from collections.abc import Iterator

import numpy as np

from odsim.numerics.arrays import rms
from odsim.outputs.findings import Findings
from odsim.outputs.series_columns import SERIES_COLUMNS, series_labels
from odsim.outputs.table import Column, OutputTable, TableRows, instant
from odsim.problem.equations import ArcEquations
from odsim.results.records import Metric, ResidualStatistics
from odsim.results.table import ResultTable
from odsim.scenario.schema import OutputSettings


class Residuals(OutputTable):
    """Each observation that has a value, as in a fit."""

    name = "residuals"
    columns = {
        **SERIES_COLUMNS,
        "time": instant("Its time tag"),
        "observed": Column("Its value"),
        "computed": Column("The model's value"),
        "residual": Column("Observed minus computed"),
        "sigma": Column("What it is weighted by"),
        "used": Column("False if a fit has edited it out"),
    }
    other_columns = (
        "The terms of `computed`, such as each correction; and in a fit `prefit`, the first residual"
    )

    def is_default(self, outputs: OutputSettings) -> bool:
        return True

    def of_arc(self, equations: ArcEquations, metrics: dict[str, Metric]) -> Iterator[TableRows]:
        for block in equations.blocks:
            if block.series.value is None:
                continue
            yield {
                **series_labels(block.series),
                "pass": block.passes.labels(),
                "time": block.series.time,
                "observed": block.series.value,
                "computed": block.prediction.value,
                "residual": block.residuals,
                "sigma": block.sigmas,
                "used": block.used,
                **block.prediction.terms,
                **block.prediction.extras,
            }

    def of_case(self, findings: Findings, arc_rows: ResultTable) -> Iterator[TableRows]:
        if findings.prefit is None:
            yield from super().of_case(findings, arc_rows)
            return
        ranges = arc_rows.where(arc_rows["used"] & (arc_rows["observable"] == "range"))
        for name, rows in ranges.groups("measurement").items():
            if "per_km" in rows.columns:
                one_way = rows["residual"] / rows["per_km"]
                findings.metrics[f"{name}.scatter"] = Metric(float(np.std(one_way)), "km")
        yield {**arc_rows.columns, "prefit": findings.prefit}


def residual_statistics(residuals: ResultTable) -> dict[str, ResidualStatistics]:
    """By measurement. One that has several units gets an entry for each of its observables."""
    groups = residuals.groups("measurement", "unit")
    names = [name for name, _ in groups]
    statistics = {}
    for (name, unit), rows in groups.items():
        observable = rows["observable"][0].removeprefix("sar_")
        label = name if names.count(name) == 1 else f"{name}.{observable}"
        used = rows["residual"][rows["used"]]
        statistics[label] = ResidualStatistics(
            count=len(used),
            rejected=len(rows) - len(used),
            mean=float(used.mean()) if len(used) else None,
            rms=rms(used) if len(used) else None,
            unit=unit,
            prefit_rms=rms(rows["prefit"]),
        )
    return statistics
