"""The `noise` block, and how each kind of source enters a Doppler link (Asmar et al. 2005)."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from odsim.environment.arc import Arc
from odsim.environment.sources import TableSource, require_increasing
from odsim.errors import InputError, at, within
from odsim.measurements.light_time import Leg, Sky
from odsim.measurements.radio.doppler import Doppler
from odsim.measurements.radio.link import Stations
from odsim.measurements.series import Series
from odsim.numerics.arrays import Array, dot
from odsim.settings import (
    Frequency,
    Number,
    PositiveDuration,
    PositiveLength,
    PositiveNumber,
    Settings,
    list_of,
    parsed,
)
from odsim.signals.noise import Noise, Process, Tap
from odsim.signals.power_law import PowerLaw
from odsim.units import ASTRONOMICAL_UNIT, DAY, SPEED_OF_LIGHT

_PLASMA_FREQUENCY = 8.4e9  # Hz, at which a plasma spectrum is given
_WATER_PER_DELAY = 0.16  # precipitable water vapour over the zenith wet delay (Di Ruscio et al., Eq. 9)


def _exponent(written: object) -> float:
    try:
        return float(Fraction(str(written).replace("−", "-")[:12].lower().replace("e", "?")))
    except (ValueError, ZeroDivisionError):
        raise InputError(f"'{written}' is not an exponent, such as 0, 2 or -1/3") from None


Exponent = Annotated[float, parsed(_exponent, "exponent", "number", "string")]


class AllanLevel(Settings, title="allan level"):
    """One power law, by its one-way Allan deviation."""

    value: PositiveNumber
    """The Allan deviation."""
    tau: PositiveDuration
    """At this averaging time."""
    exponent: Exponent = 0.0
    """The exponent of the spectrum: 0 is white frequency noise, and −2/3 is Kolmogorov turbulence."""


class NoiseSettings(Settings, title="noise"):
    """A source of Doppler noise, by its one-way, two-sided spectrum of fractional frequency."""

    type: Literal[
        "antenna", "troposphere", "clock", "receiver", "transponder", "spacecraft_antenna", "plasma"
    ]
    """How it enters a link. The first four are separate at each station. A `spacecraft_antenna` spectrum is
    that of both legs together."""
    spectrum: dict[Exponent, PositiveNumber] | None = None
    """Levels in 1/Hz by exponent: S(f) is the sum of level × f^exponent."""
    preset: str | None = None
    """Or: a named spectrum, such as `di_ruscio_2019/hydrogen_maser`."""
    allan_deviation: AllanLevel | None = None
    """Or: one power law by its Allan deviation."""
    water_vapor: TableSource | None = None
    """Or, for the troposphere: the columns `time` and `pwv`. Simulations use the series itself, and weights
    a power law that is fitted to it."""
    factor: PositiveNumber = 1.0
    """Scales the amplitude."""
    stations: Stations | None = None
    """The stations that have it. By default, all."""
    months: Annotated[list[Annotated[int, Field(ge=1, le=12)]], BeforeValidator(list_of)] | None = None
    """The months in which it acts. By default, all."""
    elevation_exponent: Number = 0.0
    """Multiplies a station's amplitude by (1 / sin elevation) to this power."""
    advanced_factor: PositiveNumber = 1 / 3
    """The share of a troposphere's amplitude that advanced calibration leaves."""
    impact_parameter: PositiveLength = ASTRONOMICAL_UNIT
    """For plasma: the line of sight's distance from the Sun at which the spectrum holds, at 8.4 GHz."""
    impact_exponent: Number = -1.5
    """The power of that distance that the amplitude follows; −1.5 is that of a steady solar wind."""
    highest: Frequency = 0.5
    """The spectrum is zero above this frequency."""
    lowest: Frequency = 1e-5
    """It is flat below this one."""

    @model_validator(mode="after")
    def _has_one_spectrum(self) -> "NoiseSettings":
        self.one_of("spectrum", "preset", "allan_deviation", "water_vapor")
        at_station = self.type in ("antenna", "troposphere", "clock", "receiver")
        owners = {"stations": at_station, "elevation_exponent": at_station}
        owners |= dict.fromkeys(["water_vapor", "advanced_factor"], self.type == "troposphere")
        owners |= dict.fromkeys(["impact_parameter", "impact_exponent"], self.type == "plasma")
        for key in (key for key in self.model_fields_set if not owners.get(key, True)):
            raise InputError(f"'{key}' does not apply to the type '{self.type}'", key=(key,))
        return self

    def process(self, name: str, place: str, arc: Arc) -> Process:
        if self.water_vapor is not None:
            with within("water_vapor"):
                return arc.cached(
                    ("water", name, place, repr(self)), lambda: self._recorded(name, place, arc)
                )
        if self.preset is not None:
            with within("preset"):
                return Process(name, place, PowerLaw.preset(self.preset.lower(), self.highest, self.lowest))
        if self.allan_deviation is not None:
            given = self.allan_deviation
            shape = PowerLaw(((1.0, given.exponent),), self.highest, self.lowest)
            return Process(name, place, shape.scaled(given.value / shape.allan_deviation(given.tau)))
        terms = tuple((level, exponent) for exponent, level in (self.spectrum or {}).items())
        return Process(name, place, PowerLaw(terms, self.highest, self.lowest))

    def _recorded(self, name: str, place: str, arc: Arc) -> Process:
        from odsim.signals.spectrum import power_spectrum

        table = arc.world.files.table(self.water_vapor or "", ["time", "pwv"])
        times, delay = arc.table_times(table), table.numbers("pwv", "km") / _WATER_PER_DELAY / SPEED_OF_LIGHT
        require_increasing(table, times, "time")
        cadence = float(np.median(np.diff(times)))
        regular = np.abs(np.diff(times) - cadence) < 1e-3 * cadence
        measured = power_spectrum(times[1:][regular], (np.diff(delay) / cadence)[regular])
        if not (measured.density > 0).all():
            raise table.error(0, "the water vapour does not vary, so it has no spectrum")
        density = measured.density / np.sinc(measured.frequency * cadence) ** 2
        low = measured.frequency < 0.25 / cadence  # aliasing spoils the rest
        exponent = (
            np.polyfit(np.log(measured.frequency[low]), np.log(density[low]), 1)[0] if low.sum() > 2 else 0.0
        )
        level = np.mean(density[low] / measured.frequency[low] ** exponent)
        highest = min(self.highest, 0.5 / cadence)

        def phase(when: Array) -> Array:
            rows = np.clip(np.searchsorted(times, when) - 1, 0, len(times) - 2)
            for row in rows[(when < times[0]) | (when > times[-1]) | (np.diff(times)[rows] > 3 * cadence)][
                :1
            ]:
                raise table.error(
                    int(row),
                    f"the series must cover {arc.epoch + when.min()} to "
                    f"{arc.epoch + when.max()}, and stops here",
                )
            return np.interp(when, times, delay)

        return Process(
            name,
            place,
            PowerLaw(((float(level), float(exponent)),), highest, min(self.lowest, highest / 10)),
            phase,
        )

    def entries(
        self, sky: Sky, doppler: Doppler, series: Series, legs: list[Leg]
    ) -> Iterator[tuple[str, Array, Array | float]]:
        """Where, when and with what weight the source enters the link's fractional frequency."""
        link, down = series.link, legs[0]
        if self.type == "transponder":
            yield f"{link.uplink}/{link.downlink}", down.spacecraft_time, 1.0
        elif self.type == "spacecraft_antenna":
            # Its motion lengthens both legs at once, and published spectra are of that sum.
            yield "", down.spacecraft_time, len(legs) / 2
        elif self.type == "plasma":
            for leg, frequency in zip(legs, doppler.frequencies(series), strict=True):
                sun = sky.sun(leg.station_time)
                screen = (
                    np.clip(dot(sun - leg.station_state[:, :3], leg.along), 0, leg.distance) / SPEED_OF_LIGHT
                )
                strength = (leg.miss_distance(sun) / self.impact_parameter) ** self.impact_exponent
                yield (
                    "",
                    leg.station_time + screen * (1 if leg.is_uplink else -1),
                    strength * (_PLASMA_FREQUENCY / frequency) ** 2,
                )
        else:
            calibrated = self.type == "troposphere" and doppler.troposphere_calibration == "advanced"
            for leg in legs[: 1 if self.type == "receiver" else 2]:
                if self.stations is None or leg.station.name in self.stations:
                    weight = np.sin(np.maximum(leg.elevation(), 0.02)) ** -self.elevation_exponent
                    weight *= (-1 if self.type == "clock" and leg.is_uplink else 1) * (
                        self.advanced_factor if calibrated else 1
                    )
                    own = f" {link.uplink}/{link.downlink}" if self.type == "receiver" else ""
                    yield leg.station.name + own, leg.station_time, weight


