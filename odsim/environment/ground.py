"""A station's position and clock, tabulated over an arc."""

from dataclasses import dataclass, replace

import numpy as np

from odsim.environment.arc import Arc
from odsim.environment.ephemeris import Ephemeris
from odsim.environment.stations import Site, geocentric_position, to_barycentric
from odsim.environment.time import tdb_minus_tt
from odsim.numerics.arrays import Array, dot
from odsim.numerics.chebyshev import ChebyshevTable
from odsim.units import SPEED_OF_LIGHT

SIDEREAL_RATE = 7.292115e-5  # rad/s
_SEGMENT = 21600.0  # s. With 14 terms, the daily rotation is exact to round-off.
_TERMS = 14


@dataclass(frozen=True, eq=False)
class Station:
    """Tables against TDB seconds from the arc's epoch.

    Clock readings are TT seconds from the same instant at the geocentre. `lag` is TDB seconds minus the
    clock's reading, with the station's own diurnal term.
    """

    name: str
    site: Site  # the nominal one
    up: Array
    geocentric: ChebyshevTable
    path: Ephemeris
    lag: ChebyshevTable
    to_gcrs: ChebyshevTable

    def coordinate_time(self, clock: Array) -> Array:
        return clock + self.lag(clock + self.lag(clock)[:, 0])[:, 0]


def station(arc: Arc, name: str) -> Station:
    """The station over the span of `arc`, at its current position, which becomes estimable."""
    nominal = arc.world.site(name, arc.epoch)
    site = replace(nominal, position=tuple(arc.vector(name, "km", nominal.position).tolist()))
    return arc.cached(
        ("station", name, site), lambda: Station(name, nominal, nominal.up(), *_tabulate(arc, site))
    )


def _tabulate(arc: Arc, site: Site) -> tuple[ChebyshevTable, Ephemeris, ChebyshevTable, ChebyshevTable]:
    edges = np.linspace(arc.start, arc.stop, int((arc.stop - arc.start) / _SEGMENT) + 2)
    earth = arc.path("earth")
    raisers = {body: arc.path(body) - earth for body in ("sun", "moon")}
    epoch = arc.epoch.to("TT")

    def geocentric_lag(times: Array) -> Array:
        return tdb_minus_tt(arc.epoch.seconds + times) - tdb_minus_tt(arc.epoch.seconds)

    def orientation(times: Array) -> Array:
        return arc.world.earth_orientation.matrices(epoch, times - common_lag(times)[:, 0])

    common_lag = arc.cached("lag", lambda: ChebyshevTable.sample(geocentric_lag, edges, 6))
    to_gcrs = arc.cached("earth", lambda: ChebyshevTable.sample(orientation, edges, _TERMS))

    def everything(times: Array) -> Array:
        bodies = {body: path(times) for body, path in raisers.items()}
        velocity = earth.with_rates(times)[:, 3:]
        seconds = (epoch - site.epoch) + times
        position = geocentric_position(site, to_gcrs(times).reshape(-1, 3, 3), seconds, bodies)
        own_lag = dot(velocity, position)[:, None] / SPEED_OF_LIGHT**2
        # The Earth has turned less by the station's clock than by the geocentre's at the same TDB.
        seen = position - own_lag * np.cross(to_gcrs(times)[:, 2::3], position) * SIDEREAL_RATE
        return np.hstack(
            [position, to_barycentric(seen, velocity, bodies["sun"]), common_lag(times) + own_lag]
        )

    series = ChebyshevTable.sample(everything, edges, _TERMS).coefficients
    geocentric, offset, lag = (ChebyshevTable(edges, part) for part in np.split(series, [3, 6], axis=2))
    return geocentric, earth + Ephemeris.of(offset), lag, to_gcrs
