"""What the tables of a solved case are made from."""

from dataclasses import dataclass, field

from odsim.numerics.arrays import Array
from odsim.problem.solution import CaseSolution
from odsim.results.estimates import Estimate
from odsim.results.records import Covariance, Metric


@dataclass(frozen=True, eq=False, kw_only=True)
class Findings:
    """A table may add to `metrics` and to `true_covariances`."""

    solution: CaseSolution
    estimates: dict[str, Estimate]  # by name
    focus: dict[str, str]  # the unit of each quantity that matters
    prefit: Array | None  # in a fit, the residuals at the nominal values
    metrics: dict[str, Metric]
    true_covariances: list[Covariance] = field(default_factory=list)
