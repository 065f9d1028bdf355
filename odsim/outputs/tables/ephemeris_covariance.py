"""The covariance along the trajectory, for export."""

from collections.abc import Iterator

from odsim.outputs.findings import Findings
from odsim.outputs.table import ARC, Column, OutputTable, TableRows, instant
from odsim.results.table import ResultTable
from odsim.scenario.schema import OutputSettings


class EphemerisCovariance(OutputTable):
    """Evenly spaced times in each arc. It comes with `outputs.export` of an OEM."""

    name = "ephemeris_covariance"
    columns = {
        "arc": ARC,
        "time": instant("The time"),
        "matrix": Column("The state's covariance, in km and km/s on ICRF axes"),
    }

    def is_default(self, outputs: OutputSettings) -> bool:
        return "oem" in outputs.export

    def of_case(self, findings: Findings, arc_rows: ResultTable) -> Iterator[TableRows]:
        solution = findings.solution
        case = solution.case
        samples = [each for arc in solution.arcs.values() for each in arc.mapped if not each.state.mapping]
        for sample, errors in zip(samples, solution.errors_of_mappings(samples), strict=True):
            state = sample.state
            yield {
                "arc": state.arc,
                "time": state.time + (case.arcs[state.arc].epoch - case.epoch),
                "matrix": [solution.covariance(errors)],
            }
