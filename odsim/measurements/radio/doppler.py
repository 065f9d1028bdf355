"""One-, two- and three-way Doppler, averaged over the count (Moyer 2000, section 13.3)."""

from dataclasses import replace
from typing import Literal

import numpy as np

from odsim.dynamics.trajectory import Trajectory
from odsim.environment.arc import Arc
from odsim.errors import InputError
from odsim.measurements.corrections.correction import signal_length
from odsim.measurements.light_time import Leg, Sky
from odsim.measurements.measurement import Plan, Prediction
from odsim.measurements.radio.link import reception, transmission
from odsim.measurements.radio.planning import Radio
from odsim.measurements.resampling import compress
from odsim.measurements.series import Series
from odsim.numerics.arrays import Array, dot, norm
from odsim.settings import Names, PositiveDuration
from odsim.units import SPEED_OF_LIGHT

_L_B = 1.550519768e-8  # the rate of TCB over TDB (IAU 2006 Resolution B3)
_GAUSS = np.polynomial.legendre.leggauss(4)
_IN_THE_SOLUTION = ("geometry", "shapiro", "clock")


class Doppler(Radio):
    """The mean range rate over a count, positive when receding; or in Hz, the reference less the received
    frequency.

    A round trip's range rate is halved. Without a transmitter the link is one-way, from an ideal oscillator.
    """

    kind = observable = "doppler"
    units = ("km/s", "Hz")

    count_time: PositiveDuration
    """The count time. Shorter counts in a file are compressed to it, never across a gap."""
    noise: Names = []
    """Entries of the scenario's `noise` that act on this link, beside any `sigma`. `"*"` means all."""
    weights: Literal["white", "generalized"] = "white"
    """With `noise`: weights each pass by the RMS that the model gives it, or by its whole covariance."""
    troposphere_calibration: Literal["standard", "advanced"] = "standard"
    """`advanced` scales each troposphere noise source by its `advanced_factor`."""

    def has_noise_model(self) -> bool:
        return bool(self.noise)

    def lead(self) -> float:
        return self.count_time / 2

    def per_natural_unit(self, series: Series) -> float:
        if series.unit != "Hz":
            return 1.0
        frequencies = self.frequencies(series)
        return len(frequencies) * frequencies[0] / SPEED_OF_LIGHT

    def columns(self, series: Series) -> dict[str, float]:
        reference = {"reference_frequency": self.frequencies(series)[0]} if series.unit == "Hz" else {}
        return {"count_time": self.count_time} | reference

    def prepare(self, series: Series, plan: Plan) -> Series:
        if series.unit == "Hz" and "reference_frequency" not in series.columns:
            raise InputError(f"the {series.link} data are in Hz, but give no reference frequency")
        if "count_time" not in series.columns:
            return replace(
                series, columns=series.columns | {"count_time": np.full(len(series), self.count_time)}
            )
        compressed, left_over = compress(series, self.count_time, series.columns["count_time"])
        plan.removed["too short a run to compress"] += left_over
        return compressed

    def conditions(self, sky: Sky, series: Series, legs: list[Leg]) -> dict[str, Array]:
        kept = super().conditions(sky, series, legs)
        if series.ramps is not None and series.unit == "Hz":
            span = series.columns["count_time"] * 1.001 + 0.1
            kept["no uplink ramp"] = ~np.isnan(
                series.ramps.mean(transmission(series, legs[1]) - span / 2, span)[1]
            )
        return kept

    def predict(self, name: str, arc: Arc, trajectory: Trajectory, series: Series) -> Prediction:
        sky, count = self.sky(arc, trajectory), series.columns["count_time"]
        first = self.legs(sky, series.link, reception(series) - count / 2)
        lag = first[0].station.lag
        step = count + lag.increment(first[0].station_time, count)[:, 0]
        last, growth = [], np.zeros(len(series))
        for leg in first:
            end, step, lengthening = sky.later(leg, step, sky.shapiro(leg))
            last.append(end)
            growth += lengthening
        corrections, frequencies = self.corrections(sky), self.frequencies(series)
        middles = [(a.station_time + b.station_time) / 2 for a, b in zip(first, last, strict=True)]
        before, after = (
            signal_length(
                corrections,
                legs,
                frequencies,
                middles,
                self.transponder_delay,
                0.0 if len(legs) > 1 else _slowness(sky, legs[0].spacecraft_time).value / SPEED_OF_LIGHT,
            )
            for legs in (first, last)
        )
        changes = {"geometry": growth} | {
            key: after.terms[key] - before.terms[key] for key in list(after.terms)[1:]
        }
        extra = Prediction({}) if len(first) > 1 else _oscillator(sky, first[0].spacecraft_time, step)
        changes |= extra.terms

        # The weights turn a change in the light distance at each end of the count into the observable.
        weights, terms = [1 / (len(first) * count)] * 3, {}
        if series.unit == "Hz":
            ratio = self.ratio(series.link) if len(first) > 1 else 1.0
            base, excess = np.full(len(series), frequencies[-1]), np.zeros(len(series))
            at_ends = [base, base]
            if series.ramps is not None:
                # The light-time solution leaves out the media and the antenna, so they move the ramps here.
                late = sum(term for key, term in before.terms.items() if key not in _IN_THE_SOLUTION)
                begin = transmission(series, first[1]) - late / SPEED_OF_LIGHT
                span = count - sum(changes.values()) / SPEED_OF_LIGHT
                base, excess = series.ramps.mean(begin, span)
                at_ends = [series.ramps.at(time) for time in (begin, begin + span - 1e-6)]
            terms["reference"] = (series.columns["reference_frequency"] - ratio * base) - ratio * excess
            weights = [
                ratio * frequency / (SPEED_OF_LIGHT * count) for frequency in (*at_ends, base + excess)
            ]
        prediction = Prediction({})
        for part, weight in ((before, -weights[0]), (after, weights[1]), (extra, weights[2])):
            prediction.add(part, weight)
        prediction.terms = {key: weights[2] * change for key, change in changes.items()} | terms
        self.add_bias(name, sky, series, first[0], prediction)
        return prediction


def _oscillator(sky: Sky, start: Array, span: Array) -> Prediction:
    """How far the spacecraft's clock falls behind TDB over each span, in km."""
    result = Prediction({})
    for point, weight in zip(*_GAUSS, strict=True):
        result.add(_slowness(sky, start + span * (point + 1) / 2), weight / 2 * span / SPEED_OF_LIGHT)
    return result


def _slowness(sky: Sky, times: Array) -> Prediction:
    """The rate at which the spacecraft's clock falls behind TDB, times c² (Moyer's Eq. 2-22)."""
    arc, result, state = sky.arc, Prediction({}), sky.spacecraft.with_rates(times)
    rate = dot(state[:, 3:], state[:, 3:]) / 2 - _L_B * SPEED_OF_LIGHT**2
    by_state = state * [0, 0, 0, 1, 1, 1]
    result.depends_on_path(sky.center, times, by_state.copy())
    for body in dict.fromkeys(["sun", arc.world.body(arc.center).planet or "sun", arc.center]):
        gm, path = arc.body(body).gm, arc.relative_path(body)
        line = sky.trajectory.position(times) - path(times)
        rate, pull = rate + gm / norm(line), gm * line / norm(line)[:, None] ** 3
        by_state[:, :3] -= pull
        result.depends(f"{body}.gm", 1 / norm(line))
        result.depends_on_path(path, times, pull)
    result.terms, result.by_state = {"oscillator": rate}, [(times, by_state)]
    return result
