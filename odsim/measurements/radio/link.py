"""The keys of a radio measurement, and the links, frequencies and signal paths that they describe."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
from pydantic import BeforeValidator, model_validator

from odsim.environment.arc import Arc
from odsim.environment.sources import File
from odsim.environment.stations import Stations
from odsim.errors import InputError, RunError, within
from odsim.measurements.corrections.antenna import Antenna
from odsim.measurements.corrections.calibration import Calibration, for_link
from odsim.measurements.corrections.corona import Corona
from odsim.measurements.corrections.correction import Correction, Signal
from odsim.measurements.corrections.ionosphere import ElectronContent, Ionosphere
from odsim.measurements.corrections.registry import CORRECTIONS
from odsim.measurements.corrections.shapiro import Bodies, Shapiro
from odsim.measurements.corrections.troposphere import Troposphere
from odsim.measurements.leg import Event, Leg
from odsim.measurements.light_time import LightTimeSolver
from odsim.measurements.measurement import MeasurementSettings, measurement_owner
from odsim.measurements.pass_values import PassValues
from odsim.measurements.prediction import Prediction
from odsim.measurements.propagated_arc import PropagatedArc
from odsim.measurements.radio.bands import UPLINK_FREQUENCY, Band, turnaround_ratio
from odsim.measurements.schedule import Schedule, Times
from odsim.measurements.series import Link, Series
from odsim.measurements.signal_length import LegDelays
from odsim.numerics.arrays import Array
from odsim.parameters import SPACECRAFT, Parameter
from odsim.settings import Angle, AnyQuantity, Duration, Frequency, PositiveNumber, Sigma, list_of, parsed


def _correction(given: Any) -> Correction:
    """A word stands for that type with its defaults."""
    return CORRECTIONS.parse(given if isinstance(given, Mapping) else {"type": given})


_Corrections = Annotated[
    list[Annotated[Correction, parsed(_correction, CORRECTIONS.noun, "object", "string")]],
    BeforeValidator(list_of),
]


class Frequencies(NamedTuple):
    """A link's nominal ones, in Hz. A one-way link has no uplink."""

    downlink: float
    uplink: float | None = None

    @property
    def of_legs(self) -> list[float]:
        """In the order of `RadioLink.legs`."""
        return [self.downlink] if self.uplink is None else [self.downlink, self.uplink]

    @property
    def sent(self) -> float:
        """At the start of the link."""
        return self.of_legs[-1]


