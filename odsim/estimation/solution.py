"""Several arcs with local and global parameters: elimination, the estimate, and its covariance."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack, solve_triangular

from odsim.errors import InputError
from odsim.estimation.process_noise import GaussMarkovBatches, Smoother, batch_effect
from odsim.estimation.rows import BatchTerms, Rows, stack
from odsim.estimation.srif import SquareRootInformation, eliminate
from odsim.numerics.arrays import Array

# A column-scaled factor whose least singular value is below this holds only round-off in that direction.
_SINGULAR = 1e-12

ArcTerms = tuple[str, BatchTerms]


class Unobservable(InputError):
    def __init__(self, names: list[str]) -> None:
        listed = ", ".join(names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "")
        what = f"{listed} is" if len(names) == 1 else f"a combination of {listed} is"
        super().__init__(
            f"{what} unobservable with these data; give a prior, add data, or do not estimate it"
        )
        self.names = names

    def __reduce__(self) -> tuple[object, ...]:
        return Unobservable, (self.names,), self.__dict__


@dataclass(frozen=True, eq=False)
class ReducedArc:
    """What is kept of an arc: the triangular `rows` of its local parameters, over `local` and then
    `shared`."""

    local: list[str]
    shared: list[str]
    rows: Array
    column_squares: Array  # of the shared columns before the elimination, to judge what is left of them
    smoother: Smoother | None


def reduce_arc(
    parts: Sequence[Rows],
    local: Sequence[str],
    shared: Sequence[str],
    chain: GaussMarkovBatches | None = None,
    damping: float = 0.0,
) -> tuple[ReducedArc, Array]:
    """Eliminate an arc's batches and local parameters. Also returns the rows that bear on `shared` alone."""
    names = next(
        (p.names for p in parts if len(p.names) == len(local) + len(shared) and p.names == [*local, *shared]),
        [*local, *shared],
    )
    matrix, smoother = stack(parts, names), None
    squares = np.einsum("ij,ij->j", matrix, matrix)[:-1]
    if chain is not None:
        terms = BatchTerms.stacked(
            [part.batches or BatchTerms.none(len(part)) for part in parts] or [BatchTerms.none(0)]
        )
        smoother = Smoother(chain, matrix, terms)
        matrix = smoother.rows
    if damping:
        matrix = np.vstack(
            [matrix, np.eye(len(local), matrix.shape[1]) * np.sqrt(damping * squares[: len(local), None])]
        )
    rows, rest = eliminate(matrix, len(local))
    return ReducedArc(list(local), list(shared), rows, squares[len(local) :], smoother), rest


def _inverse(triangle: Array, names: Sequence[str], norms: Array) -> Array:
    """R⁻¹, unless some parameter is unobservable. `norms` are the columns' sizes before any elimination."""
    if not len(names):
        return np.empty((0, 0))
    norms = np.where(norms > 0, norms, 1.0)
    inverse, failed = lapack.dtrtri(triangle)
    with np.errstate(over="ignore", invalid="ignore"):
        if not failed and (np.sqrt(np.einsum("ij,ij->i", inverse, inverse)) * norms < 1 / _SINGULAR).all():
            return inverse
    _, values, directions = np.linalg.svd(triangle / norms)
    share = np.linalg.norm(directions[values <= max(values[-1], _SINGULAR)], axis=0)
    raise Unobservable([name for name, part in zip(names, share, strict=True) if part > 1e-3 * share.max()])


@dataclass(frozen=True, eq=False)
class Errors:
    """The errors of some quantities, as matrices on independent unit noises and on the consider errors."""

    shared: Array
    local: dict[str, Array]
    batches: dict[str, Array]  # shape (batches, 3, quantities)
    consider: Array

    def covariance(self) -> Array:
        """The formal covariance, which leaves out the consider parameters."""
        factors = [
            self.shared,
            *self.local.values(),
            *(b.reshape(-1, b.shape[2]).T for b in self.batches.values()),
        ]
        return np.sum([factor @ factor.T for factor in factors], axis=0)

    def variances(self) -> Array:
        own = sum(np.einsum("ij,ij->i", factor, factor) for factor in [self.shared, *self.local.values()])
        return np.asarray(own + sum((batches**2).sum(axis=(0, 1)) for batches in self.batches.values()))


