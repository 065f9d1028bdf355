"""Media calibrations: delays that were measured at a tracking complex."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from odsim.environment.time import Epoch
from odsim.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Calibration:
    """One delay in km against time, valid from `start` to `stop` (DSN interface TRK-2-23).

    `wet` and `dry` are zenith delays. `ionosphere` is the delay along the line of sight to `spacecraft`,
    at 2295 MHz. `site` is a complex (`c10`, `c40`, `c60`) or a station (`dss25`).

    Without a `period`, `coefficients` are a power series in the time scaled to [−1, 1] over the span.
    With one, they are a constant and then cosine and sine pairs, in the time since `start`.
    """

    medium: Literal["wet", "dry", "ionosphere"]
    site: str
    start: Epoch
    stop: Epoch
    coefficients: Array
    period: float | None = None
    spacecraft: str = ""
    observables: tuple[str, ...] = ("doppler", "range")

    def delay(self, seconds: Array) -> Array:
        """The delay at `seconds` from `start`."""
        if self.period is None:
            return np.polynomial.polynomial.polyval(
                2 * seconds / (self.stop - self.start) - 1, self.coefficients
            )
        cosines, sines = self.coefficients[1::2], self.coefficients[2::2]
        phase = 2 * np.pi * np.outer(seconds / self.period, np.arange(1, len(cosines) + 1))
        return self.coefficients[0] + np.cos(phase) @ cosines + np.sin(phase[:, : len(sines)]) @ sines
