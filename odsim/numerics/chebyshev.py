"""Piecewise Chebyshev tables: the one form in which compiled code reads anything that varies with time."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from odsim.errors import InputError, RunError
from odsim.numerics.arrays import Array
from odsim.numerics.jit import helper, jit
from odsim.numerics.lanes import NODES, Lanes, load, spread, store

_ROUNDING = 1e-6  # s by which a time may pass the end of a table
_MOST_SEGMENTS = 200_000


@helper
def segment(edges: Array, time: float) -> int:
    low, high = 0, len(edges) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if time < edges[middle]:
            high = middle
        else:
            low = middle
    return low


@helper
def values_on_lanes(series: Array, x: Lanes, out: Array, row: int) -> None:
    """One segment's components at `x` in [−1, 1], into the rows from `row`, by Clenshaw's recurrence."""
    for j in range(series.shape[1]):
        later, term = spread(0.0), spread(0.0)
        for n in range(len(series) - 1, 0, -1):
            later, term = term, (x + x) * term + (series[n, j] - later)
        # The large constant goes in last, so that it is rounded once.
        store(out, row + j, (x * term - later) + series[0, j])


@helper
def _rates_on_lanes(series: Array, x: Lanes, scale: float, out: Array, row: int) -> None:
    """The derivative of T_n is n U_n−1, and the U have the same recurrence."""
    for j in range(series.shape[1]):
        later, term = spread(0.0), spread(0.0)
        for n in range(len(series) - 1, 0, -1):
            later, term = term, (x + x) * term + (n * series[n, j] - later)
        store(out, row + j, term * scale)


@jit
def evaluate_table(edges: Array, coefficients: Array, times: Array, out: Array, rates: bool) -> None:
    """Fill each row of `out` with the values at one time, followed by their rates if asked.

    Consecutive times that share a segment are worked out together.
    """
    width, first = coefficients.shape[2], 0
    work = np.zeros((1 + 2 * width, NODES))
    while first < len(times):
        k, count = segment(edges, times[first]), 0
        scale, most = 2 / (edges[k + 1] - edges[k]), min(NODES, len(times) - first)
        while count < most and (count == 0 or edges[k] <= times[first + count] < edges[k + 1]):
            work[0, count] = (times[first + count] - edges[k]) * scale - 1
            count += 1
        values_on_lanes(coefficients[k], load(work, 0), work, 1)
        if rates:
            _rates_on_lanes(coefficients[k], load(work, 0), scale, work, 1 + width)
        for i in range(count):
            for j in range(out.shape[1]):
                out[first + i, j] = work[1 + j, i]
        first += count


@jit
def _add_increments(edges: Array, coefficients: Array, times: Array, steps: Array, out: Array) -> None:
    for i in range(len(times)):
        time, left = times[i], steps[i]
        k = segment(edges, time)
        while True:
            way = 1 if left > 0 else -1
            edge = edges[k + 1] if left > 0 else edges[k]
            is_last = abs(left) <= abs(edge - time) or not 0 <= k + way < len(coefficients)
            step = left if is_last else edge - time
            scale = 2 / (edges[k + 1] - edges[k])
            x, dx = (time - edges[k]) * scale - 1, step * scale
            # Recurrence for T_n(x + dx) - T_n(x), which never subtracts two values.
            before, term, change_before, change = 1.0, x + dx, 0.0, dx
            for n in range(1, coefficients.shape[1]):
                for j in range(coefficients.shape[2]):
                    out[i, j] += coefficients[k, n, j] * change
                change_before, change = change, 2 * (x * change + dx * term) - change_before
                before, term = term, 2 * (x + dx) * term - before
            if is_last:
                break
            time, left, k = edge, left - step, k + way


@jit
def _covers(edges: Array, times: Array) -> bool:
    """Compiled, since for a few times numpy's `min` and `max` take longer than the table itself."""
    inside = 0
    for time in times:
        inside += edges[0] - _ROUNDING <= time <= edges[-1] + _ROUNDING
    return inside == len(times)


@cache
def _interpolation(terms: int) -> tuple[Array, Array]:
    """Chebyshev points on [0, 1], and the matrix from the values there to coefficients."""
    x = chebyshev.chebpts1(terms)
    return (x + 1) / 2, np.linalg.inv(chebyshev.chebvander(x, terms - 1))


