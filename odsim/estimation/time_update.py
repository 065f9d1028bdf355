"""The SRIF's time updates, from both ends of an arc to its reference time, which remove the batches."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from odsim.estimation.process_noise import GaussMarkovBatches
from odsim.estimation.rows import BatchTerms
from odsim.estimation.srif import compress, eliminate
from odsim.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class SmootherStep:
    """What one time update leaves for the smoother.

    q[solved] = −gain · (q[kept], ξ at `inner_stage`, the parameters, −1) + root · (unit white noise)
    """

    inner_stage: int  # the next one toward the reference time
    solved: list[int]
    kept: list[int]
    gain: Array
    root: Array


@dataclass(frozen=True, eq=False)
class _Front:
    """The equations that a sweep carries.

    The columns are three for each `active` batch, six for ξ, the parameters, and the residual.
    """

    active: list[int]
    matrix: Array

    def batch_columns(self, batch: int) -> slice:
        first = 3 * self.active.index(batch)
        return slice(first, first + 3)

    @property
    def sum_columns(self) -> slice:
        first = 3 * len(self.active)
        return slice(first, first + 6)


def remove_batches(
    process: GaussMarkovBatches, static: Array, terms: BatchTerms
) -> tuple[Array, dict[int, SmootherStep]]:
    """Rows in the parameters alone, with the same information on them; and the smoother's step at each stage.

    `static` has the rows' columns for the parameters and then the residual.
    """
    sweeps = _Sweeps(process, static, terms)
    fronts = [sweeps.inward(process.forward_stages()), sweeps.inward(process.backward_stages())]
    return sweeps.join(fronts), sweeps.steps


class _Sweeps:
    def __init__(self, process: GaussMarkovBatches, static: Array, terms: BatchTerms) -> None:
        prior_terms, prior_residual = process.prior()
        prior_static = np.zeros((len(prior_residual), static.shape[1]))
        prior_static[:, -1] = prior_residual
        self.steps: dict[int, SmootherStep] = {}
        self._process = process
        self._static = np.vstack([static, prior_static])
        self._terms = BatchTerms.stacked([terms, prior_terms])
        self._rows_at = indices_by_stage(self._terms.stage)
        self._entries_at = indices_by_stage(self._terms.stage[self._terms.row])
        self._last_stage = _last_stages(process, self._terms)

    def inward(self, stages: range) -> _Front:
        """Sweep one side, from the end of the arc."""
        front = _Front([], np.empty((0, 6 + self._static.shape[1])))
        for stage in reversed(stages):
            ending, shift = self._process.ending_at(stage)
            front = self._gather(stage, [front], also=[ending])
            # The time update: ξ here is ξ one stage nearer the reference time, plus that batch's shift.
            front.matrix[:, front.batch_columns(ending)] += front.matrix[:, front.sum_columns] @ shift
            front = self._eliminate(stage, front)
        return front

    def join(self, fronts: Sequence[_Front]) -> Array:
        """Bring the two sides together at the reference time, and remove the batches that are left."""
        front = self._gather(0, fronts, also=[])
        front.matrix[:, front.sum_columns] = 0  # ξ is zero here
        front = self._eliminate(0, front)
        return front.matrix[:, front.sum_columns.stop :]

    def _gather(self, stage: int, fronts: Sequence[_Front], also: Sequence[int]) -> _Front:
        """Stack the rows at `stage` on the fronts. The batches that are last needed here come first."""
        terms = self._terms
        rows = self._rows_at[stage]
        entries = self._entries_at[stage]
        entry_batches = terms.batch[entries].tolist()
        needed = {*also, *entry_batches, *(batch for front in fronts for batch in front.active)}
        active = sorted(needed, key=lambda batch: (self._last_stage[batch] != stage, batch))
        first_column = {batch: 3 * index for index, batch in enumerate(active)}

        height = len(rows) + sum(len(front.matrix) for front in fronts)
        width = 3 * len(active) + 6 + self._static.shape[1]
        matrix = np.zeros((height, width), order="F")
        gathered = _Front(active, matrix)
        sums = gathered.sum_columns

        matrix[: len(rows), sums] = terms.shift[rows]
        matrix[: len(rows), sums.stop :] = self._static[rows]
        entry_rows = np.searchsorted(rows, terms.row[entries])
        entry_columns = np.array([first_column[batch] for batch in entry_batches], int)
        where = (entry_rows[:, None], entry_columns[:, None] + np.arange(3))
        np.add.at(matrix, where, terms.partials[entries])

        first = len(rows)
        for front in fronts:
            columns = [first_column[batch] + axis for batch in front.active for axis in range(3)]
            columns += range(sums.start, width)
            matrix[first : first + len(front.matrix), columns] = front.matrix
            first += len(front.matrix)
        return gathered

    def _eliminate(self, stage: int, front: _Front) -> _Front:
        """Remove the batches that are last needed at `stage`, and keep the step that recovers them."""
        count = int((self._last_stage[front.active] == stage).sum())
        solved_rows, rest = eliminate(front.matrix, 3 * count)
        if count:
            root, _ = lapack.dtrtri(solved_rows[:, : 3 * count])
        else:
            root = np.empty((0, 0))
        self.steps[stage] = SmootherStep(
            inner_stage=stage - int(np.sign(stage)),
            solved=front.active[:count],
            kept=front.active[count:],
            gain=root @ solved_rows[:, 3 * count :],
            root=root,
        )
        return _Front(front.active[count:], compress(rest))


def _last_stages(process: GaussMarkovBatches, terms: BatchTerms) -> Array:
    """The last stage, going inward, at which each batch is needed; 0 if it is needed on both sides."""
    lowest = np.full(len(process.values), 2**31)
    highest = np.full(len(process.values), -(2**31))
    uses = [
        (process.forward.order, np.array(process.forward_stages(), int)),
        (process.backward.order, np.array(process.backward_stages(), int)),
        (terms.batch, terms.stage[terms.row]),
    ]
    for batches, stages in uses:
        np.minimum.at(lowest, batches, stages)
        np.maximum.at(highest, batches, stages)
    return np.select([lowest > 0, highest < 0], [lowest, highest], default=0)


def indices_by_stage(stages: Array) -> dict[int, Array]:
    """The rising indices at which each stage occurs. Any other stage gives none."""
    order = np.argsort(stages, kind="stable")
    distinct, firsts = np.unique(stages[order], return_index=True)
    groups = np.split(order, firsts[1:])
    return defaultdict(lambda: np.empty(0, int), zip(distinct.tolist(), groups, strict=False))
