"""The square-root information array and its Householder update (Bierman 1977, chapter 5)."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import blas, lapack

from odsim.numerics.arrays import Array

_WIDE, _PANEL = 1000, 160  # columns


def update(triangle: Array, rows: Array, is_triangular: bool = False) -> Array:
    """The triangular factor of `triangle` stacked on `rows`. Fortran-ordered arguments are overwritten."""
    if not len(rows):
        return triangle
    if len(triangle) > _WIDE and not is_triangular:
        return _update_wide(triangle, np.asfortranarray(rows))
    block = min(len(triangle), 64 if len(triangle) > _WIDE else 32)
    return lapack.dtpqrt(
        len(rows) * is_triangular, block, triangle, rows, overwrite_a=True, overwrite_b=True
    )[0]


def _update_wide(triangle: Array, rows: Array) -> Array:
    """The same reflections as dtpqrt's. Its panels are factored a column at a time, and these recursively."""
    for first in range(0, len(triangle), _PANEL):
        own, rest = slice(first, first + _PANEL), slice(first + _PANEL, None)
        if not rows[:, own].any():
            continue
        width = len(triangle[own])
        panel = np.empty((width + len(rows), width), order="F")
        panel[:width], panel[width:] = triangle[own, own], rows[:, own]
        panel, mixing, _ = lapack.dgeqrt(width, panel, overwrite_a=True)
        triangle[own, own] = panel[:width]
        if first + width < len(triangle):
            reflectors = np.asfortranarray(panel[width:])
            change = blas.dgemm(1.0, reflectors, rows[:, rest], 1.0, triangle[own, rest], trans_a=True)
            change = blas.dtrmm(1.0, mixing, change, trans_a=True, overwrite_b=True)
            triangle[own, rest] -= change
            blas.dgemm(-1.0, reflectors, change, 1.0, rows[:, rest], overwrite_c=True)
    return triangle


def eliminate(rows: Array, count: int) -> tuple[Array, Array]:
    """Triangularise the first `count` columns. Returns the rows that hold them, and the rest without them."""
    if len(rows) < count:
        rows = np.vstack([rows, np.zeros((count - len(rows), rows.shape[1]))])
    if not count:
        return rows[:0], rows
    reflectors, blocks, _ = lapack.dgeqrt(min(count, 32), rows[:, :count])
    rest = lapack.dgemqrt(reflectors, blocks, rows[:, count:], "L", "T", overwrite_c=True)[0]
    return np.hstack([np.triu(reflectors[:count]), rest[:count]]), rest[count:]


def compress(rows: Array) -> Array:
    """At most as many rows as columns, with the same information."""
    return rows if len(rows) <= rows.shape[1] else np.triu(lapack.dgeqrf(rows)[0][: rows.shape[1]])


class SquareRootInformation:
    """The equations R x = z over named parameters, as the triangle [R z]. New names may arrive at any
    time."""

    def __init__(self) -> None:
        self.columns: dict[str, int] = {}
        self._triangle = np.zeros((1, 1), order="F")
        self._scratch = np.empty(0)
        self._pending: list[tuple[Array, Array]] = []

    def add(self, names: Sequence[str], rows: Array) -> None:
        """Add whitened rows, whose last column is the residual."""
        where = np.array([self.columns.setdefault(name, len(self.columns)) for name in names] + [-1])
        self._pending.append((where, rows))
        # LAPACK is fastest on tall blocks.
        if sum(len(rows) for _, rows in self._pending) >= max(2000, min(2 * len(self.columns), 6000)):
            self._flush()

    def merge(self, other: "SquareRootInformation") -> None:
        """Add all that `other` holds, which is used up."""
        other._flush()
        if not self.columns and not self._pending and not self._triangle.any():
            self.columns, self._triangle = other.columns, other._triangle
        elif list(other.columns) == list(self.columns):
            self._flush()
            self._triangle = update(self._triangle, other._triangle, is_triangular=True)
        else:
            self.add(list(other.columns), other._triangle)

    def triangle(self, names: Sequence[str]) -> Array:
        """[R z] with its columns in the order of `names`, which must include all that were added."""
        self.add(names, np.empty((0, len(names) + 1)))
        self._flush()
        order = [self.columns[name] for name in names] + [-1]
        if order[:-1] == list(range(len(names))):
            return self._triangle
        return np.triu(lapack.dgeqrf(self._triangle[:, order], lwork=64 * len(order), overwrite_a=True)[0])

    def _flush(self) -> None:
        size, old = len(self.columns) + 1, len(self._triangle)
        if size > old:
            kept = np.append(np.arange(old - 1), -1)
            grown = np.zeros((size, size), order="F")
            grown[np.ix_(kept, kept)] = self._triangle
            self._triangle = grown
        height, first = sum(len(rows) for _, rows in self._pending), 0
        # Fresh memory of this size costs more to map than to fill.
        if len(self._scratch) < height * size:
            self._scratch = np.empty(height * size * 5 // 4)
        block = self._scratch[: height * size].reshape((height, size), order="F")
        for where, rows in self._pending:
            in_order = len(where) == size and (np.diff(where[:-1]) == 1).all()
            if not in_order:
                block[first : first + len(rows)] = 0
            block[first : first + len(rows), slice(None) if in_order else where] = rows
            first += len(rows)
        self._pending = []
        self._triangle = update(self._triangle, block)

    def __getstate__(self) -> dict[str, object]:
        self._flush()
        self._scratch = np.empty(0)
        return self.__dict__
