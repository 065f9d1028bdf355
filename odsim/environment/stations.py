"""Ground stations: where they are on the Earth, and in space."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path as FilePath
from typing import Annotated

import erfa
import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from odsim.environment.catalogue import CATALOGUE
from odsim.environment.time import Epoch
from odsim.environment.time_spec import Date
from odsim.errors import InputError
from odsim.numerics.arrays import Array, apply, dot, norm
from odsim.settings import Angle, Length, Position, Settings, Velocity, list_of, parse_name, parsed
from odsim.units import SPEED_OF_LIGHT, YEAR

_WGS84 = 1
_L_C = 1.48082686741e-8  # the mean rate of TCB over TCG (IERS Conventions 2010, Table 1.1)
# The nominal Love and Shida numbers (IERS Conventions 2010, section 7.1.1)
_H2 = 0.6078
_L2 = 0.0847
_CATALOGUE_EPOCH = Epoch.from_day(1096, 0, 0.0, "TT")  # 2003.0
# DSS-65 was moved in 2005. NAIF's kernel lists the new site as DSS-64.
_MOVED = {"dss65": (Epoch.from_day(2010, 0, 0.0, "TT"), "dss64")}


class StationSettings(Settings, title="station"):
    """A station, by its Cartesian or its geodetic position. An entry for a built-in one changes it."""

    position: Position | None = None
    """ITRF position, estimable as `STATION.x`, `.y` and `.z`."""
    latitude: Angle | None = None
    """Geodetic latitude on WGS 84."""
    longitude: Angle | None = None
    """East longitude."""
    height: Length | None = None
    """Height above the ellipsoid."""
    velocity: Velocity | None = None
    """Plate motion, on ITRF axes."""
    epoch: Date | None = None
    """The date of the position, if it has a velocity. By default 2003.0."""
    tides: bool = True
    """Whether the solid Earth tide moves the station."""

    @model_validator(mode="after")
    def _is_on_the_earth(self) -> "StationSettings":
        self.one_of("position", "latitude", required=False)
        if len({self.latitude is None, self.longitude is None, self.height is None}) > 1:
            raise InputError("'latitude', 'longitude' and 'height' go together")
        if self.latitude is not None and abs(self.latitude) > np.pi / 2:
            raise InputError("a latitude lies within ±90 deg", key=("latitude",))
        if self.height is not None and abs(self.height) > 20:
            raise InputError(f"a height of {self.height:g} km is not on the ground", key=("height",))
        if self.position is not None and not 6300 < np.linalg.norm(self.position) < 6400:
            distance = np.linalg.norm(self.position)
            raise InputError(
                f"this is {distance:.6g} km from the geocentre, not on the ground", key=("position",)
            )
        return self


@dataclass(frozen=True)
class Site:
    """An ITRF `position` (km) at `epoch`, and its `velocity` (km/s)."""

    position: tuple[float, ...]
    velocity: tuple[float, ...] = (0.0, 0.0, 0.0)
    epoch: Epoch = _CATALOGUE_EPOCH
    tides: bool = True

    def geodetic(self) -> tuple[float, float, float]:
        """Longitude and latitude in rad, and height in km."""
        longitude, latitude, height = erfa.gc2gd(_WGS84, np.array(self.position) * 1e3)
        return float(longitude), float(latitude), float(height) / 1e3

    def up(self) -> Array:
        return erfa.s2c(*self.geodetic()[:2])


def _from_geodetic(longitude: float, latitude: float, height: float) -> tuple[float, ...]:
    return tuple((erfa.gd2gc(_WGS84, longitude, latitude, height * 1e3) / 1e3).tolist())


@cache
def built_in_sites() -> dict[str, Site]:
    lines = FilePath(__file__).with_name("stations.csv").read_text().splitlines()
    sites = {}
    for name, *cells in [line.split(",") for line in lines if not line.startswith("#")][1:]:
        numbers = [float(cell or 0) / 1e3 for cell in cells]
        sites[name] = Site(tuple(numbers[:3]), tuple(number / YEAR for number in numbers[3:]))
    # From the LLAMA observatory's site page.
    return sites | {"llama": Site(_from_geodetic(np.radians(-66.474833), np.radians(-24.192056), 4.82))}


def station_name(written: str) -> str:
    """`dss25` for any of DSS-25, DSS 25 and dss25. Other names are unchanged."""
    found = re.fullmatch(r"dss[-_ ]?0*(\d+)", written.strip(), re.IGNORECASE)
    return f"dss{found[1]}" if found else written


StationName = Annotated[str, parsed(lambda written: parse_name(station_name(str(written))), "station")]
Stations = Annotated[list[StationName], BeforeValidator(list_of), Field(min_length=1)]


def make_site(name: str, settings: StationSettings, date: Epoch) -> Site:
    moved, new_name = _MOVED.get(name, (date, name))
    base = built_in_sites().get(new_name if date - moved >= 0 else name)
    if settings.latitude is not None and settings.longitude is not None and settings.height is not None:
        base = Site(_from_geodetic(settings.longitude, settings.latitude, settings.height))
    elif settings.position is not None:
        base = Site(settings.position)
    if base is None:
        raise InputError(f"'{name}' is not a built-in station, so it needs a position")
    return Site(
        base.position, settings.velocity or base.velocity, settings.epoch or base.epoch, settings.tides
    )


def geocentric_position(site: Site, to_gcrs: Array, seconds: Array, raisers: dict[str, Array]) -> Array:
    """GCRS positions at `seconds` from the site's epoch. `raisers` are the geocentric Sun and Moon."""
    position = apply(to_gcrs, np.array(site.position) + np.outer(seconds, site.velocity))
    return position + solid_tide(position, raisers) if site.tides else position


def solid_tide(position: Array, raisers: dict[str, Array]) -> Array:
    """The degree-2 displacement, in phase with the tide (IERS Conventions 2010, Eq. 7.5)."""
    earth = CATALOGUE["earth"]
    up = position / norm(position)[:, None]
    total = np.zeros_like(position)
    for name, raiser in raisers.items():
        distance = norm(raiser)[:, None]
        cos = dot(raiser, up)[:, None] / distance
        height = CATALOGUE[name].gm / earth.gm * earth.radii[0] ** 4 / distance**3
        total += height * (_H2 * (1.5 * cos**2 - 0.5) * up + 3 * _L2 * cos * (raiser / distance - cos * up))
    return total


def to_barycentric(position: Array, earth_velocity: Array, sun: Array) -> Array:
    """A GCRS vector as a difference of barycentric positions (IERS Conventions 2010, Eq. 11.19)."""
    potential = CATALOGUE["sun"].gm / norm(sun)[:, None]
    contraction = dot(earth_velocity, position)[:, None] * earth_velocity / 2
    return position * (1 - _L_C) - (potential * position + contraction) / SPEED_OF_LIGHT**2
