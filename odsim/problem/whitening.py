"""Equations with unit, independent noise, which is how every estimator takes them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular

from odsim.dynamics.quadrature import Terms
from odsim.errors import InputError
from odsim.estimation.rows import BatchTerms, Rows
from odsim.notes import note
from odsim.numerics.arrays import Array
from odsim.problem.equations import EquationBlock
from odsim.problem.stochastic import StochasticBatches
from odsim.signals.noise import Noise, covariance

LARGEST_BLOCK = 4000  # points whose joint covariance is factored at once


@dataclass(frozen=True, eq=False, kw_only=True)
class TaggedRows(Rows):
    """Whitened rows, with where each came from. `noise` is their true noise, if that is not white."""

    time: Array
    measurement: Array
    pass_label: Array
    noise: Noise | None = None


class NoisyPoints(NamedTuple):
    """The points of one series, and the mask of those that count."""

    time: Array
    pass_label: Array
    used: Array
    noise: Noise


class Part(NamedTuple):
    """Some points of the series with this index."""

    series: int
    points: Array


def whiten(blocks: Sequence[EquationBlock], batches: StochasticBatches | None) -> list[TaggedRows]:
    whitened = [_scaled(block, batches) for block in blocks if not block.is_generalized]
    generalized = [block for block in blocks if block.is_generalized]
    points = [
        NoisyPoints(block.series.time, block.passes.labels(), block.used, noise)
        for block in generalized
        if (noise := block.series.noise)
    ]
    for group in correlated_groups(points):
        whitened.append(_decorrelated(generalized, points, group, batches))
    return whitened


def _scaled(block: EquationBlock, batches: StochasticBatches | None) -> TaggedRows:
    by_batches = batches.terms(block.terms) if batches else None
    rows = Rows(block.names, block.partials, block.residuals, by_batches).scaled(1 / block.sigmas)
    if not block.used.all():
        rows = rows[block.used]
    noise = block.series.noise
    return TaggedRows(
        rows.names,
        rows.design,
        rows.residual,
        rows.batches,
        time=block.series.time[block.used],
        measurement=np.full(len(rows), block.series.measurement),
        pass_label=block.passes.labels()[block.used],
        noise=None if noise is None else Noise.combination([(1 / block.sigmas, noise)])[block.used],
    )


class _Piece(NamedTuple):
    """One pass of one series."""

    count_time: float
    start: float
    stop: float
    part: Part


def correlated_groups(all_series: Sequence[NoisyPoints]) -> list[list[Part]]:
    """Points whose noise is treated jointly: passes that overlap in time and have one count time."""
    pieces = []
    for index, series in enumerate(all_series):
        for label in np.unique(series.pass_label[series.used]):
            points = series.used & (series.pass_label == label)
            times = series.time[points]
            pieces.append(_Piece(series.noise.count_time, times.min(), times.max(), Part(index, points)))
    clusters: list[list[Part]] = []
    count_time = None
    reach = -np.inf
    for piece in sorted(pieces, key=lambda piece: (piece.count_time, piece.start)):
        if piece.count_time != count_time or piece.start > reach:
            clusters.append([])
            count_time = piece.count_time
            reach = piece.stop
        clusters[-1].append(piece.part)
        reach = max(reach, piece.stop)
    return [group for cluster in clusters for group in _cut_to_size(all_series, cluster)]


def _cut_to_size(all_series: Sequence[NoisyPoints], cluster: list[Part]) -> list[list[Part]]:
    times = np.sort(np.concatenate([all_series[index].time[points] for index, points in cluster]))
    count = int(np.ceil(len(times) / LARGEST_BLOCK))
    if count > 1:
        note(
            f"A pass of over {LARGEST_BLOCK} points is cut into blocks, "
            "whose noises are taken as independent."
        )
    groups = []
    for start, stop in pairwise([*(part[0] for part in np.array_split(times, count)), np.inf]):
        group = []
        for index, points in cluster:
            inside = points & (all_series[index].time >= start) & (all_series[index].time < stop)
            if inside.any():
                group.append(Part(index, inside))
        groups.append(group)
    return groups


def _decorrelated(
    blocks: Sequence[EquationBlock],
    all_series: Sequence[NoisyPoints],
    group: list[Part],
    batches: StochasticBatches | None,
) -> TaggedRows:
    """The group's rows, times the inverse of the Cholesky factor of their noise covariance."""
    time = np.concatenate([all_series[index].time[points] for index, points in group])
    # In order of time, so that each whitened row holds only what was known by then.
    order = np.argsort(time, kind="stable")
    first = blocks[group[0].series]
    matrix = covariance([all_series[index].noise[points] for index, points in group])[np.ix_(order, order)]
    try:
        root = cholesky(matrix, lower=True, overwrite_a=True, check_finite=False)
    except LinAlgError:
        raise InputError(
            "the noise covariance is singular, as when two links repeat each other; add a white 'sigma'",
            key=("measurements", first.series.measurement, "weights"),
        ) from None

    def solved(parts: Sequence[Array]) -> Array:
        ordered = np.concatenate(parts)[order]
        return solve_triangular(root, ordered, lower=True, overwrite_b=True, check_finite=False)

    by_batches: BatchTerms | None = None
    if batches is not None:
        terms = Terms.stacked([blocks[index].terms[points] for index, points in group])
        by_batches = batches.terms(terms, together=True)
        partials = by_batches.partials
        if len(partials):
            partials = solved([partials.reshape(len(time), -1)]).reshape(-1, 3)
        by_batches = replace(by_batches, shift=solved([by_batches.shift]), partials=partials)
    measurements = [np.full(points.sum(), blocks[index].series.measurement) for index, points in group]
    return TaggedRows(
        first.names,
        solved([blocks[index].partials[points] for index, points in group]),
        solved([blocks[index].residuals[points] for index, points in group]),
        by_batches,
        time=time[order],
        measurement=np.concatenate(measurements)[order],
        pass_label=np.concatenate([all_series[index].pass_label[points] for index, points in group])[order],
    )
