"""Stationary fractional-frequency noise whose spectrum is a sum of power laws."""

import csv
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from odsim.errors import InputError, unknown
from odsim.numerics.arrays import Array
from odsim.numerics.jit import helper, jit

_SAMPLES_PER_CYCLE = 8  # at the highest frequency, so that cubic interpolation is good to 1%
_LONGEST_RECORD = 2**25  # samples


@dataclass(frozen=True)
class PowerLaw:
    """The two-sided spectrum S(f) = Σ level × f^exponent in 1/Hz, from `terms` of (level, exponent).

    It is zero above the frequency `highest`, and flat below `lowest`, which keeps flicker noise stationary.
    """

    terms: tuple[tuple[float, float], ...]
    highest: float = 0.5
    lowest: float = 1e-5

    def __post_init__(self) -> None:
        if not self.terms or any(
            not 0 < level < np.inf or not -3 <= exponent <= 3 for level, exponent in self.terms
        ):
            raise InputError("a spectrum needs positive levels, and exponents from -3 to 3")
        if not 0 < 10 * self.lowest <= self.highest <= 5e5 * self.lowest:
            raise InputError("the highest frequency must be 10 to 500,000 times the lowest")

    @classmethod
    def preset(cls, name: str, highest: float = 0.5, lowest: float = 1e-5) -> "PowerLaw":
        if name not in presets():
            raise InputError(unknown("preset", name, presets()))
        return cls(presets()[name], highest, lowest)

    def __call__(self, frequency: Array) -> Array:
        size = np.abs(frequency)
        density = sum(level * np.maximum(size, self.lowest) ** exponent for level, exponent in self.terms)
        return np.where(size <= self.highest, density, 0.0)

    def scaled(self, amplitude: float) -> "PowerLaw":
        return PowerLaw(
            tuple((level * amplitude**2, power) for level, power in self.terms), self.highest, self.lowest
        )

    def allan_deviation(self, tau: float) -> float:
        zero, lagged = self.autocovariance(np.array([0.0, tau]), tau)
        return float(np.sqrt(zero - lagged))

    def autocovariance(self, lags: Array, count_time: float) -> Array:
        """The covariance of two means over `count_time` whose middles are `lags` apart."""
        table = _autocovariance(self, count_time)
        return _at_lags(table, np.ravel(lags) / self.interval).reshape(np.shape(lags))

    def add_covariance(
        self, count_time: float, times: Array, weights: Array, rows: Array, out: Array
    ) -> None:
        """Add to the lower triangle of `out` the covariance of the sums, by row, of weighted means."""
        order = np.argsort(rows, kind="stable")
        _add_covariance(
            _autocovariance(self, count_time), times[order] / self.interval, weights[order], rows[order], out
        )

    def phase(self, start: float, stop: float, random: np.random.Generator) -> Callable[[Array], Array]:
        """One realisation's time integral (s), as a function of times from `start` to `stop`."""
        from scipy import fft

        size = fft.next_fast_len(int((stop - start + 1 / self.lowest) / self.interval) + 8, real=True)
        if size > _LONGEST_RECORD:
            raise InputError(
                "the arc is too long to synthesise this noise; lower its "
                "'highest' frequency, or split the arc"
            )
        period = size * self.interval
        frequency = np.arange(int(self.highest * period) + 1) / period
        amplitude = np.sqrt(self(frequency) / (2 * period))
        waves = amplitude * (
            random.standard_normal(len(frequency)) + 1j * random.standard_normal(len(frequency))
        )
        mean = np.sqrt(2) * waves[0].real
        waves[0] = 0
        waves[1:] /= 2j * np.pi * frequency[1:]
        record = fft.irfft(waves, size, norm="forward")
        return lambda times: (
            _interpolate(record, (times - start) / self.interval + 2) + mean * (times - start)
        )

    @property
    def interval(self) -> float:
        return 1 / (_SAMPLES_PER_CYCLE * self.highest)


@cache
def presets() -> dict[str, tuple[tuple[float, float], ...]]:
    lines = Path(__file__).with_name("presets.csv").read_text().splitlines()
    found: dict[str, tuple[tuple[float, float], ...]] = {}
    for row in csv.DictReader(line for line in lines if not line.startswith("#")):
        found[row["name"]] = (
            *found.get(row["name"], ()),
            (float(row["level"]), float(Fraction(row["exponent"]))),
        )
    return found


@lru_cache(maxsize=32)
def _autocovariance(spectrum: PowerLaw, count_time: float) -> Array:
    """At each `interval` of lag from minus one, up to where the noise has forgotten its past."""
    from scipy import fft

    size = 2 * fft.next_fast_len(int(1.25 / (spectrum.lowest * spectrum.interval)), real=True)
    period = size * spectrum.interval
    frequency = np.arange(int(spectrum.highest * period) + 1) / period
    table = fft.irfft(
        spectrum(frequency) * np.sinc(frequency * count_time) ** 2 / period, size, norm="forward"
    )
    return np.concatenate([table[-1:], table[: size // 2]])


@helper
def _cubic(table: Array, where: float) -> float:
    i = int(where)
    if i < 1 or i + 2 >= len(table):
        return 0.0
    x = where - i
    outer = (table[i + 2] * (x + 1) - table[i - 1] * (x - 2)) * (x * (x - 1) / 6)
    return outer + (table[i] * (x - 1) - table[i + 1] * x) * ((x + 1) * (x - 2) / 2)


@jit
def _interpolate(table: Array, where: Array) -> Array:
    out = np.empty(len(where))
    for i in range(len(where)):
        out[i] = _cubic(table, where[i])
    return out


@helper
def _at_lag(table: Array, lag: float) -> float:
    """Near zero, an even quartic: a cubic's kink there would swamp what is left of taps that cancel."""
    if abs(lag) >= 1:
        return _cubic(table, abs(lag) + 1)
    near = table[2] - table[1]
    far = table[3] - table[1]
    return table[1] + lag**2 * (near + (lag**2 - 1) * (far - 4 * near) / 12)


@jit
def _at_lags(table: Array, lags: Array) -> Array:
    out = np.empty(len(lags))
    for i in range(len(lags)):
        out[i] = _at_lag(table, lags[i])
    return out


@jit
def _add_covariance(table: Array, times: Array, weights: Array, rows: Array, out: Array) -> None:
    for a in range(len(times)):
        for b in range(len(times)):
            if rows[b] > rows[a]:
                break
            out[rows[a], rows[b]] += weights[a] * weights[b] * _at_lag(table, times[a] - times[b])
