"""The noise and the residuals of Doppler links, in fractional frequency of the whole link."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from odsim.numerics.arrays import Array
from odsim.outputs.table import ARC, Column, TableRows
from odsim.problem.equations import ArcEquations
from odsim.signals.noise import Noise

LINK_COLUMNS = {
    "arc": ARC,
    "measurement": Column("The measurement"),
    "link": Column("The stations and bands, and any combination"),
    "points": Column("How many points the link has"),
    "source": Column("A source of noise; their `total`; or the residuals, as `measured`"),
}
_FEWEST_POINTS = 8
_NOISE_SAMPLES = 200  # points of a link over which its predicted noise is averaged


@dataclass(frozen=True, eq=False)
class DopplerLink:
    labels: TableRows
    count_time: float
    noise: Noise
    time: Array
    residuals: Array | None


def doppler_links(equations: ArcEquations) -> Iterator[DopplerLink]:
    """Without the points that a fit has edited out."""
    for block in equations.blocks:
        series = block.series
        counts = equations.case.measurements[series.measurement].doppler_counts(series)
        used = np.flatnonzero(block.used)
        if counts is None or len(used) < _FEWEST_POINTS:
            continue
        noise = series.noise or Noise([], counts.count_time, block.sigmas)
        sampled = noise[used[:: 1 + len(used) // _NOISE_SAMPLES]]
        link = str(series.link) if series.observable == "doppler" else f"{series.link} {series.observable}"
        yield DopplerLink(
            labels={"measurement": series.measurement, "link": link, "points": len(used)},
            count_time=counts.count_time,
            noise=Noise.combination([(counts.fractional_frequency, sampled)]),
            time=series.time[used],
            residuals=None if series.value is None else counts.fractional_frequency * block.residuals[used],
        )
