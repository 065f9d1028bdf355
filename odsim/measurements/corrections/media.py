"""Path delays in the troposphere, the ionosphere and the solar corona, in km."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from odsim.environment.stations import Site
from odsim.environment.time import Epoch
from odsim.measurements.corrections.calibration import Calibration
from odsim.numerics.arrays import Array, dot, norm
from odsim.units import DAY, YEAR

CARD_FREQUENCY = 2295e6  # Hz, at which the DSN gives ionospheric delays

_PLASMA = 40.308e-3  # km of group delay at 1 Hz, for one electron per m² (IERS Conventions 2010, Eq. 9.41)
_SHELL = 6371.0 / (6371.0 + 450.0)  # the Earth's radius over that of a thin ionosphere
_SOLAR_RADIUS = 695700.0
# Electrons per m³ at one solar radius, and the power of distance (JPL TDA Progress Report 42-71, p. 117).
_CORONA = ((2.21e14, 6.0), (1.55e12, 2.3))
_GAUSS = np.polynomial.legendre.leggauss(24)

# Niell 1996, Tables 3 and 4: a, b and c at the latitudes 15°, 30°, 45°, 60° and 75°.
_LATITUDES = np.radians([15, 30, 45, 60, 75])
_DRY_MEAN = [
    [1.2769934e-3, 1.2683230e-3, 1.2465397e-3, 1.2196049e-3, 1.2045996e-3],
    [2.9153695e-3, 2.9152299e-3, 2.9288445e-3, 2.9022565e-3, 2.9024912e-3],
    [62.610505e-3, 62.837393e-3, 63.721774e-3, 63.824265e-3, 64.258455e-3],
]
_DRY_SEASONAL = [
    [0.0, 1.2709626e-5, 2.6523662e-5, 3.4000452e-5, 4.1202191e-5],
    [0.0, 2.1414979e-5, 3.0160779e-5, 7.2562722e-5, 11.723375e-5],
    [0.0, 9.0128400e-5, 4.3497037e-5, 84.795348e-5, 170.37206e-5],
]
_WET = [
    [5.8021897e-4, 5.6794847e-4, 5.8118019e-4, 5.9727542e-4, 6.1641693e-4],
    [1.4275268e-3, 1.5138625e-3, 1.4572752e-3, 1.5007428e-3, 1.7599082e-3],
    [4.3472961e-2, 4.6729510e-2, 4.3908931e-2, 4.4626982e-2, 5.4736038e-2],
]
_HEIGHT = (2.53e-5, 5.49e-3, 1.14e-3)


def _continued_fraction(sine: Array, a: float, b: float, c: float) -> Array:
    return (1 + a / (1 + b / (1 + c))) / (sine + a / (sine + b / (sine + c)))


@lru_cache(maxsize=64)
def _niell_coefficients(site: Site) -> tuple[float, Array, Array, Array]:
    _, latitude, height = site.geodetic()
    mean, seasonal, wet = (
        np.array([np.interp(abs(latitude), _LATITUDES, row) for row in rows])
        for rows in (_DRY_MEAN, _DRY_SEASONAL, _WET)
    )
    return height, mean, seasonal if latitude >= 0 else -seasonal, wet


def niell_mapping(site: Site, date: Epoch, elevation: Array) -> tuple[Array, Array]:
    """The dry and the wet mapping functions. They are held constant below 1°, where they no longer apply."""
    height, mean, seasonal, wet = _niell_coefficients(site)
    season = np.cos(2 * np.pi * (date.seconds - 26.5 * DAY) / YEAR)  # from 28 January
    sine = np.sin(np.maximum(elevation, np.radians(1)))
    dry = (
        _continued_fraction(sine, *(mean - season * seasonal))
        + (1 / sine - _continued_fraction(sine, *_HEIGHT)) * height
    )
    return dry, _continued_fraction(sine, *wet)


def standard_zenith_delays(site: Site) -> tuple[float, float]:
    """Dry: Saastamoinen's formula in the standard atmosphere. Wet: an assumed 10 cm, with a 2 km scale
    height."""
    _, latitude, height = site.geodetic()
    pressure = 1013.25 * (1 - 0.022557 * height) ** 5.2568
    return 2.2768e-6 * pressure / (1 - 0.00266 * np.cos(2 * latitude) - 0.00028 * height), 1e-4 * np.exp(
        -height / 2
    )


def ionosphere(vertical_content: float, elevation: Array, frequency: float) -> Array:
    """The group delay through a thin shell that holds `vertical_content` TEC units."""
    return _PLASMA * 1e16 * vertical_content / frequency**2 / np.sqrt(1 - (_SHELL * np.cos(elevation)) ** 2)


def corona(start: Array, line: Array, frequency: float) -> Array:
    """The group delay along `line` from the heliocentric position `start`."""
    length = norm(line)
    along = dot(start, line) / length
    impact = np.maximum(norm(np.cross(start, line)) / length, 1.0)
    # With s = impact × sinh u, the integrand is smooth at conjunction and at opposition alike.
    low, high = np.arcsinh(along / impact), np.arcsinh((along + length) / impact)
    nearest = np.clip(0.0, low, high)
    x, w = _GAUSS
    content = np.zeros(len(line))
    for end in (np.maximum(low, nearest - 16), np.minimum(high, nearest + 16)):
        distance = impact[:, None] * np.cosh(nearest[:, None] + np.outer(end - nearest, (x + 1) / 2))
        density = sum(count * (_SOLAR_RADIUS / distance) ** power for count, power in _CORONA)
        content += np.abs(end - nearest) / 2 * ((density * distance) @ w)
    return _PLASMA * 1e3 * content / frequency**2


def calibration_delay(
    cards: Sequence[Calibration], medium: str, station: str, epoch: Epoch, times: Array, selectors: Array
) -> Array | None:
    """The sum of a station's cards at `times`, or None if the files have none of that medium for it.

    Each point uses the cards that cover its selector, so that both ends of a count use the same ones. It is
    NaN where no card does. Cards of one kind that overlap are revisions: the later one wins.
    """
    found = re.fullmatch(r"dss(\d+)", station)
    number = int(found[1]) if found else 0
    sites = (
        station,
        "c10" if 10 <= number < 30 else "c40" if 30 <= number < 50 else "c60" if 50 <= number < 70 else "",
    )
    kinds: dict[tuple[str, bool], Array] = {}
    for card in sorted(
        (c for c in cards if c.medium == medium and c.site in sites), key=lambda card: card.start
    ):
        start = card.start - epoch
        delays = kinds.setdefault((card.site, card.period is None), np.full(len(times), np.nan))
        rows = (selectors >= start - 0.01) & (selectors <= card.stop - epoch)
        delays[rows] = card.delay(times[rows] - start)
    if not kinds:
        return None
    parts = np.array(list(kinds.values()))
    return np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))
