"""The gravity fields that a case estimates."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from odsim.environment.body import Body
from odsim.environment.gravity_field import Coefficient
from odsim.numerics.arrays import Array
from odsim.outputs.findings import Findings
from odsim.problem.derived import estimated_coefficients


@dataclass(frozen=True, eq=False)
class EstimatedField:
    """The arrays have an entry for each coefficient. `values` and `sigmas` are fully normalised."""

    body: Body
    coefficients: list[Coefficient]
    degrees: Array
    to_normalized: Array
    values: Array
    sigmas: Array

    @property
    def whole_degrees(self) -> Array:
        """Those that have all their coefficients estimated."""
        counts = np.bincount(self.degrees)
        return np.flatnonzero(counts == 2 * np.arange(len(counts)) + 1)


def estimated_fields(findings: Findings) -> Iterator[EstimatedField]:
    solution = findings.solution
    for body, coefficients in estimated_coefficients(solution.priors).items():
        estimates = [findings.estimates[coefficient.name] for coefficient in coefficients]
        to_normalized = np.array([coefficient.to_normalized for coefficient in coefficients])
        yield EstimatedField(
            body=solution.case.world.body(body),
            coefficients=coefficients,
            degrees=np.array([coefficient.degree for coefficient in coefficients]),
            to_normalized=to_normalized,
            values=to_normalized * np.array([estimate.value for estimate in estimates]),
            sigmas=to_normalized * np.array([estimate.sigma for estimate in estimates]),
        )
