"""What lengthens one leg of a radio signal beyond its geometry. Each correction is a named term."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from odsim.environment.arc import Arc
from odsim.measurements.corrections import media
from odsim.measurements.corrections.calibration import Calibration
from odsim.measurements.light_time import Leg, Sky
from odsim.measurements.measurement import Prediction
from odsim.numerics.arrays import Array, apply, apply_transposed, dot, norm
from odsim.parameters import matches
from odsim.units import SPEED_OF_LIGHT


@dataclass(frozen=True, eq=False)
class Corrections:
    """The corrections that a measurement asks for. A carrier's phase sees plasma with the opposite sign."""

    sky: Sky
    troposphere: bool
    vertical_content: float | None
    corona: bool
    cards: Sequence[Calibration]
    is_phase: bool


class Delays:
    """The corrections of one leg, in km, with their partials. `middle` is the mid-count station time."""

    def __init__(
        self, corrections: Corrections, leg: Leg, frequency: float, middle: Array, is_spacecraft: bool = True
    ):
        self.corrections, self.leg, self.frequency, self.middle = corrections, leg, frequency, middle
        self.sky, self.arc, self.is_spacecraft = corrections.sky, corrections.sky.arc, is_spacecraft
        self.prediction = Prediction({"shapiro": self.sky.shapiro(leg)} if self.sky.deflectors else {})
        self.sign = -1.0 if corrections.is_phase else 1.0
        # Those that depend on the line of sight, as functions of it.
        self.media: dict[str, Callable[[Array], Array]] = {}
        self.drift: Array | float = 0.0  # how fast they grow with the spacecraft's time
        for add in (self._troposphere, self._ionosphere, self._corona, self._antenna):
            add()
        self.prediction.terms |= {name: delay(leg.line) for name, delay in self.media.items()}

    def gradient(self) -> Array:
        """The gradient of the media delays by the line of sight. They are small, so a rough one will do."""
        line, total = self.leg.line, np.zeros_like(self.leg.line)
        step = 1e-7 * norm(line)[:, None]
        for delay in self.media.values():
            total += np.column_stack([delay(line + step * e) - delay(line - step * e) for e in np.eye(3)]) / (
                2 * step
            )
        return total

    def _cards(self, medium: str) -> Array | None:
        leg, epoch = self.leg, self.arc.epoch.to("TT")
        return media.calibration_delay(
            self.corrections.cards, medium, leg.station.name, epoch, leg.station_time, self.middle
        )

    def _mapping(self, line: Array) -> tuple[Array, Array]:
        date = self.arc.epoch + (self.arc.start + self.arc.stop) / 2
        return media.niell_mapping(self.leg.station.site, date, self.leg.elevation(line))

    def _troposphere(self) -> None:
        site = self.leg.station
        zenith = list(media.standard_zenith_delays(site.site)) if self.corrections.troposphere else [0.0, 0.0]
        calibration_delay = [self._cards("dry"), self._cards("wet")]
        dry, wet = (
            model if card is None else model + card
            for model, card in zip(zenith, calibration_delay, strict=True)
        )
        wet = wet + self._linear(
            f"{site.name}.zenith_delay", "km", 0.0, lambda: self._mapping(self.leg.line)[1]
        )

        def delay(line: Array) -> Array:
            dry_mapping, wet_mapping = self._mapping(line)
            return dry * dry_mapping + wet * wet_mapping

        if np.any(dry) or np.any(wet):
            self.media["troposphere"] = delay

    def _ionosphere(self) -> None:
        calibration_delay, content = self._cards("ionosphere"), self.corrections.vertical_content
        if calibration_delay is not None:
            self.prediction.terms["ionosphere"] = (
                self.sign * calibration_delay * (media.CARD_FREQUENCY / self.frequency) ** 2
            )
        elif content is not None:
            self.media["ionosphere"] = lambda line: (
                self.sign * media.ionosphere(content, self.leg.elevation(line), self.frequency)
            )

    def _corona(self) -> None:
        if self.corrections.corona:
            start = self.leg.station_state[:, :3] - self.sky.sun(self.leg.station_time)

            def unscaled(line: Array) -> Array:
                return self.sign * media.corona(start, line, self.frequency)

            scale = self._linear("corona.scale", "", 1.0, partial(unscaled, self.leg.line))
            self.media["corona"] = lambda line: scale * unscaled(line)

    def _antenna(self) -> None:
        antenna = self.arc.world.spacecraft.antenna
        if antenna is not None and self.is_spacecraft:
            turning = self.arc.attitude().with_rates(self.leg.spacecraft_time).reshape(-1, 2, 3, 3)
            attitude, position = turning[:, 0], self.arc.vector("antenna", "km", antenna.position)
            offset, self.drift = (
                apply(attitude, position),
                dot(self.leg.along, apply(turning[:, 1], position)),
            )
            self.media["antenna"] = lambda line: dot(line, offset) / norm(line)
            for axis, column in zip("xyz", apply_transposed(attitude, self.leg.along).T, strict=True):
                self.prediction.depends(f"antenna.{axis}", column)

    @cached_property
    def passes(self) -> Array:
        return self.sky.pass_numbers(self.leg)

    def _linear(self, name: str, unit: str, nominal: float, factor: Callable[[], Array]) -> Array | float:
        label = "" if name.startswith(f"{self.leg.station.name}.") else f"{self.leg.station.name}_"
        return linear_parameter(
            self.arc, self.prediction, name, unit, nominal, factor, lambda: (label, self.passes)
        )


