"""Sky frequency from the I/Q samples of an open-loop receiver.

The method is that of Barbaglio, Armstrong and Iess, "Precise Doppler Measurements for Navigation and
Planetary Geodesy using Low Gain Antennas", section 2: the periodogram's peak in each window, plus the tuning.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from odsim.environment.time import Epoch
from odsim.errors import InputError
from odsim.numerics.arrays import Array

FALSE_ALARM = 1e-6  # the chance that a window of noise alone passes as a carrier

_SHORTEST = 16  # samples in a window
_LONGEST = 2**24
_BATCH = 2**17  # samples that are worked on at once
_RETUNING = 0.1  # cycles in a window: a larger step in the tuning would split the peak


@dataclass(frozen=True)
class Tuning:
    """The sky frequency of baseband zero in Hz: `base` plus a polynomial in seconds, lowest power first.

    The two are kept apart because one float steps by 4e-6 Hz at 32 GHz.
    """

    base: float
    polynomial: tuple[float, ...] = (0.0,)

    def __post_init__(self) -> None:
        if not len(self.polynomial) or not all(map(math.isfinite, (self.base, *self.polynomial))):
            raise InputError("a tuning needs a finite base frequency and at least one finite coefficient")

    def offset(self, seconds: Array | float) -> Array:
        """The frequency minus `base`."""
        total = np.full(np.shape(seconds), float(self.polynomial[-1]))
        for coefficient in self.polynomial[-2::-1]:
            total = total * seconds + coefficient
        return total

    def after(self, seconds: float) -> "Tuning":
        """The same tuning, with its time counted from `seconds` later."""
        shifted = list(map(float, self.polynomial))
        for lowest in range(len(shifted) - 1):
            for power in reversed(range(lowest, len(shifted) - 1)):
                shifted[power] += seconds * shifted[power + 1]
        return Tuning(self.base, tuple(shifted))


@dataclass(frozen=True, eq=False)
class Record:
    """Evenly spaced samples I + jQ. A carrier above the tuning turns them anticlockwise."""

    start: Epoch  # of the first sample, and the origin of the tuning's polynomial
    rate: float  # Hz
    samples: Array
    tuning: Tuning

    def __post_init__(self) -> None:
        _require_positive(rate=self.rate)
        _require_complex(self.samples)


@dataclass(frozen=True, eq=False)
class Recording:
    """A file of records. Each call of `records` streams it from the start. What the file omits is empty."""

    records: Callable[[], Iterator[Record]]
    rate: float  # Hz
    first: Epoch  # of the first sample
    last: Epoch  # of the last sample
    sample_count: int
    station: str = ""
    uplink_station: str = ""
    uplink: str = ""
    downlink: str = ""
    spacecraft: int | None = None  # the DSN's number


class FrequencyEstimate(NamedTuple):
    frequency: float  # Hz, within half the sample rate of zero
    sigma: float  # Hz
    snr: float  # C/N0 times the duration
    detected: bool


@dataclass(frozen=True, eq=False)
class SkyFrequency:
    """The received frequency `base` + `offset` in Hz, one value for each window that holds a carrier.

    A value is a mean over its window with a parabolic weight. Overlapping windows have correlated errors.
    """

    epoch: Epoch  # of the recording's first sample
    time: Array  # s from `epoch`, midway between a window's first and last samples
    base: float
    offset: Array
    sigma: Array  # Hz
    snr: Array  # C/N0 times `window`
    window: float  # s, after rounding to whole samples
    step: float  # s, likewise
    dropped_for_gaps: int
    dropped_below_threshold: int

    @property
    def count_time(self) -> float:
        """The Doppler count, in s, whose even weight has the second moment of the window's parabola."""
        return self.window * math.sqrt(3 / 5)


