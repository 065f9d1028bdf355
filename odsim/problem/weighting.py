"""Sigmas by pass, the editing of outliers, and whitening."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular

from odsim.dynamics.quadrature import Terms
from odsim.errors import InputError
from odsim.estimation.rows import Rows
from odsim.measurements.series import Series
from odsim.notes import note
from odsim.numerics.arrays import Array
from odsim.problem.stochastic import Batches
from odsim.scenario.schema import FitSettings
from odsim.signals.noise import Noise, covariance

LARGEST_BLOCK = 4000  # points whose joint covariance is factored at once
_FEWEST_TO_JUDGE = 10


@dataclass(eq=False)
class Weighted:
    """A series with its equations before whitening, and how each point is to be weighted."""

    series: Series
    rows: Rows
    terms: Terms
    passes: Array
    sigma: Array
    noise: Noise | None
    is_generalized: bool
    used: Array

    def weigh(self, fit: FitSettings | None) -> None:
        """Set the sigmas by pass. With `fit`, also judge the points and the passes by their residuals."""
        self.sigma = self.sigma.copy()
        for label in np.unique(self.passes):
            own = self.passes == label
            if self.noise is not None and not self.is_generalized:
                self.sigma[own] = np.sqrt(np.mean(self.sigma[own] ** 2))
            if not (self.sigma[own] > 0).all():
                raise InputError(
                    f"no noise acts on the pass {label}",
                    key=("measurements", self.series.measurement, "noise"),
                )
            if fit is None:
                continue
            sizes, is_long = np.abs(self.rows.residual[own]) / self.sigma[own], own.sum() >= _FEWEST_TO_JUDGE
            reweights = fit.reweight and is_long and not self.is_generalized
            if fit.reweight and self.is_generalized:
                note(f"'{self.series.measurement}' has generalized weights, so it is not reweighted.")
            if fit.reject_above:
                # The median keeps the outliers themselves out of the scale.
                scale = max(1.4826 * np.median(sizes) * (own.sum() > 2), 1e-3 if reweights else 1.0)
                self.used[own] = sizes <= fit.reject_above * scale
            if reweights and self.used[own].any():
                self.sigma[own] *= max(np.sqrt(np.mean(sizes[self.used[own]] ** 2)), 1e-3)


@dataclass(frozen=True, eq=False)
class Whitened:
    """Rows with unit noise, and where each came from. `noise` is their true noise if that is not white."""

    rows: Rows
    time: Array
    measurement: Array
    passes: Array
    noise: Noise | None = None


def whiten(all_weighted: Sequence[Weighted], batches: Batches | None) -> list[Whitened]:
    result = []
    for weighted in (each for each in all_weighted if not each.is_generalized):
        rows = replace(weighted.rows, batches=batches.terms(weighted.terms) if batches else None)
        noise = weighted.noise and Noise.combination([(1 / weighted.sigma, weighted.noise)])[weighted.used]
        rows, series = rows.scaled(1 / weighted.sigma), weighted.series[weighted.used]
        rows = rows if weighted.used.all() else rows[weighted.used]
        result.append(
            Whitened(
                rows,
                series.time,
                np.full(len(series), series.measurement),
                weighted.passes[weighted.used],
                noise,
            )
        )
    generalized = [each for each in all_weighted if each.is_generalized]
    pieces = [(each.series.time, each.passes, each.used, each.noise) for each in generalized]
    return result + [
        _decorrelated([(generalized[i], mask) for i, mask in block], batches)
        for block in joint_blocks(pieces)
    ]


def joint_blocks(series: Sequence[tuple[Array, Array, Array, Noise | None]]) -> list[list[tuple[int, Array]]]:
    """Groups of points whose noise is treated jointly: passes that overlap in time and have one count time.

    Each series is given as its times, its passes, the mask of its points in use, and its noise.
    """
    pieces = []
    for index, (times, passes, used, noise) in enumerate(series):
        for mask in (used & (passes == label) for label in np.unique(passes[used])):
            pieces.append(
                (noise.count_time if noise else 0.0, times[mask].min(), times[mask].max(), index, mask)
            )
    clusters: list[list[tuple[int, Array]]] = []
    reach = (-1.0, -np.inf)
    for count_time, start, stop, index, mask in sorted(pieces, key=lambda piece: piece[:2]):
        if (count_time, start) > reach:
            clusters.append([])
        clusters[-1].append((index, mask))
        reach = max(reach, (count_time, stop))
    blocks = []
    for cluster in clusters:
        times = np.sort(np.concatenate([series[index][0][mask] for index, mask in cluster]))
        cuts = [part[0] for part in np.array_split(times, -(-len(times) // LARGEST_BLOCK))] + [np.inf]
        if len(cuts) > 2:
            note(
                f"A pass of over {LARGEST_BLOCK} points is cut into blocks, "
                "whose noises are taken as independent."
            )
        for low, high in pairwise(cuts):
            parts = (
                (index, mask & (series[index][0] >= low) & (series[index][0] < high))
                for index, mask in cluster
            )
            blocks.append([(index, mask) for index, mask in parts if mask.any()])
    return blocks


def _decorrelated(block: Sequence[tuple[Weighted, Array]], batches: Batches | None) -> Whitened:
    time = np.concatenate([each.series.time[mask] for each, mask in block])
    # In order of time, so that each whitened row holds only what was known by then.
    order = np.argsort(time, kind="stable")
    matrix = covariance([each.noise[mask] for each, mask in block if each.noise])[np.ix_(order, order)]
    try:
        root = cholesky(matrix, lower=True, overwrite_a=True, check_finite=False)
    except LinAlgError:
        key = ("measurements", block[0][0].series.measurement, "weights")
        raise InputError(
            "the noise covariance is singular, as when two links repeat each other; add a white 'sigma'",
            key=key,
        ) from None

    def solved(parts: Sequence[Array]) -> Array:
        return solve_triangular(
            root, np.concatenate(parts)[order], lower=True, overwrite_b=True, check_finite=False
        )

    terms = (
        batches.terms(Terms.stacked([each.terms[mask] for each, mask in block]), together=True)
        if batches
        else None
    )
    if terms is not None:
        partials = (
            solved([terms.partials.reshape(len(time), -1)]).reshape(-1, 3)
            if len(terms.row)
            else terms.partials
        )
        terms = replace(terms, shift=solved([terms.shift]), partials=partials)
    design, residual = (
        solved([getattr(each.rows, part)[mask] for each, mask in block]) for part in ("design", "residual")
    )
    measurement = np.concatenate([np.full(mask.sum(), each.series.measurement) for each, mask in block])
    passes = np.concatenate([each.passes[mask] for each, mask in block])
    return Whitened(
        Rows(block[0][0].rows.names, design, residual, terms), time[order], measurement[order], passes[order]
    )
