"""Spherical harmonics in Cartesian form, which has no singularity at the poles.

The potential is GM/R Σ Re[(C − iS) E], with the normalised solid harmonics E_nm = (R/r)ⁿ⁺¹ P_nm e^(imλ).
A Cartesian derivative of E_nm is a sum of harmonics of degree n + 1 (Cunningham 1970), so each component
of the acceleration and of its gradient is a series too, with coefficients that are worked out once.
"""

from functools import cache

import numpy as np

from odsim.dynamics.kernel import Pointer, Vector, dot, rotated, scaled, unrotated, vector
from odsim.numerics.arrays import Array
from odsim.numerics.jit import helper, jit
from odsim.numerics.lanes import NODES, Lanes, load, spread, sqrt, store

SERIES = 8  # x, y, z, and then xx, xy, xz, yy, yz


@cache
def _factors(degree: int) -> Array:
    """How much of E_nm's derivatives lies in E_n+1,m+1, in E_n+1,m−1 and in E_n+1,m."""
    n, m = np.indices((degree + 1, degree + 1))
    common = (2 * n + 1) / (2 * n + 3) * (m <= n)
    up = np.sqrt(common * (n + m + 1) * (n + m + 2) * np.where(m == 0, 2, 1)) / 2
    down = np.sqrt(common * (n - m + 1) * (n - m + 2) * np.where(m == 1, 2, m > 0)) / 2
    return np.array([up, down, np.sqrt(common * (n + m + 1) * (n - m + 1))])


def _gradient(k: Array) -> Array:
    """The coefficients C − iS of a series' derivatives by x, y and z, in units of R."""
    size = len(k)
    k = np.column_stack([k[:, 0].real, k[:, 1:]])
    up, down, level = _factors(size - 1) * k
    result = np.zeros((3, size + 1, size + 1), complex)
    result[0, 1:, 1:] -= up
    result[1, 1:, 1:] += 1j * up
    result[0, 1:, :-2] += down[:, 1:]
    result[1, 1:, :-2] += 1j * down[:, 1:]
    result[2, 1:, :-1] -= level
    return result