def cramer_rao_bound(cn0: float, duration: float) -> float:
    """The least standard deviation in Hz of a tone's frequency, at `cn0` in Hz (not dB) over `duration` s."""
    _require_positive(cn0=cn0, duration=duration)
    return math.sqrt(6 / (cn0 * duration**3)) / (2 * math.pi)


def estimate_frequency(samples: Array, rate: float) -> FrequencyEstimate:
    """The maximum-likelihood frequency of one tone in white noise, from samples at `rate` Hz."""
    samples = np.asarray(samples)
    _require_positive(rate=rate)
    _require_complex(samples)
    _require_window(len(samples))
    if not np.isfinite(samples).all():
        raise InputError("the samples must be finite")
    frequency, sigma, snr, detected = (column[0] for column in _fit_peaks(samples[None], rate))
    return FrequencyEstimate(float(frequency), float(sigma), float(snr), bool(detected))


def sky_frequency(records: Iterable[Record], window: float = 11.0, step: float = 1.0) -> SkyFrequency:
    """The sky frequency in windows of `window` s that start at multiples of `step` s from the first sample.

    Only a batch of windows is in memory at a time. A window is dropped if it holds a gap, a sample that is
    not finite or a step in the tuning, or if noise alone could have made its peak.
    """
    _require_positive(window=window, step=step)
    stream = None
    for record in records:
        if len(record.samples):
            stream = stream or _Stream(record, window, step)
            stream.add(record)
    if stream is None:
        raise InputError("the recording has no samples")
    return stream.finish()


