"""Spherical-harmonic coefficients and their normalisation."""

import math
from dataclasses import dataclass

from odsim.numerics.arrays import Array
from odsim.parameters import Parameter

HIGHEST_DEGREE = 1200  # the recursion overflows a float not far above this


@dataclass(frozen=True, eq=False)
class GravityField:
    """Fully normalised coefficients `c[n, m]` and `s[n, m]` at the reference `radius` (km); `gm` in
    km³/s²."""

    gm: float
    radius: float
    c: Array
    s: Array
    sigma_gm: float | None = None
    sigma_c: Array | None = None
    sigma_s: Array | None = None

    @property
    def degree(self) -> int:
        return len(self.c) - 1


@dataclass(frozen=True, eq=False, kw_only=True)
class Coefficient(Parameter):
    """One coefficient of a body's field. Times `to_normalized`, it is fully normalised."""

    is_sine: bool
    degree: int
    order: int
    to_normalized: float

    @property
    def index(self) -> tuple[int, int, int]:
        """Its place in the stacked arrays of C and S."""
        return int(self.is_sine), self.degree, self.order


def normalization(n: int, m: int) -> float:
    """An unnormalised coefficient over the fully normalised one (Kaula 1966, Eq. 1.34)."""
    log_ratio = math.lgamma(n - m + 1) - math.lgamma(n + m + 1)
    if n + m < 150:  # exact where the factorials fit a float
        return math.sqrt((2 - (m == 0)) * (2 * n + 1) * math.factorial(n - m) / math.factorial(n + m))
    return math.sqrt((2 - (m == 0)) * (2 * n + 1)) * math.exp(log_ratio / 2)