def _coefficients(function: Callable[[Array], Array], starts: Array, stops: Array, terms: int) -> Array:
    points, matrix = _interpolation(terms)
    times = starts[:, None] + (stops - starts)[:, None] * points
    values = function(times.ravel()).reshape(len(starts), terms, -1)
    middle = values[:, terms // 2, None]
    coefficients = matrix @ (values - middle)
    coefficients[:, :1] += middle
    return coefficients


class ChebyshevTable:
    """A vector function of time, as one Chebyshev series between each pair of `edges`.

    `coefficients` has the shape (segments, terms, components). A table never extrapolates.
    """

    def __init__(self, edges: Array, coefficients: Array) -> None:
        self.edges = np.array(edges, dtype=float)
        self.coefficients = np.require(coefficients, float, ["C", "W"])

    @classmethod
    def steps(cls, edges: Array, values: Array) -> "ChebyshevTable":
        """A function that is constant between edges."""
        return cls(edges, np.reshape(values, (len(edges) - 1, 1, -1)))

    @classmethod
    def sample(cls, function: Callable[[Array], Array], edges: Array, terms: int) -> "ChebyshevTable":
        """Interpolate `function` between the given edges, where it is never evaluated."""
        return cls(edges, _coefficients(function, edges[:-1], edges[1:], terms))

    @classmethod
    def fit(
        cls, function: Callable[[Array], Array], edges: Array, tolerance: float, shortest: float = 1e-3
    ) -> "ChebyshevTable":
        """Interpolate `function` to `tolerance` or its round-off, halving segments down to `shortest`."""
        starts, stops = np.asarray(edges[:-1], float), np.asarray(edges[1:], float)
        done_starts, done = [], []
        while len(starts):
            if len(starts) > _MOST_SEGMENTS:
                raise InputError("the span is too long, or the motion too fast, to tabulate")
            series = _coefficients(function, starts, stops, 16)
            tail = np.abs(series[:, -2:]).max(axis=(1, 2))
            round_off = 8 * np.finfo(float).eps * np.abs(series).max(axis=(1, 2))
            good = (tail <= tolerance + round_off) | (stops - starts <= shortest)
            done_starts.append(starts[good])
            done.append(series[good])
            middles = (starts + stops)[~good] / 2
            starts, stops = np.append(starts[~good], middles), np.append(middles, stops[~good])
        starts = np.concatenate(done_starts)
        order = np.argsort(starts)
        return cls(np.append(starts[order], edges[-1]), np.concatenate(done)[order])

    @property
    def width(self) -> int:
        return self.coefficients.shape[2]

    def __call__(self, times: Array) -> Array:
        """Values, shape (times, components)."""
        return self._evaluate(times, rates=False)

    def with_rates(self, times: Array) -> Array:
        """Values and then their rates, shape (times, 2 × components)."""
        return self._evaluate(times, rates=True)

    def increment(self, times: Array, steps: Array) -> Array:
        """f(t + step) − f(t), with the round-off of the difference and not that of f."""
        times, steps = self._inside(times), np.array(steps, dtype=float)
        self._inside(times + steps)
        out = np.zeros((len(times), self.width))
        _add_increments(self.edges, self.coefficients, times, steps, out)
        return out

    def _evaluate(self, times: Array, rates: bool) -> Array:
        times = self._inside(times)
        out = np.empty((len(times), self.width * (2 if rates else 1)))
        evaluate_table(self.edges, self.coefficients, times, out, rates)
        return out

    def _inside(self, times: Array) -> Array:
        times = np.array(times, dtype=float, ndmin=1)
        if not _covers(self.edges, times.ravel()):
            raise RunError(
                f"times from {times.min():.3f} to {times.max():.3f} s after the epoch are needed, "
                f"but only {self.edges[0]:.3f} to {self.edges[-1]:.3f} s are tabulated"
            )
        return times


def edges_within(start: float, stop: float, *candidates: Array) -> Array:
    """`start`, the distinct candidates between, and `stop`."""
    if not any(map(len, candidates)):
        return np.array([start, stop], dtype=float)
    inner = np.unique(np.concatenate([np.empty(0), *candidates]))
    return np.concatenate([[start], inner[(inner > start) & (inner < stop)], [stop]])
