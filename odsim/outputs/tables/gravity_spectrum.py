"""An estimated gravity field's spectrum by degree."""

from collections.abc import Iterator

import numpy as np

from odsim.numerics.arrays import Array
from odsim.outputs.fields import EstimatedField, estimated_fields
from odsim.outputs.findings import Findings
from odsim.outputs.table import Column, OutputTable, TableRows
from odsim.results.table import ResultTable
from odsim.scenario.schema import OutputSettings


class GravitySpectrum(OutputTable):
    """Each degree that has all its coefficients estimated."""

    name = "gravity_spectrum"
    columns = {
        "body": Column("The body"),
        "degree": Column("The degree"),
        "signal": Column("The RMS of its fully normalised coefficients"),
        "sigma": Column("The RMS of their sigmas"),
    }

    def is_default(self, outputs: OutputSettings) -> bool:
        return True

    def of_case(self, findings: Findings, arc_rows: ResultTable) -> Iterator[TableRows]:
        for field in estimated_fields(findings):
            if len(field.whole_degrees):
                yield {
                    "body": field.body.name,
                    "degree": field.whole_degrees,
                    "signal": _degree_rms(field, field.values),
                    "sigma": _degree_rms(field, field.sigmas),
                }


def _degree_rms(field: EstimatedField, values: Array) -> Array:
    degrees = field.whole_degrees
    return np.sqrt(np.bincount(field.degrees, values**2)[degrees] / (2 * degrees + 1))
