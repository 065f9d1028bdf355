"""The overlapping Allan deviation of a series with gaps."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from odsim.errors import InputError
from odsim.notes import note
from odsim.numerics.arrays import Array

_JITTER = 0.01  # of the cadence


class AllanDeviation(NamedTuple):
    tau: Array  # s
    deviation: Array
    differences: Array  # how many overlapping differences were averaged
    error: Array  # 1 sigma, were the noise white in frequency


def gap_free_runs(time: Array, y: Array) -> tuple[float, list[Array]]:
    """The cadence in s, which is the commonest spacing of `time`, and `y` split at every gap.

    A NaN is a gap, and so is any other spacing. Runs of a single sample are left out.
    """
    time = _real("time", time)
    y = _real("y", y)
    if time.ndim != 1 or time.shape != y.shape:
        raise InputError(f"time and y must be vectors of one length, but have shapes {time.shape}, {y.shape}")
    if np.isinf(time).any() or np.isinf(y).any():
        raise InputError("the series holds an infinite value; mark missing samples with NaN")
    valid = ~np.isnan(time) & ~np.isnan(y)
    if valid.sum() < 2:
        raise InputError(f"the series needs at least 2 valid samples, but has {valid.sum()}")

    tags = time[~np.isnan(time)]
    spacing = np.sort(np.diff(tags))
    if spacing[0] <= 0:
        at = np.argmax(np.diff(tags) <= 0)
        raise InputError(f"times must increase, but {tags[at + 1]:.12g} s follows {tags[at]:.12g} s")
    ends = np.searchsorted(spacing, spacing * (1 + _JITTER), side="right")
    first = np.argmax(ends - np.arange(len(spacing)))
    commonest = spacing[first : ends[first]]
    if len(commonest) < 0.1 * len(spacing):
        raise InputError("the times have no regular cadence")
    # A pass that resumes just off the grid must not pull the mean, in which jitter otherwise cancels.
    scatter = np.abs(commonest - np.median(commonest))
    cadence = float(commonest[scatter <= 10 * np.median(scatter)].mean())

    breaks = np.flatnonzero(np.abs(np.diff(time[valid]) - cadence) > _JITTER * cadence) + 1
    runs = [run for run in np.split(y[valid], breaks) if len(run) > 1]
    if not runs:
        raise InputError(f"no two valid samples are one cadence of {cadence:.6g} s apart")
    if isolated := len(breaks) + 1 - len(runs):
        note(f"Samples with no neighbour at the cadence of {cadence:.6g} s are left out: {isolated}.")
    return cadence, runs


def allan_deviation(time: Array, y: Array, taus: Array | Sequence[float] | None = None) -> AllanDeviation:
    """The overlapping Allan deviation of fractional frequencies `y`, each a mean over one cadence.

    The squared differences of all gap-free runs are pooled. Each of `taus` (s; by default octaves of the
    cadence) is rounded to whole samples, and those that no run can hold twice are left out.
    """
    cadence, runs = gap_free_runs(time, y)
    lengths = np.array([len(run) for run in runs])
    factors = _averaging_factors(taus, cadence, int(lengths.max()) // 2)

    # Without each run's mean the phase stays small, so an offset in y costs no digits.
    phase = np.concatenate([[0.0], *(run - run.mean() for run in runs)]).cumsum()
    left_in_run = np.repeat(lengths.cumsum(), lengths) - np.arange(lengths.sum())
    rows = []
    for m in factors:
        start = np.flatnonzero(left_in_run >= 2 * m)
        difference = (phase[start + 2 * m] - 2 * phase[start + m] + phase[start]) / m
        rows.append((np.sqrt(np.mean(difference**2) / 2), len(start), _degrees_of_freedom(lengths, m)))
    deviation, differences, freedom = np.transpose(rows)
    error = deviation / np.sqrt(2 * freedom)
    return AllanDeviation(factors * cadence, deviation, differences.astype(int), error)


def _real(name: str, values: object) -> Array:
    try:
        array: Array = np.ma.asarray(values)
        if array.dtype.kind in "iuf":
            return np.asarray(np.ma.filled(array.astype(float), np.nan))
    except ValueError:
        pass
    raise InputError(f"{name} must be an array of real numbers")


def _averaging_factors(taus: Array | Sequence[float] | None, cadence: float, largest: int) -> Array:
    if taus is None:
        return 2 ** np.arange(largest.bit_length())
    wanted = _real("taus", taus)
    if not np.all(np.isfinite(wanted) & (wanted > 0)):
        raise InputError("taus must be positive and finite")
    factors = np.unique(np.round(wanted / cadence))
    factors = factors[(factors >= 1) & (factors <= largest)]
    if not len(factors):
        raise InputError(f"these data give taus from {cadence:.6g} to {largest * cadence:.6g} s only")
    return factors.astype(int)


def _degrees_of_freedom(lengths: Array, m: int) -> float:
    """Howe, Allan and Barnes's approximation for white frequency noise, pooled over independent runs."""
    n = lengths[lengths >= 2 * m].astype(float)
    each = (1.5 * n / m - 2 * (n - 1) / (n + 1)) / (1 + 1.25 / m / m)
    weight = n - 2 * m + 1
    return float(weight.sum() ** 2 / np.sum(weight**2 / each))
