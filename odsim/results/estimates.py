"""The estimate of one quantity, and the table `parameters` that lists a case's estimates."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from odsim.results.table import ResultTable

Kind = Literal["estimated", "considered", "mapped", "derived"]


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """A quantity's value and 1-sigma uncertainties, all in `unit`. What does not apply to it is None."""

    name: str
    kind: Kind
    unit: str
    value: float
    sigma: float  # with the consider parameters
    sigma_formal: float | None = None  # without them
    value_apriori: float | None = None
    sigma_apriori: float | None = None  # None also for a free parameter
    sigma_true: float | None = None  # of a white-weighted estimate, under the coloured noise
    scatter: float | None = None  # the RMS error of the Monte Carlo trials
    mean_error: float | None = None  # their mean error
    consistent: bool | None = None  # whether that scatter agrees with the sigma

    # A saved result holds only the dotted name, so these two are the one place that takes it apart.
    @property
    def owner(self) -> str:
        """Such as `mars` in `mars.gm`, or `t8.aim` in `t8.aim.b_r`."""
        owner, _, _ = self.name.rpartition(".")
        return owner

    @property
    def quantity(self) -> str:
        """Such as `gm` or `b_r`."""
        _, _, quantity = self.name.rpartition(".")
        return quantity


_TEXT_COLUMNS = ("name", "kind", "unit")
_NUMBER_COLUMNS = ("value", "value_apriori", "sigma_apriori", "sigma", "sigma_formal")


def estimates_to_table(estimates: Collection[Estimate]) -> ResultTable:
    """A number that does not apply is NaN. The true sigmas and the scatters have columns only if known."""
    has_true_sigmas = any(estimate.sigma_true is not None for estimate in estimates)
    has_scatters = any(estimate.scatter is not None for estimate in estimates)
    number_columns = list(_NUMBER_COLUMNS)
    if has_true_sigmas:
        number_columns.append("sigma_true")
    if has_scatters:
        number_columns += ["scatter", "mean_error"]

    columns = {}
    for column in _TEXT_COLUMNS:
        columns[column] = np.array([getattr(estimate, column) for estimate in estimates], dtype=str)
    for column in number_columns:
        columns[column] = np.array([getattr(estimate, column) for estimate in estimates], dtype=float)
    if has_scatters:
        columns["consistent"] = np.array([bool(estimate.consistent) for estimate in estimates])
    return ResultTable(columns)


def estimates_from_table(table: ResultTable) -> dict[str, Estimate]:
    """The estimates by name."""
    return {row["name"]: _estimate_of(row) for row in table.rows()}


def _estimate_of(row: dict[str, Any]) -> Estimate:
    scatter = row.get("scatter")
    return Estimate(
        name=row["name"],
        kind=row["kind"],
        unit=row["unit"],
        value=math.nan if row["value"] is None else row["value"],
        sigma=math.nan if row["sigma"] is None else row["sigma"],
        sigma_formal=row["sigma_formal"],
        value_apriori=row["value_apriori"],
        sigma_apriori=row["sigma_apriori"],
        sigma_true=row.get("sigma_true"),
        scatter=scatter,
        mean_error=row.get("mean_error"),
        consistent=None if scatter is None else row["consistent"],
    )
