"""The points that were planned or read, and are not used."""

from collections.abc import Iterator

from odsim.outputs.findings import Findings
from odsim.outputs.table import ARC, Column, OutputTable, TableRows
from odsim.problem.equations import ArcEquations
from odsim.results.records import Metric
from odsim.results.table import ResultTable
from odsim.scenario.schema import OutputSettings


class Removed(OutputTable):
    """Each rule that removed some points of a measurement."""

    name = "removed"
    columns = {
        "arc": ARC,
        "measurement": Column("The measurement"),
        "rule": Column("Why they were removed"),
        "count": Column("The number of points"),
    }

    def is_default(self, outputs: OutputSettings) -> bool:
        return True

    def of_arc(self, equations: ArcEquations, metrics: dict[str, Metric]) -> Iterator[TableRows]:
        for name, plan in equations.plans.items():
            for rule, count in plan.removed.items():
                if count:
                    yield {"measurement": name, "rule": rule, "count": count}

    def of_case(self, findings: Findings, arc_rows: ResultTable) -> Iterator[TableRows]:
        yield from super().of_case(findings, arc_rows)
        for name, counts in findings.solution.counts.items():
            outside = counts.shared - counts.claimed
            if outside > 0:
                yield {"arc": "", "measurement": name, "rule": "outside every arc", "count": outside}
