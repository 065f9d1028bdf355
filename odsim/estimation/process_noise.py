"""Process noise, as Gauss-Markov batches.

Each batch q has three components of unit variance. Once it is over, it acts only as a shift V q of the state
at the reference time (a pseudo-epoch state; Bierman 1977, chapter 7). So the SRIF carries the sum ξ of those
shifts and the few batches that are under way, at a cost that is linear in the number of batches.

A stage counts the batches in ξ: 0 at the reference time, 1, 2, ... after it, and −1, −2, ... before it.
"""

from dataclasses import dataclass

import numpy as np

from odsim.estimation.rows import BatchTerms
from odsim.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class SweepOrder:
    """The batches on one side of the reference time, in the order in which they end, going outward."""

    order: Array
    shifts: Array  # each one's V, shape (batches, 6, 3)


@dataclass(frozen=True, eq=False)
class GaussMarkovBatches:
    """Batch b is `correlation[b]` times batch `previous[b]`, plus white noise."""

    forward: SweepOrder
    backward: SweepOrder
    previous: Array
    correlation: Array
    values: Array  # the current ones, shape (batches, 3)

    def side(self, stage: int) -> SweepOrder:
        return self.forward if stage > 0 else self.backward

    def ending_at(self, stage: int) -> tuple[int, Array]:
        """The batch that joins ξ at a stage other than 0, and its V."""
        side = self.side(stage)
        index = abs(stage) - 1
        return int(side.order[index]), side.shifts[index]

    def forward_stages(self) -> range:
        return range(1, len(self.forward.order) + 1)

    def backward_stages(self) -> range:
        return range(-1, -len(self.backward.order) - 1, -1)

    def prior(self) -> tuple[BatchTerms, Array]:
        """The whitened equations (q − ρ q_previous) / √(1 − ρ²) = 0, three a batch, and their residuals."""
        count = len(self.values)
        weight = 1 / np.sqrt(1 - self.correlation**2)
        # Each equation has an entry for its own batch, and a correlated one also for the batch before.
        correlated = np.flatnonzero(self.correlation)
        equation = np.append(np.arange(count), correlated)
        batch = np.append(np.arange(count), self.previous[correlated])
        factor = np.append(weight, -(weight * self.correlation)[correlated])
        terms = BatchTerms(
            stage=np.repeat(self._equation_stages(), 3),
            shift=np.zeros((3 * count, 6)),
            row=(3 * equation[:, None] + np.arange(3)).ravel(),
            batch=np.repeat(batch, 3),
            partials=(factor[:, None, None] * np.eye(3)).reshape(-1, 3),
        )
        innovation = self.values - self.correlation[:, None] * self.values[self.previous]
        return terms, -(weight[:, None] * innovation).ravel()

    def _equation_stages(self) -> Array:
        """An equation joins the sweep where the inner one of its two batches does."""
        own = np.zeros(len(self.values), int)
        own[self.forward.order] = self.forward_stages()
        spans_reference_time = own[self.backward.order] != 0
        own[self.backward.order] = np.where(spans_reference_time, 0, self.backward_stages())
        other = np.where(self.correlation != 0, own[self.previous], own)
        is_on_one_side = own * other > 0
        inner = np.sign(own) * np.minimum(np.abs(own), np.abs(other))
        return np.where(is_on_one_side, inner, 0)

    def draw(self, random: np.random.Generator) -> Array:
        values = random.standard_normal(self.values.shape)
        for batch in np.flatnonzero(self.correlation):
            rho = self.correlation[batch]
            values[batch] = rho * values[self.previous[batch]] + np.sqrt(1 - rho**2) * values[batch]
        return values