def linear_parameter(
    arc: Arc,
    prediction: Prediction,
    name: str,
    unit: str,
    nominal: float,
    factor: Callable[[], Array],
    passes: Callable[[], tuple[str, Array]],
) -> Array | float:
    """Declare a parameter whose partial is `factor`, once or for each pass. Returns its value at each
    point."""
    if not matches(name, arc.parameters.per_pass):
        prediction.depends(name, factor)
        return arc.parameters.declare(name, unit, nominal)
    label, numbers = passes()
    values, whole = np.empty(len(numbers)), factor()
    for number in np.unique(numbers):
        copy, values[numbers == number] = arc.parameters.declare_for_pass(
            name, unit, nominal, f"{label}{number}"
        )
        prediction.depends(copy, whole * (numbers == number))
    return values


def signal_length(
    corrections: Corrections,
    legs: Sequence[Leg],
    frequencies: Sequence[float],
    middles: Sequence[Array],
    delay: float,
    drift: Array | float = 0.0,
) -> Prediction:
    """A signal's light distance in km, by its clocks, with the reception time held (Moyer 2000, section 14).

    `legs` are the downlink and perhaps the uplink, which arrives the transponder's `delay` earlier.
    `drift` is how fast a term that the caller adds grows with the spacecraft's time.
    """
    sky, down = corrections.sky, legs[0]
    all_delays = [Delays(corrections, *each) for each in zip(legs, frequencies, middles, strict=True)]
    drift = drift + sum(delays.drift for delays in all_delays)
    # A longer leg leaves earlier, from where the sender then was. A longer downlink also moves the uplink.
    gains = [1 / (1 + dot(down.along, down.spacecraft_state[:, 3:]) / SPEED_OF_LIGHT)]
    for up in legs[1:]:
        gains.append(1 / (1 - dot(up.along, up.station_state[:, 3:]) / SPEED_OF_LIGHT))
        drift = drift + gains[1] * up.range_rate
    gains[0] *= 1 - drift / SPEED_OF_LIGHT
    result = Prediction({"geometry": np.sum([leg.distance for leg in legs], axis=0)})
    by_state = np.zeros((len(down.line), 6))
    rate = np.sum([gain * leg.range_rate for gain, leg in zip(gains, legs, strict=True)], axis=0)
    for leg, gain, delays in zip(legs, gains, all_delays, strict=True):
        result.add(delays.prediction, 1.0)
        gradient, by_strength = sky.shapiro_partials(leg)
        by_media = delays.gradient()
        by_line = gain[:, None] * (leg.along + gradient) + by_media
        by_station = gain[:, None] * (sky.shapiro_by_station(leg) - leg.along) - by_media
        for body, by_body in sky.shapiro_by_bodies(leg).items():
            result.depends_on_path(sky.paths[body], leg.spacecraft_time, gain[:, None] * by_body)
        by_state[:, :3] += by_line
        by_state[:, 3:] -= by_line * delay * leg.is_uplink
        for name, column in by_strength.items():
            result.depends(name, gain * column)
        sign = 1.0 if leg.is_uplink else -1.0
        add_clock(result, sky, leg, by_station, sign, rate * (not leg.is_uplink))
    result.by_state.append((down.spacecraft_time, by_state))
    result.depends_on_path(sky.center, down.spacecraft_time, by_state)
    return result


def add_clock(result: Prediction, sky: Sky, leg: Leg, by_position: Array, sign: float, rate: Array) -> None:
    """Add `sign` times the lag of the station's clock, and the partials by the station's position.

    `rate` is how fast the result grows with the TDB of this station's time tag.
    """
    site = leg.station
    result.terms["clock"] = (
        result.terms.get("clock", 0.0) + sign * SPEED_OF_LIGHT * site.lag(leg.station_time)[:, 0]
    )

    def by_axis(letter: str) -> Array:
        position, lag = sky.station_partials(site.name, letter, leg.station_time)
        return dot(by_position, position) + (sign * SPEED_OF_LIGHT + rate) * lag

    for letter in "xyz":
        result.depends(f"{site.name}.{letter}", partial(by_axis, letter))
