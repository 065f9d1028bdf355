"""The smoother, which recovers the batches outward from the reference time."""

from collections import defaultdict

import numpy as np

from odsim.estimation.process_noise import GaussMarkovBatches
from odsim.estimation.rows import BatchTerms
from odsim.estimation.srif import compress
from odsim.estimation.time_update import indices_by_stage, remove_batches
from odsim.numerics.arrays import Array


class Smoother:
    """Removes the batches from some rows, which leaves `rows`, and keeps what is needed to recover them."""

    def __init__(self, chain: GaussMarkovBatches, static: Array, terms: BatchTerms) -> None:
        """`static` has the rows' columns for the parameters and then the residual."""
        self.chain = chain
        self.width = static.shape[1]
        self.rows, self._steps = remove_batches(chain, static, terms)

    def _outward(self) -> list[int]:
        return [0, *self.chain.forward_stages(), *self.chain.backward_stages()]

    def expand(self, parameters: Array, noise: Array | None = None) -> tuple[Array, dict[int, Array]]:
        """The batches (batches, 3, cases) and ξ at each stage, given the parameters and the unit noises.

        `parameters` has a column for each case. Its last row is 1 where the residuals count, and else 0.
        """
        cases = parameters.shape[1]
        given = np.vstack([parameters[:-1], -parameters[-1:]])
        values = np.zeros((len(self.chain.values), 3, cases))
        sums = {0: np.zeros((6, cases))}
        for stage in self._outward():
            step = self._steps[stage]
            known = np.vstack([values[step.kept].reshape(-1, cases), sums[step.inner_stage], given])
            solved = -step.gain @ known
            if noise is not None:
                solved += step.root @ noise[step.solved].reshape(-1, cases)
            values[step.solved] = solved.reshape(-1, 3, cases)
            if stage != 0:
                ending, shift = self.chain.ending_at(stage)
                sums[stage] = sums[step.inner_stage] + shift @ values[ending]
        return values, sums

    def adjoint(self, terms: BatchTerms) -> tuple[Array, Array]:
        """The partials of quantities with these `terms`, by the parameters and by the unit noises.

        This is `expand` transposed, so it runs inward.
        """
        count = len(terms.stage)
        by_value = np.zeros((len(self.chain.values), 3, count))
        by_noise = np.zeros_like(by_value)
        by_parameter = np.zeros((self.width - 1, count))
        by_sum: dict[int, Array] = defaultdict(lambda: np.zeros((6, count)))
        np.add.at(by_value, (terms.batch[:, None], np.arange(3), terms.row[:, None]), terms.partials)
        for row, stage in enumerate(terms.stage.tolist()):
            by_sum[stage][:, row] = terms.shift[row]

        for stage in reversed(self._outward()):
            step = self._steps[stage]
            if stage != 0:
                ending, shift = self.chain.ending_at(stage)
                by_value[ending] += shift.T @ by_sum[stage]
                by_sum[step.inner_stage] += by_sum.pop(stage)
            by_solved = by_value[step.solved].reshape(-1, count)
            by_noise[step.solved] = (step.root.T @ by_solved).reshape(-1, 3, count)
            by_known = step.gain.T @ by_solved
            kept = 3 * len(step.kept)
            by_value[step.kept] -= by_known[:kept].reshape(-1, 3, count)
            by_sum[step.inner_stage] -= by_known[kept : kept + 6]
            by_parameter -= by_known[kept + 6 : -1]
        return by_parameter.T, by_noise

    def conditional_variances(self) -> Array:
        """Each batch's variances if the parameters were known, shape (batches, 3)."""
        variances = np.zeros((len(self.chain.values), 3))
        at_reference = self._steps[0]
        variances[at_reference.solved] = _batch_variances(at_reference.root)
        for stages in (self.chain.forward_stages(), self.chain.backward_stages()):
            # `factor` is a square root of the joint covariance of the `active` batches and then ξ.
            active = at_reference.solved
            factor = _with_zero_rows(at_reference.root, 6)
            for stage in stages:
                step = self._steps[stage]
                kept_rows = [3 * active.index(batch) + axis for batch in step.kept for axis in range(3)]
                known = factor[[*kept_rows, *range(-6, 0)]]
                solved = np.hstack([-step.gain[:, : len(known)] @ known, step.root])
                variances[step.solved] = _batch_variances(solved)

                active = step.solved + step.kept
                factor = np.vstack([solved, _with_zero_columns(known, len(step.root))])
                ending, shift = self.chain.ending_at(stage)
                first = 3 * active.index(ending)
                factor[-6:] += shift @ factor[first : first + 3]
                factor = compress(factor.T).T
        return variances


def _batch_variances(factor: Array) -> Array:
    return (factor**2).sum(axis=1).reshape(-1, 3)


def _with_zero_rows(matrix: Array, count: int) -> Array:
    return np.vstack([matrix, np.zeros((count, matrix.shape[1]))])


def _with_zero_columns(matrix: Array, count: int) -> Array:
    return np.hstack([matrix, np.zeros((len(matrix), count))])  # np.pad takes ten times as long


def batch_effect(terms: BatchTerms, values: Array, sums: dict[int, Array]) -> Array:
    """What the batches from `Smoother.expand` add to each row, shape (rows, cases)."""
    effect = np.zeros((len(terms.stage), values.shape[2]))
    for stage, rows in indices_by_stage(terms.stage).items():
        effect[rows] = terms.shift[rows] @ sums[stage]
    np.add.at(effect, terms.row, np.einsum("ek,ekc->ec", terms.partials, values[terms.batch]))
    return effect
