"""How each kind of noise source enters a Doppler link (Asmar et al. 2005)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from odsim.errors import at, within
from odsim.measurements.leg import Leg
from odsim.measurements.noise_sources import NoiseSettings
from odsim.measurements.propagated_arc import PropagatedArc
from odsim.measurements.series import Series
from odsim.numerics.arrays import Array, dot
from odsim.signals.noise import Tap
from odsim.units import DAY, SPEED_OF_LIGHT

_PLASMA_FREQUENCY = 8.4e9  # Hz, at which a plasma spectrum is given
_LOWEST_ELEVATION = 0.02  # rad


class _Entry(NamedTuple):
    """Where, when and with what weight a source enters the link's fractional frequency."""

    place: str  # links that name the same place share the noise
    time: Array
    weight: Array | float


@dataclass(frozen=True, eq=False)
class NoisyLink:
    """`legs` are the downlink and any uplink, and `frequencies` theirs."""

    arc: PropagatedArc
    series: Series
    legs: list[Leg]
    frequencies: list[float]
    has_advanced_calibration: bool

    def taps(self, sources: Mapping[str, NoiseSettings], scale: float) -> list[Tap]:
        """`scale` turns a fractional frequency into the series' unit."""
        months = self._months()
        taps = []
        for name, source in sources.items():
            weights = scale * source.factor * np.isin(months, source.months or months)
            with at("noise", name):
                with within("stations"):
                    for station in source.stations or []:
                        self.arc.world.site(station, self.arc.epoch)
                if not weights.any():
                    continue
                for entry in self._entries(source):
                    process = source.process(name, entry.place, self.arc)
                    taps.append(Tap(process, entry.time, entry.weight * weights))
        return taps

    def _months(self) -> Array:
        days = (self.arc.epoch.seconds + self.series.time) / DAY + 0.5
        dates = np.datetime64("2000-01-01") + days.astype("timedelta64[D]")
        return dates.astype("datetime64[M]").astype(int) % 12 + 1

    @property
    def _bands(self) -> str:
        return f"{self.series.link.uplink}/{self.series.link.downlink}"

    def _entries(self, source: NoiseSettings) -> Iterator[_Entry]:
        bounce = self.legs[0].sender.time
        if source.type == "transponder":
            yield _Entry(self._bands, bounce, 1.0)
        elif source.type == "spacecraft_antenna":
            # Its motion lengthens both legs at once, and published spectra are of that sum.
            yield _Entry("", bounce, len(self.legs) / 2)
        elif source.type == "plasma":
            yield from self._in_plasma(source)
        else:
            yield from self._at_stations(source)

    def _in_plasma(self, source: NoiseSettings) -> Iterator[_Entry]:
        """The plasma is a screen where the ray passes nearest the Sun."""
        sun = self.arc.body_on_the_way("sun")
        for leg, frequency in zip(self.legs, self.frequencies, strict=True):
            station = leg.observer
            outward = leg.outward(station)
            to_screen = np.clip(
                dot(leg.passing(sun) - station.position, outward * leg.along), 0, leg.distance
            )
            strength = (leg.miss_distance(sun) / source.impact_parameter) ** source.impact_exponent
            time = station.time + outward * to_screen / SPEED_OF_LIGHT
            yield _Entry("", time, strength * (_PLASMA_FREQUENCY / frequency) ** 2)

    def _at_stations(self, source: NoiseSettings) -> Iterator[_Entry]:
        for leg in self.legs:
            station = leg.observer
            place = station.participant.name
            is_sending = station is leg.sender
            if source.stations is not None and place not in source.stations:
                continue
            if source.type == "receiver" and is_sending:
                continue
            weight = (
                np.sin(np.maximum(leg.elevation(station), _LOWEST_ELEVATION)) ** -source.elevation_exponent
            )
            if source.type == "clock" and is_sending:
                weight = -weight
            if source.type == "troposphere" and self.has_advanced_calibration:
                weight = weight * source.advanced_factor
            if source.type == "receiver":
                place = f"{place} {self._bands}"
            yield _Entry(place, station.time, weight)
