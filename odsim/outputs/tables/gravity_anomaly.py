"""The uncertainty of an estimated field's gravity anomalies."""

from collections.abc import Iterator

import numpy as np

from odsim.dynamics.harmonics import recursion
from odsim.numerics.arrays import Array
from odsim.outputs.fields import EstimatedField, estimated_fields
from odsim.outputs.findings import Findings
from odsim.outputs.table import Column, OutputTable, TableRows
from odsim.results.table import ResultTable
from odsim.scenario.schema import OutputSettings

_CELL = np.radians(6.0)
_LATITUDES = np.arange(-np.pi / 2 + _CELL / 2, np.pi / 2, _CELL)
_LONGITUDES = np.arange(-np.pi + _CELL / 2, np.pi, _CELL)


class GravityAnomaly(OutputTable):
    """Each cell of a 6° grid, for each body that has all of some degree estimated."""

    name = "gravity_anomaly"
    columns = {
        "body": Column("The body"),
        "latitude": Column("Planetocentric", "rad"),
        "longitude": Column("Eastward", "rad"),
        "sigma": Column("Of the free-air anomaly at the field's reference radius", "km/s2"),
    }

    def is_default(self, outputs: OutputSettings) -> bool:
        return True

    def of_case(self, findings: Findings, arc_rows: ResultTable) -> Iterator[TableRows]:
        solution = findings.solution
        latitude, longitude = np.meshgrid(_LATITUDES, _LONGITUDES, indexing="ij")
        for field in estimated_fields(findings):
            if not len(field.whole_degrees):
                continue
            names = [coefficient.name for coefficient in field.coefficients]
            errors = solution.srif.errors(names, _partials(field))
            yield {
                "body": field.body.name,
                "latitude": latitude.ravel(),
                "longitude": longitude.ravel(),
                "sigma": np.sqrt(solution.variances(errors)),
            }


def _partials(field: EstimatedField) -> Array:
    """Of each cell's anomaly, GM/R² Σ (n − 1) (C cos mλ + S sin mλ) P_nm, by each coefficient."""
    n = field.degrees
    m = np.array([coefficient.order for coefficient in field.coefficients])
    is_sine = np.array([coefficient.is_sine for coefficient in field.coefficients])
    gravity = field.body.gm / field.body.field.radius**2
    by_latitude = _legendre(int(n.max()), _LATITUDES)[n, m].T * field.to_normalized * (n - 1) * gravity
    by_longitude = np.cos(np.outer(_LONGITUDES, m) - is_sine * np.pi / 2)
    return (by_latitude[:, None] * by_longitude).reshape(-1, len(n))


def _legendre(degree: int, latitudes: Array) -> Array:
    """Fully normalised P_nm(sin latitude), shape (n, m, latitudes)."""
    values = np.zeros((degree + 2, degree + 1, len(latitudes)))  # the spare row of zeros stands for n = −1
    factors = iter(recursion(degree))
    for m in range(degree + 1):
        sectoral, _ = next(factors)
        values[m, m] = sectoral * values[m - 1, m - 1] * np.cos(latitudes) if m else sectoral
        for n in range(m + 1, degree + 1):
            first, second = next(factors)
            values[n, m] = first * np.sin(latitudes) * values[n - 1, m] - second * values[n - 2, m]
    return values