def link_noise(sources: Mapping[str, NoiseSettings], sky: Sky, doppler: Doppler, series: Series) -> Noise:
    """The noise of a Doppler series, in its unit."""
    if series.parts:
        return Noise.combination(
            [(weight, link_noise(sources, sky, doppler, part)) for weight, part in series.parts]
        )
    counts = series.columns["count_time"]
    legs, taps = doppler.legs(sky, series.link, series.time), []
    scale = SPEED_OF_LIGHT / len(legs) * doppler.per_natural_unit(series)
    days = np.datetime64("2000-01-01") + ((sky.arc.epoch.seconds + series.time) / DAY + 0.5).astype(
        "timedelta64[D]"
    )
    months = days.astype("datetime64[M]").astype(int) % 12 + 1
    for name, source in sources.items():
        weights = scale * source.factor * np.isin(months, source.months or months)
        with at("noise", name):
            for station in source.stations or []:
                with within("stations"):
                    sky.arc.world.site(station, sky.arc.epoch)
            if weights.any():
                entries = source.entries(sky, doppler, series, legs)
                taps += [
                    Tap(source.process(name, place, sky.arc), time, weight * weights)
                    for place, time, weight in entries
                ]
    return Noise(taps, float(counts[0]), np.full(len(series), doppler.sigma_of(series)))
