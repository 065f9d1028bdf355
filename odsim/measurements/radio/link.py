"""The keys of a radio measurement, and the links, frequencies and signal paths that they describe."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Annotated, ClassVar

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from odsim.dynamics.trajectory import Trajectory
from odsim.environment.arc import Arc
from odsim.environment.sources import File
from odsim.environment.stations import StationName
from odsim.errors import InputError, RunError, within
from odsim.measurements.corrections.correction import Corrections, linear_parameter
from odsim.measurements.light_time import Leg, Sky
from odsim.measurements.measurement import MeasurementSettings, Prediction
from odsim.measurements.radio.bands import UPLINK_FREQUENCY, Band, turnaround_ratio
from odsim.measurements.schedule import Schedule, Times
from odsim.measurements.series import Link, Series
from odsim.numerics.arrays import Array
from odsim.settings import (
    Angle,
    AnyQuantity,
    Duration,
    Frequency,
    Name,
    PositiveNumber,
    Sigma,
    list_of,
    quantity,
)
from odsim.units import Measure

Stations = Annotated[list[StationName], BeforeValidator(list_of), Field(min_length=1)]
_Bodies = Annotated[list[Name], BeforeValidator(list_of)]


class RadioLink(MeasurementSettings):
    """Keys of all radio measurements."""

    observable: ClassVar[str]
    units: ClassVar[tuple[str, ...]]

    transmitter: Stations | None = None
    """The transmitting station. Of a list, the first that sees the spacecraft is used."""
    receiver: Stations | None = None
    """The receiving station, or a list. Another station than the transmitter makes the link three-way."""
    stations: Stations | None = None
    """In place of both: two-way from whichever of these sees the spacecraft, the first preferred."""
    uplink: Band = "X"
    """The uplink band. A band that is given also selects data from files."""
    downlink: Band = "X"
    """The downlink band."""
    frequency: Frequency | None = None
    """The transmitted frequency, where the data have no ramps. By default, one typical of the band."""
    turnaround_ratio: PositiveNumber | None = None
    """Downlink over uplink frequency. By default, the standard ratio of the bands."""
    transponder_delay: Duration = 0.0
    """The time between reception and retransmission."""
    times: Times = Schedule()
    """When. Without points, the times come from the tracking files."""
    min_elevation: Angle = 0.0
    """The elevation mask, at transmission and at reception."""
    occulted_by: _Bodies | None = None
    """The bodies whose spheres block the signal. By default, the arc's centre."""
    min_sun_angle: Angle = 0.0
    """The least angle between the Sun and the spacecraft, seen from the receiver."""
    sigma: Sigma | None = None
    """White noise. Its unit is that of simulated data."""
    bias: AnyQuantity | None = None
    """Added to the observable. Estimable as `MEASUREMENT.bias`, in km, km/s or s."""
    shapiro: _Bodies = ["sun"]
    """The bodies whose gravity delays the signal. It makes `ppn.gamma` estimable."""
    troposphere: bool = False
    """Applies the standard troposphere. `STATION.zenith_delay` adds to it, and is always estimable."""
    ionosphere: Annotated[float, quantity("TECU", non_negative=True)] | None = None
    """The vertical electron content of a thin-shell ionosphere, where `media` has no cards for it."""
    corona: bool = False
    """Applies the mean solar corona. It makes `corona.scale` estimable."""
    media: Annotated[list[File], BeforeValidator(list_of)] = []
    """DSN troposphere and ionosphere calibration files, which add to the standard troposphere."""

    @model_validator(mode="after")
    def _is_a_link(self) -> "RadioLink":
        self.one_of("receiver", "stations")
        self.one_of("transmitter", "stations", required=False)
        if self.sigma is None and not self.has_noise_model():
            raise InputError("the key 'sigma' is missing")
        if self.sigma and not any(map(self.sigma.fits, self.units)):
            with within("sigma"):
                self.sigma.to(self.units[0])
        with within("bias"):
            (self.bias or Measure(0, self.units[0])).to(self.units[0])
        if not -np.pi / 2 <= self.min_elevation < np.pi / 2:
            raise InputError("an elevation lies within ±90 deg", key=("min_elevation",))
        return self

    @property
    def unit(self) -> str:
        return next((unit for unit in self.units if self.sigma and self.sigma.fits(unit)), self.units[0])

    def has_noise_model(self) -> bool:
        return False

    def links(self) -> list[Link]:
        """The candidates, in order of preference."""
        pairs = [(name, name) for name in self.stations or []]
        pairs += [
            (sender, receiver) for receiver in self.receiver or [] for sender in self.transmitter or [""]
        ]
        pairs.sort(key=lambda pair: pair[0] != pair[1])
        return [
            Link(sender, receiver, self.uplink if sender else "", self.downlink) for sender, receiver in pairs
        ]

    def frequencies(self, series: Series) -> list[float]:
        """The nominal frequencies of the downlink and of any uplink."""
        link = series.link
        if not link.transmitter:
            typical = UPLINK_FREQUENCY["X"] * turnaround_ratio("X", link.downlink)
            return [
                self.frequency or float(next(iter(series.columns.get("reference_frequency", [])), typical))
            ]
        sent = (
            float(series.ramps.frequency[0])
            if series.ramps
            else self.sent_frequency(link) or UPLINK_FREQUENCY[link.uplink]
        )
        return [sent * self.ratio(link), sent]

    def sent_frequency(self, link: Link) -> float | None:
        return self.frequency

    def ratio(self, link: Link) -> float:
        return self.turnaround_ratio or turnaround_ratio(link.uplink, link.downlink)

    def per_natural_unit(self, series: Series) -> float:
        """How many of the series' units make one of `units[0]`."""
        return 1.0

    def columns(self, series: Series) -> dict[str, float]:
        """The columns of planned data."""
        return {}

    def sigma_of(self, series: Series) -> float:
        if self.sigma is None:
            return 0.0
        given = next(unit for unit in self.units if self.sigma.fits(unit))
        natural = self.sigma.to(given) / self.per_natural_unit(replace(series, unit=given))
        return natural * self.per_natural_unit(series)

    def is_scheduled(self) -> bool:
        return self.times.has_points

    def sky(self, arc: Arc, trajectory: Trajectory) -> Sky:
        for key in ("transmitter", "receiver", "stations"):
            for name in getattr(self, key) or []:
                with within(key):
                    arc.world.site(name, arc.epoch)
        deflectors = [body for body in self.shapiro if body != "earth" or arc.center != "earth"]
        with _naming(self.links()[0]):
            return Sky(arc, trajectory, deflectors)

    def corrections(self, sky: Sky) -> Corrections:
        with within("media"):
            cards = [card for file in self.media for card in sky.arc.world.files.read("media", file)]
        cards = [
            card for card in cards if self.observable in card.observables or self.observable == "delta_dor"
        ]
        spacecraft = {card.spacecraft for card in cards if card.spacecraft}
        own = spacecraft if len(spacecraft) == 1 else {str(abs(sky.arc.world.spacecraft.naif_id))}
        if spacecraft and not own <= spacecraft:
            raise InputError(
                "the cards are for several spacecraft; choose with 'spacecraft.naif_id'", key=("media",)
            )
        cards = [card for card in cards if card.spacecraft in own | {""}]
        return Corrections(
            sky, self.troposphere, self.ionosphere, self.corona, cards, self.observable == "doppler"
        )

    def legs(self, sky: Sky, link: Link, clock: Array) -> list[Leg]:
        """The downlink and any uplink of the signal that is received at these readings of the clock."""
        receiver = sky.station(link.receiver)
        with _naming(link):
            down = sky.downlink(receiver, receiver.coordinate_time(clock))
            if not link.transmitter:
                return [down]
            return [down, sky.uplink(sky.station(link.transmitter), down, self.transponder_delay)]

    def add_bias(self, name: str, sky: Sky, series: Series, down: Leg, prediction: Prediction) -> None:
        scale = np.full(len(series), self.per_natural_unit(series))
        nominal = self.bias.to(self.units[0]) if self.bias else 0.0

        def passes() -> tuple[str, Array]:
            return f"{series.link.receiver}_", sky.pass_numbers(down)

        value = linear_parameter(
            sky.arc, prediction, f"{name}.bias", self.units[0], nominal, lambda: scale, passes
        )
        prediction.terms["bias"] = value * scale


def transmission(series: Series, uplink: Leg) -> Array:
    """The transmitter's clock when the signal left its electronics."""
    return (
        uplink.station_time
        - uplink.station.lag(uplink.station_time)[:, 0]
        - series.columns.get("uplink_delay", 0.0)
    )


def reception(series: Series) -> Array:
    """The receiver's clock when the signal reached its antenna."""
    return series.time - series.columns.get("downlink_delay", 0.0)


@contextmanager
def _naming(link: Link) -> Iterator[None]:
    try:
        yield
    except RunError as error:
        raise RunError(f"on the link {link}, {error}") from None
