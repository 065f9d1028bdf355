"""The noise of a Doppler series: physical processes, each entering through its transfer function.

The same object synthesises noise and gives its covariance, so a simulation and a filter cannot disagree.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from odsim.numerics.arrays import Array
from odsim.signals.power_law import PowerLaw

_SAME_INSTANT = 1e-3  # s


@dataclass(frozen=True)
class Process:
    """A `source` of noise at one `place`. Links that tap equal processes share one realisation.

    `recorded` is a measured phase (s) against time, which simulations then use instead of a random one.
    """

    source: str
    place: str
    spectrum: PowerLaw
    recorded: Callable[[Array], Array] | None = field(default=None, compare=False)

    def __reduce__(self) -> tuple[object, ...]:
        """Only weighting crosses between processes, and it needs no recording."""
        return Process, (self.source, self.place, self.spectrum)


@dataclass(frozen=True, eq=False)
class Tap:
    """Each point takes `weight` times the mean of the process over a count that is centred on `time`."""

    process: Process
    time: Array
    weight: Array


@dataclass(frozen=True, eq=False)
class Noise:
    """The noise of some points: the sum of the `taps`, plus independent white noise with the sigmas
    `white`."""

    taps: Sequence[Tap]
    count_time: float
    white: Array

    def __getitem__(self, rows: Array | slice) -> "Noise":
        taps = [Tap(tap.process, tap.time[rows], tap.weight[rows]) for tap in self.taps]
        return Noise(taps, self.count_time, self.white[rows])

    @classmethod
    def combination(cls, parts: Sequence[tuple[Array | float, "Noise"]]) -> "Noise":
        """The noise of a weighted sum of series, point by point. Taps that coincide merge, and may cancel."""
        taps: list[Tap] = []
        for tap in (
            replace(tap, weight=factor * tap.weight) for factor, noise in parts for tap in noise.taps
        ):
            for index, other in enumerate(taps):
                if other.process == tap.process and np.allclose(
                    other.time, tap.time, rtol=0, atol=_SAME_INSTANT
                ):
                    taps[index] = replace(other, weight=other.weight + tap.weight)
                    break
            else:
                taps.append(tap)
        return cls(
            taps, parts[0][1].count_time, np.sqrt(sum((factor * noise.white) ** 2 for factor, noise in parts))
        )

    def variance(self) -> Array:
        total = self.white**2
        for process, a, b in self._pairs():
            total = total + a.weight * b.weight * process.spectrum.autocovariance(
                a.time - b.time, self.count_time
            )
        return total

    def allan_variance(self, tau: float) -> dict[str, float]:
        """By source, averaged over the points, in the square of the weights' unit."""
        budget: dict[str, float] = defaultdict(float)
        for process, a, b in self._pairs():
            lags = (a.time - b.time)[:, None] + np.array([0, tau, -tau])
            terms = process.spectrum.autocovariance(lags, tau) @ [1, -0.5, -0.5]
            budget[process.source] += float(np.mean(a.weight * b.weight * terms))
        return dict(budget) | (
            {"white": float(np.mean(self.white**2)) * self.count_time / tau} if self.white.any() else {}
        )

    def spectrum(self, frequency: Array) -> dict[str, Array]:
        """By source, two-sided and averaged over the points, before the averaging over a count."""
        budget: dict[str, Array] = defaultdict(lambda: np.zeros(len(frequency)))
        for process, a, b in self[np.arange(0, len(self.white), 1 + len(self.white) // 64)]._pairs():
            transfer = (
                (a.weight * b.weight) @ np.cos(2 * np.pi * np.outer(a.time - b.time, frequency)) / len(a.time)
            )
            budget[process.source] += process.spectrum(frequency) * transfer
        white = np.full(len(frequency), np.mean(self.white**2) * self.count_time)
        return dict(budget) | ({"white": white} if self.white.any() else {})

    def _pairs(self) -> Iterator[tuple[Process, Tap, Tap]]:
        return ((a.process, a, b) for a, b in product(self.taps, repeat=2) if a.process == b.process)


def covariance(noises: Sequence[Noise]) -> Array:
    """The joint covariance of several series with one count time."""
    matrix = np.diag(np.concatenate([noise.white**2 for noise in noises]))
    taps: dict[Process, list[tuple[Array, Array, Array]]] = defaultdict(list)
    first = 0
    for noise in noises:
        for tap in noise.taps:
            rows = np.flatnonzero(tap.weight)
            taps[tap.process].append((tap.time[rows], tap.weight[rows], first + rows))
        first += len(noise.white)
    for process, parts in taps.items():
        times, weights, rows = map(np.concatenate, zip(*parts, strict=True))
        process.spectrum.add_covariance(noises[0].count_time, times, weights, rows, matrix)
    return matrix + np.tril(matrix, -1).T


def synthesize(noises: Sequence[Noise], random: np.random.Generator) -> list[Array]:
    """One draw of the noise of several series, which share the realisation of each process."""
    drawn = [noise.white * random.standard_normal(len(noise.white)) for noise in noises]
    taps: dict[Process, list[tuple[Tap, float, Array]]] = defaultdict(list)
    for noise, total in zip(noises, drawn, strict=True):
        for tap in noise.taps:
            if tap.weight.any():
                taps[tap.process].append((tap, noise.count_time, total))
    for process, uses in taps.items():
        start = min(tap.time.min() - count for tap, count, _ in uses)
        stop = max(tap.time.max() + count for tap, count, _ in uses)
        phase = process.recorded or process.spectrum.phase(start, stop, random)
        for tap, count, total in uses:
            total += tap.weight * (phase(tap.time + count / 2) - phase(tap.time - count / 2)) / count
    return drawn
