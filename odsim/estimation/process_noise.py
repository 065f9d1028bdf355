"""Stochastic batches: time updates from both ends of an arc to its anchor, and smoothing back out.

Each batch q has three components of unit variance. Once it is over, it acts only as a shift V q of the
anchor state (a pseudo-epoch state; Bierman 1977, chapter 7), so the filter carries the sum ξ of those shifts
and the few batches that are under way. The cost is linear in the number of batches.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from odsim.estimation.rows import BatchTerms
from odsim.estimation.srif import compress, eliminate
from odsim.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Side:
    """The batches on one side of the anchor, in the order in which they end, and each one's V (6 × 3)."""

    order: Array
    shifts: Array


@dataclass(frozen=True, eq=False)
class GaussMarkovBatches:
    """Batch b is `correlation[b]` times batch `previous[b]`, plus white noise. `values` are the current
    ones."""

    forward: Side
    backward: Side
    previous: Array
    correlation: Array
    values: Array

    def side(self, anchor: int) -> Side:
        return self.forward if anchor > 0 else self.backward

    def prior(self) -> tuple[BatchTerms, Array]:
        """The whitened equations of the process, and their residuals."""
        count = len(self.values)
        weight = 1 / np.sqrt(1 - self.correlation**2)
        linked = np.flatnonzero(self.correlation)
        owner, batch = np.append(np.arange(count), linked), np.append(np.arange(count), self.previous[linked])
        factor = np.append(weight, -(weight * self.correlation)[linked])
        # An equation joins the sweep where the inner one of its batches does.
        place = np.zeros(count, int)
        place[self.forward.order] += np.arange(len(self.forward.order)) + 1
        on_both = place[self.backward.order] != 0
        place[self.backward.order] = np.where(on_both, 0, -np.arange(len(self.backward.order)) - 1)
        other = np.where(self.correlation != 0, place[self.previous], place)
        anchor = np.where(place * other > 0, np.sign(place) * np.minimum(np.abs(place), np.abs(other)), 0)
        terms = BatchTerms(
            np.repeat(anchor, 3),
            np.zeros((3 * count, 6)),
            (3 * owner[:, None] + np.arange(3)).ravel(),
            np.repeat(batch, 3),
            (factor[:, None, None] * np.eye(3)).reshape(-1, 3),
        )
        innovation = self.values - self.correlation[:, None] * self.values[self.previous]
        return terms, -(weight[:, None] * innovation).ravel()

    def draw(self, random: np.random.Generator) -> Array:
        values = random.standard_normal(self.values.shape)
        for batch in np.flatnonzero(self.correlation):
            rho = self.correlation[batch]
            values[batch] = rho * values[self.previous[batch]] + np.sqrt(1 - rho**2) * values[batch]
        return values


@dataclass(frozen=True, eq=False)
class _Step:
    """q[solved] = −gain · (q[kept], ξ at `anchor`, the parameters, −1) + root · (unit white noise)."""

    anchor: int
    solved: list[int]
    kept: list[int]
    gain: Array
    root: Array


