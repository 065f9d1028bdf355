"""The sigmas as the data arrive."""

from collections.abc import Iterator, Mapping

import numpy as np

from odsim.numerics.arrays import Array
from odsim.outputs.findings import Findings
from odsim.outputs.subsets import Subsets
from odsim.outputs.table import OutputTable, TableRows, instant
from odsim.results.table import ResultTable
from odsim.scenario.schema import OutputSettings

_EVEN_CUTS = 60
_EARLY_CUTS = 30


class History(OutputTable):
    """Some times, which crowd where the data do. It comes with `outputs.history`."""

    name = "history"
    columns = {"time": instant("The data up to this time are used")}
    other_columns = "The sigma of each quantity in focus. It is infinite until the data determine it"
    needs_rows = True

    def is_default(self, outputs: OutputSettings) -> bool:
        return outputs.history

    def of_case(self, findings: Findings, arc_rows: ResultTable) -> Iterator[TableRows]:
        if not findings.focus:
            return
        case = findings.solution.case
        subsets = Subsets(findings.solution, by_pass=False)
        times = {arc: data.time + (case.arcs[arc].epoch - case.epoch) for arc, data in subsets.data.items()}
        cuts = _cuts(np.unique(np.concatenate([[case.first_arc.start], *times.values()])))
        names = list(findings.focus)
        sigmas = []
        for cut in cuts:
            masks = {arc: own <= cut for arc, own in times.items()}
            sigmas.append(subsets.sigmas(masks, names))
        yield {"time": cuts, **dict(zip(names, np.transpose(sigmas), strict=True))}

    def other_units(self, findings: Findings) -> Mapping[str, str]:
        return findings.focus


def _cuts(times: Array) -> Array:
    """Some of `times`, and first an instant before them all."""
    last = len(times) - 1
    even_in_time = np.searchsorted(times, np.linspace(times[0], times[-1], _EVEN_CUTS)).clip(0, last)
    even_in_data = np.linspace(0, last, _EVEN_CUTS).astype(int)
    early = np.geomspace(1, len(times), _EARLY_CUTS).astype(int) - 1  # where the sigmas fall fastest
    cuts = times[np.unique([*even_in_time, *even_in_data, *early])]
    return np.append(np.nextafter(cuts[0], -np.inf), cuts)
