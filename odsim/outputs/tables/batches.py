"""The batches of the stochastic forces."""

from collections.abc import Iterator

import numpy as np

from odsim.numerics.arrays import Array
from odsim.outputs.findings import Findings
from odsim.outputs.table import ARC, Column, OutputTable, TableRows, instant
from odsim.problem.equations import ArcEquations
from odsim.results.records import Metric
from odsim.results.table import ResultTable
from odsim.scenario.schema import OutputSettings


class Batches(OutputTable):
    """Each batch of each stochastic force.

    It adds the metric `ARC.FORCE.largest`, which is the largest of the estimates.
    """

    name = "batches"
    columns = {
        "arc": ARC,
        "force": Column("The force"),
        "time": instant("When the batch begins"),
        "stop": instant("When it ends"),
        **{f"apriori_{axis}": Column("A component's a priori sigma", "km/s2") for axis in "xyz"},
        **{f"estimate_{axis}": Column("Its estimate, over the a priori sigma") for axis in "xyz"},
        **{f"sigma_{axis}": Column("Its sigma, over the a priori sigma") for axis in "xyz"},
    }

    def is_default(self, outputs: OutputSettings) -> bool:
        return True

    def of_arc(self, equations: ArcEquations, metrics: dict[str, Metric]) -> Iterator[TableRows]:
        if equations.batches is None:
            return
        for force, batches in equations.batches.forces.items():
            yield {
                "force": force,
                "time": batches.edges[:-1],
                "stop": batches.edges[1:],
                **_components("apriori", batches.sigmas),
            }

    def of_case(self, findings: Findings, arc_rows: ResultTable) -> Iterator[TableRows]:
        if not len(arc_rows):
            return
        solution = findings.solution
        for name, rows in arc_rows.groups("arc").items():
            process_noise = solution.arcs[name].process_noise
            assert process_noise is not None
            for force in np.unique(rows["force"]):
                largest = np.abs(process_noise.values[rows["force"] == force]).max()
                findings.metrics[f"{name}.{force}.largest"] = Metric(float(largest), "")
            formal, by_consider = solution.srif.batch_errors(name)
            considered = by_consider**2 @ solution.consider_sigmas**2
            yield {
                **rows.columns,
                **_components("estimate", process_noise.values),
                **_components("sigma", np.sqrt(formal + considered.reshape(-1, 3))),
            }


def _components(name: str, vectors: Array) -> dict[str, Array]:
    return {f"{name}_{axis}": column for axis, column in zip("xyz", vectors.T, strict=True)}