class Smoother:
    """Removes a chain's batches from some rows, and keeps what is needed to recover them."""

    def __init__(self, chain: GaussMarkovBatches, static: Array, terms: BatchTerms) -> None:
        """`static` has the rows' columns for the parameters and then the residual."""
        self.chain, self.width = chain, static.shape[1]
        prior, residual = chain.prior()
        self._terms = BatchTerms.stacked([terms, prior])
        self._static = np.vstack([static, np.pad(residual[:, None], ((0, 0), (self.width - 1, 0)))])
        self._rows_at, self._entries_at = (
            _grouped(self._terms.anchor),
            _grouped(self._terms.anchor[self._terms.row]),
        )
        # The last anchor, going inward, at which each batch is needed. Those needed on both sides stay to the
        # end.
        low, high = np.full(len(chain.values), 2**31), np.full(len(chain.values), -(2**31))
        ends = [
            (side.order, sign * (np.arange(len(side.order)) + 1))
            for sign, side in ((1, chain.forward), (-1, chain.backward))
        ]
        for batches, anchors in [*ends, (self._terms.batch, self._terms.anchor[self._terms.row])]:
            np.minimum.at(low, batches, anchors)
            np.maximum.at(high, batches, anchors)
        self._release = np.where(low > 0, low, np.where(high < 0, high, 0))
        self._steps: dict[int, _Step] = {}
        fronts = [self._sweep(sign) for sign in (1, -1)]
        active, front = self._gather(0, fronts)
        front[:, 3 * len(active) : 3 * len(active) + 6] = 0  # ξ is zero at the anchor
        self.rows = self._solve(0, active, front)[1][:, 6:]
        del self._terms, self._static, self._rows_at, self._entries_at

    def _sweep(self, sign: int) -> tuple[list[int], Array]:
        side = self.chain.side(sign)
        active, front = list[int](), np.empty((0, 6 + self.width))
        for count in range(len(side.order), 0, -1):
            ending = int(side.order[count - 1])
            active, front = self._gather(sign * count, [(active, front)], ending)
            # The time update: ξ here is ξ one batch nearer the anchor, plus that batch's shift.
            first, sums = 3 * active.index(ending), 3 * len(active)
            front[:, first : first + 3] += front[:, sums : sums + 6] @ side.shifts[count - 1]
            active, front = self._solve(sign * count, active, front)
        return active, front

    def _gather(
        self, anchor: int, fronts: list[tuple[list[int], Array]], *extra: int
    ) -> tuple[list[int], Array]:
        """Stack the fronts on the rows at `anchor`. The batches that are last needed here come first."""
        rows, entries, terms = self._rows_at[anchor], self._entries_at[anchor], self._terms
        named = {*extra, *terms.batch[entries].tolist(), *(batch for active, _ in fronts for batch in active)}
        active = sorted(named, key=lambda batch: (self._release[batch] != anchor, batch))
        place, sums = {batch: 3 * index for index, batch in enumerate(active)}, 3 * len(active)
        matrix = np.zeros(
            (len(rows) + sum(len(front) for _, front in fronts), sums + 6 + self.width), order="F"
        )
        matrix[: len(rows), sums : sums + 6], matrix[: len(rows), sums + 6 :] = (
            terms.shift[rows],
            self._static[rows],
        )
        columns = np.array([place[batch] for batch in terms.batch[entries].tolist()], int)[
            :, None
        ] + np.arange(3)
        np.add.at(
            matrix, (np.searchsorted(rows, terms.row[entries])[:, None], columns), terms.partials[entries]
        )
        first = len(rows)
        for own, front in fronts:
            where = [place[batch] + k for batch in own for k in range(3)] + list(range(sums, matrix.shape[1]))
            matrix[first : first + len(front), where] = front
            first += len(front)
        return active, matrix

    def _solve(self, anchor: int, active: list[int], front: Array) -> tuple[list[int], Array]:
        count = int((self._release[active] == anchor).sum())
        top, rest = eliminate(front, 3 * count)
        root = lapack.dtrtri(top[:, : 3 * count])[0] if count else np.empty((0, 0))
        self._steps[anchor] = _Step(
            anchor - int(np.sign(anchor)), active[:count], active[count:], root @ top[:, 3 * count :], root
        )
        return active[count:], compress(rest)

    def _outward(self) -> list[int]:
        return [
            0,
            *range(1, len(self.chain.forward.order) + 1),
            *range(-1, -len(self.chain.backward.order) - 1, -1),
        ]

    def expand(self, parameters: Array, noise: Array | None = None) -> tuple[Array, dict[int, Array]]:
        """The batches (batches, 3, cases) and ξ at each anchor, given the parameters and the unit noises.

        `parameters` has a column for each case. Its last row is 1 where the residuals count, and else 0.
        """
        cases = parameters.shape[1]
        given = np.vstack([parameters[:-1], -parameters[-1:]])
        values, sums = np.zeros((len(self.chain.values), 3, cases)), {0: np.zeros((6, cases))}
        for anchor in self._outward():
            step = self._steps[anchor]
            solved = -step.gain @ np.vstack([values[step.kept].reshape(-1, cases), sums[step.anchor], given])
            if noise is not None:
                solved += step.root @ noise[step.solved].reshape(-1, cases)
            values[step.solved] = solved.reshape(-1, 3, cases)
            if anchor:
                side = self.chain.side(anchor)
                sums[anchor] = (
                    sums[step.anchor] + side.shifts[abs(anchor) - 1] @ values[side.order[abs(anchor) - 1]]
                )
        return values, sums

    def adjoint(self, terms: BatchTerms) -> tuple[Array, Array]:
        """The errors of quantities with these `terms`: their partials by the parameters and by the unit
        noises."""
        cases = len(terms.anchor)
        by_value, by_noise = np.zeros((2, len(self.chain.values), 3, cases))
        np.add.at(by_value, (terms.batch[:, None], np.arange(3), terms.row[:, None]), terms.partials)
        by_sum: dict[int, Array] = defaultdict(lambda: np.zeros((6, cases)))
        for row, anchor in enumerate(terms.anchor.tolist()):
            by_sum[anchor][:, row] = terms.shift[row]
        by_parameter = np.zeros((self.width - 1, cases))
        for anchor in reversed(self._outward()):
            step = self._steps[anchor]
            if anchor:
                side = self.chain.side(anchor)
                by_value[side.order[abs(anchor) - 1]] += side.shifts[abs(anchor) - 1].T @ by_sum[anchor]
                by_sum[step.anchor] += by_sum.pop(anchor)
            own, kept = by_value[step.solved].reshape(-1, cases), 3 * len(step.kept)
            by_noise[step.solved] = (step.root.T @ own).reshape(-1, 3, cases)
            passed = step.gain.T @ own
            by_value[step.kept] -= passed[:kept].reshape(-1, 3, cases)
            by_sum[step.anchor] -= passed[kept : kept + 6]
            by_parameter -= passed[kept + 6 : -1]
        return by_parameter.T, by_noise

    def conditional_variances(self) -> Array:
        """Each batch's variances if the parameters were known, shape (batches, 3)."""
        variances, root = np.zeros((len(self.chain.values), 3)), self._steps[0]
        variances[root.solved] = (root.root**2).sum(axis=1).reshape(-1, 3)
        for anchor in self._outward()[1:]:
            if abs(anchor) == 1:
                # A square root of the joint covariance of the batches in `active` and of ξ.
                active, factor = root.solved, np.pad(root.root, ((0, 6), (0, 0)))
            step, side = self._steps[anchor], self.chain.side(anchor)
            factor = factor[
                [3 * active.index(b) + k for b in step.kept for k in range(3)] + list(range(-6, 0))
            ]
            solved = np.hstack([-step.gain[:, : len(factor)] @ factor, step.root])
            variances[step.solved] = (solved**2).sum(axis=1).reshape(-1, 3)
            active, factor = (
                step.solved + step.kept,
                np.vstack([solved, np.pad(factor, ((0, 0), (0, len(step.root))))]),
            )
            first = 3 * active.index(side.order[abs(anchor) - 1])
            factor[-6:] += side.shifts[abs(anchor) - 1] @ factor[first : first + 3]
            factor = compress(factor.T).T
        return variances


def _grouped(keys: Array) -> dict[int, Array]:
    """The rising indices of each key."""
    order = np.argsort(keys, kind="stable")
    distinct, firsts = np.unique(keys[order], return_index=True)
    return defaultdict(
        lambda: np.empty(0, int), zip(distinct.tolist(), np.split(order, firsts[1:]), strict=False)
    )


def batch_effect(terms: BatchTerms, values: Array, sums: dict[int, Array]) -> Array:
    """What the batches from `Smoother.expand` add to each row, shape (rows, cases)."""
    effect = np.zeros((len(terms.anchor), values.shape[2]))
    for anchor, rows in _grouped(terms.anchor).items():
        effect[rows] = terms.shift[rows] @ sums[anchor]
    np.add.at(effect, terms.row, np.einsum("ek,ekc->ec", terms.partials, values[terms.batch]))
    return effect
