"""Spherical-harmonic coefficients and their normalisation."""

import math
from dataclasses import dataclass

from odsim.numerics.arrays import Array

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


def normalization(n: int, m: int) -> float:
    """An unnormalised coefficient over the fully normalised one (Kaula 1966, Eq. 1.34)."""
    log_ratio = math.lgamma(n - m + 1) - math.lgamma(n + m + 1)
    if n + m < 150:  # exact where the factorials fit a float
        return math.sqrt((2 - (m == 0)) * (2 * n + 1) * math.factorial(n - m) / math.factorial(n + m))
    return math.sqrt((2 - (m == 0)) * (2 * n + 1)) * math.exp(log_ratio / 2)
