"""Two- and three-way range (Moyer 2000, section 13.5)."""

import numpy as np
from pydantic import model_validator

from odsim.dynamics.trajectory import Trajectory
from odsim.environment.arc import Arc
from odsim.errors import InputError
from odsim.measurements.corrections.correction import signal_length
from odsim.measurements.light_time import Leg, Sky
from odsim.measurements.measurement import Prediction
from odsim.measurements.radio.bands import range_units_per_cycle
from odsim.measurements.radio.link import reception, transmission
from odsim.measurements.radio.planning import Radio
from odsim.measurements.series import Series
from odsim.numerics.arrays import Array
from odsim.units import SPEED_OF_LIGHT


class Range(Radio):
    """Half the round-trip light distance by the stations' clocks; or in DSN range units, the round trip."""

    kind = observable = "range"
    units = ("km", "RU")

    @model_validator(mode="after")
    def _is_a_round_trip(self) -> "Range":
        self.one_of("transmitter", "stations")
        return self

    def per_natural_unit(self, series: Series) -> float:
        if series.unit != "RU":
            return 1.0
        return 2 * range_units_per_cycle(series.link.uplink) * self.frequencies(series)[1] / SPEED_OF_LIGHT

    def conditions(self, sky: Sky, series: Series, legs: list[Leg]) -> dict[str, Array]:
        kept = super().conditions(sky, series, legs)
        if series.ramps is not None and series.unit == "RU":
            sent = transmission(series, legs[1]) - 0.05
            kept["no uplink ramp"] = ~np.isnan(series.ramps.mean(sent, series.time - sent)[1])
        return kept

    def predict(self, name: str, arc: Arc, trajectory: Trajectory, series: Series) -> Prediction:
        sky = self.sky(arc, trajectory)
        legs = self.legs(sky, series.link, reception(series))
        middles = [leg.station_time for leg in legs]
        length = signal_length(
            self.corrections(sky), legs, self.frequencies(series), middles, self.transponder_delay
        )
        delays = self.transponder_delay + sum(
            series.columns.get(f"{way}link_delay", 0.0) for way in ("up", "down")
        )
        length.terms["equipment"] = np.full(len(series), SPEED_OF_LIGHT) * delays
        prediction, weight = Prediction({}), self.per_natural_unit(series) / 2
        if series.ramps is None or series.unit != "RU":
            prediction.add(length, weight)
        else:
            # The ranging code counts the uplink's cycles over the whole round trip.
            round_trip, per_cycle = length.value / SPEED_OF_LIGHT, range_units_per_cycle(series.link.uplink)
            sent = series.time - round_trip
            base, excess = series.ramps.mean(sent, round_trip)
            at_start = series.ramps.at(sent)
            prediction.add(length, per_cycle * at_start / SPEED_OF_LIGHT)
            prediction.terms["ramps"] = per_cycle * ((base - at_start) + excess) * round_trip
        prediction.extras["per_km"] = np.full(len(series), self.per_natural_unit(series))
        self.add_bias(name, sky, series, legs[0], prediction)
        modulus = series.columns.get("modulus", np.zeros(len(series)))
        if (modulus < 0).any():
            raise InputError(f"the {series.link} data have a negative range modulus")
        if modulus.any():
            # The ambiguity is resolved by the model, so it must be good to half the modulus.
            near = modulus / 2 if series.value is None else series.value
            prediction.terms["modulus"] = -modulus * np.round(
                (prediction.value - near) / np.where(modulus, modulus, 1)
            )
        return prediction