@cache
def recursion(top: int) -> Array:
    """The two factors of the recursion in degree, order by order. At n = m, that of the recursion in
    order."""
    m, n = np.triu_indices(top + 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        first = np.sqrt((2 * n - 1) * (2 * n + 1) / ((n - m) * (n + m)))
        second = np.sqrt((2 * n + 1) * (n + m - 1) * (n - m - 1) / ((2 * n - 3) * (n + m) * (n - m)))
        sectoral = np.sqrt((2 * m + 1) / (2 * m) * np.where(m == 1, 2, 1))
    return np.column_stack(
        [np.where(n > m, first, np.where(m > 0, sectoral, 1)), np.where(n > m + 1, second, 0)]
    )


def series_data(c: Array, s: Array) -> Array:
    """What `sum_series` reads: its scratch rows, the recursion, and the coefficients order by order."""
    first = _gradient(c - 1j * s)
    series = np.concatenate(
        [np.pad(first, ((0, 0), (0, 1), (0, 1))), _gradient(first[0]), _gradient(first[1])[1:]]
    )
    top = len(c) + 1
    orders = [
        np.stack([series[:, m:, m].real, -series[:, m:, m].imag], axis=-1).ravel() for m in range(top + 1)
    ]
    return np.concatenate([np.zeros((SERIES + top + 1) * NODES), recursion(top).ravel(), *orders])


@helper
def _column(factors: Pointer, at: int, length: int, z: Lanes, square: Lanes, out: Pointer, row: int) -> None:
    """E_nm / E_mm for one order, into `length` rows from `row`."""
    before, term = spread(0.0), spread(1.0)
    store(out, row, term)
    for i in range(1, length):
        before, term = term, (factors[at + 2 * i] * z) * term - (factors[at + 2 * i + 1] * square) * before
        store(out, row + i, term)


@helper
def sum_series(data: Pointer, row: int, degree: int, radius: float, r: Vector, count: int) -> None:
    """Sum the first `count` series at the body-fixed `r`. `series_data` starts at `row`; the sums go
    there."""
    top, column = degree + 2, row + SERIES
    factor = (column + top + 1) * NODES
    coefficient = factor + (top + 1) * (top + 2)
    square = radius * radius / dot(r, r)
    x, y, z = scaled(square / radius, r)
    cos, sin = sqrt(square), spread(0.0)
    for k in range(count):
        store(data, row + k, 0.0)
    for m in range(top + 1):
        length = top + 1 - m
        if m > 0:
            cos, sin = data[factor] * (x * cos - y * sin), data[factor] * (x * sin + y * cos)
        _column(data, factor, length, z, square, data, column)
        for k in range(count):
            at = coefficient + 2 * k * length
            with_cos, with_sin = spread(0.0), spread(0.0)
            for i in range(length):
                term = load(data, column + i)
                with_cos += term * data[at + 2 * i]
                with_sin += term * data[at + 2 * i + 1]
            store(data, row + k, load(data, row + k) + with_cos * cos + with_sin * sin)
        factor += 2 * length
        coefficient += 2 * SERIES * length


class CoefficientPartials:
    """The acceleration for a unit value of each of some coefficients, given as (is sine, n, m)."""

    def __init__(self, terms: Array, scales: Array, radius: float) -> None:
        self.top, self.radius = int(terms[:, 1].max()) + 1, radius
        self.terms = np.array(terms, dtype=np.int64)
        self.factors = np.ascontiguousarray((_factors(self.top)[:, terms[:, 1], terms[:, 2]] * scales).T)

    def __call__(self, positions: Array, orientations: Array) -> Array:
        """From blocks of ICRF positions and body-to-ICRF matrices, to the layout (steps, terms, 3, NODES)."""
        out = np.empty((len(positions), len(self.terms), 3, NODES))
        _partials(
            positions,
            orientations,
            self.top,
            self.radius,
            recursion(self.top).ravel(),
            self.terms,
            self.factors,
            out,
        )
        return out


@jit
def _partials(
    positions: Array,
    orientations: Array,
    top: int,
    radius: float,
    steps: Array,
    terms: Array,
    factors: Array,
    out: Array,
) -> None:
    # The real and imaginary parts of E_nm lie in rows n(n + 1) + 2m and the next.
    solid, column = np.empty(((top + 1) * (top + 2), NODES)), np.empty((top + 1, NODES))
    for block in range(len(positions)):
        to_icrf, result = orientations[block], out[block]
        r = unrotated(to_icrf, 0, vector(positions[block], 0))
        square = radius * radius / dot(r, r)
        x, y, z = scaled(square / radius, r)
        cos, sin, at = sqrt(square), spread(0.0), 0
        for m in range(top + 1):
            if m > 0:
                cos, sin = steps[at] * (x * cos - y * sin), steps[at] * (x * sin + y * cos)
            _column(steps, at, top + 1 - m, z, square, column, 0)
            for n in range(m, top + 1):
                store(solid, n * (n + 1) + 2 * m, load(column, n - m) * cos)
                store(solid, n * (n + 1) + 2 * m + 1, load(column, n - m) * sin)
            at += 2 * (top + 1 - m)
        for i in range(len(terms)):
            sine, n, m = terms[i, 0], terms[i, 1], terms[i, 2]
            up, down, level = factors[i, 0], factors[i, 1], factors[i, 2]
            row, sign = (n + 1) * (n + 2) + 2 * m, 2.0 * sine - 1.0
            a = rotated(
                to_icrf,
                0,
                (
                    down * load(solid, row - 2 + sine) - up * load(solid, row + 2 + sine),
                    (sign * up) * load(solid, row + 3 - sine) + (sign * down) * load(solid, row - 1 - sine),
                    -level * load(solid, row + sine),
                ),
            )
            store(result, 3 * i, a[0])
            store(result, 3 * i + 1, a[1])
            store(result, 3 * i + 2, a[2])
