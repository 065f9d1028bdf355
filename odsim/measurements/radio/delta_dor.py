"""Delta-DOR: how much later the spacecraft's signal reaches a second station, less the same for a quasar."""

from dataclasses import replace

import erfa
import numpy as np
from pydantic import model_validator

from odsim.dynamics.trajectory import Trajectory
from odsim.environment.arc import Arc
from odsim.errors import InputError, within
from odsim.measurements.corrections.correction import Corrections, Delays, add_clock
from odsim.measurements.light_time import Leg, Sky
from odsim.measurements.measurement import Prediction
from odsim.measurements.radio.link import Stations
from odsim.measurements.radio.planning import Radio
from odsim.measurements.series import Link, Series
from odsim.numerics.arrays import Array, dot, norm
from odsim.settings import Angle, Settings
from odsim.units import SPEED_OF_LIGHT

_FAR = 1e18  # km, where a wavefront is plane to round-off


class Quasar(Settings, title="quasar"):
    """A reference source, observed at the same instant."""

    ra: Angle
    """ICRF right ascension."""
    dec: Angle
    """ICRF declination."""


class DeltaDor(Radio):
    """The delay at `second_receiver` after `receiver`, in seconds, less that of a quasar if one is given."""

    kind = observable = "delta_dor"
    units = ("s",)

    second_receiver: Stations
    """The other end of the baseline."""
    quasar: Quasar | None = None
    """The reference source. Without it, station and troposphere errors do not cancel."""

    @model_validator(mode="after")
    def _is_a_baseline(self) -> "DeltaDor":
        if self.receiver is None or self.transmitter is not None:
            raise InputError("delta-DOR takes 'receiver' and 'second_receiver', and no transmitter")
        if set(self.receiver) & set(self.second_receiver):
            raise InputError("a baseline needs two different stations", key=("second_receiver",))
        return self

    def links(self) -> list[Link]:
        return [replace(link, target=second) for link in super().links() for second in self.second_receiver]

    def legs(self, sky: Sky, link: Link, clock: Array) -> list[Leg]:
        first = super().legs(sky, link, clock)[0]
        return [first, _second_leg(sky, first, link.target)[0]]

    def predict(self, name: str, arc: Arc, trajectory: Trajectory, series: Series) -> Prediction:
        sky = self.sky(arc, trajectory)
        first, corrections = super().legs(sky, series.link, series.time)[0], self.corrections(sky)
        frequency, prediction = self.frequencies(series)[0], Prediction({})
        prediction.add(_delay(corrections, first, series.link.target, frequency, True), 1 / SPEED_OF_LIGHT)
        if self.quasar:
            line = np.tile(_FAR * erfa.s2c(self.quasar.ra, self.quasar.dec), (len(series), 1))
            far = replace(
                first, line=line, spacecraft_state=np.hstack([first.station_state[:, :3] + line, 0 * line])
            )
            prediction.add(
                _delay(corrections, far, series.link.target, frequency, False), -1 / SPEED_OF_LIGHT
            )
        self.add_bias(name, sky, series, first, prediction)
        return prediction


def _second_leg(sky: Sky, first: Leg, name: str) -> tuple[Leg, Array]:
    """The same wavefront's leg to another station, and how much longer it is."""
    with within("second_receiver"):
        site = sky.station(name)
    apart, delay = (site.path - first.station.path)(first.station_time), np.zeros(len(first.line))
    for _ in range(4):
        baseline = apart + site.path.increment(first.station_time, delay)
        time, line = first.station_time + delay, first.line - baseline
        leg = replace(
            first, station=site, station_time=time, station_state=site.path.with_rates(time), line=line
        )
        longer = -dot(baseline, first.line + line) / (first.distance + norm(line))
        delay = (longer + sky.shapiro(leg) - sky.shapiro(first)) / SPEED_OF_LIGHT
    return leg, longer


def _delay(
    corrections: Corrections, first: Leg, name: str, frequency: float, is_spacecraft: bool
) -> Prediction:
    sky = corrections.sky
    second, longer = _second_leg(sky, first, name)
    gain = 1 / (1 + dot(second.along, second.station_state[:, 3:]) / SPEED_OF_LIGHT)
    # A change in the first leg moves the time of sending, and with it the second leg's end.
    drift = dot(second.along - first.along, first.spacecraft_state[:, 3:]) / SPEED_OF_LIGHT
    first_gain = gain * (1 + drift / (1 + dot(first.along, first.spacecraft_state[:, 3:]) / SPEED_OF_LIGHT))
    result, by_position = Prediction({"geometry": longer}), np.zeros_like(first.line)
    for leg, sign, weight in ((first, -1.0, -first_gain), (second, 1.0, gain)):
        delays = Delays(corrections, leg, frequency, leg.station_time, is_spacecraft)
        result.add(delays.prediction, sign)
        gradient, by_strength = sky.shapiro_partials(leg)
        by_line = weight[:, None] * (leg.along + gradient) + sign * delays.gradient()
        by_position += by_line
        for parameter, column in by_strength.items():
            result.depends(parameter, weight * column)
        add_clock(result, sky, leg, -by_line, -sign, (second.range_rate - first.range_rate) * (leg is first))
    if is_spacecraft:
        result.by_state.append((first.spacecraft_time, np.hstack([by_position, 0 * by_position])))
        result.depends_on_path(sky.center, first.spacecraft_time, by_position)
    return result
