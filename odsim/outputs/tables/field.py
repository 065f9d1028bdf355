"""Each estimated gravity field in full, for export."""

from collections.abc import Iterator

import numpy as np

from odsim.errors import InputError
from odsim.numerics.arrays import Array
from odsim.outputs.fields import EstimatedField, estimated_fields
from odsim.outputs.findings import Findings
from odsim.outputs.table import Column, OutputTable, TableRows
from odsim.results.table import ResultTable
from odsim.scenario.schema import OutputSettings


class Field(OutputTable):
    """Each degree and order of each estimated field. It comes with `outputs.export` of a SHADR file."""

    name = "field"
    columns = {
        "body": Column("The body"),
        "gm": Column("Its GM", "km3/s2"),
        "sigma_gm": Column("The sigma of that. What is not estimated has 0", "km3/s2"),
        "radius": Column("The reference radius", "km"),
        "n": Column("The degree"),
        "m": Column("The order"),
        "c": Column("Fully normalised"),
        "s": Column("Fully normalised"),
        "sigma_c": Column("The sigma of `c`"),
        "sigma_s": Column("The sigma of `s`"),
    }

    def is_default(self, outputs: OutputSettings) -> bool:
        return "shadr" in outputs.export

    def of_case(self, findings: Findings, arc_rows: ResultTable) -> Iterator[TableRows]:
        fields = list(estimated_fields(findings))
        if not fields and "shadr" in findings.solution.case.settings.outputs.export:
            cause = "no gravity coefficient is estimated, so there is no field to export"
            raise InputError(cause, key=("outputs", "export"))
        for field in fields:
            body = field.body
            gm = findings.estimates.get(body.gm_parameter.name)
            (c, s), (sigma_c, sigma_s) = _whole(field)
            n, m = np.tril_indices(len(c))
            yield {
                "body": body.name,
                "gm": gm.value if gm else body.gm,
                "sigma_gm": gm.sigma if gm else 0.0,
                "radius": body.field.radius,
                "n": n,
                "m": m,
                "c": c[n, m],
                "s": s[n, m],
                "sigma_c": sigma_c[n, m],
                "sigma_s": sigma_s[n, m],
            }


def _whole(field: EstimatedField) -> tuple[Array, Array]:
    """The stacked C and S, nominal where they are not estimated; and their sigmas."""
    nominal = field.body.field
    size = max(nominal.degree, field.degrees.max()) + 1
    values = np.zeros((2, size, size))
    sigmas = np.zeros((2, size, size))
    values[:, : nominal.degree + 1, : nominal.degree + 1] = [nominal.c, nominal.s]
    for coefficient, value, sigma in zip(field.coefficients, field.values, field.sigmas, strict=True):
        values[coefficient.index] = value
        sigmas[coefficient.index] = sigma
    return values, sigmas