class Solution:
    """The least-squares correction and its covariance, in factored form.

    `consider` parameters are left at their values. `Errors.consider` is how much of each one's error goes
    into the estimate of a quantity, less the change in the quantity itself.
    """

    def __init__(
        self,
        arcs: Mapping[str, ReducedArc],
        information: SquareRootInformation,
        estimated: Collection[str],
        consider: Sequence[str],
    ) -> None:
        """`estimated` are the global parameters. `information` has their priors and all the arcs' rows."""
        self.arcs, self.consider = dict(arcs), list(consider)
        self.shared = [*(name for name in information.columns if name in estimated)]
        self.shared += [name for name in estimated if name not in information.columns]
        self._column = {name: index for index, name in enumerate(self.shared + self.consider)}
        self._owner = {name: (arc, index) for arc in arcs for index, name in enumerate(arcs[arc].local)}
        count, triangle = len(self.shared), information.triangle(list(self._column))
        self._where = {
            name: np.array([self._column[n] for n in arc.shared], int) for name, arc in arcs.items()
        }
        squares = np.zeros(len(self._column))
        for name, arc in arcs.items():
            squares[self._where[name]] += arc.column_squares
        norms = np.sqrt(np.maximum(squares, np.einsum("ij,ij->j", triangle, triangle)[:-1]))
        self._local_inverse = {}
        for name, arc in arcs.items():
            own = arc.rows[:, : len(arc.local)]
            self._local_inverse[name] = _inverse(own, arc.local, np.linalg.norm(own, axis=0))
        self._inverse = _inverse(triangle[:count, :count], self.shared, norms[:count])
        self._coupling, self._right = triangle[:count, count:-1].copy(), triangle[:count, -1].copy()
        self._step = np.append(
            solve_triangular(triangle[:count, :count], self._right) if count else [], np.zeros(len(consider))
        )

    @property
    def names(self) -> list[str]:
        return [*self._owner, *self.shared]

    @cached_property
    def correction(self) -> dict[str, float]:
        step = dict(zip(self.shared, self._step.tolist(), strict=False))
        for name, arc in self.arcs.items():
            step |= zip(arc.local, self._arc_step(name).tolist(), strict=False)
        return step

    def batch_correction(self, arc: str) -> Array:
        return self._smoother(arc).expand(np.append(self._arc_step(arc), 1.0)[:, None])[0][:, :, 0]

    def step_size(self) -> float:
        """The length of the parameters' correction, in sigmas."""
        squares = self._right @ self._right
        return float(np.sqrt(squares + sum(arc.rows[:, -1] @ arc.rows[:, -1] for arc in self.arcs.values())))

    def errors(
        self, names: Sequence[str], design: Array | None = None, batches: ArcTerms | None = None
    ) -> Errors:
        """The errors of the parameters `names`, or of the quantities whose partials by them are `design`."""
        return next(self.errors_of([(names, design, batches)]))

    def errors_of(
        self, requests: Sequence[tuple[Sequence[str], Array | None, ArcTerms | None]]
    ) -> Iterator[Errors]:
        """`errors` for many small requests, which share their passes over the large global factor."""
        count = len(self.shared)
        for first in range(0, len(requests), 32):
            projected = [self._project(*request) for request in requests[first : first + 32]]
            stacked = np.vstack([by_shared[:, :count] for by_shared, _, _ in projected])
            products = (
                blas.dtrmm(1.0, self._inverse, stacked.T, trans_a=True, overwrite_b=True).T
                if stacked.size
                else stacked
            )
            for by_shared, by_local, by_noise in projected:
                shared, products = np.split(products, [len(by_shared)])
                yield Errors(shared, by_local, by_noise, shared @ self._coupling - by_shared[:, count:])

    def _project(
        self, names: Sequence[str], design: Array | None, batches: ArcTerms | None
    ) -> tuple[Array, dict[str, Array], dict[str, Array]]:
        """Partials by the shared parameters, and by the unit noises of the local ones and of the batches."""
        count = len(names) if design is None else len(design)
        by_shared, by_local = np.zeros((count, len(self._column))), dict[str, Array]()

        def add(names: Sequence[str], design: Array | None) -> None:
            own = (
                self.arcs.get(self._owner.get(names[0], ("",))[0])
                if len(names) and design is not None
                else None
            )
            if own is not None and design is not None and names == own.local + own.shared:
                arc = self._owner[names[0]][0]
                by_local[arc] = by_local.get(arc, 0.0) + design[:, : len(own.local)]
                by_shared[:, self._where[arc]] += design[:, len(own.local) :]
                return
            for index, name in enumerate(names):
                target, column = by_shared, self._column.get(name, -1)
                if name in self._owner:
                    arc, column = self._owner[name]
                    target = by_local.setdefault(arc, np.zeros((count, len(self.arcs[arc].local))))
                if design is None:
                    target[index, column] += 1
                else:
                    target[:, column] += design[:, index]

        add(names, design)
        by_noise = {}
        if batches is not None:
            arc, terms = batches
            through, by_noise[arc] = self._smoother(arc).adjoint(terms)
            add(self.arcs[arc].local + self.arcs[arc].shared, through)
        for arc in by_local:
            by_local[arc] = by_local[arc] @ self._local_inverse[arc]
            by_shared[:, self._where[arc]] -= (
                by_local[arc] @ self.arcs[arc].rows[:, by_local[arc].shape[1] : -1]
            )
        return by_shared, by_local, by_noise

    def shared_errors(self) -> Errors:
        """The same as `errors(shared)`, without a product by the identity."""
        return Errors(self._inverse, {}, {}, self._inverse @ self._coupling)

    def batch_errors(self, arc: str) -> tuple[Array, Array]:
        """The batches' formal variances (batches, 3), and their sensitivity to the consider parameters."""
        smoother, names = self._smoother(arc), self.arcs[arc].local + self.arcs[arc].shared
        gains = (
            smoother.expand(np.eye(len(names) + 1, len(names)))[0]
            if names
            else np.zeros((len(smoother.chain.values), 3, 0))
        )
        errors = self.errors(names, gains.reshape(3 * len(gains), len(names)))
        return errors.variances().reshape(-1, 3) + smoother.conditional_variances(), errors.consider

    def gains(self, errors: Errors, arc: str | None, parts: Sequence[Rows]) -> list[Array]:
        """How the estimates of the quantities in `errors` move with each whitened row's residual.

        `parts` are rows of one arc, or of none if they bear on global parameters alone.
        """
        count = len(errors.shared)
        shared = np.vstack([self._inverse @ errors.shared.T, np.zeros((len(self.consider), count))])
        response, batches = dict(zip(self._column, shared, strict=True)), None
        if arc is not None:
            reduced, given = self.arcs[arc], shared[self._where[arc]]
            noise = errors.local[arc].T if arc in errors.local else 0.0
            local = self._local_inverse[arc] @ (noise - reduced.rows[:, len(reduced.local) : -1] @ given)
            response |= zip(reduced.local, local, strict=True)
            if reduced.smoother is not None:
                batches = reduced.smoother.expand(
                    np.vstack([local, given, np.zeros((1, count))]), errors.batches.get(arc)
                )
        return [
            part.design @ np.reshape([response[name] for name in part.names], (-1, count))
            + (batch_effect(part.batches, *batches) if batches and part.batches else 0.0)
            for part in parts
        ]

    def _arc_step(self, arc: str) -> Array:
        reduced, shared = self.arcs[arc], self._step[self._where[arc]]
        count = len(reduced.local)
        right = reduced.rows[:, -1] - reduced.rows[:, count:-1] @ shared
        return np.append(solve_triangular(reduced.rows[:, :count], right) if count else [], shared)

    def _smoother(self, arc: str) -> Smoother:
        smoother = self.arcs[arc].smoother
        assert smoother is not None
        return smoother