def synthesize_records(
    phase: Callable[[Array], Array],
    epoch: Epoch,
    duration: float,
    rate: float,
    cn0: float,
    tuning: Tuning,
    rng: np.random.Generator,
) -> Iterator[Record]:
    """One-second records of a unit carrier in white noise, at `cn0` in Hz (infinite for no noise).

    `phase` gives the baseband phase in cycles. It and `tuning` take seconds from `epoch`.
    """
    _require_positive(duration=duration, rate=rate)
    if not cn0 > 0:
        raise InputError(f"cn0 must be positive, in Hz and not in dB, but is {cn0}")
    total = round(duration * rate)
    size = min(math.ceil(rate), _BATCH)
    block = size * (_BATCH // size)

    def generate() -> Iterator[Record]:
        for first in range(0, total, block):
            seconds = np.arange(first, min(first + block, total)) / rate
            cycles = np.asarray(phase(seconds), dtype=float)
            if cycles.shape != seconds.shape or not np.isfinite(cycles).all():
                raise InputError("the phase function must give one finite value for each time")
            aliased = np.abs(np.diff(cycles)) > 0.5
            if np.any(aliased[1:] & aliased[:-1]):  # one alone is a jump in phase
                raise InputError(f"the carrier leaves the band of ±{rate / 2:g} Hz about the tuning")
            samples = np.exp(2j * np.pi * (cycles - np.round(cycles)))
            samples += math.sqrt(rate / cn0 / 2) * rng.standard_normal(2 * len(seconds)).view(complex)
            for at in range(0, len(seconds), size):
                since = float(seconds[at])
                yield Record(epoch + since, rate, samples[at : at + size], tuning.after(since))

    return generate()


def timing_tolerance(rate: float) -> float:
    """How far in s a record's time tag may stray, as by rounding, and still follow on from the last."""
    return min(max(0.01 / rate, 1e-6), 0.4 / rate)


class _Stream:
    """Cuts records into windows. Window k starts at sample k × hop, counting the samples lost in gaps."""

    def __init__(self, first: Record, window: float, step: float) -> None:
        self.epoch = first.start
        self.rate = first.rate
        self.base = first.tuning.base
        _require_window(window * self.rate)
        self.size, self.hop = round(window * self.rate), round(step * self.rate)
        if self.hop < 1:
            raise InputError(f"the step of {step:g} s is shorter than one sample at {self.rate:g} Hz")
        # A line fitted to the phase weights each interval between samples like this, and so does the peak.
        self.weights = np.arange(1.0, self.size) * np.arange(self.size - 1.0, 0, -1)
        self.weights /= self.weights.sum()
        self.samples = np.empty(self.size + _BATCH, complex)
        self.tunings = np.empty(self.size + _BATCH)  # half a sample after each sample
        self.held = 0  # the buffers hold the samples from `end` − `held` up to `end`
        self.end = 0
        self.lag = 0.0  # s: the samples after a gap need not fall on the first one's grid
        self.last_tuning = math.nan
        self.fitted = 0
        self.results = [np.empty((4, 0))]

    def add(self, record: Record) -> None:
        if record.rate != self.rate:
            raise InputError(f"the rate changes from {self.rate:g} to {record.rate:g} Hz at {record.start}")
        start = record.start - self.epoch
        rebase = record.tuning.base - self.base
        late = start - self.lag - self.end / self.rate
        if late < -timing_tolerance(self.rate):
            raise InputError(f"the record at {record.start} starts {-late:.3g} s before the last one ends")
        retuning = abs(rebase + record.tuning.polynomial[0] - self.last_tuning) * self.size / self.rate
        if late > timing_tolerance(self.rate) or retuning > _RETUNING:
            self._fit_held()
            self.held, self.end = 0, round(start * self.rate)
            self.lag = start - self.end / self.rate

        done = 0
        count = len(record.samples)
        while done < count:
            taken = min(count - done, len(self.samples) - self.held)
            place = slice(self.held, self.held + taken)
            seconds = np.arange(done + 0.5, done + taken) / self.rate
            self.samples[place] = record.samples[done : done + taken]
            self.tunings[place] = rebase + record.tuning.offset(seconds)
            done = done + taken
            self.held = self.held + taken
            self.end = self.end + taken
            if self.held == len(self.samples):
                self._fit_held()
        self.last_tuning = rebase + float(record.tuning.offset(count / self.rate))

    def _fit_held(self) -> None:
        """Fit every whole window in the buffers, and keep only what later windows need."""
        if self.held < self.size:
            return
        origin = self.end - self.held
        starts = np.arange(-origin % self.hop, self.held - self.size + 1, self.hop)
        bad = np.flatnonzero(~np.isfinite(self.samples[: self.held]))
        starts = starts[np.searchsorted(bad, starts) == np.searchsorted(bad, starts + self.size)]
        samples = sliding_window_view(self.samples, self.size)
        tunings = sliding_window_view(self.tunings, self.size - 1)
        batch = max(_BATCH // self.size, 1)
        found = [np.empty((4, 0))]
        for first in range(0, len(starts), batch):
            chosen = starts[first : first + batch]
            frequency, sigma, snr, detected = _fit_peaks(samples[chosen], self.rate)
            time = self.lag + (chosen + (origin + (self.size - 1) / 2)) / self.rate
            offset = frequency + np.einsum("wn,n->w", tunings[chosen], self.weights)
            found.append(np.array([time, offset, sigma, snr])[:, detected])
        self.results.append(np.hstack(found))
        self.fitted += len(starts)

        kept = slice(self.held - self.size + 1, self.held)
        self.held = self.size - 1
        self.samples[: self.held] = self.samples[kept]
        self.tunings[: self.held] = self.tunings[kept]

    def finish(self) -> SkyFrequency:
        self._fit_held()
        window = self.size / self.rate
        step = self.hop / self.rate
        if self.end < self.size:
            raise InputError(
                f"the recording of {self.end / self.rate:g} s is shorter than the {window:g} s window"
            )
        time, offset, sigma, snr = np.hstack(self.results)
        gaps = (self.end - self.size) // self.hop + 1 - self.fitted
        weak = self.fitted - len(time)
        return SkyFrequency(self.epoch, time, self.base, offset, sigma, snr, window, step, gaps, weak)


def _fit_peaks(windows: Array, rate: float) -> tuple[Array, Array, Array, Array]:
    """The frequency, its sigma, the SNR and whether there is a carrier, for each row of samples."""
    from scipy import fft

    count, size = windows.shape
    side = math.isqrt(size - 1) + 1
    square = np.zeros((count, side * side), complex)
    square[:, :size] = windows
    parts = square.view(float)
    # Scaled so that no unit of voltage overflows the single-precision search.
    parts /= np.maximum(np.maximum(parts.max(axis=1), -parts.min(axis=1)), 1e-300)[:, None]
    energy = np.einsum("wn,wn->w", parts, parts)

    # Padding to twice the length is enough to land well inside the peak's main lobe.
    length = fft.next_fast_len(2 * size)
    padded = np.zeros((count, length), np.complex64)
    padded[:, :size] = square[:, :size]
    coarse = np.abs(fft.fft(padded, overwrite_x=True)).argmax(axis=1) / length
    cycles, power = _climb(square.reshape(count, side, side), coarse, size)

    with np.errstate(divide="ignore", invalid="ignore"):
        explained = np.clip(np.nan_to_num(power / (size * energy)), 0, 1 - 1e-15)
        # The fit's three real parameters take up the noise of one and a half complex samples.
        snr = np.maximum((size - 1.5) * explained / (1 - explained) - 1.5, 0)
        sigma = rate / (2 * np.pi) * np.sqrt(6 / (snr * (size**2 - 1.0)))
    # Fisher's test over `size` frequencies, with Rice's factor for searching between them too.
    chance = size * np.sqrt(1 + np.pi / 3 * size * explained) * (1 - explained) ** (size - 1)
    return ((cycles + 0.5) % 1 - 0.5) * rate, sigma, snr, chance < FALSE_ALARM


def _climb(squares: Array, cycles: Array, size: int) -> tuple[Array, Array]:
    """The periodogram's maximum near `cycles` per sample, and its height, by Newton's method on its log.

    With a window folded into a square, sample n = row + column, and exp(−jωn) is a product of two short
    vectors. That leaves a matrix product in place of an exponential for each sample.
    """
    side = squares.shape[1]
    column = np.arange(side) - (side - 1) / 2
    row = side * np.arange(side) - (size - side) / 2
    column_powers = np.vander(column, 3, increasing=True)
    row_powers = np.vander(row, 3, increasing=True).T
    omega = 2 * np.pi * cycles
    limit = np.pi / (2 * size)
    for _ in range(12):
        along = np.exp(-1j * omega[:, None] * column)[:, :, None] * column_powers
        down = np.exp(-1j * omega[:, None] * row)[:, None, :] * row_powers
        sums = down @ (squares @ along)
        total = sums[:, 0, 0]
        with np.errstate(divide="ignore", invalid="ignore"):
            first = (sums[:, 1, 0] + sums[:, 0, 1]) / total
            second = (sums[:, 2, 0] + 2 * sums[:, 1, 1] + sums[:, 0, 2]) / total
            # Taking the curvature's size keeps each step uphill, even outside a peak.
            change = np.clip(np.nan_to_num(first.imag / np.abs((second - first**2).real)), -limit, limit)
        omega = omega + change
        if np.abs(change).max() < 1e-4 * limit:
            break
    return omega / (2 * np.pi), np.abs(total) ** 2 * (1 + np.nan_to_num(first.imag) * change)


def _require_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise InputError(f"{name} must be positive and finite, but is {value}")


def _require_complex(samples: Array) -> None:
    if np.ndim(samples) != 1 or not np.iscomplexobj(samples):
        raise InputError("the samples must be a vector of complex numbers, I + jQ")


def _require_window(size: float) -> None:
    if not _SHORTEST <= size <= _LONGEST:
        raise InputError(f"a window must hold from {_SHORTEST} to {_LONGEST} samples, but has {size:.0f}")