class RadioLink(MeasurementSettings):
    """Keys of all radio measurements."""

    observable: ClassVar[str]
    units: ClassVar[tuple[str, ...]]
    counts_phase: ClassVar[bool] = False  # of the carrier, and not the delay of a code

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
    occulted_by: Bodies | None = None
    """The bodies whose spheres block the signal. By default, the arc's centre."""
    min_sun_angle: Angle = 0.0
    """The least angle between the Sun and the spacecraft, seen from the receiver."""
    sigma: Sigma | None = None
    """White noise. Its unit is that of simulated data."""
    bias: AnyQuantity | None = None
    """Added to the observable. Estimable as `MEASUREMENT.bias`, in km, km/s or s."""
    shapiro: Bodies = ["sun"]
    """The bodies whose gravity delays the signal. It makes `ppn.gamma` estimable."""
    troposphere: bool = False
    """Applies the standard troposphere. `STATION.zenith_delay` adds to it, and is always estimable."""
    ionosphere: ElectronContent | None = None
    """The vertical electron content of a thin-shell ionosphere, where `media` has no cards for it."""
    corona: bool = False
    """Applies the mean solar corona. It makes `corona.scale` estimable."""
    media: Annotated[list[File], BeforeValidator(list_of)] = []
    """DSN troposphere and ionosphere calibration files, which add to the standard troposphere."""
    corrections: _Corrections = []
    """More corrections, or the long form of `shapiro`, `troposphere`, `ionosphere` and `corona`."""

    @model_validator(mode="after")
    def _is_a_link(self) -> "RadioLink":
        self.one_of("receiver", "stations")
        self.one_of("transmitter", "stations", required=False)
        if self.sigma is None and not self.has_noise_model():
            raise InputError("the key 'sigma' is missing")
        if self.sigma and not any(map(self.sigma.fits, self.units)):
            with within("sigma"):
                self.sigma.to(self.units[0])
        if self.bias:
            with within("bias"):
                self.bias.to(self.units[0])
        if not -np.pi / 2 <= self.min_elevation < np.pi / 2:
            raise InputError("an elevation lies within ±90 deg", key=("min_elevation",))
        return self

    @model_validator(mode="after")
    def _has_each_correction_once(self) -> "RadioLink":
        given = set(self.model_fields_set)
        for index, correction in enumerate(self.corrections):
            if correction.kind in given:
                raise InputError(f"'{correction.kind}' is already given", key=("corrections", index))
            given.add(correction.kind)
        return self

    @property
    def unit(self) -> str:
        return next((unit for unit in self.units if self.sigma and self.sigma.fits(unit)), self.units[0])

    def has_noise_model(self) -> bool:
        return False

    def schedules(self) -> list[Schedule]:
        return [self.times]

    def is_scheduled(self) -> bool:
        return self.times.has_points

    def bias_parameter(self, name: str) -> Parameter:
        nominal = self.bias.to(self.units[0]) if self.bias else 0.0
        return Parameter(measurement_owner(name), "bias", self.units[0], nominal)

    def own_parameters(self, name: str, arc: Arc) -> list[Parameter]:
        return [self.bias_parameter(name)]

    def caveats_on_real_data(self, name: str) -> list[str]:
        if self.all_corrections()[Troposphere.kind] != Troposphere.model_construct(standard=False):
            return []
        return [
            f"The measurement '{name}' does not model the troposphere; real data need 'troposphere: true'."
        ]

    def links(self) -> list[Link]:
        """The candidates, in order of preference: the two-way ones first."""
        links = [Link(name, name, self.uplink, self.downlink) for name in self.stations or []]
        for receiver in self.receiver or []:
            if self.transmitter is None:
                links.append(Link(receiver=receiver, downlink=self.downlink))
            else:
                links += [Link(sender, receiver, self.uplink, self.downlink) for sender in self.transmitter]
        return sorted(links, key=lambda link: link.transmitter != link.receiver)

    def frequencies(self, series: Series) -> Frequencies:
        link = series.link
        if not link.transmitter:
            references = series.columns.get("reference_frequency", np.empty(0))
            typical = UPLINK_FREQUENCY["X"] * turnaround_ratio("X", link.downlink)
            return Frequencies(self.frequency or float(references[0] if len(references) else typical))
        if series.ramps:
            sent = float(series.ramps.frequency[0])
        else:
            sent = self.sent_frequency(link) or UPLINK_FREQUENCY[link.uplink]
        return Frequencies(sent * self.ratio(link), sent)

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

    def all_corrections(self) -> dict[str, Correction]:
        """By kind: those that the short keys stand for, and then the listed ones, which replace them."""
        corrections: list[Correction] = [
            Shapiro.model_construct(bodies=self.shapiro),
            Troposphere.model_construct(standard=self.troposphere),
            Ionosphere.model_construct(vertical_content=self.ionosphere),
        ]
        if self.corona:
            corrections.append(Corona.model_construct())
        corrections.append(Antenna.model_construct())
        return {correction.kind: correction for correction in [*corrections, *self.corrections]}

    def check(self, arc: PropagatedArc) -> None:
        """Refuse stations and bodies that the arc does not have."""
        for key in ("transmitter", "receiver", "stations"):
            for name in getattr(self, key) or []:
                with within(key):
                    arc.world.site(name, arc.epoch)
        listed = {correction.kind: index for index, correction in enumerate(self.corrections)}
        for kind, correction in self.all_corrections().items():
            with within("corrections", listed[kind]) if kind in listed else within(kind):
                correction.check(arc)

    def calibrations(self, arc: Arc) -> list[Calibration]:
        with within("media"):
            cards = [card for file in self.media for card in arc.world.files.read("media", file)]
            return for_link(cards, self.observable, arc.world.spacecraft[SPACECRAFT].naif_id)

    def solver(self, arc: PropagatedArc) -> LightTimeSolver:
        included = [correction for correction in self.all_corrections().values() if correction.in_light_time]
        return LightTimeSolver(
            lambda leg: np.sum([each.light_time_delay(leg, arc) for each in included], axis=0)
        )

    def legs(self, arc: PropagatedArc, link: Link, readings: Array) -> list[Leg]:
        """The downlink and any uplink of the signal that is received at these readings of the clock."""
        solver = self.solver(arc)
        with naming(link):
            receiver = arc.station(link.receiver)
            down = solver.solve(
                arc.spacecraft(), Event.at(receiver, receiver.clock.coordinate_time(readings))
            )
            if not link.transmitter:
                return [down]
            return [down, solver.solve_before(arc.station(link.transmitter), down, self.transponder_delay)]

    def signals(
        self, arc: PropagatedArc, frequencies: Sequence[float], middles: Sequence[Array]
    ) -> list[Signal]:
        """For each leg, from its frequency and its observer's mid-count time."""
        calibrations = self.calibrations(arc)
        return [
            Signal(arc, frequency, self.counts_phase, arc.spacecraft(), middle, calibrations)
            for frequency, middle in zip(frequencies, middles, strict=True)
        ]

    def delays(self, legs: Sequence[Leg], signals: Sequence[Signal]) -> list[LegDelays]:
        corrections = list(self.all_corrections().values())
        return [LegDelays(corrections, leg, signal) for leg, signal in zip(legs, signals, strict=True)]

    def add_bias(self, name: str, arc: PropagatedArc, series: Series, prediction: Prediction) -> None:
        receiver = arc.station(series.link.receiver)
        bias = PassValues(
            arc, self.bias_parameter(name), lambda: receiver.passes(arc.spacecraft(), series.time)
        )
        scale = np.full(len(series), self.per_natural_unit(series))
        prediction.terms["bias"] = bias.value * scale
        bias.add_partials(prediction, scale)


def transmission(series: Series, uplink: Leg) -> Array:
    """The transmitter's clock when the signal left its electronics."""
    sending = uplink.sender
    return (
        sending.time - sending.participant.clock.lag(sending.time) - series.columns.get("uplink_delay", 0.0)
    )


def reception(series: Series) -> Array:
    """The receiver's clock when the signal reached its antenna."""
    return series.time - series.columns.get("downlink_delay", 0.0)


@contextmanager
def naming(link: Link) -> Iterator[None]:
    try:
        yield
    except RunError as error:
        raise RunError(f"on the link {link}, {error}") from None
