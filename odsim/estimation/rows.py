"""Linear equations in named parameters and, perhaps, in stochastic batches."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from odsim.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class BatchTerms:
    """How rows depend on a chain's batches.

    Row i sees the first |anchor[i]| batches on one side of the chain only through their sum ξ, with the
    partials `shift[i]`. The anchor is positive on the forward side. The batches that are under way enter one
    by one: entry k gives the `partials[k]` of row `row[k]` by the components of `batch[k]`.
    """

    anchor: Array
    shift: Array
    row: Array
    batch: Array
    partials: Array

    def __getitem__(self, rows: Array) -> "BatchTerms":
        """The rows that a mask selects."""
        entries, new_row = rows[self.row], np.cumsum(rows) - 1
        return BatchTerms(
            self.anchor[rows],
            self.shift[rows],
            new_row[self.row[entries]],
            self.batch[entries],
            self.partials[entries],
        )

    def scaled(self, factors: Array) -> "BatchTerms":
        return replace(
            self, shift=self.shift * factors[:, None], partials=self.partials * factors[self.row, None]
        )

    @classmethod
    def none(cls, count: int) -> "BatchTerms":
        return cls(
            np.zeros(count, int), np.zeros((count, 6)), np.empty(0, int), np.empty(0, int), np.empty((0, 3))
        )

    @classmethod
    def stacked(cls, parts: Sequence["BatchTerms"]) -> "BatchTerms":
        firsts = np.cumsum([0, *(len(part.anchor) for part in parts)])
        shifted = [replace(part, row=part.row + first) for part, first in zip(parts, firsts, strict=False)]
        return cls(
            *(np.concatenate([getattr(part, key) for part in shifted]) for key in cls.__dataclass_fields__)
        )


@dataclass(frozen=True, eq=False)
class Rows:
    """The equations design · δx = residual + noise. The filter takes them whitened, with unit noise."""

    names: Sequence[str]
    design: Array
    residual: Array
    batches: BatchTerms | None = None

    def __len__(self) -> int:
        return len(self.residual)

    def __getitem__(self, rows: Array) -> "Rows":
        """The rows that a mask selects."""
        return Rows(self.names, self.design[rows], self.residual[rows], self.batches and self.batches[rows])

    def scaled(self, factors: Array) -> "Rows":
        batches = self.batches and self.batches.scaled(factors)
        return Rows(self.names, self.design * factors[:, None], self.residual * factors, batches)


def stack(parts: Sequence[Rows], names: Sequence[str]) -> Array:
    """The rows as one matrix, with columns for `names` and then the residual."""
    column = {name: index for index, name in enumerate(names)}
    matrix, first = np.zeros((sum(map(len, parts)), len(names) + 1), order="F"), 0
    for part in parts:
        rows, first = slice(first, first + len(part)), first + len(part)
        matrix[rows, slice(-1) if part.names is names else [column[name] for name in part.names]] = (
            part.design
        )
        matrix[rows, -1] = part.residual
    return matrix


def prior_rows(names: Sequence[str], root: Array, offset: Array) -> Rows:
    """A prior with the covariance root · rootᵀ, whose mean lies `offset` from the current values."""
    # Solving with the rows scaled keeps mixed units from mattering.
    scale = np.linalg.norm(root, axis=1)
    design = np.linalg.inv(root / scale[:, None]) / scale
    return Rows(names, design, design @ offset)
