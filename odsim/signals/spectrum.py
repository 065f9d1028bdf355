"""The power spectrum of a series with gaps, by Welch's method."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from odsim.errors import InputError
from odsim.numerics.arrays import Array
from odsim.signals.allan import gap_free_runs

_SHORTEST = 4  # samples in a segment


class Spectrum(NamedTuple):
    frequency: Array  # Hz, from 1 / segment up to the Nyquist frequency
    density: Array  # two-sided, per Hz: white noise gives its variance times the cadence
    segments: int


def power_spectrum(time: Array, y: Array, segment: float | None = None) -> Spectrum:
    """The mean periodogram of Hann-tapered segments that overlap by half, each without its own mean.

    `segment` is in s, and is rounded to whole samples. No segment bridges a gap.
    """
    cadence, runs = gap_free_runs(time, y)
    lengths = np.array([len(run) for run in runs])
    if segment is not None and not 0 < segment < math.inf:
        raise InputError(f"the segment must be a positive number of seconds, but is {segment}")
    size = _default_size(lengths) if segment is None else round(segment / cadence)
    if size < _SHORTEST:
        raise InputError(f"a segment needs at least {_SHORTEST} samples, which is {_SHORTEST * cadence:g} s")
    if size > lengths.max():
        raise InputError(
            f"a segment of {size * cadence:g} s does not fit in the longest stretch without a gap,"
            f" which is {lengths.max() * cadence:g} s"
        )

    hop = size - size // 2
    pieces = np.concatenate([sliding_window_view(run, size)[::hop] for run in runs if len(run) >= size])
    taper = np.sin(np.pi * np.arange(size) / size) ** 2
    transform = np.fft.rfft((pieces - pieces.mean(axis=1, keepdims=True)) * taper)
    density = np.mean(np.abs(transform) ** 2, axis=0) * cadence / np.sum(taper**2)
    return Spectrum(np.fft.rfftfreq(size, cadence)[1:], density[1:], len(pieces))


def _default_size(lengths: Array) -> int:
    """The largest power of two that gives 8 segments and fits in the runs that hold half the samples."""
    size = _SHORTEST
    while True:
        fitting = lengths[lengths >= 2 * size]
        if np.sum(fitting // size - 1) < 8 or 2 * fitting.sum() < lengths.sum():
            return size
        size *= 2
