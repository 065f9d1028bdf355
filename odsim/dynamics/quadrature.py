"""Parameter partials by quadrature of Φ⁻¹ ∂a/∂p over the integrator's own nodes, as matrix products."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from odsim.dynamics.integrator.collocation import WEIGHTS, partial_weights
from odsim.numerics.arrays import Array
from odsim.numerics.jit import helper, jit
from odsim.numerics.lanes import NODES, load, total

_CHUNK = 2**19  # floats of ∂a/∂p held at once, which keeps them in the processor's cache
_TILE = 64  # parameters whose ∂a/∂p over one step fit in the fastest cache
_WIDTH = 3 * NODES


@dataclass(frozen=True, eq=False)
class Terms:
    """`count` quantities that are sums of terms. Term k belongs to the quantity `rows[k]`, and depends on the
    state at `times[k]`, with the partials `by_reference[k]` by the reference state."""

    count: int
    rows: Array
    times: Array
    by_reference: Array

    @classmethod
    def single(cls, times: Array, by_reference: Array) -> "Terms":
        return cls(len(times), np.arange(len(times)), times, by_reference)

    @classmethod
    def stacked(cls, parts: Sequence["Terms"]) -> "Terms":
        firsts = np.cumsum([0, *(part.count for part in parts)])
        return cls(
            int(firsts[-1]),
            np.concatenate(
                [np.empty(0, int), *(part.rows + first for part, first in zip(parts, firsts, strict=False))]
            ),
            np.concatenate([np.empty(0), *(part.times for part in parts)]),
            np.concatenate([np.empty((0, 6)), *(part.by_reference for part in parts)]),
        )

    def __getitem__(self, kept: Array) -> "Terms":
        """The quantities that a mask selects."""
        terms = kept[self.rows]
        return Terms(
            int(kept.sum()),
            (np.cumsum(kept) - 1)[self.rows[terms]],
            self.times[terms],
            self.by_reference[terms],
        )

    def summed(self, values: Array) -> Array:
        """Add up one row of `values` for each term, by quantity."""
        return np.column_stack([np.bincount(self.rows, column, self.count) for column in values.T])


class Quadrature:
    """The weights that turn ∂a/∂p at the nodes into partials of `terms`, shared by all parameters."""

    def __init__(self, edges: Array, reference_time: float, influence: Array, terms: Terms) -> None:
        """`influence` is Φ⁻¹ [0, I]ᵀ times the step length, in the layout (steps, 6, 3, NODES)."""
        steps = np.clip(np.searchsorted(edges, terms.times, side="right") - 1, 0, len(edges) - 2)
        weights = partial_weights((terms.times - edges[steps]) / np.diff(edges)[steps])
        # The reference time is an edge, and the sums run outward from it.
        self.middle = int(np.searchsorted(edges, reference_time))
        weights[steps < self.middle] -= WEIGHTS
        self.whole = (influence * WEIGHTS).reshape(-1, 6, _WIDTH)
        self.whole[: self.middle] *= -1
        # The terms of one quantity that fall in one step share a product.
        pairs, pair_of = np.unique(steps * terms.count + terms.rows, return_inverse=True)
        self.steps, self.rows = np.divmod(pairs, max(terms.count, 1))
        self.bounds = np.searchsorted(self.steps, np.arange(len(edges)))
        self.outer = np.zeros((len(pairs), 6))
        self.inner = np.zeros((len(pairs), _WIDTH))
        _gather(
            influence,
            steps,
            weights,
            np.ascontiguousarray(terms.by_reference),
            pair_of,
            self.outer,
            self.inner,
        )

    def add(self, partials: Callable[[int, int], Array], out: Array) -> Array:
        """Add to `out`, given `partials` over a range of steps in the layout (steps, parameters, 3,
        NODES)."""
        width = out.shape[1]
        middle = self.middle
        size = max(1, _CHUNK // (_WIDTH * width))
        low = int(self.steps.min(initial=middle))
        high = int(self.steps.max(initial=-1)) + 1
        forward = [(first, min(first + size, high)) for first in range(middle, high, size)]
        backward = [(max(last - size, low), last) for last in range(middle, low, -size)]
        for chunks, way in ((forward, 1), (backward, -1)):
            running = np.zeros((6, width))
            for first, last in chunks:
                blocks = np.ascontiguousarray(partials(first, last)).reshape(last - first, width, _WIDTH)
                _accumulate(
                    blocks,
                    first,
                    way,
                    self.whole,
                    self.bounds,
                    self.rows,
                    self.outer,
                    self.inner,
                    running,
                    out,
                )
        return out


@jit
def _gather(
    influence: Array,
    steps: Array,
    weights: Array,
    by_reference: Array,
    pair_of: Array,
    outer: Array,
    inner: Array,
) -> None:
    for term in range(len(steps)):
        for i in range(6):
            outer[pair_of[term], i] += by_reference[term, i]
            for k in range(3):
                for node in range(NODES):
                    part = by_reference[term, i] * influence[steps[term], i, k, node] * weights[term, node]
                    inner[pair_of[term], k * NODES + node] += part


@jit
def _accumulate(
    blocks: Array, first: int, way: int, whole: Array, bounds: Array, rows: Array, outer: Array, inner: Array,
    running: Array, out: Array,
) -> None:  # fmt: skip
    """The products have too few rows for BLAS, which spends longer packing ∂a/∂p than multiplying it."""
    for count in range(len(blocks)):
        index = count if way > 0 else len(blocks) - 1 - count
        step = first + index
        block = blocks[index]
        for low in range(0, len(block), _TILE):
            high = min(low + _TILE, len(block))
            for pair in range(bounds[step], bounds[step + 1]):
                row = out[rows[pair], low:high]
                _add_products(inner[pair], block[low:high], row)
                for i in range(6):
                    factor = outer[pair, i]
                    sums = running[i, low:high]
                    for p in range(len(row)):
                        row[p] += factor * sums[p]
            for i in range(6):
                _add_products(whole[step, i], block[low:high], running[i, low:high])


@helper
def _add_products(weights: Array, block: Array, out: Array) -> None:
    x = load(weights, 0)
    y = load(weights, 1)
    z = load(weights, 2)
    for p in range(len(out)):
        out[p] += total(x * load(block, 3 * p) + y * load(block, 3 * p + 1) + z * load(block, 3 * p + 2))
